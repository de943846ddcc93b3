"""The overview: money over days and months, and what needs someone."""

from datetime import date
from fractions import Fraction
from pathlib import Path

from starlette.responses import Response

from ledgerwire.books.calendar import Per
from ledgerwire.books.refusals import invalid
from ledgerwire.books.values import frozen
from ledgerwire.features.accounts.naming import look_up
from ledgerwire.features.overview.downloads import download_figures
from ledgerwire.features.overview.queries.holdings import Holdings
from ledgerwire.features.overview.queries.money import GetMoneyOverview, History
from ledgerwire.features.overview.queries.waiting import GetWaitingWork
from ledgerwire.features.overview.recent import RecentAnswers
from ledgerwire.features.overview.tasks import tasks
from ledgerwire.features.payments.page_queries import ListJournals
from ledgerwire.web.console import charts
from ledgerwire.web.console.formats import MINUS
from ledgerwire.web.console.pages import ConsolePage, ConsolePages
from ledgerwire.web.console.request import ConsoleRequest
from ledgerwire.web.errors import RequestRefused

PERIODS: dict[str, tuple[int, Per]] = {
    "7d": (7, "day"),
    "30d": (30, "day"),
    "90d": (90, "day"),
    "12m": (12, "month"),
}

LATEST = 6

MOST_NAMED = 12
"""Up to so many days or months are each named under a chart."""


@frozen
class Drawings:
    labels: list[str]
    """Of each day or month."""
    volume: charts.Chart
    fees: charts.Chart
    cover: charts.Chart | None

    @classmethod
    def of(cls, history: History, held: Holdings, per: Per) -> "Drawings":
        days = [*map(date.fromisoformat, history.first_days)]
        labels = [f"{day.day} {day:%b}" if per == "day" else f"{day:%b %Y}" for day in days]
        if len(days) <= MOST_NAMED:
            marks = [f"{day:%a}" if per == "day" else f"{day:%b}" for day in days]
        else:
            marks = [labels[0], labels[len(labels) // 2], labels[-1]]
        banked = history.banked if held.banks else None
        balances = {
            name: [*map(int, each)]
            for name, each in (("banked", banked), ("owed", history.owed))
            if each
        }
        return cls(
            labels,
            charts.money_bars([int(each.payments) for each in history.flows], held.scale, marks),
            charts.money_bars([int(each.fees) for each in history.flows], held.scale, marks),
            charts.money_lines(balances, held.scale, marks) if balances else None,
        )


def growth(now: int, before: int) -> str | None:
    """As a percentage, which unlike money may be rounded."""
    if before <= 0:
        return None
    tenths = round(Fraction(1000 * abs(now - before), before))
    sign = "" if not tenths else "+" if now > before else MINUS
    return f"{sign}{tenths // 10:,}.{tenths % 10}%"


async def show(request: ConsoleRequest) -> Response:
    if (period := request.query.get("period", "30d")) not in PERIODS:
        raise RequestRefused(invalid("period", f"must be one of {', '.join(PERIODS)}"))
    count, per = PERIODS[period]
    money = await request.services.shared(RecentAnswers).ask(
        request, GetMoneyOverview, per=per, periods=count, currency=request.query.get("currency")
    )
    if request.wants_file:
        return await download_figures(request, money, per)
    work = await request.ask(GetWaitingWork)
    latest = (await request.ask(ListJournals, limit=LATEST)).items
    return request.show(
        "overview",
        period=period,
        periods=PERIODS,
        money=money,
        drawn=money.history and money.chosen and Drawings.of(money.history, money.chosen, per),
        growth=growth,
        tasks=tasks(request, work),
        run=work.run,
        latest=latest,
        known=await look_up(request, [end for each in latest for end in (each.payer, each.payee)]),
    )


PAGES = ConsolePages(Path(__file__).with_name("templates"), [
    ConsolePage("GET", "", show, ("Overview", "M3 9l7-6 7 6v8h-5v-5H8v5H3z")),
])  # fmt: skip
