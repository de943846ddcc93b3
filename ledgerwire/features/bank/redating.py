"""Keeping the copied entries on the days that the reports give them, when the time zone changes."""

from collections import defaultdict

from ledgerwire.books.calendar import TIME_ZONE, zone_of
from ledgerwire.books.records import BookSetting
from ledgerwire.books.times import day_of
from ledgerwire.books.workspace import Books
from ledgerwire.features.bank.entries import EFFECTIVE
from ledgerwire.store.connection import Connection

AT_ONCE = 5000
"""Entries. No one statement grows with history, since PostgreSQL gives each a time limit."""

_ENTRIES = f"""
    SELECT id, day, match_id, (SELECT {EFFECTIVE} FROM journals AS j WHERE j.id = journal_id)
    FROM bank_entries WHERE id > ? ORDER BY id LIMIT ?"""

_CLEAR_AGAIN = """
    UPDATE {table} SET cleared_on = last_day FROM (
        SELECT match_id AS made, max(day) AS last_day FROM (
            SELECT match_id, day FROM bank_lines WHERE {chosen}
            UNION ALL SELECT match_id, day FROM bank_entries WHERE {chosen}
        ) AS members GROUP BY match_id
    ) AS latest WHERE {chosen} AND match_id = made AND cleared_on <> last_day"""


def redate_entries(db: Connection, books: Books) -> None:
    if BookSetting not in books.record_sets or TIME_ZONE not in books.records(BookSetting).changed:
        return
    zone, after = zone_of(books), ""
    while rows := db.execute(_ENTRIES, after, AT_ONCE):
        moved: defaultdict[str, list[str]] = defaultdict(list)
        match_ids = set()
        for entry_id, was, match_id, time in rows:
            if (day := day_of(time, zone)) != was:
                moved[day].append(entry_id)
                match_ids.add(match_id)
        for day, ids in moved.items():
            db.execute(f"UPDATE bank_entries SET day = ? WHERE id {db.among}", day, db.listed(ids))
        _clear_again(db, match_ids - {None})
        after = rows[-1][0]


def _clear_again(db: Connection, match_ids: set[str]) -> None:
    chosen = f"match_id IS NOT NULL AND match_id {db.among}"
    for table in ("bank_lines", "bank_entries") if match_ids else ():
        db.execute(_CLEAR_AGAIN.format(table=table, chosen=chosen), *[db.listed(match_ids)] * 3)
