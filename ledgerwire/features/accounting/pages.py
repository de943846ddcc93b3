"""The reports, the accounts and entries behind their figures, and the close."""

from pathlib import Path

from starlette.responses import Response

from ledgerwire.books.refusals import not_found
from ledgerwire.features.accounting.downloads import download
from ledgerwire.features.accounting.page_queries import (
    AccountAmount,
    GetBreakdown,
    GetChecklist,
    GetChoices,
    GetPostedTotals,
)
from ledgerwire.features.accounting.queries import REPORTS, ListCloses
from ledgerwire.features.accounting.statements import GetAccountStatement
from ledgerwire.features.accounts.naming import look_up, name_of
from ledgerwire.features.accounts.page_queries import AccountCard
from ledgerwire.web.console import downloads as lists
from ledgerwire.web.console.pages import ConsolePage, ConsolePages
from ledgerwire.web.console.request import ConsoleRequest, link, see_other
from ledgerwire.web.errors import RefusedByLedger, RequestRefused
from ledgerwire.wire.frames import Json


def _given(request: ConsoleRequest, *names: str) -> Json:
    return {name: request.query[name] for name in names if name in request.query}


async def _download(request: ConsoleRequest, name: str, fields: Json) -> Response:
    return await download(name, request.services, request.caller, fields, request.query["format"])


async def report(request: ConsoleRequest, name: str = "trial-balance") -> Response:
    if name not in REPORTS:
        raise RequestRefused(not_found("report"))
    choices = await request.ask(GetChoices)
    currency = request.query.get("currency", next(iter(choices.offered), "")).upper()
    fields = {"currency": currency} | _given(request, "as_of", "from", "to", "by")
    if "format" in request.query:
        return await _download(request, name, fields)
    found, problem, status = None, None, 200
    try:
        found = await request.ask(REPORTS[name], **fields) if currency else None
    except RefusedByLedger as refused:  # shown with the form, so that the dates can be changed
        problem, status = refused.refusal.detail, refused.status
    shown = {"name": name, "currency": currency, "choices": choices, "problem": problem}
    return request.show("report", status, report=found, **shown)


async def breakdown(request: ConsoleRequest) -> Response:
    if "category" not in request.query:
        return see_other("/console/reports")
    fields = _given(request, "currency", "category", "from", "to")
    fields["rolled_up"] = "alone" not in request.query
    found = await request.page(GetBreakdown, **fields)
    if request.wants_file:
        return await _download_breakdown(request, fields, found.scale)
    known = await look_up(request, (each.account_id for each in found.accounts.items))
    return request.show("breakdown", breakdown=found, known=known)


async def _download_breakdown(request: ConsoleRequest, fields: Json, scale: int) -> Response:
    async def read(cursor: str | None) -> lists.ListPart:
        found = await request.ask(GetBreakdown, limit=lists.ROWS_IN_A_READ, cursor=cursor, **fields)
        return lists.ListPart.of(found.accounts)

    async def rows(request: ConsoleRequest, amounts: list[AccountAmount]) -> list[lists.Row]:
        known = await look_up(request, (each.account_id for each in amounts))
        return [
            {
                "account_id": each.account_id,
                "name": name_of(each.account_id, known),
                "category": each.category,
                "currency": fields["currency"].upper(),
                "credit" if each.amount > 0 else "debit": lists.major(abs(each.amount), scale),
            }
            for each in amounts
        ]

    columns = lists.Columns("account_id name category currency debit credit", rows)
    return await lists.download_parts(request, "accounts-in-category", read, columns)


async def posted_totals(request: ConsoleRequest, account: AccountCard) -> str:
    period = {end: request.query.get(end) for end in ("from", "to")}
    totals = await request.ask(GetPostedTotals, account_id=account.id, **period)
    return request.templates.render("posted_totals", totals=totals, account=account)


async def statement(request: ConsoleRequest) -> Response:
    if "account_id" not in request.query:
        return see_other("/console/accounts")
    fields = _given(request, "account_id", "from", "to")
    if "format" in request.query:
        return await _download(request, "statement", fields)
    page = await request.page(GetAccountStatement, **fields)
    found = page.data.statement
    others = [entry.counterparty_account_id for entry in found.entries]
    known = await look_up(request, [found.account_id, *others])
    return request.show("effective_statement", page=page, found=found, known=known)


async def close(request: ConsoleRequest) -> Response:
    if request.wants_file:
        names = "through created_at head audit_lines audit_digest approval_id reopened_by id"
        return await lists.download(request, "closes", ListCloses, {}, lists.Columns(names))
    choices = await request.ask(GetChoices)
    through = request.query.get("through", choices.end_of_last_month)
    checklist = await request.ask(GetChecklist, through=through)
    closes = await request.page(ListCloses)
    known = await look_up(request, checklist.still_open["unmatched_bank_lines"])
    return request.show(
        "close", choices=choices, through=through, found=checklist, page=closes, known=known
    )


PAGES = ConsolePages(Path(__file__).with_name("templates"), [
    ConsolePage("GET", "/reports", report, ("Reports", "M3 17h14M6 14V9M10 14V4M14 14V7")),
    ConsolePage("GET", "/reports/accounts", breakdown),
    ConsolePage("GET", "/reports/statement", statement),
    ConsolePage("GET", "/reports/close", close),
    ConsolePage("GET", "/reports/{name}", report),
], {"link": link}, sections={"statement": posted_totals})  # fmt: skip
