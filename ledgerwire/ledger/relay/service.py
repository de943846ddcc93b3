"""Putting the relay together for a database and a mode."""

from collections.abc import Callable
from contextlib import closing

import trio

from ledgerwire.ledger.readers import Readers
from ledgerwire.ledger.relay.clerk import Clerk
from ledgerwire.ledger.relay.metrics import RelayMetrics
from ledgerwire.ledger.relay.rounds import Relay
from ledgerwire.ledger.waiters import Waiters
from ledgerwire.ledger.writer import Writer
from ledgerwire.log import Log
from ledgerwire.settings import BadSetting, Settings
from ledgerwire.store.connection import Connection
from ledgerwire.store.database import is_postgres
from ledgerwire.store.slot import find_slot, why_no_replication
from ledgerwire.world import World


def check_mode(settings: Settings, db: Connection, log: Log) -> None:
    if settings.relay == "wal" and (reason := why_no_replication(db)):
        raise BadSetting(f"LEDGERWIRE_RELAY=wal needs {reason}")
    if settings.relay == "poll" and (slot := find_slot(db)) and not slot.active:
        advice = "it keeps WAL until it is read, or dropped with `ledgerwire drop-slot`"
        log("slot_unused", lag_bytes=slot.lag, warning=advice)


async def run_relay(
    settings: Settings,
    world: World,
    stop: trio.Event,
    connect: Callable[[], Connection],
    readers: Readers,
    writer: Writer,
    waiters: Waiters,
    metrics: RelayMetrics,
) -> None:
    log = world.log_for("ledger", settings)
    with closing(Clerk(connect, world, log)) as clerk:
        # SQLite has one lock, which a second writer could only poll for.
        commit = clerk.submit if is_postgres(settings.database) else writer.submit
        relay = Relay(settings, world, readers, writer, commit, metrics, log)
        async with trio.open_nursery() as nursery:
            if settings.relay == "wal":
                from ledgerwire.ledger.relay.wal import WalFollower  # needs psycopg

                listeners = relay.wake, waiters.wake
                nursery.start_soon(
                    WalFollower(settings.database, readers, world, log, listeners).run
                )
            else:
                writer.after_batch.append(relay.wake)
            await relay.run(stop)
            nursery.cancel_scope.cancel()
