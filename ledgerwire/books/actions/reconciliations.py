"""Asking for a reconciliation."""

from attrs import frozen

from ledgerwire.books import changes
from ledgerwire.books.actions.base import Action, Caller
from ledgerwire.books.reconciliations import ReconciliationView, enqueue, rota, run_view
from ledgerwire.books.records import Reconciliation
from ledgerwire.books.workspace import Books


@frozen
class StartReconciliation(Action[ReconciliationView]):
    """Start a run, or join one that has yet to begin. Read it until it is no longer RUNNING."""

    def apply(self, books: Books, caller: Caller) -> ReconciliationView:
        # Never the run under way, whose snapshot may be older than what the caller wants checked.
        if waiting := rota(books).waiting:
            return run_view(books.shelf(Reconciliation)[waiting])
        view = run_view(enqueue(books, caller.actor))
        changes.record(books, "reconciliation.requested", (), view)
        return view
