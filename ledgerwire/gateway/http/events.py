"""The two event routes that do more than ask the ledger."""

from ledgerwire.books.actions.webhooks import CreateWebhook
from ledgerwire.books.destinations import AddressGuard, Destination
from ledgerwire.books.refusals import invalid
from ledgerwire.gateway.http.backend import Result
from ledgerwire.gateway.http.bodies import checked
from ledgerwire.gateway.http.context import Call
from ledgerwire.gateway.http.errors import Refused
from ledgerwire.wire.event_queries import ListEvents


async def create_webhook(call: Call) -> Result:
    """Refuse at once what could never be sent to. The ledger checks again whenever it dials."""
    settings = call.services.settings
    address = Destination.parse(checked(CreateWebhook, call.fields).url).evident_address
    if address and not AddressGuard(settings.webhook_allow, settings.demo).admits(address):
        advice = "the operator can allow it with LEDGERWIRE_WEBHOOK_ALLOW"
        raise Refused(invalid("url", f"is not a public address; {advice}"))
    return await call.forward()


async def list_events(call: Call) -> Result:
    query, services = checked(ListEvents, call.fields), call.services
    page = await call.forward()
    if page.value["events"] or not query.wait:
        return page
    if not await services.long_polls.wait(call.caller, query.after, query.wait, call.disconnected):
        return page
    if call.secret:
        await services.credentials.check(call.secret)  # it may have been revoked meanwhile
    return await call.forward()
