"""What a frame server serves: functions from a request to its reply."""

from collections.abc import Awaitable, Callable, Generator
from functools import partial
from typing import Any, TypeVar

import trio

from ledgerwire.books.values import frozen
from ledgerwire.wire import codec
from ledgerwire.wire.frames import Json

M = TypeVar("M")
Operation = Callable[[Json], Awaitable[Json]]
Deliver = Callable[[Any], None]


@frozen
class Queued:
    """A reply that is only a matter of waiting one's turn.

    It can be awaited, but a server need not: that saves a task for each request.
    """

    enqueue: Callable[[Deliver], None]
    """Begins the work, and arranges for its outcome to be delivered exactly once."""
    render: Callable[[Any], Json] = codec.to_reply

    def __await__(self) -> Generator[Any, None, Json]:
        return self.render((yield from outcome_of(self.enqueue).__await__()))


def ready(reply: Json) -> Queued:
    return Queued(lambda deliver: deliver(reply), dict)


async def outcome_of(enqueue: Callable[[Deliver], None]) -> Any:
    outcomes, done = [], trio.Event()

    def deliver(outcome: object) -> None:
        outcomes.append(outcome)
        done.set()

    enqueue(deliver)
    await done.wait()
    return outcomes[0]


def typed(
    kind: type[M],
    answer: Callable[[M], Awaitable[Any]],
    render: Callable[[Any], Json] = codec.to_reply,
) -> Operation:
    async def operation(request: Json) -> Json:
        return render(await answer(codec.parse(kind, request)))

    return operation


def queued(kind: type[M], enqueue: Callable[[M, Deliver], None]) -> Operation:
    return lambda request: Queued(partial(enqueue, codec.parse(kind, request)))
