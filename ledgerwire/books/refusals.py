"""The HTTP API's errors. A feature has the codes that are its own."""

import re
from enum import Enum
from typing import Any

from attrs import frozen

from ledgerwire.books.messages import Refusal

MAX_FIELDS_NAMED = 50


class ErrorCodes(Enum):
    """Each member is a code, with its status and meaning. Calling it makes a refusal."""

    def __init__(self, status: int, meaning: str) -> None:
        self.status, self.meaning = status, meaning

    def __call__(self, detail: str | None = None, facts: dict[str, Any] | None = None) -> Refusal:
        return Refusal(self.name, detail or self.meaning, facts, self.status)


class Error(ErrorCodes):
    VALIDATION_ERROR = 400, "The request is malformed, or over a limit"
    UNAUTHORIZED = 401, "The key is missing, wrong or revoked"
    FORBIDDEN = 403, "The caller may not do this"
    NOT_FOUND = 404, "There is no such thing, or it is not the caller's"
    ACCOUNT_NOT_FOUND = 404, "There is no such account, or it is not the caller's"
    METHOD_NOT_ALLOWED = 405, "This path does not take this method"
    IDEMPOTENCY_CONFLICT = 409, "This key or reference was used for a different request"
    IDEMPOTENCY_IN_PROGRESS = 409, "The first request with this key is still under way"
    ALREADY_EXISTS = 409, "This id, name or e-mail address is taken"
    ACCOUNT_NOT_ACTIVE = 422, "An account is frozen or closed"
    CURRENCY_MISMATCH = 422, "An account is in another currency"
    INSUFFICIENT_BALANCE = 422, "The available balance does not cover the amount and its fee"
    UNBALANCED = 422, "The legs of each asset must sum to zero"
    BALANCE_OVERFLOW = 422, "A balance or a total would exceed 64 bits"
    LIMIT_REACHED = 422, "The caller has as many of these as are allowed"
    RISK_DENIED = 422, "Risk has denied the payment; details.reason says why"
    PERIOD_CLOSED = 422, "It would change a period that is closed"
    RATE_LIMITED = 429, "Too many requests or failed sign-ins; wait for Retry-After"
    INTERNAL_ERROR = 500, "ledgerwire has a fault; the outcome is unknown"
    UNAVAILABLE = 503, "The ledger is out of reach or busy; details.outcome says what is known"


@frozen
class Problem:
    """An error as the HTTP API shows it."""

    type: str
    code: str
    message: str
    requestId: str  # noqa: N815 (the HTTP API's spelling)
    details: dict[str, Any] | None = None


def problem(refusal: Refusal, request_id: str) -> Problem:
    code = refusal.error
    return Problem(f"/docs#{code}", code, refusal.detail or "", request_id, refusal.facts)


def invalid(field: str, complaint: str) -> Refusal:
    return invalid_fields({field: [complaint]})


def invalid_fields(complaints: dict[str, list[str]]) -> Refusal:
    named = dict(list(complaints.items())[:MAX_FIELDS_NAMED])
    field, (complaint, *_) = next(iter(named.items()))
    return Error.VALIDATION_ERROR(f"{field} {complaint}", {"fields": named})


def not_found(thing: str) -> Refusal:
    return Error.NOT_FOUND(f"There is no such {thing}")


def about_account(code: ErrorCodes, account_id: str) -> Refusal:
    return code(facts={"account_id": account_id})


def no_account(spelt: str, viewer: str | None = None) -> Refusal:
    """Says how to name an account, unless this is written as the caller should write one."""
    if viewer and spelt.startswith(f"@{viewer}:"):
        hint = "; a business writes just @ and the external id"
    elif not viewer and spelt.startswith("@") and ":" in spelt:
        hint = ""
    elif not viewer and not re.fullmatch(r"[0-9a-f-]{36}|(external|suspense|in_transit):.*", spelt):
        hint = "; write an id, @BUSINESS:NAME for a customer's, or @NAME for your own"
    else:
        return about_account(Error.ACCOUNT_NOT_FOUND, spelt)
    detail = f"There is no such account as {spelt!r}{hint}"
    return Error.ACCOUNT_NOT_FOUND(detail, {"account_id": spelt})


def forbidden(why: str) -> Refusal:
    return Error.FORBIDDEN(why)
