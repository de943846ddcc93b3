"""The audit trail."""

from starlette.responses import Response

from ledgerwire.books.shapes import to_json
from ledgerwire.gateway.console.differences import differences, mentioned
from ledgerwire.gateway.console.visit import Visit
from ledgerwire.wire.queries import ListAudit


async def show(visit: Visit) -> Response:
    found = await visit.page(ListAudit)
    shown = [to_json(change) for change in found.items]
    glossary = await visit.look_up(
        (account_id.lower() for account_id in mentioned(shown, "account_id")),
        (code.upper() for code in mentioned(shown, "currency")),
    )
    changes = [(each, differences(each.before, each.after, glossary)) for each in found.items]
    return visit.show("audit", page=found, changes=changes, glossary=glossary)
