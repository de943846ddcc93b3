"""Reaching the gateway that `--url` or the settings name, for the commands that use HTTP."""

from argparse import Namespace
from collections.abc import Callable
from typing import TypeVar

from ledgerwire.cli_support import options
from ledgerwire.cli_support.failures import CommandFailed
from ledgerwire.settings import loading, names
from ledgerwire.world import client_tls

Client = TypeVar("Client")


def connect(arguments: Namespace, make_client: Callable[..., Client]) -> tuple[str, Client]:
    """The gateway's URL, and a client with the user's key and certificate."""
    variables = options.variables(arguments)
    settings = loading.load(variables)
    tls, key = client_tls(settings), variables.get(names.API_KEY, "").strip() or None
    if key and not (key.isascii() and key.isprintable()):
        raise CommandFailed(f"{names.API_KEY} holds characters that no key has")
    url = arguments.url or f"{'https' if tls else 'http'}://{settings.http_addr.dialable}"
    try:
        return url, make_client(url, key, tls=tls)
    except ValueError as error:
        raise CommandFailed(f"--{error}") from None
