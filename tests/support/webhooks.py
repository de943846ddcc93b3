"""Receivers for webhooks, and shortcuts for setting a scene."""

from contextlib import closing
from uuid import uuid4

from ledgerwire.books.records import Change, Delivery
from ledgerwire.store import database


def plant_dead_letters(location, webhook_id, count=1):
    """For the newest changes, as if every attempt had failed. Their ids."""
    with closing(database.connect(location, "write")) as db:
        letters = [
            Delivery(str(uuid4()), webhook_id, c.seq, c.id, c.type, c.created_at, "failed", None, 5)
            for c in db.select(Change, "ORDER BY seq DESC LIMIT ?", count)
        ]
        db.write(Delivery, letters)
    return [letter.id for letter in letters]


async def events_of(client, after="0", **query):
    """Every event that the client may see, page after page."""
    events = []
    while (page := (await client.get("events", after=after, **query)).json["data"])["events"]:
        events += page["events"]
        after = page["next_cursor"]
    return events
