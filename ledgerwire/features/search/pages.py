"""The search box's results, and the lists of accounts, businesses and journals."""

import re
from operator import itemgetter
from pathlib import Path
from typing import Any, get_args

from starlette.responses import Response

from ledgerwire.books.records import JournalKind
from ledgerwire.features.accounts.naming import look_up
from ledgerwire.features.accounts.page_queries import AccountCard
from ledgerwire.features.payments.pages import JOURNAL_COLUMNS, parties
from ledgerwire.features.search.list_pages import filled_page, filters_of, keeping_filters, sought
from ledgerwire.features.search.page_queries import (
    FindAccounts,
    FindBusinesses,
    FindHolds,
    FindJournals,
    Found,
)
from ledgerwire.web.console.downloads import MAX_ROWS, Columns, Row, attributes, download, major
from ledgerwire.web.console.formats import MINUS, journal_kind, typed_decimal
from ledgerwire.web.console.pages import ConsolePage, ConsolePages
from ledgerwire.web.console.request import ConsoleRequest

SHOWN = 8
"""Of each kind of result."""

_KINDS = sorted(((kind, journal_kind(kind)) for kind in get_args(JournalKind)), key=itemgetter(1))

_SEARCHING = "text", "before"

_ACCOUNT = "id name external_id business_id kind category tier status currency"

# The number has room for 19 digits and their commas, which is all that a filter takes.
_AMOUNT = re.compile(
    rf"(?:(?P<before>[A-Za-z]+)\s)?[-+{MINUS}]?[$¢-¥\u20a0-\u20c0]?\s?(?P<number>[0-9][0-9,.]{{0,24}})"
    r"(?:\s?(?P<after>[A-Za-z]\w*))?"
)


async def search(request: ConsoleRequest) -> Response:
    if (text := request.query.get("q")) is None:
        return request.show("search", text=None)
    text = sought(text)
    accounts = await request.ask(FindAccounts, text=text, limit=SHOWN)
    businesses = await request.ask(FindBusinesses, text=text, limit=SHOWN)
    journals = await request.ask(FindJournals, text=text, limit=SHOWN)
    holds = await request.ask(FindHolds, text=text)
    amount, of_amount = await _amount_filter(request, text), []
    # A bare number that has found something is likelier a journal's or a reference than a sum.
    if amount and not (text.isdigit() and (journals.exact or accounts.exact)):
        of_amount = (await request.ask(FindJournals, limit=SHOWN, **amount)).items
    ends = [end for h in holds.holds for end in (h.source_account_id, h.destination_account_id)]
    return request.show(
        "search",
        text=text,
        accounts=(accounts, _exact_first(accounts)),
        businesses=(businesses, _exact_first(businesses)),
        journals=(journals, lines := _exact_first(journals)),
        holds=holds,
        amount=amount,
        of_amount=of_amount,
        known=await look_up(request, [*parties([*lines, *of_amount]), *ends]),
    )


async def _amount_filter(request: ConsoleRequest, text: str) -> dict[str, str] | None:
    """If the text is an amount. A sign such as $ is several currencies', so it picks none."""
    if not (written := _AMOUNT.fullmatch(text)):
        return None
    try:
        amount = typed_decimal(written["number"])
    except ValueError:
        return None
    ends = {"least": amount, "most": amount}
    if not (code := (written["before"] or written["after"] or "").upper()):
        return ends
    is_currency = code in (await look_up(request, [], [code])).scales
    return ends | {"currency": code} if is_currency else None


def _exact_first(found: Found[Any]) -> list[Any]:
    return list({each.id: each for each in (*found.exact, *found.items)}.values())[:SHOWN]


@keeping_filters("accounts")
async def accounts(request: ConsoleRequest) -> Response:
    fields = filters_of(request, *_SEARCHING, "business_id", "currency", "status")
    if (whose := request.query.get("of")) != "all":
        fields["customers"] = whose != "system"
    if request.wants_file:
        columns = Columns(f"{_ACCOUNT} balance held available overdraft_limit", _account_rows)
        return await download(request, "accounts", FindAccounts, fields, columns)
    return request.show("accounts", page=await filled_page(request, FindAccounts, fields))


async def _account_rows(request: ConsoleRequest, cards: list[AccountCard]) -> list[Row]:
    return [
        attributes(card, _ACCOUNT)
        | {
            "balance": major(card.balance, card.scale),
            "held": major(card.held, card.scale),
            "available": major(card.balance - card.held, card.scale),
            "overdraft_limit": major(card.overdraft_limit, card.scale),
        }
        for card in cards
    ]


@keeping_filters("businesses")
async def businesses(request: ConsoleRequest) -> Response:
    fields = filters_of(request, *_SEARCHING)
    if request.wants_file:
        columns = Columns("id name email accounts created_at")
        return await download(request, "businesses", FindBusinesses, fields, columns)
    return request.show("businesses", page=await filled_page(request, FindBusinesses, fields))


@keeping_filters("journals")
async def journals(request: ConsoleRequest) -> Response:
    names = "from", "to", "dates", "kind", "account_id", "business_id", "least", "most", "currency"
    fields = filters_of(request, *_SEARCHING, *names)
    if request.wants_file:
        return await download(request, "journals", FindJournals, fields, JOURNAL_COLUMNS)
    page = await filled_page(request, FindJournals, fields)
    known = await look_up(request, [*parties(page.items), fields.get("account_id")])
    return request.show("journals", page=page, known=known)


PAGES = ConsolePages(Path(__file__).with_name("templates"), [
    ConsolePage("GET", "/search", search),
    ConsolePage("GET", "/accounts", accounts,
                ("Accounts", "M3 8l7-5 7 5zM5 11v3M10 11v3M15 11v3M3 17h14")),
    ConsolePage("GET", "/businesses", businesses,
                ("Businesses", "M3 7h14v9H3zM7 7V4h6v3M3 11h14")),
    ConsolePage("GET", "/journals", journals, ("Journal", "M4 3h12v14H4zM7 7h6M7 10h6M7 13h3")),
], {"JOURNAL_KINDS": _KINDS, "MAX_ROWS": MAX_ROWS})  # fmt: skip
