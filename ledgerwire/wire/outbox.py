"""The sending half of a connection."""

import trio

SEND_TIMEOUT = 10
_CHUNK = 256 << 10


class Outbox:
    """Bytes waiting to be sent. All that is put while one write is under way shares the next.

    Putting never blocks, so cancelling a request can never leave half a frame on the wire.
    """

    def __init__(self, stream: trio.abc.SendStream) -> None:
        self._stream = stream
        self._waiting = bytearray()
        self._news = trio.Event()
        self._progress = trio.Event()
        self._finished = False

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, data: bytes) -> None:
        self._waiting += data
        self._news.set()

    def finish(self) -> None:
        """Let `run` return once everything has been sent."""
        self._finished = True
        self._news.set()

    async def wait_until_below(self, size: int) -> None:
        while len(self._waiting) >= size:
            self._progress = trio.Event()
            await self._progress.wait()

    async def run(self) -> None:
        """Send until finished. Raises BrokenResourceError if the peer is gone or does not read."""
        while self._waiting or not self._finished:
            if not self._waiting:
                self._news = trio.Event()
                await self._news.wait()
                continue
            chunk = self._waiting[:_CHUNK]
            del self._waiting[:_CHUNK]
            with trio.move_on_after(SEND_TIMEOUT) as sending:
                await self._stream.send_all(chunk)
            if sending.cancelled_caught:
                raise trio.BrokenResourceError("the peer stopped reading")
            self._progress.set()
