"""Matching in the background. Each step commits by itself, and any ledger can take the next."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from random import Random

import trio

from ledgerwire.books.calendar import zone_of
from ledgerwire.books.messages import Refusal
from ledgerwire.books.workspace import Books
from ledgerwire.child_process import ProcessDied
from ledgerwire.features.bank import entries
from ledgerwire.features.bank.matching import COMMON, propose
from ledgerwire.features.bank.records import (
    EARLIEST_IMPORT,
    NEVER,
    VISIBLE,
    BankAccount,
    BankEntry,
    ImportedLine,
)
from ledgerwire.features.bank.rules.imports import PIECE, RemoveLines, Reopen
from ledgerwire.features.bank.rules.matches import ApplyMatches, CopyEntries, ProposedMatch
from ledgerwire.features.context import LedgerContext
from ledgerwire.features.wakeup import Wakeup
from ledgerwire.store.connection import Connect, Connection
from ledgerwire.store.errors import StorageError

PERIOD = 1
REST = 4
"""Unless someone waits for it, the matcher rests this many times as long as it has worked."""
MOST_IN_A_THREAD = 3000
"""More unmatched items than this go to another process, where they cannot slow the writer."""

_OPEN = f"WHERE account_id = ? AND cleared_on = '{NEVER}'"
_LAST_SEQ = "coalesce((SELECT max(seq) FROM entries WHERE account = a.number), 0)"
_CAME_TO_NOTHING = """
    FROM bank_lines AS l WHERE l.account_id = {} AND approval_id IS NOT NULL AND match_id IS NULL
    AND (SELECT state FROM approvals WHERE id = approval_id) NOT IN ('PENDING', 'APPROVED')"""
_FROM = "FROM bank_accounts AS b CROSS JOIN ledger_accounts AS a WHERE a.id = b.account_id"
_UNTIDY = f"""((SELECT state FROM bank_imports WHERE id = busy_with) <> 'STAGING'
    OR EXISTS (SELECT 1 {_CAME_TO_NOTHING.format("b.account_id")}))"""
_DUE = f"""
    SELECT a.id {_FROM} AND (version > matched_version OR {_LAST_SEQ} > matched_seq OR {_UNTIDY})"""


class Matcher:
    def __init__(self, ledger: LedgerContext) -> None:
        self._ledger = ledger
        self._written, self._wanted = Wakeup(), Wakeup()
        self._round_ended = trio.Event()

    async def run(self) -> None:
        self._ledger.writer.after_batch.append(self._written.wake)
        while True:
            began = trio.current_time()
            due = await self._ledger.readers.read(lambda db: db.execute(_DUE))
            is_done = not isinstance(due, Refusal)
            for (account_id,) in [] if isinstance(due, Refusal) else due:
                is_done &= await self._work_on(account_id)
            self._round_ended.set()
            self._round_ended = trio.Event()
            await self._wanted.wait(at_most=max(PERIOD, REST * (trio.current_time() - began)))
            if is_done:
                await self._written.wait(at_most=3600)

    async def catch_up(
        self, account_id: str, seq: int | None, seconds: float
    ) -> tuple[bool, int | None]:
        """Whether matching has come as far as `seq`, which at first is the account's last."""
        sql = f"""SELECT {_LAST_SEQ}, matched_seq, version > matched_version OR {_UNTIDY}
                  {_FROM} AND a.id = ?"""
        with trio.move_on_after(seconds):
            while True:
                ended = self._round_ended
                rows = await self._ledger.readers.read(lambda db: db.execute(sql, account_id))
                if isinstance(rows, Refusal):
                    break
                last, matched, is_behind = rows[0] if rows else (0, 0, False)
                seq = last if seq is None else seq
                if matched >= seq and not is_behind:
                    return True, seq
                self._written.wake()
                self._wanted.wake()
                await ended.wait()
                await trio.sleep(0.01)  # a round that fails at once must not spin
        return False, seq

    async def _work_on(self, account_id: str) -> bool:
        read, writer = self._ledger.readers.read, self._ledger.writer
        if await read(partial(_is_removing, account_id)) is True:
            while (more := await writer.submit(RemoveLines(account_id))) is True:
                pass
            if more:
                return False
        while reopening := await read(partial(_reopening, account_id)):
            if isinstance(reopening, Refusal) or await writer.submit(reopening) is not None:
                return False
        while copying := await read(partial(_copying, account_id)):
            if isinstance(copying, Refusal) or await writer.submit(copying) is not None:
                return False
            if len(copying.entries) < PIECE:
                break
        if isinstance(plan := await self._plan(account_id), Refusal):
            return False
        for command in plan:
            if await writer.submit(command) is not True:
                return False
        return True

    async def _plan(self, account_id: str) -> list[ApplyMatches] | Refusal:
        ledger = self._ledger
        in_child = ledger.world.in_child
        if not in_child or await ledger.readers.read(partial(_is_large, account_id)) is not True:
            return await ledger.readers.read(partial(_plan, account_id))
        try:
            return await in_child(
                partial(_plan_apart, ledger.connect, ledger.settings.database, account_id)
            )
        except (ProcessDied, StorageError) as error:
            ledger.log("storage_error", cause=error)
            return Refusal("internal")


async def match(ledger: LedgerContext) -> None:
    await ledger.shared(Matcher).run()


def _is_removing(account_id: str, db: Connection) -> bool:
    sql = "SELECT state FROM bank_accounts AS b JOIN bank_imports ON id = busy_with"
    return db.value(f"{sql} WHERE b.account_id = ?", account_id) not in (None, "STAGING")


def _reopening(account_id: str, db: Connection) -> Reopen | None:
    lines = db.execute(f"SELECT id {_CAME_TO_NOTHING.format('?')} LIMIT {PIECE}", account_id)
    first = db.find(EARLIEST_IMPORT, account_id)
    sql = """SELECT id FROM bank_matches
             WHERE account_id = ? AND opening_on IS NOT NULL AND opening_on <> ? LIMIT 1"""
    matches = db.execute(sql, account_id, first[0].first_day if first else "")
    if not lines and not matches:
        return None
    return Reopen(account_id, [each for (each,) in lines], [each for (each,) in matches])


def _copying(account_id: str, db: Connection) -> CopyEntries | None:
    books = Books(db.head(), db, 0, Random(0))
    account, after = books.accounts[account_id], books.records(BankAccount)[account_id].copied_seq
    sql = f"SELECT seq FROM entries WHERE account = ? AND seq > ? ORDER BY seq LIMIT {PIECE}"
    if not (seqs := db.execute(sql, account.number, after)):
        return None
    (through,), zone = seqs[-1], zone_of(books)
    sql = f"SELECT {entries.COLUMNS} FROM {entries.AFTER_SEQ} AND e.seq <= ?"
    sql += " AND j.seq BETWEEN ? AND ?"  # or PostgreSQL may read every journal to join them
    rows = db.execute(sql, account.number, after, through, after, through)
    copies = [entries.as_bank_entry(row, account, zone) for row in rows]
    return CopyEntries(account_id, after, through, copies)


def _is_large(account_id: str, db: Connection) -> bool:
    beyond = f"{_OPEN} LIMIT 1 OFFSET {MOST_IN_A_THREAD}"
    if not db.execute(f"SELECT 1 FROM bank_lines {_OPEN} LIMIT 1", account_id):
        return False
    tables = "bank_lines", "bank_entries"
    return any(db.execute(f"SELECT 1 FROM {table} {beyond}", account_id) for table in tables)


def _plan_apart(connect: Connect, location: str, account_id: str) -> list[ApplyMatches]:
    with closing(connect(location, "read")) as db, db.snapshot():
        return _plan(account_id, db)


def _plan(account_id: str, db: Connection) -> list[ApplyMatches]:
    (seen,) = db.load(BankAccount, [account_id])
    lines = db.select(ImportedLine, f"{_OPEN} AND {VISIBLE} ORDER BY number", account_id)
    proposals: list[ProposedMatch] = []
    if lines or seen.version > seen.matched_version:
        unmatched = db.select(BankEntry, f"{_OPEN} ORDER BY number", account_id)
        proposals = propose(lines, unmatched, partial(_count_alike, db, account_id))
        taken = {entry_id for each in proposals for entry_id in each.entry_ids}
        proposals += _opening(db, account_id, [e for e in unmatched if e.id not in taken])
    pieces: list[list[ProposedMatch]] = [[]]
    size = 0
    for proposal in proposals:
        if size >= PIECE:
            pieces.append([])
            size = 0
        pieces[-1].append(proposal)
        size += proposal.size
    return [ApplyMatches(seen, piece, piece is pieces[-1]) for piece in pieces]


def _count_alike(db: Connection, account_id: str, amount: int, first: str, last: str) -> int:
    sql = "SELECT 1 FROM bank_entries WHERE account_id = ? AND amount = ? AND day BETWEEN ? AND ?"
    return len(db.execute(f"{sql} LIMIT {COMMON}", account_id, amount, first, last))


def _opening(
    db: Connection, account_id: str, unmatched: list[BankEntry]
) -> Iterator[ProposedMatch]:
    """What is left from before the first statement, if it adds up to that one's opening balance."""
    for first in db.find(EARLIEST_IMPORT, account_id):
        earlier = [each for each in unmatched if each.day < (first.first_day or "")]
        sql = "SELECT amount FROM bank_matches WHERE account_id = ? AND opening_on IS NOT NULL"
        total = sum(amount for (amount,) in db.execute(sql, account_id))
        total += sum(each.amount for each in earlier)
        if total == first.opening and not any(each.refused for each in earlier):
            for start in range(0, len(earlier), PIECE):
                ids = [each.id for each in earlier[start : start + PIECE]]
                yield ProposedMatch("opening", [], ids, first.first_day)
