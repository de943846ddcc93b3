"""Reading messages from a bare stream, for the two jobs that a link will not do."""

import trio

from ledgerwire.wire import frames
from ledgerwire.wire.frames import Json
from ledgerwire.wire.network import STREAM_ERRORS

BROKEN = (*STREAM_ERRORS, frames.BadPayload, frames.FrameTooLarge)


class Messages:
    """Iterates a stream's messages until it ends."""

    def __init__(self, stream: trio.abc.Stream) -> None:
        self._stream = stream
        self._splitter = frames.Splitter()

    def __aiter__(self) -> "Messages":
        return self

    async def __anext__(self) -> Json:
        while (payload := self._splitter.next_payload()) is None:
            if not (data := await self._stream.receive_some()):
                raise StopAsyncIteration
            self._splitter.feed(data)
        return frames.decode(payload)
