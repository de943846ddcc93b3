"""Checks for money left where it should only pass through. The books may be whole all the same."""

from collections.abc import Iterator

from ledgerwire.books.accounts import OPERATIONAL_ASSET
from ledgerwire.books.records import Account
from ledgerwire.books.times import HOUR, format_time
from ledgerwire.ledger.queries.statements import last_entry, seq_at
from ledgerwire.ledger.reconcile.audit import Audit, Finding
from ledgerwire.store.tables import TABLES

HOURS = 72
_AGE = HOURS * HOUR


def nothing_lingers_in_transit(audit: Audit) -> Iterator[Finding]:
    if audit.now is None:
        return
    sql = "SELECT tx_id, source, amount, updated_at FROM sagas WHERE state = 'open'"
    for tx_id, source, amount, since in audit.db.stream(sql):
        if audit.now - since > _AGE:
            message = f"{tx_id!r} has been in transit since {format_time(since)}"
            yield Finding("aged_in_transit", message, source, OPERATIONAL_ASSET, 0, amount)


def nothing_lingers_in_suspense(audit: Audit) -> Iterator[Finding]:
    """What has lingered is the nearest that the balance came to zero in all that time."""
    if audit.now is None:
        return
    db, cutoff = audit.db, seq_at(audit.db, audit.now - _AGE - 1)
    later = "SELECT balance_after FROM entries WHERE account = ? AND seq > ?"
    for row in db.stream(f"{TABLES[Account].select} WHERE kind = 'suspense'"):
        account = Account(*row)
        lingering = last_entry(db, account, cutoff).balance_after
        for (balance,) in db.stream(later, account.number, cutoff):
            lingering = min(lingering, balance, key=abs) if lingering * balance > 0 else 0
        if lingering:
            message = f"money has been in suspense for over {HOURS} hours"
            yield Finding("aged_in_suspense", message, account.id, account.asset, 0, lingering)
