"""The figures behind the overview's charts, as a file."""

from typing import Any

from starlette.responses import Response

from ledgerwire.books.calendar import Per
from ledgerwire.books.refusals import not_found
from ledgerwire.features.overview.queries.holdings import Holdings
from ledgerwire.features.overview.queries.money import History, MoneyOverview
from ledgerwire.web.console.downloads import Columns, ListPart, Row, download_parts, major
from ledgerwire.web.console.request import ConsoleRequest
from ledgerwire.web.errors import RequestRefused

_SUMS = "volume fees refunded_or_reversed money_in money_out imported owed at_banks"


async def download_figures(request: ConsoleRequest, money: MoneyOverview, per: Per) -> Response:
    held, history = money.chosen, money.history
    if held is None or history is None:
        raise RequestRefused(not_found("chart"))

    async def read(_: str | None) -> ListPart:
        return ListPart([*range(len(history.flows))], None, None)

    async def rows(_: ConsoleRequest, places: list[Any]) -> list[Row]:
        return [_row(history, held, per, at) for at in places]

    columns = Columns(f"{per} currency payments {_SUMS}", rows)
    return await download_parts(request, f"overview-{held.asset}", read, columns)


def _row(history: History, held: Holdings, per: Per, at: int) -> Row:
    flows, day = history.flows[at], history.first_days[at]
    sums = {
        "volume": flows.payments,
        "fees": flows.fees,
        "refunded_or_reversed": flows.returned,
        "money_in": flows.money_in,
        "money_out": flows.money_out,
        "imported": flows.imported,
        "owed": history.owed[at] if history.owed else None,
        "at_banks": history.banked[at] if history.banked and held.banks else None,
    }
    return {
        per: day if per == "day" else day[:7],
        "currency": held.asset,
        "payments": flows.count,
        **{name: major(int(digits), held.scale) for name, digits in sums.items() if digits},
    }
