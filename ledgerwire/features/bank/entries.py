"""Reading a bank account's entries from the journal."""

from zoneinfo import ZoneInfo

from ledgerwire.books.ids import entry_id
from ledgerwire.books.records import Account
from ledgerwire.books.terms import searchable
from ledgerwire.books.times import day_of
from ledgerwire.features.bank.records import BankEntry
from ledgerwire.features.bank.words import name_of
from ledgerwire.store.tables import Row

AFTER_SEQ = "entries AS e JOIN journals AS j ON j.seq = e.seq WHERE e.account = ? AND e.seq > ?"
EFFECTIVE = "coalesce(j.effective_at, j.created_at)"
COLUMNS = f"j.id, e.leg, e.entries, {EFFECTIVE}, e.amount, j.reference, j.metadata"


def as_bank_entry(row: Row, account: Account, zone: ZoneInfo) -> BankEntry:
    journal_id, leg, number, time, amount, reference, metadata = row
    batch = searchable(metadata).get("batch", "")
    return BankEntry(
        entry_id(journal_id, leg), account.id, number, journal_id, day_of(time, zone), -amount,
        reference, name_of(reference), batch if batch.strip() and len(batch) <= 255 else None,
    )  # fmt: skip
