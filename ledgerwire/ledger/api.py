"""The API op: find an action or a query by name, check its fields, and run it."""

import inspect
import pkgutil
from collections.abc import Callable, Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

from ledgerwire.books import actions
from ledgerwire.books.actions.base import Act, Action, Answer, refused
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
from ledgerwire.wire.queries import Query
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

    async def answer(self, frame: Json) -> Json:
        outcome = await self._run(parse(ApiCall, frame))
        if isinstance(outcome, Refusal):
            return codec.to_reply(outcome)
        # Already plain JSON, and too large to walk a second time.
        return {"result": outcome.result, "problem": outcome.problem, "replayed": outcome.replayed}

    async def _run(self, call: ApiCall) -> Answer | Refusal:
        if (kind := KINDS.get(call.name)) is None:
            return Refusal("bad op")
        try:
            request: object = parse(kind, call.request, exactly=True)
        except Invalid as error:
            return refused(invalid_fields(error.problems), call.caller)
        if isinstance(request, Action):
            act = Act(request, call.caller, call.trace, call.key, self._keep_keys_for)
            return await self._writer.submit(act)
        if isinstance(request, AwaitEvents):
            viewer = call.caller.business_id
            ready = await self._waiters.wait(viewer, request.after, request.seconds)
            return ready if isinstance(ready, Refusal) else Answer({"ready": ready})
        now = self._world.now()

        def read(db: Connection) -> Answer:
            found = ANSWERS[kind](Reading(db, call.caller, now), request)
            return (
                refused(found, call.caller)
                if isinstance(found, Refusal)
                else Answer(to_json(found))
            )

        return await self._readers.read(read)
