"""Which part of the books is exported, and reading it in constant memory."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple
from zoneinfo import ZoneInfo

from attrs import field

from ledgerwire.books.calendar import TIME_ZONE
from ledgerwire.books.records import Account, AccountKind, BookSetting, JournalKind
from ledgerwire.books.times import Day, first_moment
from ledgerwire.books.values import frozen
from ledgerwire.features.accounting.balances import EffectiveBalances
from ledgerwire.features.accounting.records import CLOSE_OF
from ledgerwire.features.accounts.chart import category_of
from ledgerwire.store.connection import Connection
from ledgerwire.store.history import seq_at
from ledgerwire.store.reading import END
from ledgerwire.store.tables import Row


class ExportedAccount(NamedTuple):
    """An account, as far as an export describes it."""

    number: int
    id: str
    kind: AccountKind
    asset: str
    scale: int
    business_id: str | None
    name: str | None
    category: str | None


class Leg(NamedTuple):
    seq: int
    leg: int
    journal_id: str
    kind: JournalKind
    reference: str
    created_at: int
    metadata: str | None
    description: str | None
    original_id: str | None
    principal_legs: int
    effective_at: int | None
    """Only if it is back-dated."""
    amount: int
    balance_after: int
    account: ExportedAccount


_HOLDER = """number, a.id, a.kind, asset, scale, business_id,
    (SELECT name FROM profiles WHERE account_id = a.id), category"""

# CROSS JOIN keeps SQLite to the order of an index of entries, so that it never has to sort.
_LEGS = f"""
    SELECT e.seq, leg, j.id, j.kind, reference, j.created_at, j.metadata, description,
           original_id, principal_legs, effective_at, amount, balance_after, {_HOLDER}
    FROM entries AS e CROSS JOIN journals AS j CROSS JOIN ledger_accounts AS a
    WHERE j.seq = e.seq AND number = account AND e.seq > ? AND e.seq <= ? AND {{only}}
    AND coalesce(effective_at, j.created_at) BETWEEN ? AND ?
    ORDER BY e.seq, leg"""

_ACCOUNTS = f"""
    SELECT {_HOLDER}, created_at, (
        SELECT balance_after FROM entries WHERE account = number AND seq <= ?
        ORDER BY seq DESC, leg DESC LIMIT 1)
    FROM ledger_accounts AS a WHERE created_at <= ? AND {{only}} ORDER BY number"""

_BALANCES = """
    SELECT number, j.created_at, balance_after
    FROM ledger_accounts CROSS JOIN entries AS e CROSS JOIN journals AS j
    WHERE account = number AND j.seq = e.seq AND e.seq > ? AND e.seq <= ? AND {only}
    ORDER BY number, e.seq, leg"""

_FORMER = "SELECT account_id, category FROM former_categories WHERE until > ? ORDER BY until DESC"

_ACCOUNTS_AT_ONCE = 2000


def time_zone(db: Connection) -> ZoneInfo:
    stored = db.load(BookSetting, [TIME_ZONE])
    return ZoneInfo(stored[0].value if stored else "UTC")


@frozen
class Extract:
    """Both ends of the period are included. Use it within one snapshot of `db`."""

    db: Connection
    account: Account | None = None
    start: int = 0
    end: int = END
    by_chart: bool = False
    """The period is one of effective time, and accounts have the categories of its reports."""
    _former: dict[str, str] = field(factory=dict)

    @classmethod
    def of(
        cls, db: Connection, account: Account | None, start: int, end: int, by_chart: bool = False
    ) -> "Extract":
        """Either end may be a `Day`, which is all of that day in the books' time zone."""
        zone = time_zone(db)
        start = first_moment(start, zone)
        end = end.end(zone) if isinstance(end, Day) else end
        closes = db.find(CLOSE_OF, end) if by_chart else []
        former = db.execute(_FORMER, closes[0].created_at) if closes else []
        return cls(db, account, start, end, by_chart, dict(former))

    def legs(self) -> Iterator[Leg]:
        after, last = self._seqs()
        bounds = (after, END, self.start, self.end) if self.by_chart else (after, last, 0, END)
        for row in self._stream(_LEGS, *bounds):
            yield Leg._make((*row[:13], self._holder(row[13:])))

    def has_backdated_journals(self) -> bool:
        sql = """SELECT 1 FROM journals AS j WHERE effective_at IS NOT NULL AND seq > ? AND seq <= ?
                 AND EXISTS (SELECT 1 FROM entries WHERE seq = j.seq AND {}) LIMIT 1"""
        only = f"account = {self.account.number:d}" if self.account else "TRUE"
        return bool(self.db.execute(sql.format(only), *self._seqs()))

    def effective_balances(self) -> Iterator[tuple[ExportedAccount, int, int]]:
        """By number: each account that has entries, and its opening and closing balance."""
        sql = (
            f"SELECT {_HOLDER} FROM ledger_accounts AS a WHERE entries > 0 AND {{only}} ORDER BY 1"
        )
        holders = map(self._holder, self._stream(sql))
        while some := list(islice(holders, _ACCOUNTS_AT_ONCE)):
            balances = EffectiveBalances(self.db, "", [each.number for each in some])
            opening, closing = balances.at(self.start - 1), balances.at(self.end)
            for each in some:
                yield each, opening.get(each.number, 0), closing.get(each.number, 0)

    def accounts(self) -> Iterator[tuple[int, ExportedAccount, int, int]]:
        """By number: each account, when it was opened, and its balance as the period begins."""
        for *columns, opened_at, balance in self._stream(_ACCOUNTS, self._seqs()[0], self.end):
            holder = ExportedAccount._make(columns)
            yield holder.number, holder, opened_at, balance or 0

    def balances(self) -> Iterator[Row]:
        """By account and then in order: each entry's account number, time and balance after."""
        return self._stream(_BALANCES, *self._seqs())

    def _holder(self, row: Row) -> ExportedAccount:
        holder = ExportedAccount._make(row)
        if not self.by_chart:
            return holder
        category = self._former.get(holder.id) or category_of(holder.kind, holder.category)
        return holder._replace(category=category)

    def _seqs(self) -> tuple[int, int]:
        return seq_at(self.db, self.start - 1), seq_at(self.db, self.end)

    def _stream(self, sql: str, *parameters: int) -> Iterator[Row]:
        only = f"number = {self.account.number:d}" if self.account else "TRUE"
        return self.db.stream(sql.format(only=only), *parameters)
