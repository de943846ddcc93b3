"""A TCP proxy between the gateway and a service, which springs traps on chosen frames."""

from contextlib import suppress
from typing import Literal

import trio
from attrs import define, field

from ledgerwire.cli.processes import ServiceProcess
from ledgerwire.wire import frames
from ledgerwire.wire.frames import Json
from ledgerwire.wire.inbox import BROKEN, Inbox
from ledgerwire.wire.network import TcpNetwork


@define
class Trap:
    """Swallows the next request with this op, or its reply."""

    op: str
    swallows: Literal["request", "reply"]
    kills: ServiceProcess | None = None
    hangs_up: bool = True
    """Otherwise the connection stays open, and the caller must time out."""
    caught: Json = field(factory=dict, init=False)
    sprung: trio.Event = field(factory=trio.Event, init=False)


class FaultProxy:
    def __init__(self, service: ServiceProcess) -> None:
        self._service = service
        self._traps: dict[str, Trap] = {}

    def set(self, trap: Trap) -> Trap:
        self._traps[trap.op] = trap
        return trap

    async def relay(self, caller: trio.abc.Stream) -> None:
        if self._service.process.returncode is not None:
            return  # its port is free, and may be someone else's by now
        # By request id. Without ids, a link has one call on a connection.
        awaiting_reply: dict[object, Trap] = {}

        async def pass_requests() -> None:
            with suppress(*BROKEN):
                async for request in Inbox(caller):
                    trap = self._traps.pop(request["op"], None)
                    if trap and trap.swallows == "request":
                        await spring(trap, request)
                        continue
                    if trap:
                        awaiting_reply[request.get("id")] = trap
                    await service.send_all(frames.encode(request))
            connection.cancel_scope.cancel()

        async def pass_replies() -> None:
            with suppress(*BROKEN):
                async for reply in Inbox(service):
                    if trap := awaiting_reply.pop(reply.get("id"), None):
                        await spring(trap, reply)
                    else:
                        await caller.send_all(frames.encode(reply))
            connection.cancel_scope.cancel()

        async def spring(trap: Trap, message: Json) -> None:
            trap.caught = message
            if trap.kills:
                with trio.CancelScope(shield=True):  # the death ends this very connection
                    await trap.kills.kill()
            trap.sprung.set()
            if trap.hangs_up:
                connection.cancel_scope.cancel()

        try:
            service = await TcpNetwork().connect(self._service.address)
        except OSError:
            return
        async with service, trio.open_nursery() as connection:
            connection.start_soon(pass_requests)
            connection.start_soon(pass_replies)
