"""Checks of the money between a debit and its credit or rollback."""

from collections.abc import Iterator

from ledgerwire.books.accounts import IN_TRANSIT, OPERATIONAL_ASSET
from ledgerwire.ledger.reconcile.audit import Audit, Finding
from ledgerwire.store.joining import side_by_side

_STEPS = """
    SELECT reference, kind FROM journals WHERE kind IN ('debit', 'credit', 'rollback')
    ORDER BY reference, seq"""

_STATE_AFTER = {
    (): "tombstone",
    ("debit",): "open",
    ("credit",): "credited",
    ("debit", "credit"): "credited",
    ("debit", "rollback"): "rolled_back",
}


def sagas_agree_with_journals(audit: Audit) -> Iterator[Finding]:
    sagas = audit.db.stream("SELECT tx_id, state FROM sagas ORDER BY tx_id")
    for tx_id, saga, journals in side_by_side(sagas, audit.db.stream(_STEPS)):
        steps = tuple(kind for _, kind in journals)
        state = saga[1] if saga else "unrecorded"
        if len(steps) - steps.count("debit") > 1:
            yield Finding("closed_twice", f"{tx_id!r} was closed twice: {', '.join(steps)}")
        elif state != _STATE_AFTER.get(steps):
            posted = ", ".join(steps) or "none"
            yield Finding("saga_state", f"{tx_id!r} is {state}, but its journals are: {posted}")


def in_transit_equals_open_debits(audit: Audit) -> Iterator[Finding]:
    open_debits = audit.db.stream("SELECT amount FROM sagas WHERE state = 'open'")
    expected = sum(amount for (amount,) in open_debits)
    actual = audit.db.value("SELECT balance FROM ledger_accounts WHERE id = ?", IN_TRANSIT) or 0
    if actual != expected:
        message = "the money in transit is not the sum of the open debits"
        yield Finding("in_transit", message, IN_TRANSIT, OPERATIONAL_ASSET, expected, actual)
