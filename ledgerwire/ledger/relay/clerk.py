"""Committing rounds on PostgreSQL, beside the writer and without its lock on the head."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ledgerwire.books.messages import Refusal
from ledgerwire.books.records import Delivery, WebhookCursor
from ledgerwire.books.relaying import Progress, Round
from ledgerwire.books.workspace import Books
from ledgerwire.ledger.committer import INTERNAL
from ledgerwire.log import Log
from ledgerwire.store.connection import Connection
from ledgerwire.store.errors import Disconnected, StorageError
from ledgerwire.world import World


class Clerk:
    def __init__(self, connect: Callable[[], Connection], world: World, log: Log) -> None:
        self._connect = connect
        self._world = world
        self._log = log
        self._db: Connection | None = None

    async def submit(self, round_: Round) -> Progress | Refusal:
        try:
            return await self._world.offload(partial(self._commit, round_, self._world.now()))
        except StorageError as error:
            self._log("storage_error", cause=error)
            self.close()
            return INTERNAL

    def _commit(self, round_: Round, now: int) -> Progress:
        if self._db is not None:
            with suppress(Disconnected):  # it may have died while idle; a round is safe to repeat
                return self._transact(self._db, round_, now)
            self.close()
        self._db = self._connect()
        return self._transact(self._db, round_, now)

    def _transact(self, db: Connection, round_: Round, now: int) -> Progress:
        with db.rolled_back_unless_committed():
            db.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
            books = Books(db.head(), db, now, self._world.random)
            progress = round_.apply(books)
            db.write(Delivery, books.shelf(Delivery).saved())
            db.write(WebhookCursor, books.shelf(WebhookCursor).saved())
            db.commit()
        return progress

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None
