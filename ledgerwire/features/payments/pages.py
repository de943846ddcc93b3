"""A journal with its legs and refunds, and an account's holds."""

from collections.abc import Iterable
from pathlib import Path

from starlette.responses import Response

from ledgerwire.features.accounts.naming import look_up, name_of
from ledgerwire.features.accounts.page_queries import AccountCard
from ledgerwire.features.payments.page_queries import (
    GetRelatedJournals,
    JournalLine,
    ListAccountHolds,
    ListRefunds,
)
from ledgerwire.features.payments.queries import GetJournal
from ledgerwire.features.payments.views import HoldView
from ledgerwire.web.console.downloads import Columns, Row, attributes, download, major
from ledgerwire.web.console.formats import scale_of
from ledgerwire.web.console.pages import ConsolePage, ConsolePages
from ledgerwire.web.console.request import ConsoleRequest, see_other

HOLDS_ON_AN_ACCOUNTS_PAGE = 5

_MONEY = "kind reference description amount fee refunded currency"


def parties(lines: Iterable[JournalLine | None]) -> list[str | None]:
    return [end for line in lines if line for end in (line.payer, line.payee)]


async def _journal_rows(request: ConsoleRequest, lines: list[JournalLine]) -> list[Row]:
    known = await look_up(request, parties(lines))
    return [
        attributes(line, f"id {_MONEY} reversed_by")
        | {
            "number": line.seq,
            "posted_at": line.created_at,
            "effective_at": line.effective_at or line.created_at,
            "from_account_id": line.payer,
            "from_name": name_of(line.payer, known),
            "to_account_id": line.payee,
            "to_name": name_of(line.payee, known),
        }
        for line in lines
    ]


JOURNAL_COLUMNS = Columns(
    f"""number posted_at effective_at {_MONEY}
        from_name to_name from_account_id to_account_id id reversed_by""",
    _journal_rows,
)

_HOLD = "created_at expires_at status reference description amount"
_HOLD_IDS = "source_account_id destination_account_id transfer_id id"


async def _hold_rows(request: ConsoleRequest, holds: list[HoldView]) -> list[Row]:
    known = await look_up(request, [hold.destination_account_id for hold in holds])
    return [
        attributes(hold, f"{_HOLD} currency {_HOLD_IDS}")
        | {
            "fee": major(hold.fee or 0, scale_of(hold.amount_decimal)),
            "captured": major(hold.captured_amount or 0, scale_of(hold.amount_decimal)),
            "to_name": name_of(hold.destination_account_id, known),
        }
        for hold in holds
    ]


_HOLD_COLUMNS = Columns(f"{_HOLD} fee captured currency to_name {_HOLD_IDS}", _hold_rows)


async def show(request: ConsoleRequest, journal_id: str) -> Response:
    journal = await request.ask(GetJournal, journal_id=journal_id)
    if request.wants_file:
        name, fields = f"refunds-of-journal-{journal.seq}", {"journal_id": journal.id}
        return await download(request, name, ListRefunds, fields, JOURNAL_COLUMNS)
    related = await request.ask(GetRelatedJournals, journal_id=journal.id)
    refunds = await request.page(ListRefunds, journal_id=journal.id)
    others = parties([related.original, related.reversal, *refunds.items])
    return request.show(
        "journal",
        journal=journal,
        related=related,
        refunds=refunds,
        sections=await request.sections("journal", journal),
        known=await look_up(request, [*(leg.account_id for leg in journal.legs), *others]),
    )


async def holds(request: ConsoleRequest) -> Response:
    if (account_id := request.query.get("account_id")) is None:
        return see_other("/console/accounts")
    fields = {"account_id": account_id, "only_open": "open" in request.query}
    if request.wants_file:
        return await download(request, "holds", ListAccountHolds, fields, _HOLD_COLUMNS)
    page = await request.page(ListAccountHolds, **fields)
    ends = [end for h in page.items for end in (h.source_account_id, h.destination_account_id)]
    known = await look_up(request, [account_id, *ends])
    return request.show("holds", page=page, account_id=account_id, known=known)


async def of_account(request: ConsoleRequest, account: AccountCard) -> str:
    """Its open holds or, with none open, its latest."""
    fields = {"account_id": account.id, "only_open": account.held > 0}
    page = await request.ask(ListAccountHolds, limit=HOLDS_ON_AN_ACCOUNTS_PAGE, **fields)
    if not page.items:
        return ""
    known = await look_up(request, [hold.destination_account_id for hold in page.items])
    return request.templates.render("account_holds", account=account, page=page, known=known)


PAGES = ConsolePages(Path(__file__).with_name("templates"), [
    ConsolePage("GET", "/journals/{journal_id}", show),
    ConsolePage("GET", "/holds", holds),
], sections={"account": of_account})  # fmt: skip
