"""The operator's reports. Each reads one snapshot, and goes by effective time."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice, pairwise
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from ledgerwire.books.accounts import OPERATIONAL_ASSET
from ledgerwire.books.calendar import Per, local_time, period_at, zone_of
from ledgerwire.books.fields import MAX_MONEY, Currency, Moment
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import find_asset
from ledgerwire.books.queries import Page, Paging, Query
from ledgerwire.books.records import Asset
from ledgerwire.books.refusals import Error, invalid
from ledgerwire.books.times import day_of
from ledgerwire.books.values import frozen
from ledgerwire.features.accounting import views
from ledgerwire.features.accounting.balances import EffectiveBalances
from ledgerwire.features.accounting.chart import by_category, chart_at
from ledgerwire.features.accounting.records import Close
from ledgerwire.features.accounting.summaries import EFFECTIVE, SLOT, Volume, progress, volumes_of
from ledgerwire.features.accounts.chart import root_of
from ledgerwire.store.reading import MAX_PAGE_BYTES, Reading, each, fitting

Report = TypeVar("Report")

MAX_PERIODS = 1000
MAX_CELLS = 500_000
"""An income statement's periods, times its accounts."""
MAX_ROWS = 10_000

EARNING = ("Income", "Expenses")
TOO_LARGE = Error.BALANCE_OVERFLOW("A total of this report would exceed 64 bits")
_TOO_LONG = Error.LIMIT_REACHED(f"A report has at most {MAX_ROWS} rows; ask for a shorter time")


def _within_a_reply(report: Report) -> Report | Refusal:
    if fitting([report]):
        return report
    detail = f"A report has at most {MAX_PAGE_BYTES:,} bytes of JSON"
    return Error.LIMIT_REACHED(f"{detail}; ask for a shorter time, or use fewer categories")


def end_of(reading: Reading, asked: int | None) -> int:
    return max(reading.now, reading.db.head().time) if asked is None else asked


@frozen
class _AtAMoment:
    currency: Currency
    as_of: Moment | None = None

    @property
    def period(self) -> tuple[None, int | None]:
        return None, self.as_of

    def totals(self, reading: Reading) -> tuple[Asset, str, dict[str, int]] | Refusal:
        if isinstance(asset := asset_of(reading, self.currency), Refusal):
            return asset
        db, time = reading.db, end_of(reading, self.as_of)
        totals = by_category(
            chart_at(db, asset.code, time), EffectiveBalances(db, asset.code).at(time)
        )
        if sum(map(abs, totals.values())) > 2 * MAX_MONEY:
            return TOO_LARGE
        return asset, local_time(time, zone_of(reading.books)), totals


def asset_of(reading: Reading, code: str) -> Asset | Refusal:
    """Operational balances with no currency are in the books too."""
    return Asset(code, 0, 0) if code == OPERATIONAL_ASSET else find_asset(reading.books, code)


@frozen
class GetTrialBalance(Query[views.TrialBalance], _AtAMoment):
    """Read the balance of each category, as a debit or a credit."""

    period = _AtAMoment.period

    def answer(self, reading: Reading) -> views.TrialBalance | Refusal:
        if isinstance(found := self.totals(reading), Refusal):
            return found
        asset, as_of, totals = found
        rows = views.trial_rows(totals)
        debit, credit = sum(row.debit for row in rows), sum(row.credit for row in rows)
        return _within_a_reply(
            views.TrialBalance(asset.code, asset.scale, as_of, rows, debit, credit)
        )


@frozen
class GetBalanceSheet(Query[views.BalanceSheet], _AtAMoment):
    """Read assets, liabilities and equity, with the earnings to date in equity."""

    period = _AtAMoment.period

    def answer(self, reading: Reading) -> views.BalanceSheet | Refusal:
        if isinstance(found := self.totals(reading), Refusal):
            return found
        asset, as_of, totals = found
        standing: Counter[str] = Counter()
        for category, total in totals.items():
            standing[views.EARNINGS if root_of(category) in EARNING else category] += total
        tree = views.rolled_up(standing)
        assets, liabilities, equity = (
            tree.get(root, 0) for root in ("Assets", "Liabilities", "Equity")
        )
        rows = [views.TreeRow(*row) for row in tree.items()]
        return _within_a_reply(
            views.BalanceSheet(asset.code, asset.scale, as_of, assets, liabilities, equity, rows)
        )


@frozen
class GetIncomeStatement(Query[views.IncomeStatement]):
    """Read income and expenses between two moments, in all or for each day or month."""

    currency: Currency
    from_: Moment | None = None
    to: Moment | None = None
    by: Per | None = None

    def answer(self, reading: Reading) -> views.IncomeStatement | Refusal:
        if isinstance(asset := asset_of(reading, self.currency), Refusal):
            return asset
        db, zone, end = reading.db, zone_of(reading.books), end_of(reading, self.to)
        chart = chart_at(db, asset.code, end)
        chart = {number: at for number, at in chart.items() if root_of(at.category) in EARNING}
        start = self.from_ if self.from_ is not None else min(end, _first_moment(reading))
        starts = list(islice(self._starts(start, end, zone), MAX_PERIODS + 1))
        if len(starts) > MAX_PERIODS or (self.by and len(starts) * len(chart) > MAX_CELLS):
            return invalid("by", "makes too many periods; ask for a shorter time")
        balances = EffectiveBalances(db, asset.code, chart)
        edges = [
            by_category(chart, balances.at(each - 1)) for each in (*starts, max(start, end + 1))
        ]
        if any(sum(map(abs, totals.values())) > MAX_MONEY // 2 for totals in edges):
            return TOO_LARGE
        periods = [
            views.Earnings(day_of(first, zone), *_earned(before, after))
            for first, (before, after) in zip(starts, pairwise(edges), strict=True)
        ]
        if sum(len(period.rows) for period in periods) > MAX_ROWS:
            return _TOO_LONG
        in_all = _earned(edges[0], edges[-1])
        return _within_a_reply(
            views.IncomeStatement(asset.code, asset.scale, *in_all, periods if self.by else None)
        )

    def _starts(self, start: int, end: int, zone: ZoneInfo) -> Iterator[int]:
        yield start
        while self.by and (start := period_at(start, self.by, zone)[1]) <= end:
            yield start


def _first_moment(reading: Reading) -> int:
    posted = reading.db.value("SELECT min(created_at) FROM journals") or reading.now
    sql = "SELECT min(effective_at) FROM journals WHERE effective_at IS NOT NULL"
    return int(min(posted, reading.db.value(sql) or posted))


def _earned(
    before: Mapping[str, int], after: Mapping[str, int]
) -> tuple[int, int, int, list[views.TreeRow]]:
    moved = {name: after.get(name, 0) - before.get(name, 0) for name in {*before, *after}}
    tree = views.rolled_up({name: amount for name, amount in moved.items() if amount})
    income, expenses = (tree.get(root, 0) for root in EARNING)
    return income, expenses, income - expenses, [views.TreeRow(*row) for row in tree.items()]


@frozen
class GetVolume(Query[views.VolumeReport]):
    """Read the count, sum and fees of each kind of journal, for each day."""

    currency: Currency
    from_: Moment | None = None
    to: Moment | None = None

    def answer(self, reading: Reading) -> views.VolumeReport | Refusal:
        if isinstance(asset := asset_of(reading, self.currency), Refusal):
            return asset
        zone, start = zone_of(reading.books), max(0, self.from_ or 0)
        sums: defaultdict[tuple[str, str], list[int]] = defaultdict(lambda: [0, 0, 0])
        day, day_ends = "", 0
        found = _volumes(
            reading, asset.code, start, min(end_of(reading, self.to), end_of(reading, None))
        )
        for _, slot, kind, *figures in sorted(found):
            if slot * SLOT >= day_ends:
                day, day_ends = day_of(slot * SLOT, zone), period_at(slot * SLOT, "day", zone)[1]
            sums[day, kind] = [a + b for a, b in zip(sums[day, kind], figures, strict=True)]
        if len(sums) > MAX_ROWS:
            return _TOO_LONG
        if any(abs(figure) > MAX_MONEY for figures in sums.values() for figure in figures):
            return TOO_LARGE
        rows = [views.VolumeRow(*key, *sums[key]) for key in sorted(sums)]
        return _within_a_reply(views.VolumeReport(asset.code, asset.scale, rows))


def _volumes(reading: Reading, asset: str, start: int, end: int) -> Iterator[Volume]:
    """Whole slots come from the summaries, and the rest from the journals."""
    db, summarised = reading.db, progress(reading.db).seq
    recent = f"asset = ? AND j.seq > ? AND e.seq > ? AND {EFFECTIVE} BETWEEN ? AND ?"
    yield from volumes_of(db, recent, asset, summarised, summarised, start, end)
    first = -(-start // SLOT)
    # No summarised journal is later than the head, so its slot may be taken whole.
    beyond = max(first, end // SLOT + 1 if end >= db.head().time else (end + 1) // SLOT)
    sql = """SELECT slot, kind, count, amount, fees FROM volumes
             WHERE asset = ? AND slot >= ? AND slot < ?"""
    for slot, kind, count, amount, fees in db.execute(sql, asset, first, beyond):
        yield Volume(asset, slot, kind, count, int(amount), int(fees))
    for low, high in (start, min(end, first * SLOT - 1)), (beyond * SLOT, end):
        for column in "effective_at IS NULL AND j.created_at", "effective_at":
            if summarised and low <= high:
                edge = f"asset = ? AND j.seq + 0 <= ? AND {column} BETWEEN ? AND ?"
                yield from volumes_of(db, edge, asset, summarised, low, high)


REPORTS: dict[str, type[Query[Any]]] = {
    "trial-balance": GetTrialBalance,
    "balance-sheet": GetBalanceSheet,
    "income-statement": GetIncomeStatement,
    "volume": GetVolume,
}


@frozen(kw_only=True)
class ListCloses(Query[Page[views.CloseView]], Paging):
    """List the closes of periods, with those that were reopened."""

    def answer(self, reading: Reading) -> Page[views.CloseView]:
        return reading.page(Close, self, each(views.close_view))
