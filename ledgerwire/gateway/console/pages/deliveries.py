"""Webhook deliveries, and sending a failed one again."""

from starlette.responses import Response

from ledgerwire.books.actions.deliveries import RetryDelivery
from ledgerwire.gateway.console.visit import Visit, link, see_other
from ledgerwire.wire.event_queries import GetWebhook, ListAllDeliveries


async def show(visit: Visit) -> Response:
    found = await visit.page(ListAllDeliveries, status=visit.query.get("status"))
    webhooks = {
        webhook_id: await visit.ask(GetWebhook, webhook_id=webhook_id)
        for webhook_id in dict.fromkeys(delivery.webhook_id for delivery in found.items)
    }
    return visit.show(
        "deliveries", page=found, webhooks=webhooks, may_retry=visit.may(RetryDelivery)
    )


async def retry(visit: Visit, delivery_id: str) -> Response:
    await visit.act(RetryDelivery, delivery_id=delivery_id)
    return see_other(link("/console/deliveries", {**visit.query}))
