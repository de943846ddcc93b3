"""The server's end of a connection: every frame gets exactly one reply."""

import hmac
import traceback
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import trio

from ledgerwire.log import Log
from ledgerwire.wire import codec, frames
from ledgerwire.wire.doorway import IDLE_TIMEOUT, REQUEST_TIMEOUT, Doorway, Visit
from ledgerwire.wire.frames import Json
from ledgerwire.wire.network import STREAM_ERRORS
from ledgerwire.wire.outbox import Outbox

MAX_IN_FLIGHT = 8192
MAX_IN_FLIGHT_BYTES = 32 << 20
MAX_UNSENT = 1 << 20
"""A connection is not read while it has this many bytes of replies to take."""
MAX_DETAIL = 1000

M = TypeVar("M")
Operation = Callable[[Json], Awaitable[Json]]

# The request itself did nothing, but it may be a retry of one that did.
OVERLOADED: Json = {"ok": False, "error": "overloaded", "outcome": "unknown"}
BAD_OP: Json = {"ok": False, "error": "bad op"}


def _refusal(error: str, detail: object) -> Json:
    return {"ok": False, "error": error, "detail": str(detail)[:MAX_DETAIL]}


def typed(
    kind: type[M],
    answer: Callable[[M], Awaitable[Any]],
    render: Callable[[Any], Json] = codec.to_reply,
) -> Operation:
    async def operation(request: Json) -> Json:
        return render(await answer(codec.parse(kind, request)))

    return operation


class FrameServer:
    def __init__(
        self,
        operations: Mapping[str, Operation],
        log: Log,
        *,
        token: str | None,
        max_connections: int,
        bad_op: Json = BAD_OP,
    ) -> None:
        self._operations = operations
        self._log = log
        self._token = token
        self._bad_op = bad_op
        self._in_flight = 0
        self._in_flight_bytes = 0
        self.run = Doorway(self._converse, max_connections, lambda _: frames.encode(OVERLOADED)).run

    async def _converse(self, stream: trio.abc.Stream, visit: Visit) -> None:
        peer = _Peer(stream, visit, trusted=self._token is None)
        async with trio.open_nursery() as connection:
            connection.start_soon(peer.send_replies)
            async with trio.open_nursery() as requests:
                with peer.listening, suppress(*STREAM_ERRORS):
                    while await self._take_request(peer, requests):
                        pass
            peer.outbox.finish()

    async def _take_request(self, peer: "_Peer", requests: trio.Nursery) -> bool:
        """Whether to take another. One to a call, so that an idle peer keeps none in memory."""
        payload = await peer.next_payload()
        if payload is None or peer.visit.evicted:
            return False
        try:
            request = frames.decode(payload)
        except frames.BadPayload as error:
            await peer.refuse(_refusal("invalid_request", error))
            return True
        request_id, size = request.get("id"), len(payload)
        if not _is_valid_id(request_id):
            await peer.refuse(
                _refusal("invalid_request", "id: must be an integer or a short string")
            )
            return True
        peer.trusted = peer.trusted or self._accepts(request.get("token"))
        if not peer.trusted:
            await peer.refuse(_refusal("unauthorized", "token: is missing or wrong"), request_id)
        elif self._in_flight >= MAX_IN_FLIGHT or self._in_flight_bytes >= MAX_IN_FLIGHT_BYTES:
            await peer.refuse(OVERLOADED, request_id)
        else:
            self._in_flight += 1
            self._in_flight_bytes += size
            peer.visit.busy += 1
            # Always a task of its own, so that a peer's hanging up cancels no request.
            answered = trio.Event()
            requests.start_soon(self._answer, peer, request, size, answered)
            if request_id is None:
                await answered.wait()
        return peer.trusted

    async def _answer(self, peer: "_Peer", request: Json, size: int, answered: trio.Event) -> None:
        op, request_id = request.get("op"), request.get("id")
        operation = self._operations.get(op) if isinstance(op, str) else None
        try:
            peer.reply(await operation(request) if operation else self._bad_op, request_id)
        except codec.Invalid as error:
            peer.reply(_refusal("invalid_request", error), request_id)
        except Exception:
            self._log("unexpected_error", op=op, traceback=traceback.format_exc())
            peer.reply({"ok": False, "error": "internal", "outcome": "unknown"}, request_id)
        finally:
            self._in_flight -= 1
            self._in_flight_bytes -= size
            peer.visit.busy -= 1
            peer.visit.served()
            answered.set()

    def _accepts(self, token: object) -> bool:
        expected = (self._token or "").encode()
        return isinstance(token, str) and hmac.compare_digest(token.encode(), expected)


def _is_valid_id(value: object) -> bool:
    return value is None or type(value) is int or (type(value) is str and len(value) <= 255)


class _Peer:
    def __init__(self, stream: trio.abc.Stream, visit: Visit, *, trusted: bool) -> None:
        self.visit = visit
        self.trusted = trusted
        self.outbox = Outbox(stream, self._count_buffers)
        self.listening = trio.CancelScope()
        self._stream = stream
        self._splitter = frames.Splitter()

    def reply(self, reply: Json, request_id: object = None) -> None:
        if not self.listening.cancel_called:
            self.outbox.put(
                frames.encode(reply if request_id is None else reply | {"id": request_id})
            )
            self._count_buffers()

    async def refuse(self, reply: Json, request_id: object = None) -> None:
        self.reply(reply, request_id)
        await trio.lowlevel.checkpoint()  # one read can hold thousands of bad frames

    async def send_replies(self) -> None:
        try:
            await self.outbox.run()
        except STREAM_ERRORS:
            self.listening.cancel()

    async def next_payload(self) -> bytes | None:
        """The next request, or None when this connection should take no more."""
        if len(self.outbox) >= MAX_UNSENT:
            await self.outbox.wait_until_below(MAX_UNSENT)
        try:
            payload = self._splitter.next_payload()
            return await self._receive_payload() if payload is None else payload
        except frames.FrameTooLarge as error:
            self.reply(_refusal("frame_too_large", error))
            return None

    async def _receive_payload(self) -> bytes | None:
        while not self._splitter:
            was_busy = self.visit.busy
            with self.visit.waiting(IDLE_TIMEOUT):
                if not await self._receive():
                    return None
            if not self._splitter and (self.visit.dismissed or not was_busy):
                return None
        if (payload := self._splitter.next_payload()) is not None:
            return payload
        with self.visit.waiting(REQUEST_TIMEOUT):
            while await self._receive():
                if (payload := self._splitter.next_payload()) is not None:
                    return payload
        if not self.visit.dismissed:
            self.reply(_refusal("invalid_request", "the frame is shorter than its length says"))
        return None

    async def _receive(self) -> bool:
        self._count_buffers()
        data = await self._stream.receive_some()
        self._splitter.feed(data)
        return bool(data)

    def _count_buffers(self) -> None:
        self.visit.owes_replies = bool(self.outbox)
        self.visit.holds(len(self._splitter) + len(self.outbox))
