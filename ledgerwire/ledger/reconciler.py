"""Running reconciliations, by the schedule and on request. Every ledger offers; one is chosen."""

import traceback
from functools import partial
from random import Random

import trio
from attrs import frozen

from ledgerwire.apart import ProcessDied
from ledgerwire.books.messages import Refusal
from ledgerwire.books.reconciliations import (
    CompleteRun,
    FailRun,
    ForgetRun,
    KeepTurn,
    TakeTurn,
    Turn,
)
from ledgerwire.books.records import Approval, Hold, Saga
from ledgerwire.books.repairs import Repair, Repairable
from ledgerwire.books.times import DAY, HOUR, SECOND
from ledgerwire.books.workspace import Books
from ledgerwire.ledger import sweeper
from ledgerwire.ledger.readers import Readers
from ledgerwire.ledger.reconcile.scan import scan
from ledgerwire.ledger.writer import Writer
from ledgerwire.log import Log
from ledgerwire.settings import Settings
from ledgerwire.store.connection import Connection
from ledgerwire.store.database import Connect
from ledgerwire.store.errors import StorageError
from ledgerwire.world import World

POLL = 1
HEARTBEAT = 10
MAX_HOURS = 12
SAVE_WITHIN = 30
"""Seconds. Less than the lease, after which another ledger may have failed the run."""
STOP_WITHIN = 2
KEPT_RUNS = 400

MISSED_AFTER = 60 * SECOND
"""Work that is only just overdue is still the sweeper's."""
_REPAIRABLE: dict[Repairable, type] = {"debit": Saga, "hold": Hold, "approval": Approval}


def period(settings: Settings) -> int:
    if settings.reconcile_every is None:
        return HOUR if settings.demo else DAY
    return settings.reconcile_every * SECOND


@frozen
class Reconciler:
    settings: Settings
    connect: Connect
    readers: Readers
    writer: Writer
    world: World
    log: Log

    async def run(self, stop: trio.Event) -> None:
        offer = TakeTurn(period(self.settings))
        while not stop.is_set():
            with trio.move_on_after(POLL):
                await stop.wait()
                return
            if await self.readers.read(partial(_would_write, offer, self.world.now())) is True:
                turn = await self.writer.submit(offer)
                if isinstance(turn, Turn):
                    await self._reconcile(turn, stop)

    async def _reconcile(self, turn: Turn, stop: trio.Event) -> None:
        self.log("reconciliation_started", id=turn.run_id)
        ending: CompleteRun | FailRun = FailRun(turn.run_id, f"it took over {MAX_HOURS} hours")
        with trio.move_on_after(MAX_HOURS * HOUR / SECOND):
            async with trio.open_nursery() as working:

                async def watch() -> None:
                    nonlocal ending
                    ending = FailRun(turn.run_id, await self._keep(turn, stop))
                    working.cancel_scope.cancel()

                working.start_soon(watch)
                ending = await self._work(turn)
                working.cancel_scope.cancel()
        await self._save(ending, STOP_WITHIN if stop.is_set() else SAVE_WITHIN)

    async def _keep(self, turn: Turn, stop: trio.Event) -> str:
        """Renew the lease until the run must be dropped, and say why."""
        while True:
            with trio.move_on_after(HEARTBEAT):
                await stop.wait()
                return "the ledger that was running it was stopped"
            if await self.writer.submit(KeepTurn(turn.run_id)) is False:
                return "another ledger gave it up for dead"

    async def _work(self, turn: Turn) -> CompleteRun | FailRun:
        await self._forget_old_runs()
        await self._repair(turn)
        # In a thread the scan would hold the GIL, which a commit must win back at each statement.
        run_elsewhere = self.world.apart or self.world.offload
        reading = partial(scan, self.connect, self.settings.database, turn, self.world.now())
        try:
            return await run_elsewhere(reading)
        except (StorageError, ProcessDied) as error:
            return FailRun(turn.run_id, str(error))
        except Exception:
            self.log("unexpected_error", traceback=traceback.format_exc())
            return FailRun(turn.run_id, "ledgerwire has a fault, which is in the ledger's log")

    async def _forget_old_runs(self) -> None:
        sql = "SELECT id FROM reconciliations ORDER BY created_at DESC LIMIT 10 OFFSET ?"
        old = await self.readers.read(lambda db: db.execute(sql, KEPT_RUNS))
        for (run_id,) in [] if isinstance(old, Refusal) else old:
            await self.writer.submit(ForgetRun(run_id))

    async def _repair(self, turn: Turn) -> None:
        missed = partial(_missed, turn.run_id, self.world.now() - MISSED_AFTER)
        while not isinstance(repairs := await self.readers.read(missed), Refusal):
            if True not in await self.writer.submit_all(repairs):
                return

    async def _save(self, ending: CompleteRun | FailRun, patience: float) -> None:
        """If it cannot be saved, its lease runs out, and the run fails that way."""
        saved: bool | Refusal = False
        with trio.move_on_after(patience):
            while True:
                if not isinstance(saved := await self.writer.submit(ending), Refusal):
                    break
                await trio.sleep(POLL)
        if isinstance(ending, FailRun):
            self.log("reconciliation_failed", id=ending.run_id, cause=ending.error)
        elif saved is not True:
            self.log("reconciliation_unconfirmed", id=ending.run_id)
        else:
            counts = {severity.lower(): count for severity, count in ending.counts.items()}
            head = f"{ending.head_seq}:{ending.head_hash.hex()}"
            self.log("reconciliation_completed", id=ending.run_id, **counts, head=head)


def _would_write(offer: TakeTurn, now: int, db: Connection) -> bool:
    """A rehearsal, so that an idle ledger never takes the writer's lock."""
    offer.apply(books := Books(db.head(), db, now, Random(0)))
    return books.changed


def _missed(run_id: str, before: int, db: Connection) -> list[Repair]:
    return [
        Repair(run_id, name, key)
        for name, kind in _REPAIRABLE.items()
        for key in sweeper.overdue(db, kind, before)
    ]
