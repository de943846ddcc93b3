"""Refusing at once a webhook that could never be sent to. The ledger checks again as it dials."""

from ledgerwire.books.actions.webhooks import CreateWebhook
from ledgerwire.books.destinations import AddressGuard, Destination
from ledgerwire.books.refusals import invalid
from ledgerwire.gateway.http.backend import Result
from ledgerwire.gateway.http.bodies import checked
from ledgerwire.gateway.http.context import Call
from ledgerwire.gateway.http.errors import Refused


async def create_webhook(call: Call) -> Result:
    settings = call.services.settings
    address = Destination.parse(checked(CreateWebhook, call.fields).url).evident_address
    if address and not AddressGuard(settings.webhook_allow, settings.demo).admits(address):
        advice = "the operator can allow it with LEDGERWIRE_WEBHOOK_ALLOW"
        raise Refused(invalid("url", f"is not a public address; {advice}"))
    return await call.forward()
