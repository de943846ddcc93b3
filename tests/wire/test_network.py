import socket
from contextlib import ExitStack

import trio
import trio.testing

from ledgerwire.wire.network import Address, TcpNetwork


async def test_waiting_connections_are_accepted_together(nursery):
    served, turns = [], 0

    async def handle(stream):
        served.append(stream)

    address = await nursery.start(TcpNetwork().serve, handle, Address("127.0.0.1", 0))
    with ExitStack() as clients:
        for _ in range(50):
            clients.enter_context(socket.create_connection((address.host, address.port)))
        while len(served) < 50:
            turns += 1
            await trio.lowlevel.checkpoint()
    assert turns < 25
    await trio.testing.wait_all_tasks_blocked()
    assert {stream.socket.fileno() for stream in served} == {-1}
