"""Connecting to a receiver, and only ever to an address that the guard has seen."""

import os
import ssl
from ipaddress import ip_address
from math import inf

import trio

from ledgerwire.books.destinations import AddressGuard, Destination, IpAddress, literal_address
from ledgerwire.wire.internet import Internet
from ledgerwire.wire.network import Address

MAX_ADDRESSES = 4
NEXT_ADDRESS_AFTER = 2


class Undeliverable(Exception):
    """Its message is shown to the webhook's owner, so it holds no text of the receiver's."""


async def dial(internet: Internet, guard: AddressGuard, to: Destination) -> trio.abc.Stream:
    admitted = [each for each in await _addresses(internet, to.host) if guard.admits(each)]
    if not admitted:
        raise Undeliverable("the address is not public, nor in LEDGERWIRE_WEBHOOK_ALLOW")
    stream = await _connect(internet, admitted[:MAX_ADDRESSES], to.port)
    return await _secure(stream, internet.tls, to.host) if to.secure else stream


async def _addresses(internet: Internet, host: str) -> list[IpAddress]:
    if literal := literal_address(host):
        return [literal]
    try:
        return [ip_address(each) for each in await internet.resolve(host)]
    except OSError:
        raise Undeliverable("the host name does not resolve") from None


async def _connect(internet: Internet, addresses: list[IpAddress], port: int) -> trio.abc.Stream:
    cause = ""
    for left, address in zip(reversed(range(len(addresses))), addresses, strict=True):
        with trio.move_on_after(NEXT_ADDRESS_AFTER if left else inf):
            try:
                return await internet.connect(Address(str(address), port))
            except OSError as error:
                cause = f": {os.strerror(error.errno)}" if error.errno else ""
    raise Undeliverable(f"cannot connect{cause}")


async def _secure(stream: trio.abc.Stream, tls: ssl.SSLContext, host: str) -> trio.abc.Stream:
    secured = trio.SSLStream(stream, tls, server_hostname=host.rstrip("."), https_compatible=True)
    try:
        await secured.do_handshake()
    except BaseException as error:
        await trio.aclose_forcefully(stream)
        if not isinstance(error, trio.BrokenResourceError):
            raise
        is_certificate = isinstance(error.__cause__, ssl.SSLCertVerificationError)
        problem = (
            "certificate is not trusted for this host" if is_certificate else "handshake failed"
        )
        raise Undeliverable(f"the TLS {problem}") from None
    return secured
