"""Checks of the journals that undo others."""

from collections.abc import Iterator

from ledgerwire.ledger.reconcile.audit import Audit, Finding

_REVERSALS = """
    SELECT seq, reference, (SELECT seq FROM journals WHERE id = reversal.reference)
    FROM journals AS reversal WHERE kind = 'reversal' ORDER BY reference"""
_LEGS = "SELECT account, amount FROM entries WHERE seq = ? ORDER BY leg"


def reversals_mirror_their_originals_once(audit: Audit) -> Iterator[Finding]:
    previous = None
    for seq, reference, original in audit.db.stream(_REVERSALS):
        if reference == previous:
            yield Finding("reversed_twice", f"{reference!r} was reversed more than once")
        previous = reference
        if original is None:
            yield Finding("reversal", f"journal {seq} reverses {reference!r}, which is missing")
            continue
        mirrored = [(account, -amount) for account, amount in audit.db.execute(_LEGS, original)]
        if audit.db.execute(_LEGS, seq) != mirrored:
            yield Finding("reversal", f"journal {seq} does not mirror journal {original}")
