"""The routes that take or give a secret. No secret is ever sent on to the ledger."""

import hmac
from hashlib import sha256
from typing import Annotated

from attrs import evolve, frozen

from ledgerwire.books.actions.base import Caller
from ledgerwire.books.actions.businesses import SignUp
from ledgerwire.books.actions.keys import USUAL_SCOPES, IssueKey, KeyTerms, KeyView
from ledgerwire.books.actions.logins import BeginLogin, ConfirmLogin, business_login, staff_login
from ledgerwire.books.actions.staff import WRONG_CREDENTIALS, EndSession, StaffView, StartSession
from ledgerwire.books.fields import Email, Handle, Name, Pattern
from ledgerwire.books.passwords import hash_key
from ledgerwire.books.refusals import forbidden
from ledgerwire.gateway.http.backend import Result
from ledgerwire.gateway.http.bodies import checked
from ledgerwire.gateway.http.context import Call
from ledgerwire.gateway.http.errors import Refused
from ledgerwire.wire.frames import Json

NewPassword = Annotated[str, Pattern(r"[^\x00]{8,255}", "8 to 255 characters")]
Password = Annotated[str, Pattern(r"[^\x00]{1,255}", "a string of at most 255 characters")]


@frozen
class Registration:
    """Sign a business up. Closed unless the operator has enabled it."""

    name: Name
    email: Email
    password: NewPassword


@frozen
class PasswordSignIn:
    """Trade a business's password for a key with every scope but `fund`."""

    email: Email
    password: Password


@frozen
class PinSignIn:
    """Trade a PIN for a staff token, which is used as a key and lasts eight hours."""

    name: Handle
    pin: Password


@frozen
class SignOut:
    """End the session of the token that is presented."""


@frozen
class ShownKey(KeyView):
    key: str


@frozen
class StaffToken:
    token: str
    expires_at: str
    staff: StaffView


async def sign_up(call: Call) -> Result:
    services = call.services
    if not (services.settings.signup or services.settings.demo):
        raise Refused(forbidden("Sign-up is closed"))
    form = checked(Registration, call.fields)
    # A retry must come to the same hash, or it would look like another request.
    salt = _salt(call, form.email) if call.key else services.world.random.randbytes(32)
    async with services.hasher.turn():
        password_hash = await services.hasher.hash(form.password, salt)
    fields = {"name": form.name, "email": form.email, "password_hash": password_hash}
    return await evolve(call, kind=SignUp, fields=fields).forward()


async def key_by_password(call: Call) -> Result:
    form = checked(PasswordSignIn, call.fields)
    business_id, proof = await _sign_in(call, business_login(form.email), form.password)
    caller = evolve(call.caller, actor="password", business_id=business_id, scopes=USUAL_SCOPES)
    return await _issue_key(call, caller, {}, proof)


async def key_by_key(call: Call) -> Result:
    checked(KeyTerms, call.fields)
    return await _issue_key(call, call.caller, call.fields, call.secret or "")


async def staff_sign_in(call: Call) -> Result:
    form = checked(PinSignIn, call.fields)
    name, proof = await _sign_in(call, staff_login(form.name), form.pin)
    caller = evolve(call.caller, actor=f"staff {name}")
    starting = evolve(call, kind=StartSession, caller=caller, fields={"name": name})
    started, token = await _mint(starting, "lws", proof)
    session = {"token": token, **{name: started.value[name] for name in ("expires_at", "staff")}}
    return evolve(started, value=session)


async def staff_sign_out(call: Call) -> Result:
    checked(SignOut, call.fields)
    return await revoke(evolve(call, kind=EndSession, fields={"hash": hash_key(call.secret or "")}))


async def revoke(call: Call) -> Result:
    result = await call.forward()
    call.services.credentials.doubt()
    return result


async def _sign_in(call: Call, identifier: str, password: str) -> tuple[str, str]:
    """Whose password it is, and a proof of it that is the same on a retry."""
    backend, hasher = call.services.backend, call.services.hasher
    async with hasher.turn():
        challenge = await backend.ask(BeginLogin, call.caller, identifier=identifier)
        if not await hasher.verify(password, challenge.get("secret_hash")):
            raise Refused(WRONG_CREDENTIALS)
        await backend.ask(ConfirmLogin, call.caller, identifier=identifier)
        if call.key is None:
            return challenge["subject"], call.services.world.random.randbytes(32).hex()
        return challenge["subject"], await hasher.hash(password, _salt(call, f"proof {identifier}"))


def _salt(call: Call, purpose: str) -> bytes:
    return sha256(f"{purpose}\0{call.key}".encode()).digest()


async def _issue_key(call: Call, caller: Caller, terms: Json, proof: str) -> Result:
    issued, key = await _mint(
        evolve(call, kind=IssueKey, caller=caller, fields=terms), "lwk", proof
    )
    return evolve(issued, value=issued.value["api_key"] | {"key": key})


async def _mint(call: Call, prefix: str, proof: str) -> tuple[Result, str]:
    """Derive a secret, and have the ledger keep its hash. A replay derives the first one again."""

    def derive(nonce: str) -> str:
        return f"{prefix}_{hmac.digest(proof.encode(), nonce.encode(), 'sha256').hex()}"

    nonce = call.services.world.random.randbytes(32).hex()
    secret = {"hash": hash_key(derive(nonce)), "nonce": nonce}
    fields = call.fields | {"secret": secret, "issuer": hash_key(derive("issuer"))}
    result = await evolve(call, fields=fields).forward()
    return result, derive(result.value["nonce"])
