"""How the small commands reach a gateway."""

import trio

from ledgerwire.cli.failures import CommandFailed
from ledgerwire.settings import Settings
from ledgerwire.wire.frames import Json
from ledgerwire.wire.link import CallFailed, FreshLink, NobodyListening
from ledgerwire.wire.network import TcpNetwork
from ledgerwire.world import client_tls


class NoAnswer(CommandFailed):
    """The request may have reached the gateway."""


async def ask_gateway(settings: Settings, request: Json, patience: float = 10) -> Json:
    address = settings.gateway_addr
    link = FreshLink(TcpNetwork(client_tls=client_tls(settings)), [address], settings.token)
    with trio.move_on_after(patience):
        try:
            reply = await link.exchange(request)
        except NobodyListening:
            raise CommandFailed(
                f"no gateway is listening on {address}; "
                "start one with `ledgerwire up`, or name another with --gateway-addr"
            ) from None
        except CallFailed as error:
            raise NoAnswer(f"no answer from the gateway ({error})") from None
        if reply.get("error") == "unauthorized":
            raise CommandFailed(f"the gateway on {address} wants its token: set LEDGERWIRE_TOKEN")
        return reply
    raise NoAnswer(f"no answer from the gateway on {address} within {patience:g} s")
