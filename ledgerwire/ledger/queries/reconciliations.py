"""Reconciliation runs and their findings."""

from ledgerwire.books.fields import MAX_MONEY
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import to_decimal
from ledgerwire.books.reconciliations import ReconciliationView, run_view
from ledgerwire.books.records import Reconciliation, RunFinding
from ledgerwire.books.refusals import not_found
from ledgerwire.ledger.queries.reading import Reading, each
from ledgerwire.wire import queries as q


def list_reconciliations(
    reading: Reading, query: q.ListReconciliations
) -> q.Page[ReconciliationView]:
    return reading.page(Reconciliation, query, each(run_view), {"state": query.state})


def get_reconciliation(
    reading: Reading, query: q.GetReconciliation
) -> ReconciliationView | Refusal:
    run = reading.books.shelf(Reconciliation).get(query.reconciliation_id)
    return run_view(run) if run else not_found("reconciliation")


def list_findings(reading: Reading, query: q.ListFindings) -> q.Page[q.FindingView] | Refusal:
    if reading.books.shelf(Reconciliation).get(query.reconciliation_id) is None:
        return not_found("reconciliation")
    where = {"run_id": query.reconciliation_id, "severity": query.severity}
    return reading.page(RunFinding, query, each(_finding_view), where, order="number")


def _finding_view(finding: RunFinding) -> q.FindingView:
    def integer(amount: int | None) -> int | None:
        return amount if amount is not None and abs(amount) <= MAX_MONEY else None

    def decimal(amount: int | None) -> str | None:
        return None if amount is None else to_decimal(amount, finding.scale)

    expected = None if finding.expected is None else int(finding.expected)
    actual = None if finding.actual is None else int(finding.actual)
    discrepancy = None if expected is None or actual is None else actual - expected
    return q.FindingView(
        check=finding.kind,
        severity=finding.severity,
        message=finding.message,
        account_id=finding.account_id,
        currency=finding.asset,
        expected=integer(expected),
        expected_decimal=decimal(expected),
        actual=integer(actual),
        actual_decimal=decimal(actual),
        discrepancy=integer(discrepancy),
        discrepancy_decimal=decimal(discrepancy),
    )
