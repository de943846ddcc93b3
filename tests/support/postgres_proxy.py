"""A TCP proxy in front of PostgreSQL, which does harm to one chosen statement.

It runs in threads, because the store's calls block.
"""

import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from select import select
from urllib.parse import urlsplit

_SYNC = b"S\0\0\0\x04"


class Proxy(socketserver.ThreadingTCPServer):
    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), None)
        self._server_port = urlsplit(url).port
        self.url = url.replace(f":{self._server_port}/", f":{self.server_address[1]}/")
        self.struck = threading.Event()
        self.closing = threading.Event()
        self._plan = None

    def plan(self, harm, at, *, after=b""):
        """Harm the first statement that holds `at` and follows one that holds `after`.

        After five uses on a connection, the driver no longer sends a statement's text.
        """
        self._plan = harm, [after, at] if after else [at]

    def _harm_for(self, data):
        harm, awaited = self._plan or (None, [])
        if awaited and awaited[0] in data:
            awaited.pop(0)
            return None if awaited else harm
        return None

    def finish_request(self, client, _):
        server = socket.create_connection(("127.0.0.1", self._server_port))
        with server, suppress(ConnectionError):
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            while not self.closing.is_set():
                for end in select([client, server], [], [], 0.05)[0]:
                    if not (data := end.recv(1 << 16)):
                        return
                    if end is client and (harm := self._harm_for(data)):
                        self.struck.set()
                        harm(client, server, data)
                        return
                    (server if end is client else client).sendall(data)


# The proxy hangs up on both ends when a harm returns.


def lose_statement(client, server, data):
    pass


def lose_answer(client, server, data):
    server.sendall(data)
    server.recv(1 << 16)


def withhold_answer(client, server, data):
    """Like `lose_answer`, but the connection stays open until the client gives up."""
    lose_answer(client, server, data)
    client.recv(1 << 16)


def stall_midway(client, server, data):
    """The server is left waiting for the end of the statement, until either end gives up."""
    server.sendall(data[: data.rindex(_SYNC) - 1])
    select([client, server], [], [], 60)


@contextmanager
def proxy_for(url):
    with Proxy(url) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.02]).start()
        try:
            yield proxy
        finally:
            proxy.closing.set()
            proxy.shutdown()
