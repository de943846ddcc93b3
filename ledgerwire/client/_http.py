"""The HTTP client, which gathers each subject's methods, and its dry runs.

A field that is at its default is not sent, so a call that uses nothing new suits an older server.
"""

from collections.abc import Awaitable, Callable
from copy import copy
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from ledgerwire.client._accounting import AccountingMethods
from ledgerwire.client._accounts import AccountMethods
from ledgerwire.client._bank import BankMethods
from ledgerwire.client._connection import Json
from ledgerwire.client._events import EventMethods
from ledgerwire.client._importing import ImportingMethods
from ledgerwire.client._payments import PaymentMethods
from ledgerwire.client._results import DryRun

P = ParamSpec("P")
T = TypeVar("T")


class AsyncClient(
    AccountMethods, PaymentMethods, AccountingMethods, BankMethods, ImportingMethods, EventMethods
):
    """ledgerwire's HTTP API, for Trio.

    Every write has an idempotency key, made for the call unless `key` is given, and is retried
    with it. Where a `reference` is needed, it defaults to that key. An account is named by its id,
    or by `@` and its external id. `effective_at` back-dates a movement, and needs the operator or
    the scope `backdate`.
    """

    @property
    def dry_run(self) -> "AsyncDryRuns":
        """The methods that move money, answering with what would happen and storing nothing."""
        return AsyncDryRuns(self)


def _dry(
    method: Callable[Concatenate[Any, P], Awaitable[T]],
) -> Callable[Concatenate[Any, P], Awaitable[DryRun[T]]]:
    @wraps(method)
    async def call(self: "AsyncDryRuns", /, *args: P.args, **kwargs: P.kwargs) -> DryRun[T]:
        reply: Json = {}

        async def request(verb: str, path: str, fields: Json, *, key: str | None) -> Json:
            asked = fields | {"dry_run": True}
            reply.update(await self._client.request(verb, path, asked, key=key))
            return reply

        # A copy, because other tasks and threads may be making real calls with the client.
        client: Any = copy(self._client)
        client.request = request
        result = await method(client, *args, **kwargs)
        subject: Json = next(iter(reply.get("data", {}).values()), {})
        return DryRun(
            result=result,
            fee=subject.get("fee"),
            balances=reply.get("balances", {}),
            available_balances=reply.get("available_balances", {}),
        )

    return call


class AsyncDryRuns:
    def __init__(self, client: AsyncClient) -> None:
        self._client = client

    credit = _dry(AsyncClient.credit)
    debit = _dry(AsyncClient.debit)
    sweep = _dry(AsyncClient.sweep)
    transfer = _dry(AsyncClient.transfer)
    pay = _dry(AsyncClient.pay)
    refund = _dry(AsyncClient.refund)
    journal = _dry(AsyncClient.journal)
    hold = _dry(AsyncClient.hold)
    adjust = _dry(AsyncClient.adjust)
    capture = _dry(AsyncClient.capture)
