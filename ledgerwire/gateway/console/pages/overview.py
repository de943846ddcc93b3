"""The overview: what the ledger is doing, and what needs someone."""

from starlette.responses import Response

from ledgerwire.books.times import SECOND
from ledgerwire.gateway.console import charts
from ledgerwire.gateway.console.visit import Visit
from ledgerwire.gateway.latency import Spread
from ledgerwire.wire.console_queries import GetOverview, ListJournals
from ledgerwire.wire.queries import ListApprovals, ListReconciliations

SLOTS = 60
MINUTES = ("1", "5", "15")
LATEST = 6


async def show(visit: Visit) -> Response:
    minutes = chosen if (chosen := visit.query.get("minutes")) in MINUTES else "5"
    step = int(minutes) * 60 // SLOTS
    books = await visit.ask(GetOverview, slots=SLOTS, slot_seconds=step)
    start, end = books.first_slot, books.first_slot + SLOTS * step
    period = start * SECOND, end * SECOND
    rates = [count / step for count in books.journals_by_slot]

    metrics, overall = visit.services.metrics, Spread()
    spreads = [metrics.payments.during(second, step) for second in range(start, end, step)]
    for spread in spreads:
        overall.bands.update(spread.bands)
    latency = {
        name: [spread.milliseconds(quantile) for spread in spreads]
        for name, quantile in (("tail", 0.99), ("median", 0.5))
    }

    latest = (await visit.ask(ListJournals, limit=LATEST)).items
    runs = (await visit.ask(ListReconciliations, limit=3)).items  # two may be unfinished
    return visit.show(
        "overview",
        minutes=minutes,
        choices=MINUTES,
        books=books,
        posted=sum(books.journals_by_slot),
        peak=max(rates),
        throughput=charts.bars(rates, *period),
        latency=charts.lines(latency, *period),
        median=overall.milliseconds(0.5),
        tail=overall.milliseconds(0.99),
        counters=metrics.counters,
        pending=(await visit.ask(ListApprovals, state="PENDING", limit=1)).meta.total,
        run=next((run for run in runs if run.state != "RUNNING"), None),
        latest=latest,
        glossary=await visit.look_up(end for each in latest for end in (each.payer, each.payee)),
    )
