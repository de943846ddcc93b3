"""One asset's money over the last days or months, by effective time, from the summaries."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated

from ledgerwire.books.calendar import Per, local_time, period_at, zone_of
from ledgerwire.books.fields import Currency, Integer
from ledgerwire.books.messages import Refusal
from ledgerwire.books.queries import Query
from ledgerwire.books.refusals import not_found
from ledgerwire.books.times import day_of
from ledgerwire.books.values import frozen
from ledgerwire.features.accounting.balances import EffectiveBalances
from ledgerwire.features.accounting.queries import end_of
from ledgerwire.features.accounting.summaries import (
    SLOT,
    Volume,
    exact_sum,
    progress,
    volumes_of,
    whole,
)
from ledgerwire.features.overview.queries.holdings import Holdings, holdings, owed_and_banked
from ledgerwire.store.connection import Connection
from ledgerwire.store.reading import Reading

MOST_UNSUMMARISED = 50_000
"""With more journals than this to read one by one, the charts wait for the summaries."""

MOST_BALANCES = 20_000
"""Past balances that are looked up: the operator's accounts, times the days or months."""

FLOWS = {
    # A TCP transfer counts once, by the step that pays it.
    **dict.fromkeys(("transfer", "payment", "journal", "credit"), "payments"),
    **dict.fromkeys(("refund", "reversal"), "returned"),
    "deposit": "money_in",
    "withdrawal": "money_out",
    "import": "imported",
}

# Sums are stored as text, since they may exceed 64 bits. The database adds up those that do not.
_FITS = "length(amount) < 19 AND length(fees) < 19"
_IN_SLOTS = "FROM volumes WHERE asset = ? AND slot >= ? AND slot < ?"
_SUMMED = f"""
    SELECT kind, sum(count), {exact_sum("CAST(amount AS BIGINT)")},
           {exact_sum("CAST(fees AS BIGINT)")}
    {_IN_SLOTS} AND {_FITS} GROUP BY kind"""
_TOO_LONG_TO_SUM = f"SELECT slot, kind, count, amount, fees {_IN_SLOTS} AND NOT ({_FITS})"


@frozen
class Flows:
    """Sums are minor units, in digits."""

    count: int = 0
    """Of the payments."""
    payments: str = "0"
    fees: str = "0"
    returned: str = "0"
    money_in: str = "0"
    money_out: str = "0"
    imported: str = "0"

    @classmethod
    def of(cls, sums: Counter[str]) -> "Flows":
        return cls(sums["count"], **{name: str(sums[name]) for name in sums if name != "count"})


@frozen
class History:
    """Each list has an item for each day or month. The last of those has not ended."""

    first_days: list[str]
    flows: list[Flows]
    in_all: Flows
    before: Flows | None
    """The same stretch of the period before, so that a part of today is set against a part.

    None if the books did not reach back to the first day or month of that period.
    """
    owed: list[str] | None
    banked: list[str] | None
    """As each ended, in minor units. None if the operator has too many accounts."""


@frozen
class MoneyOverview:
    as_of: str
    time_zone: str
    holdings: list[Holdings]
    chosen: Holdings | None
    history: History | None
    """None if there is no asset, or while the summaries are far behind."""


@frozen
class GetMoneyOverview(Query[MoneyOverview]):
    per: Per
    periods: Annotated[int, Integer(1, 100)]
    currency: Currency | None = None
    """By default it is the busiest."""

    def answer(self, reading: Reading) -> MoneyOverview | Refusal:
        db, zone, now = reading.db, zone_of(reading.books), end_of(reading, None)
        held = holdings(db)
        chosen = next((each for each in held if self.currency in (None, each.asset)), None)
        if self.currency and chosen is None:
            return not_found("asset")
        is_summarised = db.head().seq - progress(db).seq <= MOST_UNSUMMARISED
        history = self._history(reading, chosen.asset, now) if chosen and is_summarised else None
        return MoneyOverview(local_time(now, zone), zone.key, held, chosen, history)

    def _history(self, reading: Reading, asset: str, now: int) -> History:
        zone = zone_of(reading.books)
        starts = [period_at(now, self.per, zone)[0]]
        while len(starts) < 2 * self.periods:
            starts.insert(0, period_at(starts[0] - 1, self.per, zone)[0])
        second_start = starts[1]
        earlier, starts = starts[: self.periods], starts[self.periods :]
        end = (now // SLOT + 1) * SLOT
        earlier_end = min(earlier[-1] + end - starts[-1], starts[0])
        before, _, *sums = _flows(reading.db, asset, [earlier[0], earlier_end, *starts, end])
        in_all: Counter[str] = Counter()
        for each in sums:
            in_all.update(each)
        balances = _balances(reading.db, asset, [*(start - 1 for start in starts[1:]), now])
        return History(
            first_days=[day_of(start, zone) for start in starts],
            flows=[*map(Flows.of, sums)],
            in_all=Flows.of(in_all),
            before=Flows.of(before) if began_before(reading.db, second_start) else None,
            owed=[str(owed) for owed, _ in balances] or None,
            banked=[str(banked) for _, banked in balances] or None,
        )


def began_before(db: Connection, time: int) -> bool:
    """Whether any journal took effect before that moment."""
    sql = """SELECT 1 WHERE (SELECT min(created_at) FROM journals) < ?
             OR (SELECT min(effective_at) FROM journals WHERE effective_at IS NOT NULL) < ?"""
    return bool(db.execute(sql, time, time))


def _flows(db: Connection, asset: str, edges: Sequence[int]) -> list[Counter[str]]:
    """From each moment to the next. All are the starts of slots."""
    slots = [edge // SLOT for edge in edges]
    sums = [Counter[str]() for _ in edges[1:]]
    for volume in _volumes(db, asset, slots):
        if slots[0] <= volume.slot < slots[-1]:
            into = sums[bisect_right(slots, volume.slot) - 1]
            into["fees"] += volume.fees
            if flow := FLOWS.get(volume.kind):
                into[flow] += volume.amount
                into["count"] += volume.journals if flow == "payments" else 0
    return sums


def _volumes(db: Connection, asset: str, slots: Sequence[int]) -> Iterator[Volume]:
    summarised = progress(db).seq
    yield from volumes_of(db, "asset = ? AND j.seq > ? AND e.seq > ?", asset, *[summarised] * 2)
    for first, beyond in pairwise(slots) if summarised else ():
        for kind, count, *sums in db.execute(_SUMMED, asset, first, beyond):
            yield Volume(asset, first, kind, int(count), whole(*sums[:2]), whole(*sums[2:]))
    for slot, kind, *figures in db.execute(_TOO_LONG_TO_SUM, asset, slots[0], slots[-1]):
        yield Volume(asset, slot, kind, *map(int, figures))


def _balances(db: Connection, asset: str, times: Sequence[int]) -> list[tuple[int, int]]:
    most = MOST_BALANCES // len(times)
    sql = "SELECT number, kind FROM ledger_accounts WHERE kind <> 'customer' AND asset = ? LIMIT ?"
    kinds: dict[int, str] = dict(db.execute(sql, asset, most + 1))
    if len(kinds) > most:
        return []
    balances, found = EffectiveBalances(db, asset, kinds), []
    for time in times:
        by_kind: Counter[str] = Counter()
        for number, balance in balances.at(time).items():
            if number in kinds:
                by_kind[kinds[number]] += balance
        found.append(owed_and_banked(by_kind))
    return found
