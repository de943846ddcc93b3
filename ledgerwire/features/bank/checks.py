"""Checks of imports and matches, and of what has stayed unmatched for too long."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from zoneinfo import ZoneInfo

from ledgerwire.books.times import DAY, day_of
from ledgerwire.checking.findings import CheckRun, Finding, high, over, warning
from ledgerwire.checking.parts import JOURNALS, Part, Walk
from ledgerwire.checking.trail import OTHER_CHANGES
from ledgerwire.features.bank.queries import count_and_sum
from ledgerwire.features.bank.records import NEVER, VISIBLE

OLD_AFTER_DAYS = 14

_MADE_SINCE = """
    SELECT id FROM {} WHERE account_id IN (SELECT account_id FROM bank_accounts)
    AND created_at > {{time}}"""

_NEW_IMPORTS = _MADE_SINCE.format("bank_imports")

_ALL_ENTRIES = """
    SELECT coalesce(sum(entries), 0) FROM bank_accounts JOIN ledger_accounts ON id = account_id"""

_IMPORTS = Walk(
    "bank_imports", "id", "SELECT count(*) FROM bank_imports", (_NEW_IMPORTS,), is_heavy=True
)

_LINES = Walk(
    "bank_lines",
    "id",
    "SELECT sum(lines) FROM bank_accounts",
    (f"SELECT id FROM bank_lines WHERE import_id IN ({_NEW_IMPORTS})",),
)

_NEW_ENTRIES = """
    SELECT b.id FROM entries AS e CROSS JOIN ledger_accounts AS a CROSS JOIN bank_entries AS b
    WHERE EXISTS (SELECT 1 FROM bank_accounts) AND e.seq > {seq}
    AND a.number = e.account AND account_id = a.id AND b.number = e.entries"""

_ENTRIES = Walk("bank_entries", "id", _ALL_ENTRIES, (_NEW_ENTRIES,))

_MATCHES = Walk(
    "bank_matches",
    "id",
    f"SELECT ({_ALL_ENTRIES}) + ({_LINES.size}) + ({OTHER_CHANGES})",
    (_MADE_SINCE.format("bank_matches"),),
)


@over(_MATCHES)
def matches_add_up(run: CheckRun, part: Part) -> Iterator[Finding]:
    """An item has one `match_id`, so one that is in two matches is missing from either."""
    is_member = f"match_id IS NOT NULL AND {part.has('match_id')}"
    sql = f"""
        SELECT id, 0, account_id, amount, lines, entries, opening_on FROM bank_matches
        WHERE {part.has("id")}
        UNION ALL SELECT match_id, 1, account_id, amount, 0, 0, day FROM bank_lines
        WHERE {is_member}
        UNION ALL SELECT match_id, 2, account_id, amount, 0, 0, day FROM bank_entries
        WHERE {is_member} ORDER BY 1, 2"""
    for match_id, rows in groupby(part.rows(sql), itemgetter(0)):
        (_, kind, account_id, amount, lines, entries, opening_on), *members = rows
        if kind:
            yield high("bank_match", f"match {match_id} has members, but is missing", account_id)
            continue
        found = [[row[3] for row in members if row[1:3] == (side, account_id)] for side in (1, 2)]
        due = [(lines, 0 if opening_on else amount), (entries, amount)]
        if [(len(each), sum(each)) for each in found] != due or len(members) != lines + entries:
            fault = f"the lines and entries of match {match_id} are not those that it was made of"
            yield high("bank_match", fault, account_id)


def items_clear_with_their_matches(run: CheckRun) -> Iterator[Finding]:
    for walk in _LINES, _ENTRIES:
        for part in run.parts(walk):
            for item_id, account_id in part.rows(f"""
                SELECT id, account_id FROM {walk.table} WHERE {part.has("id")}
                AND ((match_id IS NULL) <> (cleared_on = '{NEVER}') OR cleared_on < day)"""):
                yield high("bank_match", f"{item_id} has the wrong day of clearing", account_id)


def copies_are_the_journals(run: CheckRun) -> Iterator[Finding]:
    """Each entry that was copied has a true copy, and nothing else has one."""
    is_copied = "a.number = e.account AND b.account_id = a.id AND e.seq <= copied_seq"
    is_its_copy = "c.account_id = a.id AND c.number = e.entries AND j.id = journal_id"
    uncopied = f"""
        SELECT a.id, e.entries FROM bank_accounts AS b CROSS JOIN ledger_accounts AS a
        CROSS JOIN entries AS e CROSS JOIN journals AS j
        WHERE {is_copied} AND j.seq = e.seq AND NOT EXISTS (
            SELECT 1 FROM bank_entries AS c
            WHERE {is_its_copy} AND c.amount = -e.amount AND c.reference = j.reference)"""
    strays = f"""
        SELECT account_id, number FROM bank_entries AS c WHERE NOT EXISTS (
            SELECT 1 FROM journals AS j CROSS JOIN entries AS e CROSS JOIN ledger_accounts AS a
            CROSS JOIN bank_accounts AS b WHERE e.seq = j.seq AND {is_copied} AND {is_its_copy})"""
    for walk, sql, key in (JOURNALS, uncopied, "e.seq"), (_ENTRIES, strays, "c.id"):
        for part in run.parts(walk):
            for account_id, number in part.rows(f"{sql} AND {part.has(key)}"):
                fault = f"what matching holds for entry {number} of the account"
                yield high("bank_entry", f"{fault} differs from the journal", account_id)


@over(_IMPORTS)
def imports_are_whole(run: CheckRun, part: Part) -> Iterator[Finding]:
    sql = f"""SELECT id, account_id, added + repeated, net FROM bank_imports
              WHERE {part.has("id")} AND state = 'IMPORTED'"""
    repeats = "bank_repeats AS r JOIN bank_lines AS l ON l.id = line_id WHERE r.import_id = ?"
    for import_id, account_id, lines, net in part.rows(sql):
        own = count_and_sum(run.db, "bank_lines WHERE import_id = ?", import_id)
        shared = count_and_sum(run.db, repeats, import_id)
        if (own[0] + shared[0], own[1] + shared[1]) != (lines, net):
            fault = f"the lines of import {import_id} are not those that its file had"
            yield high("bank_import", fault, account_id)


def nothing_stays_unmatched(run: CheckRun) -> Iterator[Finding]:
    if run.now is None:
        return
    old = day_of(run.now - OLD_AFTER_DAYS * DAY, ZoneInfo("UTC"))
    sql = """SELECT DISTINCT account_id FROM bank_imports WHERE state = 'IMPORTED' ORDER BY 1"""
    for (account_id,) in run.db.execute(sql):
        for what, table, only in (
            ("lines", "bank_lines", VISIBLE),
            ("entries", "bank_entries", "TRUE"),
        ):
            sql = f"""SELECT count(*), min(day) FROM {table}
                      WHERE account_id = ? AND cleared_on = '{NEVER}' AND day < ? AND {only}"""
            ((count, oldest),) = run.db.execute(sql, account_id, old)
            if count:
                fault = f"bank {what} unmatched for over {OLD_AFTER_DAYS} days: {count}"
                yield warning("bank_unmatched", f"{fault}, the oldest of {oldest}", account_id)


CHECKS = (
    matches_add_up,
    items_clear_with_their_matches,
    copies_are_the_journals,
    imports_are_whole,
    nothing_stays_unmatched,
)
