"""Callers who wait for their next event. However many they are, one task reads for them all."""

from collections.abc import Collection
from functools import partial
from math import inf

import trio
from attrs import define, field

from ledgerwire.books.messages import Refusal
from ledgerwire.books.views import Viewer
from ledgerwire.ledger.bell import Bell
from ledgerwire.ledger.readers import Readers
from ledgerwire.store.connection import Connection

MAX_WAITERS = 4000
POLL_PERIOD = 0.25
"""For the commits of other ledgers, and of commands that write to the database themselves."""
REST = 0.02
"""Between reads, so that their cost does not grow with the rate of commits."""


@define(eq=False)
class _Waiter:
    viewer: Viewer
    after: int
    ready: trio.Event = field(factory=trio.Event)


class Waiters:
    def __init__(self, readers: Readers) -> None:
        self._readers = readers
        self._waiting: dict[_Waiter, None] = {}  # not a set, whose order no seed would replay
        self._bell = Bell()

    def wake(self) -> None:
        if self._waiting:
            self._bell.ring()

    async def wait(self, viewer: Viewer, after: int, seconds: float) -> bool | Refusal:
        """Whether the viewer has an event after the cursor, or gets one in time."""
        if len(self._waiting) >= MAX_WAITERS:
            return Refusal("overloaded")
        self._waiting[waiter := _Waiter(viewer, after)] = None
        self.wake()
        try:
            with trio.move_on_after(seconds):
                await waiter.ready.wait()
        finally:
            del self._waiting[waiter]
        return waiter.ready.is_set()

    async def run(self) -> None:
        while True:
            await self._bell.wait(POLL_PERIOD if self._waiting else inf)
            businesses = {waiter.viewer for waiter in self._waiting if waiter.viewer}
            latest = await self._readers.read(partial(_latest, businesses))
            for waiter in self._waiting:
                if not isinstance(latest, Refusal) and latest.get(waiter.viewer, 0) > waiter.after:
                    waiter.ready.set()
            await trio.sleep(REST)


def _latest(businesses: Collection[str], db: Connection) -> dict[Viewer, int]:
    sql = f"""SELECT id, (SELECT coalesce(max(seq), 0) FROM notices WHERE business_id = b.id)
              FROM businesses AS b WHERE id {db.among}"""
    latest: dict[Viewer, int] = dict(db.execute(sql, db.listed(businesses)))
    return latest | {None: db.head().changes}
