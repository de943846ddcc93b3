"""HTTP/1.1 for an ASGI app. `heads`, `requests` and `replies` do no I/O."""

from ledgerwire.wire.http.server import HttpServer

__all__ = ["HttpServer"]
