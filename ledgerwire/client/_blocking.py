"""The same clients for code without an event loop.

Their I/O is swapped for calls that block, so their coroutines never suspend and can simply be run
to the end. No loop or thread is started.
"""

import socket
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import ExitStack
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import httpcore

from ledgerwire.client._connection import DEFAULT_URL
from ledgerwire.client._http import AsyncClient, AsyncDryRuns
from ledgerwire.client._retry import Retry, TryAgain
from ledgerwire.client._tcp import AsyncTcpClient
from ledgerwire.wire import frames

P = ParamSpec("P")
T = TypeVar("T")


def _finish(work: Awaitable[T]) -> T:
    try:
        work.__await__().send(None)
    except StopIteration as finished:
        result: T = finished.value
        return result
    raise RuntimeError("a blocking client tried to wait asynchronously")


def _call(method: Callable[Concatenate[Any, P], Awaitable[T]]) -> Callable[Concatenate[Any, P], T]:
    @wraps(method)
    def call(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return _finish(method(self._inner, *args, **kwargs))

    return call


def _iterate(
    method: Callable[Concatenate[Any, P], AsyncIterator[T]],
) -> Callable[Concatenate[Any, P], Iterator[T]]:
    @wraps(method)
    def iterate(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        pages = method(self._inner, *args, **kwargs)
        while True:
            try:
                yield _finish(anext(pages))
            except StopAsyncIteration:
                return

    return iterate


class _BlockingHttp(AsyncClient):
    _new_pool = httpcore.ConnectionPool

    async def _send(self, method: str, url: str, **options: Any) -> httpcore.Response:
        response: httpcore.Response = self._pool.request(method, url, **options)
        return response

    async def _sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class DryRuns:
    def __init__(self, inner: AsyncDryRuns) -> None:
        self._inner = inner

    credit = _call(AsyncDryRuns.credit)
    debit = _call(AsyncDryRuns.debit)
    sweep = _call(AsyncDryRuns.sweep)
    transfer = _call(AsyncDryRuns.transfer)
    pay = _call(AsyncDryRuns.pay)
    refund = _call(AsyncDryRuns.refund)
    journal = _call(AsyncDryRuns.journal)
    hold = _call(AsyncDryRuns.hold)
    adjust = _call(AsyncDryRuns.adjust)
    capture = _call(AsyncDryRuns.capture)


class Client:
    """ledgerwire's HTTP API, blocking. Threads may share one. See `AsyncClient`."""

    def __init__(
        self,
        url: str = DEFAULT_URL,
        api_key: str | None = None,
        *,
        retry: Retry = Retry(),
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._inner = _BlockingHttp(url, api_key, retry=retry, tls=tls)

    def close(self) -> None:
        self._inner._pool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def dry_run(self) -> DryRuns:
        """The methods that move money, answering with what would happen and storing nothing."""
        return DryRuns(self._inner.dry_run)

    request = _call(AsyncClient.request)
    open_account = _call(AsyncClient.open_account)
    update_account = _call(AsyncClient.update_account)
    account = _call(AsyncClient.account)
    balance = _call(AsyncClient.balance)
    available_balance = _call(AsyncClient.available_balance)
    limits = _call(AsyncClient.limits)
    credit = _call(AsyncClient.credit)
    debit = _call(AsyncClient.debit)
    sweep = _call(AsyncClient.sweep)
    transfer = _call(AsyncClient.transfer)
    pay = _call(AsyncClient.pay)
    refund = _call(AsyncClient.refund)
    journal = _call(AsyncClient.journal)
    hold = _call(AsyncClient.hold)
    adjust = _call(AsyncClient.adjust)
    capture = _call(AsyncClient.capture)
    void = _call(AsyncClient.void)
    find_hold = _call(AsyncClient.find_hold)
    get_journal = _call(AsyncClient.get_journal)
    add_webhook = _call(AsyncClient.add_webhook)
    trial_balance = _call(AsyncClient.trial_balance)
    balance_sheet = _call(AsyncClient.balance_sheet)
    income_statement = _call(AsyncClient.income_statement)
    volume = _call(AsyncClient.volume)
    statement = _call(AsyncClient.statement)
    statement_entries = _iterate(AsyncClient.statement_entries)
    closes = _iterate(AsyncClient.closes)
    import_bank_statement = _call(AsyncClient.import_bank_statement)
    withdraw_bank_import = _call(AsyncClient.withdraw_bank_import)
    bank_reconciliation = _call(AsyncClient.bank_reconciliation)
    match_bank_lines = _call(AsyncClient.match_bank_lines)
    bank_imports = _iterate(AsyncClient.bank_imports)
    bank_matches = _iterate(AsyncClient.bank_matches)
    undo_bank_match = _call(AsyncClient.undo_bank_match)
    import_accounts = _call(AsyncClient.import_accounts)
    import_journals = _call(AsyncClient.import_journals)
    accounts = _iterate(AsyncClient.accounts)
    journals = _iterate(AsyncClient.journals)
    transfers = _iterate(AsyncClient.transfers)
    entries = _iterate(AsyncClient.entries)
    holds = _iterate(AsyncClient.holds)
    events = _iterate(AsyncClient.events)


class _BlockingTcp(AsyncTcpClient):
    async def _sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def _exchange(self, request: frames.Json) -> frames.Json:
        frame, splitter, sent = frames.encode(request), frames.Splitter(), False
        try:
            with ExitStack() as closing:
                address = self._host, self._port
                peer = closing.enter_context(socket.create_connection(address, self._retry.timeout))
                if self._tls:
                    peer = closing.enter_context(
                        self._tls.wrap_socket(peer, server_hostname=self._host)
                    )
                sent = True
                peer.sendall(frame)
                while (payload := splitter.next_payload()) is None:
                    if not (data := peer.recv(1 << 16)):
                        raise ConnectionError("the connection was closed")
                    splitter.feed(data)
                return frames.decode(payload)
        except (OSError, frames.BadPayload, frames.FrameTooLarge) as error:
            raise TryAgain(error, may_have_applied=sent) from error


class TcpClient:
    """The gateway's TCP ops, blocking."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 9100,
        *,
        token: str | None = None,
        retry: Retry = Retry(),
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._inner = _BlockingTcp(host, port, token=token, retry=retry, tls=tls)

    transfer = _call(AsyncTcpClient.transfer)
    balances = _call(AsyncTcpClient.balances)
