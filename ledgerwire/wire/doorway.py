"""What any listener needs to survive its peers: a cap on connections, timeouts and a drain."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress

import trio
from trio_util import AsyncValue

from ledgerwire.wire.network import STREAM_ERRORS, Address, Network

IDLE_TIMEOUT = 60
REQUEST_TIMEOUT = 10
"""From a request's first byte to its last."""
DRAIN_TIMEOUT = 30
LINGER = 1
MAX_BUFFERED = 128 << 20
"""Over all of a listener's connections: partial requests, and replies not yet taken."""


class Visit:
    """One connection's stay. It is told to leave by having its wait for input cut short."""

    def __init__(self, doorway: "Doorway") -> None:
        self._doorway = doorway
        self._waiting = trio.CancelScope()
        self.whole = trio.CancelScope()
        self.dismissed = False
        self.busy = 0
        """Requests being answered. A busy connection is never evicted to make room."""
        self.buffered = 0

    def dismiss(self) -> None:
        """Take no more requests; those already begun are still answered."""
        self.dismissed = True
        self._waiting.cancel()

    @contextmanager
    def waiting(self, seconds: float) -> Iterator[None]:
        """A cancel scope for reading, which ends after `seconds` or on dismissal."""
        with trio.move_on_after(seconds) as self._waiting:
            if self.dismissed:
                self._waiting.cancel()
            yield

    def served(self) -> None:
        self._doorway.move_to_back(self)

    def holds(self, size: int) -> None:
        """Say how many bytes this connection now keeps in memory."""
        self._doorway.account_for(self, size)


class Doorway:
    def __init__(
        self,
        converse: Callable[[trio.abc.Stream, Visit], Awaitable[None]],
        max_connections: int,
        when_full: bytes,
    ) -> None:
        self._converse = converse
        self._max_connections = max_connections
        self._when_full = when_full
        # First those never served, oldest first; then the others, least recently served first.
        self._strangers: dict[Visit, None] = {}
        self._regulars: dict[Visit, None] = {}
        self._handlers = AsyncValue(0)
        self._buffered = 0
        self._draining = False

    async def run(
        self,
        network: Network,
        address: Address,
        stop: trio.Event,
        *,
        task_status: trio.TaskStatus[Address] = trio.TASK_STATUS_IGNORED,
    ) -> None:
        """Serve until `stop` is set, then finish the requests that have begun."""
        async with trio.open_nursery() as nursery:
            task_status.started(await nursery.start(network.serve, self._admit, address))
            await stop.wait()
            self._draining = True
            for visit in [*self._strangers, *self._regulars]:
                visit.dismiss()
            with trio.move_on_after(DRAIN_TIMEOUT):
                await self._handlers.wait_value(0)
            nursery.cancel_scope.cancel()

    async def _admit(self, stream: trio.abc.Stream) -> None:
        if self._draining or not self._make_room():
            with trio.move_on_after(LINGER), suppress(*STREAM_ERRORS):
                await stream.send_all(self._when_full)
                if self._handlers.value < 2 * self._max_connections:
                    await self._counted(_linger(stream))
            return
        visit = Visit(self)
        self._strangers[visit] = None
        try:
            await self._counted(self._host(stream, visit))
        finally:
            self._forget(visit)

    async def _counted(self, work: Awaitable[None]) -> None:
        self._handlers.value += 1
        try:
            await work
        finally:
            self._handlers.value -= 1

    async def _host(self, stream: trio.abc.Stream, visit: Visit) -> None:
        with visit.whole, suppress(*STREAM_ERRORS):
            await self._converse(stream, visit)
            await _linger(stream)

    def _make_room(self) -> bool:
        """At the cap an idle connection gives way, so that squatters cannot lock others out."""
        if len(self._strangers) + len(self._regulars) < self._max_connections:
            return True
        for visits in (self._strangers, self._regulars):
            for visit in visits:
                if not visit.busy:
                    self._evict(visit)
                    return True
        return False

    def _evict(self, visit: Visit) -> None:
        visit.whole.cancel()
        self._forget(visit)

    def _forget(self, visit: Visit) -> None:
        self._strangers.pop(visit, None)
        self._regulars.pop(visit, None)
        self._buffered -= visit.buffered
        visit.buffered = 0

    def move_to_back(self, visit: Visit) -> None:
        if not visit.whole.cancel_called:
            self._strangers.pop(visit, None)
            self._regulars.pop(visit, None)
            self._regulars[visit] = None

    def account_for(self, visit: Visit, size: int) -> None:
        if visit.whole.cancel_called:
            return
        self._buffered += size - visit.buffered
        visit.buffered = size
        if self._buffered > MAX_BUFFERED:
            self._evict(max([*self._strangers, *self._regulars], key=lambda each: each.buffered))


async def _linger(stream: trio.abc.Stream) -> None:
    """Closing with input unread resets the connection, which can destroy the last reply."""
    if isinstance(stream, trio.SSLStream):
        stream = stream.transport_stream
    with trio.move_on_after(LINGER):
        if isinstance(stream, trio.abc.HalfCloseableStream):
            await stream.send_eof()
        while await stream.receive_some():
            pass
