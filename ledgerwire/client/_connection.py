"""Sending HTTP requests. It is written once, for Trio; `_blocking` swaps its I/O."""

import ssl
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from datetime import date
from typing import Any, Generic, Self, TypeVar
from urllib.parse import quote, urlencode

import httpcore
import orjson

from ledgerwire.client._addresses import split_url
from ledgerwire.client._certificates import check_tls
from ledgerwire.client._errors import refusal
from ledgerwire.client._results import read
from ledgerwire.client._retry import Retry, TryAgain, TurnedAway, persist

T = TypeVar("T")
Json = dict[str, Any]
Metadata = Mapping[str, Any] | None

DEFAULT_URL = "http://127.0.0.1:3000"
_NOT_SENT = (httpcore.ConnectError, httpcore.ConnectTimeout, httpcore.PoolTimeout)
_HUNG_UP = (httpcore.ReadError, httpcore.RemoteProtocolError)
_BROKEN = (httpcore.NetworkError, httpcore.TimeoutException, httpcore.RemoteProtocolError)


class Pages(AsyncIterator[T], Generic[T]):
    """Not a generator, so that leaving a loop early needs no clean-up."""

    def __init__(
        self, fetch: Callable[[str | None], Awaitable[tuple[list[T], str | None]]]
    ) -> None:
        self._fetch = fetch
        self._waiting: list[T] = []
        self._cursor: str | None = None
        self._more = True

    async def __anext__(self) -> T:
        while not self._waiting:
            if not self._more:
                raise StopAsyncIteration
            items, self._cursor = await self._fetch(self._cursor)
            self._waiting, self._more = items[::-1], self._cursor is not None
        return self._waiting.pop()


class Connection:
    def __init__(
        self,
        url: str = DEFAULT_URL,
        api_key: str | None = None,
        *,
        retry: Retry = Retry(),
        tls: ssl.SSLContext | None = None,
    ) -> None:
        site, host = split_url(url)
        self._base = f"{site}/api/v1/"
        self._headers = {"Host": host, "Content-Type": "application/json"}
        if api_key is not None:
            self._headers["Authorization"] = f"Bearer {api_key.strip()}"
        self._api_key, self._retry, self._tls = api_key, retry, tls
        self._pool = self._new_pool(ssl_context=tls, max_connections=100, keepalive_expiry=30)

    _new_pool: Any = httpcore.AsyncConnectionPool

    async def _send(self, method: str, url: str, **options: Any) -> httpcore.Response:
        response: httpcore.Response = await self._pool.request(method, url, **options)
        return response

    async def _sleep(self, seconds: float) -> None:
        import trio  # a blocking client never needs it

        await trio.sleep(seconds)

    async def aclose(self) -> None:
        await self._pool.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def request(
        self, method: str, path: str, fields: Metadata = None, *, key: str | None = None
    ) -> Json:
        """Call any route under /api/v1, and return its whole reply. Fields of None are left out."""
        return await self._request(method, path, fields, key)

    async def _request(
        self, method: str, path: str, fields: Metadata, key: str | None, file: bytes | None = None
    ) -> Json:
        _check_api_key(self._api_key)
        if self._base.lower().startswith("https:"):
            check_tls(self._tls)
        given = {name: value for name, value in (fields or {}).items() if value is not None}
        url, headers, body = self._base + path.lstrip("/"), dict[str, Any](self._headers), None
        if (method := method.upper()) == "GET":
            query = urlencode({name: _in_query(value) for name, value in given.items()})
            url, key = f"{url}{'&' if '?' in url else '?'}{query}" if given else url, None
        else:
            key, body = key_for(key), orjson.dumps(given)
            if file is not None:
                url, body = f"{url}?{urlencode(given)}", file
                headers["Content-Type"] = "application/octet-stream"
            escaped = key.replace("\\", "\\\\").replace('"', '\\"')
            headers["Idempotency-Key"] = f'"{escaped}"'.encode()
        timeouts = {
            "timeout": dict.fromkeys(("connect", "read", "write", "pool"), self._retry.timeout)
        }

        async def attempt() -> Json:
            try:
                return _reply(
                    await self._send(
                        method, url, headers=headers, content=body, extensions=timeouts
                    )
                )
            except _BROKEN as error:
                was_sent = not isinstance(error, _NOT_SENT)
                raise TryAgain(_explained(error, url), may_have_applied=was_sent) from error

        # A dry run stores nothing, so its outcome is never in doubt.
        at_stake = None if given.get("dry_run") is True else key
        return await persist(attempt, at_stake, self._retry, self._sleep)

    async def _one(
        self, kind: type[T], method: str, path: str, key: str | None = None, /, **fields: object
    ) -> T:
        reply = await self.request(method, path, fields, key=key)
        return read(kind, reply["data"][kind.__name__.lower()])

    def _list(self, kind: type[T], path: str, thing: str, /, **filters: object) -> AsyncIterator[T]:
        async def fetch(cursor: str | None) -> tuple[list[T], str | None]:
            page = await self.request("GET", path, filters | {"limit": 100, "cursor": cursor})
            return [read(kind, item) for item in page["data"][thing]], page["meta"]["next_cursor"]

        return Pages(fetch)


def _check_api_key(given: str | None) -> None:
    """The HTTP library's own complaint would quote the key."""
    if given is None:
        return
    if not (key := given.strip()):
        raise ValueError("api_key is empty; give a key, or None in the demo")
    if not (key.isascii() and key.isprintable()):
        raise ValueError("api_key holds characters that no key has")


def _explained(error: Exception, url: str) -> object:
    """A port that speaks TLS hangs up on plain HTTP, and says nothing of why."""
    if isinstance(error, _HUNG_UP) and url.lower().startswith("http:"):
        cause = str(error).rstrip(".") or type(error).__name__
        return f"{cause}; if the gateway has a certificate, use https://"
    return error


def key_for(given: str | None) -> str:
    if given is not None and not given.isprintable():
        raise ValueError("an idempotency key must be printable, since it goes in a header")
    return str(uuid.uuid4()) if given is None else given


def path_of(*parts: str) -> str:
    return "/".join(quote(part or "-", safe="") for part in parts)


def _in_query(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    return value.isoformat() if isinstance(value, date) else value


def _reply(response: httpcore.Response) -> Json:
    status = response.status
    try:
        body = orjson.loads(response.content)
    except orjson.JSONDecodeError:
        body = None
    if not isinstance(body, dict) or (status >= 300 and "code" not in body):  # a proxy's, perhaps
        raise TryAgain(f"HTTP {status} with a body that is not ledgerwire's", may_have_applied=True)
    if status < 300:
        return body

    refused = refusal(body["code"], body.get("message", ""), body.get("details") or {})
    if status in (408, 429) or status >= 500 or refused.code == "IDEMPOTENCY_IN_PROGRESS":
        untouched = status in (408, 429) or refused.details.get("outcome") == "not_applied"
        waits = [value for name, value in response.headers if name.lower() == b"retry-after"]
        after = int(waits[0]) if waits and waits[0].isdigit() else 0
        raise TryAgain(refused, may_have_applied=not untouched, after=after)
    raise refused if status in (404, 409, 422) else TurnedAway(refused)
