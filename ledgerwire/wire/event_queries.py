"""What can be asked about events, webhooks and deliveries."""

from typing import Annotated, Any

from attrs import frozen

from ledgerwire.books.actions.deliveries import DeliveryView
from ledgerwire.books.actions.webhooks import WebhookView
from ledgerwire.books.fields import Count, Handle, Id, Integer, Number
from ledgerwire.books.records import DeliveryStatus
from ledgerwire.wire.queries import Cursor, Page, Paging, Query

LONGEST_CALL = 1
"""Seconds for which one AwaitEvents may wait."""


@frozen(kw_only=True)
class ListWebhooks(Query[Page[WebhookView]], Paging):
    """List webhooks, without their secrets."""

    business_id: Handle | None = None


@frozen
class GetWebhook(Query[WebhookView]):
    """Read a webhook, without its secret."""

    webhook_id: Id


@frozen(kw_only=True)
class ListDeliveries(Query[Page[DeliveryView]], Paging):
    """List a webhook's deliveries. Those that have failed are its dead letters."""

    webhook_id: Id
    status: DeliveryStatus | None = None


@frozen(kw_only=True)
class ListAllDeliveries(Query[Page[DeliveryView]]):
    """List the deliveries of every webhook."""

    status: DeliveryStatus | None = None
    limit: Annotated[int, Integer(minimum=1)] = 20
    offset: Count = 0
    cursor: Id | None = None


@frozen
class EventView:
    id: str
    type: str
    created_at: str
    data: dict[str, Any]
    cursor: str
    correlation_id: str | None = None


@frozen
class EventPage:
    events: list[EventView]
    next_cursor: str


@frozen
class ListEvents(Query[EventPage]):
    """List the events after a cursor, oldest first.

    If there is none yet, wait for one for up to `wait` seconds (30 at most).
    """

    after: Cursor = 0
    limit: Annotated[int, Integer(minimum=1)] = 100
    wait: Annotated[float, Number(0, 10**9)] = 0


@frozen
class AwaitEvents(Query[dict[str, bool]]):
    """Answered as soon as the caller has an event after the cursor, or when the time is up."""

    after: Count
    seconds: Annotated[float, Number(0, LONGEST_CALL)]
