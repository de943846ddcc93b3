"""What the relay reads. All of it starts from a cursor or an index, so history costs nothing."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import starmap

import orjson
from attrs import frozen

from ledgerwire.books.records import Change, Delivery, Webhook
from ledgerwire.books.relaying import Turn
from ledgerwire.books.shapes import to_json
from ledgerwire.books.views import Viewer
from ledgerwire.ledger.queries.events import changes_after, event_views
from ledgerwire.store.connection import Connection

MAX_TURNS = 100
MAX_FANNED_OUT = 500
"""Changes in one round, over all its turns."""
MAX_PENDING = 1000
"""For one webhook. Its later events wait in the outbox, where they cost nothing."""
MAX_IN_FLIGHT = 1000
MAX_IN_FLIGHT_EACH = 16
CROWDED = 250
"""Past this many attempts in flight a webhook gets only one, so that hung ones leave room."""

_BACKLOGS = """
    SELECT * FROM (
        SELECT id, business_id, types, seq, paused_until,
               CASE WHEN business_id IS NULL THEN (SELECT changes FROM head) ELSE
                   (SELECT max(seq) FROM notices WHERE business_id = w.business_id) END AS latest,
               (SELECT min(due_at) FROM deliveries
                WHERE webhook_id = w.id AND due_at IS NOT NULL) AS due_at
        FROM webhooks AS w JOIN webhook_cursors ON webhook_id = id WHERE status = 'ACTIVE'
    ) AS active WHERE latest > seq OR due_at IS NOT NULL"""
_PENDING = """SELECT count(*) FROM deliveries WHERE webhook_id = ? AND due_at IS NOT NULL"""


@frozen
class Backlog:
    webhook_id: str
    viewer: Viewer
    types: str | None
    cursor: int
    paused_until: int
    latest: int
    due_at: int | None


@frozen
class Survey:
    turns: list[Turn]
    next_due: int | None = None
    any_webhook: bool = True


@frozen
class Parcel:
    delivery: Delivery
    webhook: Webhook
    body: bytes


def backlogs(db: Connection) -> list[Backlog]:
    return list(starmap(Backlog, db.execute(_BACKLOGS)))


def survey(in_flight: Counter[str], last_served: str, now: int, db: Connection) -> Survey:
    """Turns go round in order of id, from after `last_served`, so that every webhook gets one."""
    if not db.value("SELECT 1 FROM webhooks WHERE status = 'ACTIVE' LIMIT 1"):
        return Survey([], any_webhook=False)
    found = sorted(backlogs(db), key=lambda each: (each.webhook_id <= last_served, each.webhook_id))
    share = MAX_FANNED_OUT // max(1, min(len(found), MAX_TURNS))
    turns: list[Turn] = []
    total = in_flight.total()
    for backlog in found:
        allowed = MAX_IN_FLIGHT_EACH if total < CROWDED else int(total < MAX_IN_FLIGHT)
        room = max(0, allowed - in_flight[backlog.webhook_id]) if backlog.paused_until <= now else 0
        if turn := _turn(db, backlog, share, room, now):
            turns.append(turn)
            total += turn.room
        if len(turns) == MAX_TURNS:
            break
    times = (max(each.due_at, each.paused_until) for each in found if each.due_at is not None)
    return Survey(turns, min((time for time in times if time > now), default=None))


def _turn(db: Connection, backlog: Backlog, share: int, room: int, now: int) -> Turn | None:
    changes: list[Change] = []
    if backlog.latest > backlog.cursor:
        pending = 0 if backlog.due_at is None else db.value(_PENDING, backlog.webhook_id)
        if (limit := min(share, MAX_PENDING - pending)) > 0:
            changes = changes_after(db, backlog.viewer, backlog.cursor, limit)
    types = (backlog.types or "").split()
    wanted = [change for change in changes if not types or change.type in types]
    if backlog.due_at is None or backlog.due_at > now:
        room = min(room, len(wanted))
    if not changes and not room:
        return None
    through = changes[-1].seq if changes else backlog.cursor
    return Turn(backlog.webhook_id, backlog.cursor, through, wanted, room)


def pack(deliveries: Sequence[Delivery], db: Connection) -> list[Parcel]:
    """Each event as its webhook's owner would get it from GET /events."""
    webhooks = {each.id: each for each in db.load(Webhook, {one.webhook_id for one in deliveries})}
    seqs: defaultdict[Viewer, set[int]] = defaultdict(set)
    for delivery in deliveries:
        seqs[webhooks[delivery.webhook_id].business_id].add(delivery.seq)
    bodies = {
        (viewer, event.id): orjson.dumps(to_json(event))
        for viewer, own in seqs.items()
        for event in event_views(db, db.numbered(Change, own), viewer)
    }
    addressed = ((delivery, webhooks[delivery.webhook_id]) for delivery in deliveries)
    return [Parcel(one, to, bodies[to.business_id, one.event_id]) for one, to in addressed]
