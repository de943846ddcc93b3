"""Reading accounts, assets, balances and entries."""

from operator import attrgetter
from typing import Any, Literal

from ledgerwire.books.fields import AccountId
from ledgerwire.books.ids import entry_id
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import to_decimal
from ledgerwire.books.queries import Page, Paging, Period, Query
from ledgerwire.books.records import Account, Asset
from ledgerwire.books.tallies import ALL
from ledgerwire.books.times import format_any_time, format_time
from ledgerwire.books.values import frozen
from ledgerwire.books.views import Viewer, as_told_to, leg_views, loaded
from ledgerwire.books.workspace import Posting
from ledgerwire.features.accounts.records import LISTED_ACCOUNTS, Profile
from ledgerwire.features.accounts.rules import AssetView, find_account
from ledgerwire.features.accounts.views import AccountView, account_view, profile_of
from ledgerwire.store.history import history_page
from ledgerwire.store.reading import Reading, each, page_of, window


@frozen(kw_only=True)
class ListAssets(Query[Page[AssetView]], Paging):
    """List the assets that are registered or in use. Any ISO 4217 currency can be used."""

    def answer(self, reading: Reading) -> Page[AssetView]:
        return reading.page(Asset, self, each(lambda asset: AssetView(asset.code, asset.scale)))


@frozen
class GetAccount(Query[AccountView]):
    """Read an account."""

    account_id: AccountId

    def answer(self, reading: Reading) -> AccountView | Refusal:
        account = find_account(reading.books, self.account_id, reading.viewer)
        return account if isinstance(account, Refusal) else account_views(reading, [account])[0]


@frozen
class Listing:
    id: str
    business_name: str
    currency: str


@frozen(kw_only=True)
class Directory(Query[Page[Listing]], Paging):
    """List the accounts that have opted in to being found."""

    def answer(self, reading: Reading) -> Page[Listing]:
        rows = reading.db.execute(
            """SELECT directory_place, a.id, b.name, asset
               FROM (SELECT account_id, directory_place FROM profiles WHERE directory_place < ?
                     ORDER BY directory_place DESC LIMIT ? OFFSET ?) AS page
               CROSS JOIN ledger_accounts AS a CROSS JOIN businesses AS b
               WHERE a.id = account_id AND b.id = business_id ORDER BY directory_place DESC""",
            *window(self),
        )
        total = reading.books.tally(LISTED_ACCOUNTS.of(ALL))
        return page_of(self, total, [row[0] for row in rows], [Listing(*row[1:]) for row in rows])


@frozen
class EntryView:
    id: str
    transfer_id: str
    account_id: str
    type: Literal["DEBIT", "CREDIT"]
    amount: int
    amount_decimal: str
    balance_after: int
    balance_after_decimal: str
    kind: str
    purpose: Literal["principal", "fee"]
    reference: str | None
    created_at: str
    description: str | None = None
    reversed_by: str | None = None
    metadata: dict[str, Any] | None = None
    counterparty_account_id: str | None = None
    """Who paid or was paid, if that is one account. A fee has none."""
    effective_at: str | None = None
    """In a statement, always; elsewhere, only if it is back-dated."""
    running_balance: int | None = None
    running_balance_decimal: str | None = None
    """In a statement: the balance after it, by effective time."""


@frozen(kw_only=True)
class ListEntries(Query[Page[EntryView]], Period):
    """List every entry of an account: its statement."""

    takes_empty_period = True

    account_id: AccountId

    def answer(self, reading: Reading) -> Page[EntryView] | Refusal:
        account = find_account(reading.books, self.account_id, reading.viewer)
        return account if isinstance(account, Refusal) else entries_of(reading, account, self)


def account_views(reading: Reading, accounts: list[Account]) -> list[AccountView]:
    reading.books.records(Profile).want(*(account.id for account in accounts))
    return [account_view(each, profile_of(reading.books, each)) for each in accounts]


def entries_of(reading: Reading, account: Account, period: Period) -> Page[EntryView]:
    def views(found: list[tuple[Posting, int]]) -> list[EntryView]:
        viewer = reading.viewer
        return [entry_view(as_told_to(viewer, posting), leg, viewer) for posting, leg in found]

    return history_page(reading, account, period, attrgetter("entries"), views)


def entry_view(posting: Posting, leg: int, viewer: Viewer) -> EntryView:
    journal, line = posting.journal, posting.lines[leg]
    facing = {
        each.account_id
        for each in (leg_views(posting, viewer) if leg < journal.principal_legs else ())
        if each.purpose == "principal"
        and each.asset_code == line.account.asset
        and each.amount * line.amount < 0
    } - {line.account.id}
    return EntryView(
        id=entry_id(journal.id, leg),
        transfer_id=journal.id,
        account_id=line.account.id,
        type="DEBIT" if line.amount < 0 else "CREDIT",
        amount=abs(line.amount),
        amount_decimal=to_decimal(abs(line.amount), line.account.scale),
        balance_after=line.balance_after,
        balance_after_decimal=to_decimal(line.balance_after, line.account.scale),
        kind=journal.kind,
        purpose="principal" if leg < journal.principal_legs else "fee",
        reference=journal.reference or None,
        created_at=format_time(journal.created_at),
        description=journal.description,
        reversed_by=posting.reversed_by,
        metadata=loaded(journal.metadata),
        counterparty_account_id=facing.pop() if len(facing) == 1 else None,
        effective_at=format_any_time(journal.effective_at),
    )
