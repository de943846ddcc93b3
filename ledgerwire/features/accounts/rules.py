"""Customers' accounts, and the assets that they can be in."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from attrs import asdict, evolve

from ledgerwire.books import changes
from ledgerwire.books.account_names import stored_name
from ledgerwire.books.accounts import OPERATIONAL_ASSET, SYSTEM_KINDS, open_account
from ledgerwire.books.actions import Action, Caller
from ledgerwire.books.fields import METADATA, AccountId, Currency, Handle, Integer, Metadata, Name
from ledgerwire.books.ids import new_id
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import find_asset, iso_scale
from ledgerwire.books.records import Account, AccountName, AccountStatus, Asset
from ledgerwire.books.refusals import (
    Error,
    about_account,
    forbidden,
    invalid,
    invalid_fields,
    no_account,
)
from ledgerwire.books.shapes import Invalid, parse
from ledgerwire.books.tallies import ALL
from ledgerwire.books.values import frozen
from ledgerwire.books.views import Viewer, loaded, may_see
from ledgerwire.books.workspace import Books
from ledgerwire.features.access.records import Business
from ledgerwire.features.access.rules.businesses import acting_for, add_business
from ledgerwire.features.accounts.chart import Category, recategorised
from ledgerwire.features.accounts.codes import AccountError
from ledgerwire.features.accounts.records import ACCOUNTS, LISTED_ACCOUNTS, Profile
from ledgerwire.features.accounts.views import AccountView, account_view, profile_of


@frozen
class OpenAccount(Action[AccountView]):
    """Open an account with a balance of zero. The operator names its business.

    The operator opens its own with a `kind`, a name and a category, and no business.
    """

    currency: Currency
    business_id: Handle | None = None
    name: Name | None = None
    metadata: Metadata | None = None
    listed: bool = False
    """Whether it appears in the public directory."""
    external_id: Name | None = None
    """Your own id for it, unique in its business."""
    tier: Handle | None = None
    category: Category | None = None
    """Only the operator sets either."""
    kind: Literal["customer", "own", "bank"] = "customer"

    def apply(self, books: Books, caller: Caller) -> AccountView | Refusal:
        return self.open_as(books, caller, new_id(books.now, books.random))

    def open_as(self, books: Books, caller: Caller, account_id: str) -> AccountView | Refusal:
        asset = find_asset(books, self.currency)
        if isinstance(asset, Refusal):
            return asset
        if caller.business_id and (self.tier or self.category or self.kind != "customer"):
            return _ONLY_THE_OPERATOR
        if isinstance(business_id := self._owner(books, caller), Refusal):
            return business_id
        if books.assets.get(asset.code) is None:
            books.assets.put(evolve(asset, created_at=books.stamp()))
        account = open_account(books, account_id, self.kind, asset.code, business_id)
        account = books.accounts.put(evolve(account, tier=self.tier, category=self.category))
        profile = _named(
            books,
            account,
            Profile(account_id, self.name, self.metadata, int(self.listed), restricted=0),
            self.external_id,
        )
        if isinstance(profile, Refusal):
            return profile
        view = account_view(account, _save_profile(books, account, profile))
        for size in ACCOUNTS.lists_of(business_id) if business_id else ():
            books.count(size)
        changes.record(books, "account.created", [business_id], view)
        return view

    def _owner(self, books: Books, caller: Caller) -> str | Refusal | None:
        named = self.business_id
        if self.kind == "customer":
            if caller.demo and named and not books.records(Business).get(named):
                add_business(books, named, named)
            return acting_for(books, caller, named)
        for field in ("name", "category"):
            if not getattr(self, field):
                return invalid(field, "is required for an account of the operator's")
        for field in ("business_id", "tier", "listed"):
            if getattr(self, field):
                return invalid(field, _ONLY_FOR_CUSTOMERS)
        return None


@frozen
class OpenOwnAccount(Action[AccountView]):
    """The part of `OpenAccount` that staff may use: never an account for a customer."""

    kind: Literal["own", "bank"]
    name: Name
    currency: Currency
    category: Category
    external_id: Name | None = None

    def apply(self, books: Books, caller: Caller) -> AccountView | Refusal:
        return OpenAccount(**asdict(self)).apply(books, caller)


def _named(
    books: Books, account: Account, profile: Profile, external_id: str | None
) -> Profile | Refusal:
    if external_id is None or external_id == profile.external_id:
        return profile
    if profile.external_id:
        return invalid("external_id", "has been given already, and never changes")
    name = stored_name(account.business_id, external_id)
    if taken := books.records(AccountName).get(name):
        detail = "An account has this external id already"
        return Error.ALREADY_EXISTS(detail, {"account_id": taken.account_id})
    books.records(AccountName).put(AccountName(name, account.id))
    return evolve(profile, external_id=external_id)


def _save_profile(books: Books, account: Account, profile: Profile) -> Profile:
    place = account.number if profile.listed and account.status == "ACTIVE" else None
    if place != profile.directory_place:
        books.count(LISTED_ACCOUNTS.of(ALL), 1 if place else -1)
    return books.records(Profile).put(evolve(profile, directory_place=place))


_NOTHING_ASKED = invalid("status", "is required, or else another field to change")
_ONLY_THE_OPERATOR = forbidden("Only the operator may set an account's kind, tier or category")
_ONLY_FOR_CUSTOMERS = "is only for a customer's account"


@frozen
class UpdateAccount(Action[AccountView]):
    """Freeze, close, reopen or describe an account. Fields left out or null stay as they are.

    As a merge patch, null clears a field, and metadata is changed key by key. The reply to a key
    without the scope `read` has no balances, overdraft limit or version.
    """

    shows_balances = True

    account_id: AccountId
    status: AccountStatus | None = None
    name: Name | None = None
    metadata: Metadata | None = None
    listed: bool | None = None
    external_id: Name | None = None
    tier: Handle | None = None
    category: Category | None = None

    @property
    def starts_a_batch(self) -> bool:
        return bool(self.tier)  # under its limits, what was paid is counted afresh

    def apply(self, books: Books, caller: Caller) -> AccountView | Refusal:
        account = find_account(books, self.account_id, caller.business_id)
        if isinstance(account, Refusal):
            return account
        if self == UpdateAccount(self.account_id):
            return _NOTHING_ASKED
        return self.update(books, caller, account, profile_of(books, account))

    def update(
        self, books: Books, caller: Caller, account: Account, profile: Profile
    ) -> AccountView | Refusal:
        """`account` and `profile` give what this request leaves out."""
        stored, is_bare = books.accounts[account.id], account.kind == "operational"
        if is_bare and (
            self != UpdateAccount(self.account_id, category=self.category) or not self.category
        ):
            return forbidden("An operational balance can be given a category, and nothing else")
        if self.category:
            moved = (
                _ONLY_THE_OPERATOR
                if caller.business_id
                else recategorised(books, account, self.category)
            )
            if isinstance(moved, Refusal):
                return moved
            account = moved
        if caller.business_id and (self.tier or account.tier) != stored.tier:
            return _ONLY_THE_OPERATOR
        if account.kind != "customer" and (self.tier or self.listed):
            return invalid("tier" if self.tier else "listed", _ONLY_FOR_CUSTOMERS)
        status, restricted = self.status or account.status, profile.restricted
        if caller.business_id is None and self.status:
            restricted = int(status != "ACTIVE")
        elif restricted and status != account.status:
            return forbidden(f"The operator set this account to {account.status}")
        if status == "CLOSED" != account.status and account.available < 0:
            return about_account(AccountError.ACCOUNT_OVERDRAWN, account.id)
        if isinstance(named := _named(books, account, profile, self.external_id), Refusal):
            return named
        before = account_view(stored, profile_of(books, stored))
        account = books.accounts.put(
            evolve(account, status=status, tier=self.tier or account.tier, updated_at=books.stamp())
        )
        profile = evolve(
            named,
            name=self.name or profile.name,
            metadata=self.metadata or profile.metadata,
            listed=profile.listed if self.listed is None else int(self.listed),
            restricted=restricted,
        )
        after = account_view(
            account, profile if is_bare else _save_profile(books, account, profile)
        )
        changes.record(books, "account.updated", [account.business_id], after, before)
        return after


@frozen
class FreezeAccount(Action[AccountView]):
    """All that staff may change of an account. Unlike an update, it never reopens a closed one."""

    account_id: AccountId
    frozen: bool

    def apply(self, books: Books, caller: Caller) -> AccountView | Refusal:
        account = find_account(books, self.account_id, caller.business_id)
        if isinstance(account, Refusal):
            return account
        if account.status == "CLOSED":
            return forbidden("This account is closed, and only a key can reopen it")
        return UpdateAccount(account.id, "FROZEN" if self.frozen else "ACTIVE").apply(books, caller)


@frozen
class MergeIntoAccount(Action[AccountView]):
    """`UpdateAccount` by the rules of RFC 7386."""

    shows_balances = True

    account_id: AccountId
    patch: dict[str, Any]

    @property
    def starts_a_batch(self) -> bool:
        return "tier" in self.patch

    def apply(self, books: Books, caller: Caller) -> AccountView | Refusal:
        try:
            asked = parse(UpdateAccount, self.patch, exactly=True)
        except Invalid as error:
            return invalid_fields(error.problems)
        account = find_account(books, self.account_id, caller.business_id)
        if isinstance(account, Refusal):
            return account
        cleared = {name for name, value in self.patch.items() if value is None}
        if fixed := cleared & {"status", "external_id", "category"}:
            return invalid(min(fixed), "cannot be cleared")
        if "tier" in cleared:
            account = evolve(account, tier=None)
        if len(self.patch) == 1:
            return _NOTHING_ASKED
        profile = evolve(
            profile_of(books, account),
            **{name: _CLEARED[name] for name in cleared - {"tier"}},
        )
        if asked.metadata:
            try:
                merged = METADATA.parse(_merged(loaded(profile.metadata), self.patch["metadata"]))
            except ValueError as error:
                return invalid("metadata", f"{error}, once merged")
            asked = evolve(asked, metadata=merged)
        return asked.update(books, caller, account, profile)


_CLEARED: dict[str, Any] = {"name": None, "metadata": None, "listed": 0}


def _merged(target: Any, patch: Any) -> Any:
    if not isinstance(patch, dict):
        return patch
    kept = target if isinstance(target, dict) else {}
    changed = {name: _merged(kept.get(name), part) for name, part in patch.items()}
    return {
        name: part for name, part in (kept | changed).items() if patch.get(name, ...) is not None
    }


@frozen
class AssetView:
    code: str
    scale: int


@frozen
class RegisterAsset(Action[AssetView]):
    """Add an asset that ISO 4217 lacks. Its scale can never change."""

    code: Currency
    scale: Annotated[int, Integer(0, 18)]

    def apply(self, books: Books, caller: Caller) -> AssetView | Refusal:
        is_standard = self.code == OPERATIONAL_ASSET or iso_scale(self.code) is not None
        if is_standard or books.assets.get(self.code):
            return Error.ALREADY_EXISTS(f"{self.code} is an asset already")
        books.assets.put(Asset(self.code, self.scale, books.stamp()))
        changes.record(books, "asset.created", (), view := AssetView(self.code, self.scale))
        return view


def find_account(books: Books, account_id: str, owner: Viewer) -> Account | Refusal:
    """A customer's account or, for the operator, one of its own or an operational balance.

    One that is someone else's looks exactly like one that is not there.
    """
    account = books.accounts.get(account_id)
    if account is None or account.kind in SYSTEM_KINDS or not may_see(owner, account):
        return no_account(account_id, owner)
    return account


def find_payee(books: Books, account_id: str, payer: Viewer) -> Account | Refusal:
    """Anyone may pay any customer, but only the operator may pay any other account."""
    account = books.accounts.get(account_id)
    if account is not None and account.kind == "customer":
        return account
    return find_account(books, account_id, payer)


def find_customers_account(books: Books, account_id: str, owner: Viewer) -> Account | Refusal:
    """For what only a customer can be given, such as an overdraft."""
    account = find_account(books, account_id, owner)
    if isinstance(account, Account) and account.kind != "customer":
        return forbidden("This is only for customers' accounts")
    return account


def unusable(accounts: Sequence[Account], assets: Sequence[str]) -> Refusal | None:
    for account in accounts:
        if account.status != "ACTIVE":
            return about_account(Error.ACCOUNT_NOT_ACTIVE, account.id)
    for at, account in enumerate(accounts):
        if account.asset != assets[at]:
            return about_account(Error.CURRENCY_MISMATCH, account.id)
    return None
