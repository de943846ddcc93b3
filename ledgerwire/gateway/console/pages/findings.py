"""Reconciliation: the recent runs, and what one of them found."""

from starlette.responses import Response

from ledgerwire.books.actions.reconciliations import StartReconciliation
from ledgerwire.gateway.console.visit import Visit, see_other
from ledgerwire.wire.queries import GetReconciliation, ListFindings, ListReconciliations

RECENT_RUNS = 10


async def show(visit: Visit) -> Response:
    runs = await visit.ask(ListReconciliations, limit=RECENT_RUNS, cursor=visit.query.get("before"))
    if "run" in visit.query:
        run = await visit.ask(GetReconciliation, reconciliation_id=visit.query["run"])
    elif runs.items:
        run = next((each for each in runs.items if each.state != "RUNNING"), runs.items[0])
    else:
        return visit.show("findings", run=None, may_start=visit.may(StartReconciliation))
    found = await visit.page(ListFindings, reconciliation_id=run.id)
    return visit.show(
        "findings",
        run=run,
        runs=runs,
        page=found,
        glossary=await visit.look_up(finding.account_id for finding in found.items),
        may_start=visit.may(StartReconciliation),
    )


async def reconcile(visit: Visit) -> Response:
    run = await visit.act(StartReconciliation)
    return see_other(f"/console/findings?run={run.id}")
