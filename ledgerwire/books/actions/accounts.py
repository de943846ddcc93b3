"""Customers' accounts, and the assets that they can be in."""

from typing import Annotated

from attrs import evolve, frozen

from ledgerwire.books import changes
from ledgerwire.books.accounts import OPERATIONAL_ASSET, open_account
from ledgerwire.books.actions.base import Action, Caller
from ledgerwire.books.actions.businesses import acting_for, add_business
from ledgerwire.books.actions.paying import find_account
from ledgerwire.books.fields import Currency, Handle, Id, Integer, Metadata, Name
from ledgerwire.books.ids import new_id
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import find_asset, iso_scale
from ledgerwire.books.records import AccountStatus, Asset, Business, Profile
from ledgerwire.books.refusals import forbidden, invalid
from ledgerwire.books.views import AccountView, account_view
from ledgerwire.books.workspace import Books


@frozen
class OpenAccount(Action[AccountView]):
    """Open an account with a balance of zero. The operator names its business."""

    currency: Currency
    business_id: Handle | None = None
    name: Name | None = None
    metadata: Metadata | None = None
    listed: bool = False
    """Whether it appears in the public directory."""

    def apply(self, books: Books, caller: Caller) -> AccountView | Refusal:
        return self.open_as(books, caller, new_id(books.now, books.random))

    def open_as(self, books: Books, caller: Caller, account_id: str) -> AccountView | Refusal:
        asset = find_asset(books, self.currency)
        if isinstance(asset, Refusal):
            return asset
        named = self.business_id
        if caller.demo and named and not books.shelf(Business).get(named):
            add_business(books, named, named)
        business_id = acting_for(books, caller, named)
        if isinstance(business_id, Refusal):
            return business_id

        if books.assets.get(asset.code) is None:
            books.assets.put(evolve(asset, created_at=books.stamp()))
        account = open_account(books, account_id, "customer", asset.code, business_id)
        profile = Profile(account_id, self.name, self.metadata, int(self.listed), restricted=0)
        view = account_view(account, books.shelf(Profile).put(profile))
        changes.record(books, "account.created", [business_id], view)
        return view


@frozen
class UpdateAccount(Action[AccountView]):
    """Freeze, close, reopen or describe an account. Fields left out stay as they are."""

    account_id: Id
    status: AccountStatus | None = None
    name: Name | None = None
    metadata: Metadata | None = None
    listed: bool | None = None

    def apply(self, books: Books, caller: Caller) -> AccountView | Refusal:
        account = find_account(books, self.account_id, caller.business_id)
        if isinstance(account, Refusal):
            return account
        if (self.status or self.name or self.metadata) is None and self.listed is None:
            return invalid("status", "is required, or else name, metadata or listed")
        profile = books.shelf(Profile)[account.id]
        status, restricted = self.status or account.status, profile.restricted
        if caller.business_id is None and self.status:
            restricted = int(status != "ACTIVE")
        elif restricted and status != account.status:
            return forbidden(f"The operator set this account to {account.status}")

        before = account_view(account, profile)
        account = books.accounts.put(evolve(account, status=status, updated_at=books.stamp()))
        listed = profile.listed if self.listed is None else int(self.listed)
        name, metadata = self.name or profile.name, self.metadata or profile.metadata
        profile = books.shelf(Profile).put(Profile(account.id, name, metadata, listed, restricted))
        after = account_view(account, profile)
        changes.record(books, "account.updated", [account.business_id], after, before)
        return after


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
            return Refusal("ALREADY_EXISTS", f"{self.code} is an asset already")
        books.assets.put(Asset(self.code, self.scale, books.stamp()))
        changes.record(books, "asset.created", (), view := AssetView(self.code, self.scale))
        return view
