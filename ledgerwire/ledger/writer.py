"""The one write path: a bounded queue of commands, committed in batches."""

from collections import deque
from functools import partial
from typing import Any

import trio
from attrs import define, field

from ledgerwire.books.messages import Refusal, Reply
from ledgerwire.books.workspace import Command
from ledgerwire.ledger.committer import Committer
from ledgerwire.world import World

MAX_QUEUED = 5000
MAX_BATCH = 1000


@define
class _Ticket:
    command: Command[Any]
    outcome: Any = None
    done: trio.Event = field(factory=trio.Event)


class Writer:
    def __init__(self, committer: Committer, world: World) -> None:
        self._committer = committer
        self._world = world
        self._queue: deque[_Ticket] = deque()
        self._arrival = trio.Event()

    async def submit(self, command: Command[Reply]) -> Reply | Refusal:
        """The command's outcome, once it is durable. Cancelling does not withdraw the command."""
        outcome: Reply | Refusal = (await self.submit_all([command]))[0]
        return outcome

    async def submit_all(self, commands: list[Command[Any]]) -> list[Any]:
        if len(self._queue) + len(commands) > MAX_QUEUED:
            await trio.lowlevel.checkpoint()
            return [Refusal("overloaded")] * len(commands)
        tickets = [_Ticket(command) for command in commands]
        self._queue.extend(tickets)
        self._arrival.set()
        if tickets:
            await tickets[-1].done.wait()
        return [ticket.outcome for ticket in tickets]

    async def run(self) -> None:
        """Take whatever waits. There is no timer: batches grow only while a commit is under way."""
        while True:
            if not self._queue:
                self._arrival = trio.Event()
                await self._arrival.wait()
                continue
            batch = [self._queue.popleft() for _ in range(min(len(self._queue), MAX_BATCH))]
            commands = [ticket.command for ticket in batch]
            commit = partial(self._committer.commit, commands, self._world.now())
            for ticket, outcome in zip(batch, await self._world.offload(commit), strict=True):
                ticket.outcome = outcome
                ticket.done.set()
