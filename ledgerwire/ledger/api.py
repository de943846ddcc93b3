"""The API op: find an action or a query by name, check its fields, and run it."""

import inspect
import pkgutil
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

from ledgerwire.books import actions
from ledgerwire.books.actions.base import Act, Action, Answer, Caller, refused
from ledgerwire.books.messages import Refusal
from ledgerwire.books.refusals import invalid_fields
from ledgerwire.books.shapes import Invalid, parse, to_json
from ledgerwire.ledger import queries
from ledgerwire.ledger.queries.reading import Reading
from ledgerwire.ledger.readers import Readers
from ledgerwire.ledger.waiters import Waiters
from ledgerwire.ledger.writer import Writer
from ledgerwire.store.connection import Connection
from ledgerwire.wire import codec
from ledgerwire.wire.event_queries import AwaitEvents
from ledgerwire.wire.frames import Json
from ledgerwire.wire.messages import ApiCall
from ledgerwire.wire.operations import Queued, ready
from ledgerwire.wire.queries import Query
from ledgerwire.wire.server import BAD_OP
from ledgerwire.world import World


def _members(package: ModuleType) -> Iterator[Any]:
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        yield from vars(import_module(module.name)).values()


def _is_kind_of(base: type, candidate: object) -> bool:
    return inspect.isclass(candidate) and issubclass(candidate, base) and candidate is not base


# Every action in `books.actions` is served, and so is every function in `ledger.queries` whose
# `query` parameter is a Query. Which of them a user can reach is the gateway's route table.
ANSWERS: dict[type, Callable[[Reading, Any], Any]] = {
    function.__annotations__["query"]: function
    for function in _members(queries)
    if inspect.isfunction(function) and _is_kind_of(Query, function.__annotations__.get("query"))
}
KINDS: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        *(each for each in _members(actions) if _is_kind_of(Action, each)),
        *ANSWERS,
        AwaitEvents,
    )
}


class Api:
    def __init__(
        self, writer: Writer, readers: Readers, waiters: Waiters, world: World, keep_keys_for: float
    ) -> None:
        self._writer = writer
        self._readers = readers
        self._waiters = waiters
        self._world = world
        self._keep_keys_for = keep_keys_for

    def answer(self, frame: Json) -> Awaitable[Json]:
        call = parse(ApiCall, frame)
        if (kind := KINDS.get(call.name)) is None:
            return ready(BAD_OP)
        try:
            request: object = parse(kind, call.request, exactly=True)
        except Invalid as error:
            return ready(_reply(refused(invalid_fields(error.problems), call.caller)))
        if isinstance(request, Action):
            act = Act(request, call.caller, call.trace, call.key, self._keep_keys_for)
            return Queued(partial(self._writer.enqueue, act), _reply)
        if isinstance(request, AwaitEvents):
            return self._await_events(request, call.caller)
        return self._read(request, call.caller)

    async def _await_events(self, request: AwaitEvents, caller: Caller) -> Json:
        found = await self._waiters.wait(caller.business_id, request.after, request.seconds)
        return _reply(found if isinstance(found, Refusal) else Answer({"ready": found}))

    async def _read(self, query: object, caller: Caller) -> Json:
        now = self._world.now()

        def read(db: Connection) -> Answer:
            found = ANSWERS[type(query)](Reading(db, caller, now), query)
            return refused(found, caller) if isinstance(found, Refusal) else Answer(to_json(found))

        return _reply(await self._readers.read(read))


def _reply(outcome: Answer | Refusal) -> Json:
    if isinstance(outcome, Refusal):
        return codec.to_reply(outcome)
    # Already plain JSON, and too large to walk a second time.
    return {"result": outcome.result, "problem": outcome.problem, "replayed": outcome.replayed}
