"""What the pages of filtered lists share."""

import re
from collections.abc import Awaitable, Callable
from typing import Any

from attrs import evolve
from starlette.responses import Response

from ledgerwire.books.queries import Query
from ledgerwire.books.refusals import invalid
from ledgerwire.web.console.formats import typed_decimal
from ledgerwire.web.console.request import PAGE_SIZE, ConsoleRequest
from ledgerwire.web.errors import RequestRefused
from ledgerwire.wire.frames import Json

READS_FOR_A_PAGE = 4
"""Each looks only so far, and may come back short."""

_SHORTENED_ID = re.compile(r"(?:…|\.\.\.)([0-9a-f]{6})")


def sought(text: str) -> str:
    """Pages show an id as an ellipsis and its end, and people paste both."""
    return shortened[1] if (shortened := _SHORTENED_ID.fullmatch(text)) else text


def filters_of(request: ConsoleRequest, *names: str) -> Json:
    given = {name: request.query[name] for name in names if name in request.query}
    if "text" in given:
        given["text"] = sought(given["text"])
    for name in {"least", "most"} & given.keys():
        try:
            given[name] = typed_decimal(given[name])
        except ValueError as error:
            raise RequestRefused(invalid(f"The {name} amount", str(error))) from None
    return given


async def filled_page(request: ConsoleRequest, kind: type[Query[Any]], fields: Json) -> Any:
    page = await request.page(kind, **fields)
    for _ in range(READS_FOR_A_PAGE - 1):
        if len(page.items) >= PAGE_SIZE or not (cursor := page.meta.next_cursor):
            break
        more = await request.ask(kind, limit=PAGE_SIZE - len(page.items), cursor=cursor, **fields)
        meta = evolve(page.meta, next_cursor=more.meta.next_cursor)
        page = evolve(page, items=page.items + more.items, meta=meta)
    if page.meta.total is None and not (page.meta.next_cursor or "cursor" in request.query):
        return evolve(page, meta=evolve(page.meta, total=len(page.items)))
    return page


Handler = Callable[[ConsoleRequest], Awaitable[Response]]


def keeping_filters(template: str) -> Callable[[Handler], Handler]:
    """A filter that is refused is shown in its form, where it can be changed."""

    def wrap(handler: Handler) -> Handler:
        async def handle(request: ConsoleRequest) -> Response:
            try:
                return await handler(request)
            except RequestRefused as refused:
                if refused.status not in (400, 404, 422):
                    raise
                problem = refused.refusal.detail
                return request.show(template, refused.status, page=None, problem=problem)

        return handle

    return wrap
