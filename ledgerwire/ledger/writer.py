"""The one write path: a bounded queue of commands, committed in batches."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import trio
from attrs import define, field

from ledgerwire.books.messages import Refusal, Reply
from ledgerwire.books.workspace import Command
from ledgerwire.ledger.committer import Committer
from ledgerwire.ledger.metrics import LedgerMetrics
from ledgerwire.world import World

# Both count weight: about one for each journal that a command may post.
MAX_QUEUED = 5000
MAX_BATCH = 1000


@define
class _Ticket:
    command: Command[Any]
    outcome: Any = None
    done: trio.Event = field(factory=trio.Event)


class Writer:
    def __init__(self, committer: Committer, world: World, metrics: LedgerMetrics) -> None:
        self.after_batch: list[Callable[[], None]] = []
        self._committer = committer
        self._world = world
        self._metrics = metrics
        self._queue: deque[_Ticket] = deque()
        self._queued = 0
        self._arrival = trio.Event()
        metrics.queue_depth.set_function(lambda: self._queued)

    async def submit(self, command: Command[Reply]) -> Reply | Refusal:
        """The command's outcome, once it is durable. Cancelling does not withdraw the command."""
        outcome: Reply | Refusal = (await self.submit_all([command]))[0]
        return outcome

    async def submit_all(self, commands: Sequence[Command[Any]]) -> list[Any]:
        weight = sum(command.weight for command in commands)
        if not commands or self._queued + weight > MAX_QUEUED:
            await trio.lowlevel.checkpoint()
            return [Refusal("overloaded")] * len(commands)
        tickets = [_Ticket(command) for command in commands]
        self._queue.extend(tickets)
        self._queued += weight
        self._arrival.set()
        await tickets[-1].done.wait()
        return [ticket.outcome for ticket in tickets]

    async def run(self) -> None:
        """Take whatever waits. There is no timer: batches grow only while a commit is under way."""
        while True:
            if not self._queue:
                self._arrival = trio.Event()
                await self._arrival.wait()
                continue
            batch = self._take_batch()
            commands = [ticket.command for ticket in batch]
            with self._metrics.commit_seconds.time():
                commit = partial(self._committer.commit, commands, self._world.now())
                outcomes = await self._world.offload(commit)
            for ticket, outcome in zip(batch, outcomes, strict=True):
                ticket.outcome = outcome
                ticket.done.set()
            for tell in self.after_batch:
                tell()

    def _take_batch(self) -> list[_Ticket]:
        batch, weight = [], 0
        while self._queue and weight < MAX_BATCH:
            batch.append(ticket := self._queue.popleft())
            weight += ticket.command.weight
        self._queued -= weight
        self._metrics.batch_size.observe(weight)
        return batch
