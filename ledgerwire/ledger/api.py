"""The API op: find an action or a query by name, check its fields, and run it."""

from collections.abc import Awaitable
from functools import partial
from math import inf
from typing import Any

import trio

from ledgerwire.books.account_names import names_in, with_ids
from ledgerwire.books.accounts import OPERATIONAL_ASSET, assets_by_name
from ledgerwire.books.actions import Act, Action, Answer, Caller, refused
from ledgerwire.books.calendar import days_in, with_times
from ledgerwire.books.fields import KNOWN_BALANCES
from ledgerwire.books.messages import INTERNAL, Refusal, name_of
from ledgerwire.books.queries import Query
from ledgerwire.books.refusals import invalid, invalid_fields
from ledgerwire.books.shapes import Invalid, parse, to_json
from ledgerwire.books.times import MICROSECOND
from ledgerwire.books.workspace import SealPast
from ledgerwire.features.context import LedgerContext, WaitingQuery
from ledgerwire.ledger import cursors
from ledgerwire.ledger.features import FEATURES
from ledgerwire.ledger.health import ProveWritable
from ledgerwire.ledger.writer import Writer
from ledgerwire.store.connection import Connection
from ledgerwire.store.reading import Reading
from ledgerwire.wire import codec
from ledgerwire.wire.frames import Json
from ledgerwire.wire.messages import ApiCall, CheckHealth
from ledgerwire.wire.operations import Queued, ready
from ledgerwire.wire.server import BAD_OP

KINDS: dict[str, type] = {
    name_of(kind): kind for feature in FEATURES for kind in (*feature.requests, CheckHealth)
}
HEALTHY_FOR = 1
"""Seconds for which one commit answers for the ledger's health, unless another fails."""


class Api:
    def __init__(self, ledger: LedgerContext, writer: Writer) -> None:
        self._ledger = ledger
        self._writer = writer
        self._keep_keys_for = ledger.settings.key_retention
        self._balances = assets_by_name(ledger.settings.balances)
        self._with_currency = {n for n, code in self._balances.items() if code != OPERATIONAL_ASSET}
        self._healthy_until = -inf

    def answer(self, frame: Json) -> Awaitable[Json]:
        call = parse(ApiCall, frame)
        if (kind := KINDS.get(call.name)) is None:
            return ready(BAD_OP)
        # The operator may read a balance that has no currency, but no payment can name one.
        is_operators_read = call.caller.business_id is None and issubclass(kind, Query)
        outside = KNOWN_BALANCES.set(self._balances if is_operators_read else self._with_currency)
        try:
            fields = cursors.opened(kind, call.request) if issubclass(kind, Query) else call.request
            request: Any = parse(kind, fields, exactly=True)
        except Invalid as error:
            return ready(_reply(refused(invalid_fields(error.problems), call.caller)))
        finally:
            KNOWN_BALANCES.reset(outside)
        if isinstance(request, Action):
            keep_for, rulings = self._keep_keys_for, call.rulings
            act = Act(request, call.caller, call.trace, call.key, keep_for, call.rounded, rulings)
            return Queued(partial(self._writer.enqueue, act), _reply)
        if isinstance(request, WaitingQuery):
            return self._wait(request, call.caller)
        if isinstance(request, CheckHealth):
            return self._check_health()
        return self._read(request, fields, call.caller)

    async def _wait(self, query: WaitingQuery[Json], caller: Caller) -> Json:
        found = await query.wait(self._ledger, caller)
        return _reply(found if isinstance(found, Refusal) else Answer(found))

    async def _check_health(self) -> Json:
        if self._writer.is_failing or trio.current_time() >= self._healthy_until:
            if await self._writer.submit(ProveWritable()) == INTERNAL:  # busy is not unhealthy
                return _reply(INTERNAL)
            self._healthy_until = trio.current_time() + HEALTHY_FOR
        return _reply(Answer({}))

    async def _read(self, asked: Query[Any], fields: Json, caller: Caller) -> Json:
        now = self._ledger.world.now()

        def read(db: Connection) -> Answer | SealPast:
            reading, query = Reading(db, caller, now), asked
            if days_in(query):
                query = with_times(query, reading.books)
            if names_in(query):
                query = with_ids(query, reading.books, caller.business_id)
            start, end = query.period
            is_empty = start is not None and end is not None and start > end
            if is_empty and not query.takes_empty_period:
                return refused(invalid("from", "must not be later than to"), caller)
            # A batch is stamped before it commits, so it can yet land in the recent past.
            if end is not None and db.head().time + MICROSECOND <= end <= now:
                return SealPast(end)
            if isinstance(found := query.answer(reading), Refusal):
                return refused(found, caller)
            shown = to_json(found)
            return Answer(
                cursors.carrying(type(query), fields, shown) if "meta" in shown else shown
            )

        while isinstance(answer := await self._ledger.readers.read(read), SealPast):
            if refusal := await self._writer.submit(answer):
                return _reply(refusal)
        return _reply(answer)


def _reply(outcome: Answer | Refusal) -> Json:
    if isinstance(outcome, Refusal):
        return codec.to_reply(outcome)
    if outcome.unjudged:
        return {"unjudged": outcome.unjudged}
    # Already plain JSON, and too large to walk a second time.
    reply = {"result": outcome.result, "problem": outcome.problem, "replayed": outcome.replayed}
    return reply | {"beside": outcome.beside} if outcome.beside else reply
