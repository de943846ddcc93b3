"""The journal, newest first, and each entry in it with its legs."""

import orjson
from starlette.responses import Response

from ledgerwire.books.actions.controls import REVERSIBLE
from ledgerwire.gateway.console.visit import Visit
from ledgerwire.wire.console_queries import ListJournals
from ledgerwire.wire.queries import GetJournal


async def search(visit: Visit) -> Response:
    found = await visit.page(ListJournals, text=visit.query.get("text"))
    glossary = await visit.look_up(end for each in found.items for end in (each.payer, each.payee))
    return visit.show("journals", page=found, glossary=glossary)


async def show(visit: Visit, journal_id: str) -> Response:
    journal = await visit.ask(GetJournal, journal_id=journal_id)
    # On any other kind the metadata is a customer's, and proves nothing.
    is_approved = journal.kind in ("reversal", "adjustment")
    return visit.show(
        "journal",
        journal=journal,
        approval_id=(journal.metadata or {}).get("approval_id") if is_approved else None,
        metadata=journal.metadata and orjson.dumps(journal.metadata).decode(),
        reversible=journal.kind in REVERSIBLE and not journal.reversed_by,
        glossary=await visit.look_up(leg.account_id for leg in journal.legs),
    )
