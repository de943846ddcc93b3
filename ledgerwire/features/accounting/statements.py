"""One account's statement, in the order in which its entries took effect."""

from collections.abc import Iterator
from typing import Annotated
from zoneinfo import ZoneInfo

from attrs import asdict, evolve

from ledgerwire.books.calendar import local_time, zone_of
from ledgerwire.books.fields import MAX_MONEY, AnyAccountId, Integer, Items, Moment
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import to_decimal
from ledgerwire.books.queries import Cursor, PageMeta, Query
from ledgerwire.books.records import Account
from ledgerwire.books.refusals import Error, invalid, no_account
from ledgerwire.books.times import format_time, parse_time
from ledgerwire.books.values import frozen
from ledgerwire.books.views import as_told_to, may_see
from ledgerwire.features.accounting.balances import EffectiveBalances
from ledgerwire.features.accounting.summaries import EFFECTIVE, TOTALS, Turnover, whole
from ledgerwire.features.accounts.queries import EntryView, entry_view
from ledgerwire.store.connection import Connection
from ledgerwire.store.history import seq_at
from ledgerwire.store.reading import END, MAX_LIMIT, Reading, fitting
from ledgerwire.store.tables import Row

Position = tuple[int, int, int]
"""An entry's effective time, seq and leg."""

_LEGS = 1000

MOST_IN_A_FILE = 50_000
LINES_IN_A_PART = 2000

_TOO_LARGE = Error.BALANCE_OVERFLOW("A total of this statement would exceed 64 bits")

_BETWEEN = f"""
    FROM entries AS e CROSS JOIN journals AS j
    WHERE account = ? AND e.seq > ? AND e.seq <= ? AND j.seq = e.seq
    AND j.seq > ? AND j.seq <= ?
    AND ({EFFECTIVE}, e.seq, leg) > (?, ?, ?) AND ({EFFECTIVE}, e.seq, leg) <= (?, ?, ?)"""


@frozen
class StatementSummary:
    """Of the whole period, on every page."""

    account_id: str
    currency: str
    scale: int
    opening_balance: int
    credits: int
    debits: int
    closing_balance: int


@frozen
class AccountStatement(StatementSummary):
    entries: list[EntryView]


@frozen
class StatementData:
    statement: AccountStatement


@frozen
class StatementPage:
    data: StatementData
    meta: PageMeta


@frozen
class _OfAnAccount:
    account_id: AnyAccountId
    from_: Moment | None = None
    to: Moment | None = None

    @property
    def ends(self) -> tuple[Position, Position]:
        return ((self.from_ or 0) - 1, END, 0), (END if self.to is None else self.to, END, 0)

    def history(self, reading: Reading, last_seq: int = END) -> "_History | Refusal":
        account = reading.books.accounts.get(self.account_id)
        if account is None or not may_see(reading.viewer, account):
            return no_account(self.account_id, reading.viewer)
        return _History(reading.db, account, self.ends[0][0], last_seq)


@frozen
class GetAccountStatement(Query[StatementPage], _OfAnAccount):
    """Read an account's balances, totals and entries for a period, by effective time."""

    limit: Annotated[int, Integer(minimum=1)] = MAX_LIMIT
    cursor: Cursor | None = None

    def answer(self, reading: Reading) -> StatementPage | Refusal:
        if isinstance(history := self.history(reading), Refusal):
            return history
        (start, end), limit = self.ends, min(self.limit, MAX_LIMIT)
        if (shown_up_to := self._position(reading.db) if self.cursor else start) is None:
            return invalid("cursor", "must be the next_cursor of an earlier page")
        shown_up_to = min(max(start, shown_up_to), end)
        if isinstance(summed := history.summary(start, end), Refusal):
            return summed
        count, summary = summed
        skipped, credited, debited = history.totals(start, shown_up_to)
        found = history.first(limit, shown_up_to, end)
        entries = list(_views(reading, found, summary.opening_balance + credited - debited))
        if any(abs(each.running_balance or 0) > MAX_MONEY for each in entries):
            return _TOO_LARGE
        del entries[len(fitting(entries)) :]
        following = None
        if entries and skipped + len(entries) < count:
            _, seq, leg = found[len(entries) - 1]
            following = str(seq * _LEGS + leg)
        statement = AccountStatement(**asdict(summary), entries=entries)
        return StatementPage(StatementData(statement), PageMeta(count, limit, 0, following))

    def _position(self, db: Connection) -> Position | None:
        seq, leg = divmod(self.cursor or 0, _LEGS)
        time = db.value(f"SELECT {EFFECTIVE} FROM journals AS j WHERE seq = ?", seq)
        return None if time is None else (time, seq, leg)


@frozen
class StatementLine:
    effective_at: str
    posted_at: str
    journal_id: str
    kind: str
    purpose: str
    reference: str | None
    description: str | None
    amount: int


@frozen
class StatementPart:
    summary: StatementSummary | None
    """Only in the first."""
    lines: list[StatementLine]
    resume: list[int] | None


@frozen
class GetStatementPart(Query[StatementPart], _OfAnAccount):
    """For a file. Journals posted after the first part are left out, so all are one snapshot."""

    resume: Annotated[list[int], Items(4, 4)] | None = None
    """The last seq that the first part saw, and the position reached."""

    def answer(self, reading: Reading) -> StatementPart | Refusal:
        (start, end), summary = self.ends, None
        last_seq, time, seq, leg = self.resume or (reading.db.head().seq, *start)
        if isinstance(history := self.history(reading, last_seq), Refusal):
            return history
        if self.resume is None:
            if isinstance(summed := history.summary(start, end), Refusal):
                return summed
            count, summary = summed
            if count > MOST_IN_A_FILE:
                detail = f"A statement's file has at most {MOST_IN_A_FILE:,} entries"
                return Error.LIMIT_REACHED(f"{detail}, not {count:,}; ask for a shorter time")
        found = history.first(LINES_IN_A_PART + 1, (time, seq, leg), end)
        zone = zone_of(reading.books)
        lines = [_line(each, zone) for each in _views(reading, found[:LINES_IN_A_PART], 0)]
        del lines[len(fitting(lines)) :]
        resume = [last_seq, *found[len(lines) - 1]] if len(lines) < len(found) else None
        return StatementPart(summary, lines, resume)


def _line(entry: EntryView, zone: ZoneInfo) -> StatementLine:
    return StatementLine(
        effective_at=local_time(parse_time(entry.effective_at), zone),
        posted_at=local_time(parse_time(entry.created_at), zone),
        journal_id=entry.transfer_id,
        kind=entry.kind,
        purpose=entry.purpose,
        reference=entry.reference,
        description=entry.description,
        amount=-entry.amount if entry.type == "DEBIT" else entry.amount,
    )


def _views(reading: Reading, found: list[Position], balance: int) -> Iterator[EntryView]:
    postings, viewer = reading.postings({seq for _, seq, _ in found}), reading.viewer
    for time, seq, leg in found:
        line = postings[seq].lines[leg]
        balance += line.amount
        yield evolve(
            entry_view(as_told_to(viewer, postings[seq]), leg, viewer),
            effective_at=format_time(time),
            reversed_by=None,  # which could change after the period is closed
            running_balance=balance,
            running_balance_decimal=to_decimal(balance, line.account.scale),
        )


class _History:
    """An account's entries in stretches. Those with a turnover are read only at a period's edge."""

    def __init__(self, db: Connection, account: Account, after_time: int, last_seq: int) -> None:
        self._db, self._account, self._last_seq = db, account, last_seq
        self._stretches: list[Turnover] = []
        # Nothing takes effect later than it is posted, so earlier journals can be left out.
        reached = seq_at(db, after_time)
        sql = """SELECT after, through, earliest, latest, count, credits, debits FROM turnovers
                 WHERE account = ? AND through > ? ORDER BY after"""
        for row in db.execute(sql, account.number, reached):
            self._add_unknown(reached, (known := Turnover(*map(int, row))).after)
            self._stretches.append(known)
            reached = known.through
        self._add_unknown(reached, END)

    def _add_unknown(self, after: int, through: int) -> None:
        if after < through:
            self._stretches.append(Turnover(after, through, -END, END, 0, 0, 0))

    def _overlapping(self, low: Position, high: Position) -> Iterator[Turnover]:
        for each in sorted(self._stretches, key=_lowest) if low < high else ():
            if _highest(each) > low and _lowest(each) <= high:
                yield each

    def _select(
        self, what: str, where: Turnover, low: Position, high: Position, rest: str = ""
    ) -> list[Row]:
        seqs = where.after, min(where.through, self._last_seq)
        given = self._account.number, *seqs, *seqs, *low, *high
        return self._db.execute(f"SELECT {what} {_BETWEEN} {rest}", *given)

    def summary(self, low: Position, high: Position) -> tuple[int, StatementSummary] | Refusal:
        """With the number of entries."""
        account = self._account
        balances = EffectiveBalances(self._db, account.asset, [account.number])
        opening = balances.at(low[0]).get(account.number, 0)
        count, credits, debits = self.totals(low, high)
        totals = opening, credits, debits, opening + credits - debits
        if max(map(abs, totals)) > MAX_MONEY:
            return _TOO_LARGE
        return count, StatementSummary(account.id, account.asset, account.scale, *totals)

    def totals(self, low: Position, high: Position) -> tuple[int, int, int]:
        """The count, credits and debits after one position and up to another."""
        entries = credits = debits = 0
        for each in self._overlapping(low, high):
            part = each.entries, each.credits, each.debits
            if not (each.entries and low < _lowest(each) and _highest(each) <= high):
                ((count, *sums),) = self._select(TOTALS, each, low, high)
                part = count, whole(*sums[:2]), whole(*sums[2:])
            entries, credits, debits = entries + part[0], credits + part[1], debits + part[2]
        return entries, credits, debits

    def first(self, count: int, low: Position, high: Position) -> list[Position]:
        found: list[Position] = []
        for each in self._overlapping(low, high):
            if len(found) == count and _lowest(each) > found[-1]:
                break
            order = f"ORDER BY 1, 2, 3 LIMIT {count:d}"
            found = sorted(found + self._select(f"{EFFECTIVE}, e.seq, leg", each, low, high, order))
            del found[count:]
        return found


def _lowest(stretch: Turnover) -> Position:
    return stretch.earliest, stretch.after + 1, 0


def _highest(stretch: Turnover) -> Position:
    return stretch.latest, stretch.through, _LEGS
