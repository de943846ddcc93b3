"""The means to listen and to connect. Tests swap in a network that lives in memory."""

import errno
import ipaddress
import os
import socket
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Protocol, Self

import trio
from attrs import frozen

Handler = Callable[[trio.abc.Stream], Awaitable[None]]

STREAM_ERRORS = (OSError, trio.BrokenResourceError, trio.ClosedResourceError)
ACCEPTED_AT_ONCE = 64


class CannotListen(Exception):
    pass


@frozen
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        host, _, port = text.strip().rpartition(":")
        bracketed = host.startswith("[") and host.endswith("]")
        host = host[1:-1] if bracketed else host
        is_port = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535
        forbidden = set("/[]@, " if bracketed else "/[]@, :")
        if not is_port or not _is_host(host) or forbidden & set(host):
            raise ValueError("must be HOST:PORT, such as 127.0.0.1:9100 or [::1]:9100")
        return cls(host, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    @property
    def dialable(self) -> "Address":
        """A service that listens on every interface is reached through loopback."""
        return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port)


def _is_host(text: str) -> bool:
    try:
        return bool(text.encode("idna")) and text.isprintable()
    except UnicodeError:
        return False


def transport_of(stream: trio.abc.Stream) -> trio.abc.Stream:
    """What lies under TLS, or else the stream itself."""
    return stream.transport_stream if isinstance(stream, trio.SSLStream) else stream


def send_at_once(stream: trio.abc.SendStream, data: bytes | bytearray) -> int:
    """How much a plain socket took just now. Most replies fit, and so need no costly timeout."""
    if isinstance(stream, trio.SocketStream):
        with suppress(OSError):  # full or broken: an ordinary send will find out which
            return os.write(stream.socket.fileno(), data)
    return 0


async def receive_later(stream: trio.abc.ReceiveStream) -> bytes | bytearray:
    """`receive_some`, without the first try that nearly always fails between requests."""
    if isinstance(stream, trio.SocketStream) and stream.socket.fileno() >= 0:
        await trio.lowlevel.wait_readable(stream.socket)
        with suppress(BlockingIOError):
            return os.read(stream.socket.fileno(), 1 << 16)
    return await stream.receive_some()


class Network(Protocol):
    async def serve(
        self, handler: Handler, address: Address, *, task_status: trio.TaskStatus[Address]
    ) -> None:
        """Accept connections until cancelled, and report the address that was bound."""

    async def connect(self, address: Address) -> trio.abc.Stream: ...


@frozen
class TcpNetwork:
    server_tls: ssl.SSLContext | None = None
    client_tls: ssl.SSLContext | None = None

    async def serve(
        self, handler: Handler, address: Address, *, task_status: trio.TaskStatus[Address]
    ) -> None:
        # With `https_compatible`, a peer that just closes its socket is an ordinary end of stream.
        # That is safe because every message carries its own length.
        if self.server_tls:
            # Or OpenSSL would take a half-close for an attack, and refuse to send the reply.
            self.server_tls.options |= getattr(ssl, "OP_IGNORE_UNEXPECTED_EOF", 0)

        async def secure_then_handle(stream: trio.SocketStream) -> None:
            tls = self.server_tls
            async with stream:
                await handler(
                    trio.SSLStream(stream, tls, server_side=True, https_compatible=True)
                    if tls
                    else stream
                )

        async def handle_with_those_behind(stream: trio.SocketStream) -> None:
            for waiting in _backlog(listeners):
                nursery.start_soon(secure_then_handle, waiting)
            await secure_then_handle(stream)

        listeners: list[trio.SocketListener] = []
        serve_tcp = partial(
            trio.serve_tcp, handle_with_those_behind, address.port, host=address.host
        )
        async with trio.open_nursery() as nursery:
            try:
                listeners += await nursery.start(serve_tcp)
            except OSError as error:
                in_use = error.errno == errno.EADDRINUSE
                cause = f"port {address.port} is already in use" if in_use else error.strerror
                raise CannotListen(f"cannot listen on {address}: {cause}") from error
            task_status.started(Address(address.host, listeners[0].socket.getsockname()[1]))

    async def connect(self, address: Address) -> trio.abc.Stream:
        address = address.dialable
        try:
            stream = await trio.open_tcp_stream(address.host, address.port)
        except OSError as error:
            raise _first_cause(error) from None
        if self.client_tls is None:
            return stream
        secured = trio.SSLStream(
            stream, self.client_tls, server_hostname=address.host, https_compatible=True
        )
        try:
            await secured.do_handshake()
        except BaseException as error:
            await trio.aclose_forcefully(secured)
            if isinstance(error, trio.BrokenResourceError):
                raise OSError(f"the TLS handshake failed: {error.__cause__}") from error
            raise
        return secured


def _backlog(listeners: list[trio.SocketListener]) -> list[trio.SocketStream]:
    """Trio accepts one connection a turn, and under load that leaves newcomers out for seconds."""
    streams = []
    for listener in listeners:
        # Whatever the error, there is no more for now, and Trio's own loop will meet it too.
        with suppress(OSError), socket.socket(fileno=os.dup(listener.socket.fileno())) as twin:
            twin.setblocking(False)
            for _ in range(ACCEPTED_AT_ONCE):
                streams.append(trio.SocketStream(trio.socket.from_stdlib_socket(twin.accept()[0])))
    return streams


def _first_cause(error: OSError) -> BaseException:
    """Trio reports only that "all attempts failed"; the reason is one level down."""
    cause = error.__cause__
    return cause.exceptions[0] if isinstance(cause, BaseExceptionGroup) else error
