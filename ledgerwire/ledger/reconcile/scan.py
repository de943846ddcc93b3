"""One run's reading of the books, cut down to what is stored. This blocks for a long time."""

from contextlib import closing
from itertools import chain
from typing import get_args

from ledgerwire.books.reconciliations import CompleteRun, Turn, finding_key
from ledgerwire.books.records import RunFinding, Severity
from ledgerwire.ledger.reconcile import Anchor, Audit, Finding, findings
from ledgerwire.store.database import Connect

MAX_STORED = 1000
"""Findings kept for one run, the most severe first. All are counted."""
MAX_MESSAGE = 500


def scan(connect: Connect, location: str, turn: Turn, now: int) -> CompleteRun:
    counts: dict[Severity, int] = dict.fromkeys(get_args(Severity), 0)
    kept: dict[Severity, list[Finding]] = {severity: [] for severity in counts}
    chain_is_sound = True
    with closing(connect(location, "read")) as db, db.snapshot():
        head = db.head()
        scales: dict[str | None, int] = dict(db.execute("SELECT code, scale FROM assets"))
        for finding in findings(Audit(db, Anchor(turn.anchor_seq, turn.anchor_hash), now=now)):
            chain_is_sound &= finding.check != "chain"
            counts[finding.severity] += 1
            if counts[finding.severity] <= MAX_STORED:
                kept[finding.severity].append(finding)

    last_first = reversed(list(chain(*kept.values()))[:MAX_STORED])
    stored = [
        _record(turn.run_id, number, finding, scales.get(finding.asset, 0))
        for number, finding in enumerate(last_first)
    ]
    return CompleteRun(turn.run_id, head.seq, head.hash, chain_is_sound, counts, stored)


def _record(run_id: str, number: int, finding: Finding, scale: int) -> RunFinding:
    return RunFinding(
        id=finding_key(run_id, number),
        run_id=run_id,
        number=number,
        kind=finding.check,
        severity=finding.severity,
        message=finding.message[:MAX_MESSAGE],
        account_id=finding.account,
        asset=finding.asset,
        scale=scale,
        expected=None if finding.expected is None else str(finding.expected),
        actual=None if finding.actual is None else str(finding.actual),
    )
