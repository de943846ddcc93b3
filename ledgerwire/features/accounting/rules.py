"""Closing a period, and opening it again. Both are reached only by an approval."""

from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import orjson
from attrs import evolve

from ledgerwire.books import changes
from ledgerwire.books.calendar import CLOSED_UNTIL, TIME_ZONE, closed_until, zone_of
from ledgerwire.books.fields import MAX_MONEY
from ledgerwire.books.messages import Refusal
from ledgerwire.books.records import Tally
from ledgerwire.books.refusals import Error, invalid
from ledgerwire.books.shapes import to_json
from ledgerwire.books.times import Day, day_of, first_moment, parse_time_or_date
from ledgerwire.books.workspace import Books, Source
from ledgerwire.features.accounting import summaries
from ledgerwire.features.accounting.balances import EffectiveBalances
from ledgerwire.features.accounting.chart import by_category, chart_at
from ledgerwire.features.accounting.codes import AccountingError
from ledgerwire.features.accounting.records import LATEST_CLOSES, Close
from ledgerwire.features.accounting.views import CloseView, close_view, trial_rows

MOST_UNSUMMARISED = 40
"""Stretches of the audit trail that a close will read while payments wait."""

MOST_STORED = 400_000
"""A reopening shows the trial balances twice, in a reply that must fit a frame."""

_SETTING = "SELECT value FROM book_settings WHERE name = ?"
_UNMATCHED_BANK_LINES = """
    SELECT account_id, count(*) FROM bank_lines
    WHERE account_id IN (SELECT account_id FROM bank_accounts) AND cleared_on = '9999-12-31'
    AND day || '' <= ? AND coalesce(import_id, '') NOT IN
        (SELECT id FROM bank_imports WHERE state IN ('STAGING', 'ABANDONED'))
    GROUP BY account_id"""
_PENDING_JOURNALS = "SELECT payload FROM approvals WHERE kind = 'journal' AND state = 'PENDING'"


def close_period(books: Books, through: date, approval_id: str) -> CloseView | Refusal:
    """It reads what is committed, so it must be the first in its batch."""
    db, ends_at = books.source, Day.of(through).start(zone_of(books), days_later=1)
    if ends_at > books.now:
        return invalid("payload.through", "must be a day that has ended")
    if ends_at <= closed_until(books):
        return Error.PERIOD_CLOSED("That day is closed already")
    done = summaries.progress(db)
    if books.change_count - done.changes > MOST_UNSUMMARISED * summaries.STRETCH:
        return AccountingError.STILL_SUMMARISING()
    done = done.after(db.execute(summaries.AUDIT_LINES, done.changes, books.change_count))

    if isinstance(stored := trial_balances(db, ends_at - 1), Refusal):
        return stored
    at = books.stamp()
    close = Close(
        id=books.new_id(at),
        through=through.isoformat(),
        ends_at=ends_at,
        seq=books.seq,
        hash=books.hash,
        changes=done.changes,
        digest=done.digest,
        trial_balances=stored,
        approval_id=approval_id,
        created_at=at,
    )
    books.tallies.put(Tally(CLOSED_UNTIL, ends_at))
    changes.record(books, "period.closed", (), view := close_view(books.records(Close).put(close)))
    return view


def trial_balances(db: Source, time: int) -> str | Refusal:
    """Those of every currency, as a close stores them."""
    totals = {
        asset: by_category(chart_at(db, asset, time), EffectiveBalances(db, asset).at(time))
        for (asset,) in db.execute("SELECT DISTINCT asset FROM ledger_accounts ORDER BY 1")
    }
    if any(abs(total) > MAX_MONEY for each in totals.values() for total in each.values()):
        return Error.BALANCE_OVERFLOW()
    if len((stored := stored_form(totals)).encode()) > MOST_STORED:
        detail = f"A close stores at most {MOST_STORED:,} bytes of trial balances"
        return Error.LIMIT_REACHED(f"{detail}; use fewer categories")
    return stored


def stored_form(totals: dict[str, dict[str, int]]) -> str:
    rows = {asset: list(map(to_json, trial_rows(each))) for asset, each in totals.items() if each}
    return orjson.dumps(rows, option=orjson.OPT_SORT_KEYS).decode()


def latest_close(books: Books) -> Close | None:
    return next(iter(books.source.find(LATEST_CLOSES)), None)


def reopen_period(books: Books, approval_id: str) -> CloseView | Refusal:
    if not (closes := books.source.find(LATEST_CLOSES)):
        return AccountingError.NOTHING_CLOSED()
    latest, *earlier = closes
    books.tallies.put(Tally(CLOSED_UNTIL, earlier[0].ends_at if earlier else 0))
    view = close_view(books.records(Close).put(evolve(latest, reopened_by=approval_id)))
    changes.record(books, "period.reopened", (), view, close_view(latest))
    return view


def still_open(db: Source, time: int) -> dict[str, Any]:
    """What a checker should know of before closing the period that ends with this moment."""
    found: dict[str, Any] = {"suspense": {}, "in_transit": {}}
    sql = "SELECT number, kind, asset FROM ledger_accounts WHERE business_id IS NULL"
    for number, kind, asset in db.execute(sql):
        if kind in found and (
            balance := EffectiveBalances(db, asset, [number]).at(time).get(number)
        ):
            found[kind][asset] = balance
    last_run = db.execute("""
        SELECT id, critical + high + warning FROM reconciliations
        WHERE state = 'COMPLETED' ORDER BY created_at DESC LIMIT 1""")
    run_id, findings = last_run[0] if last_run else (None, None)
    ((zone,),) = db.execute(_SETTING, TIME_ZONE) or [("UTC",)]
    day = day_of(time, ZoneInfo(zone))
    found["unmatched_bank_lines"] = dict(db.execute(_UNMATCHED_BANK_LINES, day))
    found["pending_journals"] = _pending_journals(db, time, ZoneInfo(zone))
    return found | {"reconciliation_id": run_id, "findings": findings}


def _pending_journals(db: Source, time: int, zone: ZoneInfo) -> int:
    """Requests that are dated by this moment, which nobody could approve after the close."""
    dates = (orjson.loads(text).get("effective_at") for (text,) in db.execute(_PENDING_JOURNALS))
    return sum(first_moment(parse_time_or_date(each), zone) <= time for each in dates if each)
