"""The means to reach other people's servers, which is apart from the services' own network."""

import socket
import ssl
from functools import cached_property, partial
from typing import Protocol

import trio

from ledgerwire.wire.network import Address, TcpNetwork

MAX_LOOKUPS = 256


class Internet(Protocol):
    @property
    def tls(self) -> ssl.SSLContext: ...

    async def resolve(self, host: str) -> list[str]: ...

    async def connect(self, address: Address) -> trio.abc.Stream:
        """The host is an IP address, so no second look-up can give another answer."""


class RealInternet:
    def __init__(self) -> None:
        # Trio's own look-ups share threads with the writer, which a slow resolver would starve.
        self._lookups = trio.CapacityLimiter(MAX_LOOKUPS)

    @cached_property
    def tls(self) -> ssl.SSLContext:
        return ssl.create_default_context()

    async def resolve(self, host: str) -> list[str]:
        look_up = partial(socket.getaddrinfo, host.encode(), None, type=socket.SOCK_STREAM)
        found = await trio.to_thread.run_sync(
            look_up, abandon_on_cancel=True, limiter=self._lookups
        )
        return [str(address[0]) for *_, address in found]

    async def connect(self, address: Address) -> trio.abc.Stream:
        return await TcpNetwork().connect(address)


class NoInternet(RealInternet):
    """What a world has unless it asks for more, so that no test reaches out by accident."""

    async def resolve(self, host: str) -> list[str]:
        raise OSError("there is no internet")

    async def connect(self, address: Address) -> trio.abc.Stream:
        raise OSError("there is no internet")
