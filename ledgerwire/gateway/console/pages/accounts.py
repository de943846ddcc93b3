"""Finding an account, and reading its statement."""

from datetime import date

from starlette.responses import Response

from ledgerwire.books.refusals import invalid
from ledgerwire.gateway.console import charts
from ledgerwire.gateway.console.visit import Visit
from ledgerwire.gateway.http.errors import Refused
from ledgerwire.wire.console_queries import GetStatement, SearchAccounts


async def search(visit: Visit) -> Response:
    customers = visit.query.get("of") != "system"
    found = await visit.page(SearchAccounts, text=visit.query.get("text"), customers=customers)
    return visit.show("accounts", page=found)


async def statement(visit: Visit, account_id: str) -> Response:
    period = {
        end: f"{_day(end, visit.query[end])}T{time}Z"
        for end, time in (("from", "00:00:00"), ("to", "23:59:59.999999"))
        if end in visit.query
    }
    found = await visit.page(GetStatement, account_id=account_id, **period)
    chart = charts.steps(found.balances, found.account.scale) if found.balances else None
    return visit.show("account", statement=found, account=found.account, chart=chart)


def _day(name: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise Refused(invalid(name, "must be a date such as 2030-01-31")) from None
