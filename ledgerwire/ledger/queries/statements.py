"""One account's history, at a cost that does not grow with its length."""

from collections.abc import Callable
from typing import TypeVar

from ledgerwire.books.actions.paying import find_account
from ledgerwire.books.ids import entry_id
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import to_decimal
from ledgerwire.books.records import Account, Entry
from ledgerwire.books.times import format_time
from ledgerwire.books.views import TransferView, as_told_to, transfer_view
from ledgerwire.books.workspace import Posting
from ledgerwire.ledger.queries.reading import END, Reading, page_of, window
from ledgerwire.store.connection import Connection
from ledgerwire.wire import queries as q

Item = TypeVar("Item")

_LEGS = 1000
"""More than any journal has, so that seq x this + leg is an entry's cursor."""
_IS_TRANSFER = "leg < 2 AND (SELECT kind FROM journals WHERE seq = entries.seq) = 'transfer'"


def seq_at(db: Connection, time: int) -> int:
    """The last journal posted by then."""
    sql = "SELECT seq FROM journals WHERE created_at <= ? ORDER BY created_at DESC LIMIT 1"
    return db.value(sql, time) or 0


def last_entry(db: Connection, account: Account, seq: int) -> Entry:
    """The account's last entry up to that journal, or else an empty one."""
    clauses = "WHERE account = ? AND seq <= ? ORDER BY seq DESC, leg DESC LIMIT 1"
    found = db.select(Entry, clauses, account.number, seq)
    return found[0] if found else Entry(0, 0, account.number, 0, 0, 0, 0)


def list_entries(reading: Reading, query: q.ListEntries) -> q.Page[q.EntryView] | Refusal:
    account = find_account(reading.books, query.account_id, reading.viewer)
    return account if isinstance(account, Refusal) else entries_of(reading, account, query)


def entries_of(reading: Reading, account: Account, period: q.Period) -> q.Page[q.EntryView]:
    def view(posting: Posting, leg: int) -> q.EntryView:
        return entry_view(as_told_to(reading.viewer, posting), leg)

    return _history(reading.db, account, period, "TRUE", lambda entry: entry.entries, view)


def list_transfers(reading: Reading, query: q.ListTransfers) -> q.Page[TransferView] | Refusal:
    def view(posting: Posting, _: int) -> TransferView:
        return transfer_view(posting, reading.viewer)

    account = find_account(reading.books, query.account_id, reading.viewer)
    if isinstance(account, Refusal):
        return account
    return _history(reading.db, account, query, _IS_TRANSFER, lambda entry: entry.transfers, view)


def _history(
    db: Connection,
    account: Account,
    asked: q.Period,
    condition: str,
    count: Callable[[Entry], int],
    view: Callable[[Posting, int], Item],
) -> q.Page[Item]:
    after = 0 if asked.from_ is None else seq_at(db, asked.from_ - 1)
    last = END // _LEGS - 1 if asked.to is None else seq_at(db, asked.to)
    total = max(0, count(last_entry(db, account, last)) - count(last_entry(db, account, after)))

    start, limit, offset = window(asked)
    start_seq, start_leg = divmod(min(start, (last + 1) * _LEGS), _LEGS)
    # Asking for no more than there are saves a search to the very beginning for one more.
    entries = db.select(
        Entry,
        f"""WHERE account = ? AND seq > ? AND seq <= ? AND (seq < ? OR leg < ?) AND {condition}
            ORDER BY seq DESC, leg DESC LIMIT ? OFFSET ?""",
        *(account.number, after, start_seq, start_seq, start_leg, min(limit, total), offset),
    )
    postings = db.postings({entry.seq for entry in entries})
    cursors = [entry.seq * _LEGS + entry.leg for entry in entries]
    return page_of(asked, total, cursors, [view(postings[each.seq], each.leg) for each in entries])


def entry_view(posting: Posting, leg: int) -> q.EntryView:
    journal, line = posting.journal, posting.lines[leg]
    return q.EntryView(
        id=entry_id(journal.id, leg),
        transfer_id=journal.id,
        account_id=line.account.id,
        type="DEBIT" if line.amount < 0 else "CREDIT",
        amount=abs(line.amount),
        amount_decimal=to_decimal(abs(line.amount), line.account.scale),
        balance_after=line.balance_after,
        balance_after_decimal=to_decimal(line.balance_after, line.account.scale),
        kind=journal.kind,
        purpose="principal" if leg < journal.principal_legs else "fee",
        reference=journal.reference or None,
        created_at=format_time(journal.created_at),
    )
