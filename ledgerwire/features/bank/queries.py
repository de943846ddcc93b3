"""How the books stand against the bank."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated

from ledgerwire.books.calendar import zone_of
from ledgerwire.books.fields import MAX_MONEY, AccountId, Date, Id, Integer
from ledgerwire.books.messages import Refusal
from ledgerwire.books.queries import Cursor, Page, Paging, Query
from ledgerwire.books.refusals import Error
from ledgerwire.books.times import Day, day_of
from ledgerwire.books.values import frozen
from ledgerwire.features.accounting.balances import EffectiveBalances
from ledgerwire.features.bank import entries as journal
from ledgerwire.features.bank.records import (
    EARLIEST_IMPORT,
    NEVER,
    VISIBLE,
    BankAccount,
    BankEntry,
    BankImport,
    BankMatch,
    ImportedLine,
)
from ledgerwire.features.bank.rules.accounts import find_bank
from ledgerwire.features.bank.suggestions import suggest
from ledgerwire.features.bank.views import (
    MAX_IDS_SHOWN,
    BankEntryView,
    BankImportView,
    BankLineView,
    BankMatchView,
    entry_view,
    import_view,
    line_view,
    match_view,
)
from ledgerwire.store.connection import Connection
from ledgerwire.store.reading import MAX_LIMIT, Reading, page_of, window

_HALF = 2**32


def count_and_sum(db: Connection, source: str, *parameters: object) -> tuple[int, int]:
    """In two halves, since SQLite's sum stops at 64 bits."""
    sums = f"sum(amount / {_HALF}), sum(amount - amount / {_HALF} * {_HALF})"
    ((count, high, low),) = db.execute(f"SELECT count(*), {sums} FROM {source}", *parameters)
    return count, int(high or 0) * _HALF + int(low or 0)


@frozen
class Unmatched:
    """About a whole list, of which the reply has one page."""

    total: int
    sum: int
    next_cursor: str | None


@frozen
class BankReconciliation:
    account_id: str
    currency: str
    scale: int
    as_of: str
    bank_balance: int
    bank_balance_stated_on: str | None
    """The day of the bank's own figure that it rests on. With none, it is the sum of the lines."""
    ledger_balance: int
    unexplained: int
    unmatched_lines: list[BankLineView]
    unmatched_entries: list[BankEntryView]
    lines_meta: Unmatched
    entries_meta: Unmatched


@frozen
class GetBankReconciliation(Query[BankReconciliation]):
    """The bank's balance and the books', and the unmatched items that lie between them.

    Money into the bank account is positive on both sides.
    """

    account_id: AccountId
    as_of: Date | None = None
    """By default it is today, or the last day of any statement if that is later."""
    limit: Annotated[int, Integer(minimum=1)] = 20
    lines_cursor: Cursor | None = None
    entries_cursor: Cursor | None = None

    def answer(self, reading: Reading) -> BankReconciliation | Refusal:
        db, books, limit = reading.db, reading.books, min(self.limit, MAX_LIMIT)
        if isinstance(account := find_bank(books, self.account_id), Refusal):
            return account
        zone = zone_of(books)
        sql = "SELECT max(last_day) FROM bank_imports WHERE account_id = ? AND state = 'IMPORTED'"
        day = self.as_of or max(day_of(reading.now, zone), db.value(sql, account.id) or "")
        end = Day.of(date.fromisoformat(day)).end(zone)

        # `day || ''` keeps the database on the index of what is open, and off that of history.
        where, given = (
            "WHERE account_id = ? AND cleared_on > ? AND day || '' <= ?",
            (account.id, day, day),
        )
        page = f"AND number + 0 > ? ORDER BY number + 0 LIMIT {limit + 1}"
        lines_total = count_and_sum(db, f"bank_lines {where} AND {VISIBLE}", *given)
        lines = db.select(
            ImportedLine, f"{where} AND {VISIBLE} {page}", *given, self.lines_cursor or 0
        )
        count, total = count_and_sum(db, f"bank_entries {where}", *given)
        entries = db.select(BankEntry, f"{where} {page}", *given, self.entries_cursor or 0)

        # The newest entries may not have been copied yet.
        progress = books.records(BankAccount).get(account.id) or BankAccount(account.id)
        newest = f"{journal.AFTER_SEQ} AND {journal.EFFECTIVE} <= ?"
        since = account.number, progress.copied_seq, end
        more, more_total = count_and_sum(db, newest, *since)
        sql = f"""SELECT {journal.COLUMNS} FROM {newest} AND e.entries > ?
                  ORDER BY e.seq, e.leg LIMIT {limit + 1}"""
        rows = db.execute(sql, *since, self.entries_cursor or 0)
        entries += [journal.as_bank_entry(row, account, zone) for row in rows]
        entries_total = count + more, total - more_total

        balances = EffectiveBalances(db, account.asset, [account.number]).at(end)
        in_books = -balances.get(account.number, 0)
        at_bank, stated_on = bank_balance_on(db, account.id, day)
        unexplained = at_bank - in_books - lines_total[1] + entries_total[1]
        if max(map(abs, (at_bank, unexplained, lines_total[1], entries_total[1]))) > MAX_MONEY:
            return Error.BALANCE_OVERFLOW()
        suggested, scale = suggest(db, lines[:limit], account.scale), account.scale
        return BankReconciliation(
            account.id, account.asset, scale, day, at_bank, stated_on, in_books, unexplained,
            [line_view(each, scale, day, suggested.get(each.id, ())) for each in lines[:limit]],
            [entry_view(each, scale, day) for each in entries[:limit]],
            Unmatched(*lines_total, _next(lines, limit)),
            Unmatched(*entries_total, _next(entries, limit)),
        )  # fmt: skip


def _next(items: Sequence[ImportedLine | BankEntry], limit: int) -> str | None:
    return str(items[limit - 1].number) if len(items) > limit else None


def bank_balance_on(db: Connection, account_id: str, day: str) -> tuple[int, str | None]:
    """The latest balance that the bank has stated by then, with the lines that came after it."""
    stated = db.execute(
        """SELECT closing, last_day, created_at FROM bank_imports
           WHERE account_id = ? AND state = 'IMPORTED' AND closing IS NOT NULL AND last_day <= ?
           ORDER BY last_day DESC, added + repeated > 0 AND added = 0, created_at DESC LIMIT 1""",
        account_id,
        day,
    )
    balance, stated_on, stated_at = stated[0] if stated else (0, None, 0)
    # A file that goes on past the day has all of it, whereas a closing may date from noon.
    # OFX's opening is worked back from the balance at download, which its lines may not reach.
    for around in db.select(
        BankImport,
        """WHERE account_id = ? AND state = 'IMPORTED' AND opening IS NOT NULL
           AND first_day <= ? AND last_day > ? AND created_at > ?
           AND (format <> 'ofx' OR EXISTS (
               SELECT 1 FROM bank_lines AS l WHERE l.account_id = bank_imports.account_id
               AND day = last_day AND import_id || '' = bank_imports.id))
           ORDER BY first_day DESC, created_at DESC LIMIT 1""",
        *(account_id, day, day, stated_at if stated_on == day else 0),
    ):
        repeats = "bank_repeats AS r JOIN bank_lines AS l ON l.id = line_id WHERE r.import_id = ?"
        sums = (
            count_and_sum(db, f"{lines} AND day <= ?", around.id, day)[1]
            for lines in ("bank_lines WHERE import_id = ?", repeats)
        )
        return (around.opening or 0) + sum(sums), around.first_day
    after = stated_on or ""
    for first in [] if stated else db.find(EARLIEST_IMPORT, account_id):
        if first.opening is not None:
            balance, stated_on = first.opening, first.first_day
    later = f"bank_lines WHERE account_id = ? AND day > ? AND day <= ? AND {VISIBLE}"
    return balance + count_and_sum(db, later, account_id, after, day)[1], stated_on


@frozen(kw_only=True)
class ListBankImports(Query[Page[BankImportView]], Paging):
    """An account's imports, newest first."""

    account_id: AccountId

    def answer(self, reading: Reading) -> Page[BankImportView] | Refusal:
        if isinstance(account := find_bank(reading.books, self.account_id), Refusal):
            return account
        db, where = reading.db, "WHERE account_id = ? AND state IN ('IMPORTED', 'WITHDRAWN')"
        total = db.value(f"SELECT count(*) FROM bank_imports {where}", account.id)
        clauses = f"{where} AND created_at < ? ORDER BY created_at DESC LIMIT ? OFFSET ?"
        found = db.select(BankImport, clauses, account.id, *window(self))
        return page_of(self, total, [each.created_at for each in found], [*map(import_view, found)])


@frozen(kw_only=True)
class ListBankMatches(Query[Page[BankMatchView]], Paging):
    """An account's matches, newest first."""

    account_id: AccountId

    def answer(self, reading: Reading) -> Page[BankMatchView] | Refusal:
        if isinstance(account := find_bank(reading.books, self.account_id), Refusal):
            return account
        select, members = reading.db.select, f"WHERE match_id = ? LIMIT {MAX_IDS_SHOWN}"

        def views(matches: list[BankMatch]) -> list[BankMatchView]:
            return [
                match_view(
                    each,
                    select(ImportedLine, members, each.id),
                    select(BankEntry, members, each.id),
                )
                for each in matches
            ]

        return reading.page(BankMatch, self, views, {"account_id": account.id})


@frozen
class ImportTerms:
    account_id: str
    currency: str
    scale: int
    account_number: str | None
    flags: str | None
    numbers_of_others: list[str]


@frozen
class GetImportTerms(Query[ImportTerms]):
    """What a file must agree with. It is all from imports that stand, so a withdrawal forgets."""

    account_id: AccountId

    def answer(self, reading: Reading) -> ImportTerms | Refusal:
        if isinstance(account := find_bank(reading.books, self.account_id), Refusal):
            return account
        latest = """SELECT {0} FROM bank_imports WHERE account_id = {1} AND state = 'IMPORTED'
                    AND {0} IS NOT NULL ORDER BY created_at DESC LIMIT 1"""
        number, flags = (
            reading.db.value(latest.format(column, "?"), account.id)
            for column in ("account_number", "flags")
        )
        sql = f"""SELECT ({latest.format("account_number", "a.id")})
                  FROM bank_accounts AS b JOIN ledger_accounts AS a ON a.id = b.account_id
                  WHERE a.id <> ? AND asset = ? LIMIT 1000"""
        others = [each for (each,) in reading.db.execute(sql, account.id, account.asset) if each]
        return ImportTerms(account.id, account.asset, account.scale, number, flags, others)


@frozen
class Matched:
    matched: int


@frozen
class CountMatchedLines(Query[Matched]):
    import_id: Id

    def answer(self, reading: Reading) -> Matched:
        sql = "SELECT count(match_id) FROM bank_lines WHERE import_id = ?"
        return Matched(reading.db.value(sql, self.import_id))


@frozen
class BankCard:
    id: str
    name: str | None
    currency: str
    last_day: str | None
    unmatched_lines: int


@frozen
class Banks:
    accounts: list[BankCard]


@frozen
class ListBanks(Query[Banks]):
    """For the console: the first 200 bank accounts."""

    def answer(self, reading: Reading) -> Banks:
        sql = f"""
            SELECT a.id, (SELECT name FROM profiles WHERE account_id = a.id), asset,
              (SELECT max(last_day) FROM bank_imports
               WHERE account_id = a.id AND state = 'IMPORTED'),
              (SELECT count(*) FROM bank_lines
               WHERE account_id = a.id AND cleared_on = '{NEVER}' AND {VISIBLE})
            FROM ledger_accounts AS a WHERE business_id IS NULL AND kind = 'bank'
            ORDER BY a.number LIMIT 200"""
        return Banks([BankCard(*row) for row in reading.db.execute(sql)])
