"""What the console reads about accounts. These see every business, so no route has them."""

from functools import partial
from typing import Annotated, Any

from ledgerwire.books.calendar import zone_of
from ledgerwire.books.fields import Items, Name
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import find_asset
from ledgerwire.books.queries import Page, Paging, Period, Query
from ledgerwire.books.records import Account, AccountKind, AccountStatus, Asset
from ledgerwire.books.refusals import no_account
from ledgerwire.books.shapes import parse, to_json
from ledgerwire.books.times import format_time
from ledgerwire.books.values import frozen
from ledgerwire.books.views import loaded
from ledgerwire.features.accounts.chart import category_of
from ledgerwire.features.accounts.queries import EntryView, entries_of
from ledgerwire.features.accounts.records import ACCOUNTS, Profile
from ledgerwire.store.connection import Connection
from ledgerwire.store.history import last_entry, seq_at
from ledgerwire.store.reading import END, Reading, fitting

MAX_LOOKED_UP = 500


@frozen
class AccountCard:
    """An account of any kind, the system's own included."""

    id: str
    kind: AccountKind
    name: str | None
    business_id: str | None
    currency: str
    scale: int
    status: AccountStatus
    balance: int
    held: int
    overdraft_limit: int
    entries: int
    external_id: str | None
    tier: str | None
    category: str

    @property
    def label(self) -> str | None:
        """Its name, or else what staff would type for it. A system account has only its id."""
        if self.name or not self.external_id:
            return self.name or self.business_id
        return "@" + ":".join(filter(None, (self.business_id, self.external_id)))


@frozen(kw_only=True)
class NewestAccounts(Query[Page[AccountCard]], Paging):
    """The newest of the customers' accounts, for a form to suggest."""

    def answer(self, reading: Reading) -> Page[AccountCard]:
        total, cards = reading.books.tally(ACCOUNTS.seen_by(None)), partial(cards_of, reading)
        return reading.page(Account, self, cards, {"kind": "customer"}, order="number", total=total)


@frozen
class Known:
    accounts: dict[str, AccountCard]
    scales: dict[str, int]


@frozen
class LookUp(Query[Known]):
    """What a page needs to name accounts and to write amounts. The unknown are left out."""

    account_ids: Annotated[list[Name], Items(0, MAX_LOOKED_UP)]
    currencies: Annotated[list[Name], Items(0, MAX_LOOKED_UP)]

    def answer(self, reading: Reading) -> Known:
        cards = cards_of(reading, reading.db.load(Account, self.account_ids))
        assets = [find_asset(reading.books, code) for code in self.currencies]
        scales = {asset.code: asset.scale for asset in assets if isinstance(asset, Asset)}
        # Twice over, which leaves room for the keys and the scales.
        kept = cards[: len(fitting([(card, card) for card in cards]))]
        return Known(
            {card.id: card for card in kept}, scales | {card.currency: card.scale for card in kept}
        )


@frozen
class BalanceAt:
    time: int
    balance: int


@frozen
class Statement:
    account: AccountCard
    entries: Page[EntryView]
    balances: list[BalanceAt]
    """Over the whole period, oldest first."""
    sampled: bool
    """Whether there were too many entries to give each its point."""
    time_zone: str
    opening_balance: int
    created_at: str
    metadata: dict[str, Any] | None
    is_restricted: bool
    """Whether the operator or staff set its status, which its business then cannot change."""


@frozen(kw_only=True)
class GetStatement(Query[Statement], Period):
    account_id: Name

    def answer(self, reading: Reading) -> Statement | Refusal:
        if (account := reading.books.accounts.get(self.account_id)) is None:
            return no_account(self.account_id)
        # A page holds its items as JSON already, which will not do inside another reply.
        entries = parse(Page[EntryView], to_json(entries_of(reading, account, self)))
        start = max(self.from_ or 0, account.created_at)
        end = min(END if self.to is None else self.to, account.updated_at)
        sampled = (entries.meta.total or 0) > MAX_POINTS
        chart = _sampled_balances if sampled else _every_balance
        balances = chart(reading.db, account, start, end) if entries.meta.total else []
        before = 0 if self.from_ is None else seq_at(reading.db, self.from_ - 1)
        profile = reading.books.records(Profile).get(account.id)
        return Statement(
            account=cards_of(reading, [account])[0],
            entries=entries,
            balances=balances,
            sampled=sampled,
            time_zone=zone_of(reading.books).key,
            opening_balance=last_entry(reading.db, account, before).balance_after,
            created_at=format_time(account.created_at),
            metadata=loaded(profile.metadata) if profile else None,
            is_restricted=bool(profile and profile.restricted),
        )


@frozen(kw_only=True)
class ListStatementEntries(Query[Page[EntryView]], Period):
    account_id: Name

    def answer(self, reading: Reading) -> Page[EntryView] | Refusal:
        if (account := reading.books.accounts.get(self.account_id)) is None:
            return no_account(self.account_id)
        return entries_of(reading, account, self)


MAX_POINTS = 120


def cards_of(reading: Reading, accounts: list[Account]) -> list[AccountCard]:
    profiles = reading.db.load(Profile, [account.id for account in accounts])
    names = {profile.account_id: profile.name for profile in profiles}
    external_ids = {profile.account_id: profile.external_id for profile in profiles}
    return [
        AccountCard(
            id=account.id,
            kind=account.kind,
            name=names.get(account.id),
            business_id=account.business_id,
            currency=account.asset,
            scale=account.scale,
            status=account.status,
            balance=account.balance,
            held=account.held,
            overdraft_limit=account.overdraft,
            entries=account.entries,
            external_id=external_ids.get(account.id),
            tier=account.tier,
            category=category_of(account.kind, account.category),
        )
        for account in accounts
    ]


def _balance_at(db: Connection, account: Account, time: int) -> BalanceAt:
    return BalanceAt(time, last_entry(db, account, seq_at(db, time)).balance_after)


def _sampled_balances(db: Connection, account: Account, start: int, end: int) -> list[BalanceAt]:
    times = (start + (end - start) * point // MAX_POINTS for point in range(MAX_POINTS + 1))
    return [_balance_at(db, account, time) for time in times]


def _every_balance(db: Connection, account: Account, start: int, end: int) -> list[BalanceAt]:
    sql = """
        SELECT created_at, balance_after FROM entries CROSS JOIN journals
        WHERE account = ? AND entries.seq > ? AND entries.seq <= ? AND journals.seq = entries.seq
        ORDER BY entries.seq, leg"""
    before = seq_at(db, start - 1)
    # A journal is atomic, so only its last leg leaves a balance that the account ever had.
    by_journal: dict[int, int] = dict(db.execute(sql, account.number, before, seq_at(db, end)))
    opening = BalanceAt(start, last_entry(db, account, before).balance_after)
    return [opening, *(BalanceAt(*point) for point in by_journal.items())]
