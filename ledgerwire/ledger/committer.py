"""One batch of commands, one transaction. This blocks, so the writer runs it in a thread."""

import traceback
from collections.abc import Callable, Sequence
from random import Random
from typing import Any

from ledgerwire.books.messages import Refusal
from ledgerwire.books.records import Account, Asset, Head, Matrix, Tally
from ledgerwire.books.workspace import Books, Command, Known
from ledgerwire.log import Log
from ledgerwire.store.connection import Connection
from ledgerwire.store.errors import Disconnected, GuardRefused, StorageError

Clock = Callable[[], int]

INTERNAL = Refusal("internal")
"""Unlike any other refusal, this one does not promise that nothing happened."""

REMEMBERED = (Account, Asset, Matrix, Tally)
MAX_REMEMBERED = 50_000
"""Records of each kind kept between batches. They are trusted only while the head is our own."""


class Committer:
    def __init__(self, connect: Callable[[], Connection], random: Random, log: Log) -> None:
        self._connect = connect
        self._random = random
        self._log = log
        self._db: Connection | None = None
        self._last_committed: Head | None = None
        self._known: Known = {}

    def commit(self, commands: Sequence[Command[Any]], clock: Clock) -> list[Any]:
        """Each command's outcome, once that is durable.

        The clock is read under the lock, or a long wait for it would cut lifetimes short.
        """
        try:
            return self._transact(commands, clock)
        except StorageError as error:
            if isinstance(error, GuardRefused) and len(commands) > 1:
                return self._commit_apart(commands, clock)
            self._log("storage_error", cause=error, commands=len(commands))
            self.close()
        except Exception:
            if len(commands) > 1:
                return self._commit_apart(commands, clock)
            self._log("unexpected_error", traceback=traceback.format_exc())
        return [INTERNAL] * len(commands)

    def _commit_apart(self, commands: Sequence[Command[Any]], clock: Clock) -> list[Any]:
        """Some command has a bug, and nothing was kept. Halve the batch until it stands alone."""
        middle = len(commands) // 2
        return self.commit(commands[:middle], clock) + self.commit(commands[middle:], clock)

    def _transact(self, commands: Sequence[Command[Any]], clock: Clock) -> list[Any]:
        db, head = self._begin()
        with db.rolled_back_unless_committed():
            is_ours = head == self._last_committed
            known, self._known = self._known if is_ours else {}, {}
            books = Books(head, db, clock(), self._random, known)
            for command in commands:
                command.prefetch(books)
            outcomes = [books.attempt(command.apply) for command in commands]
            # A commit that this process did not see through may be visible and yet not flushed or
            # replicated. Answers that rest on it wait for a commit of our own, which covers it.
            if books.changed or not is_ours:
                head = db.save(books)
                db.commit()
                self._last_committed = head
        for kind in REMEMBERED:
            if kind in books.shelves:
                known[kind].update(books.shelves[kind].changed)
            if len(known.get(kind, ())) <= MAX_REMEMBERED:
                self._known[kind] = known.get(kind, {})
        return outcomes

    def _begin(self) -> tuple[Connection, Head]:
        if self._db is not None:
            try:
                return self._db, self._db.begin_writing()
            except Disconnected:
                self.close()  # it died while idle, and nothing has been sent that could apply twice
        self._db = self._connect()
        return self._db, self._db.begin_writing()

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None
