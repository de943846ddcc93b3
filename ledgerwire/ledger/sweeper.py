"""Finishing what nobody else will: stale debits, and idempotency records past their time.

The sweeper only nominates. Each command checks again under the writer's lock, so any number of
ledgers may sweep at once.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import trio

from ledgerwire.books.idempotency import ForgetKey
from ledgerwire.books.messages import Refusal
from ledgerwire.books.records import Saga, UsedKey
from ledgerwire.books.steps import ExpireDebit
from ledgerwire.books.workspace import Command
from ledgerwire.ledger.readers import Readers
from ledgerwire.ledger.writer import Writer
from ledgerwire.log import Log
from ledgerwire.store.connection import Connection
from ledgerwire.store.tables import TABLES

PERIOD = 0.5
AT_ONCE = 500

_EXPIRING: dict[type, Callable[[str], Command[bool]]] = {Saga: ExpireDebit, UsedKey: ForgetKey}


async def sweep(readers: Readers, writer: Writer, now: Callable[[], int], log: Log) -> None:
    while True:
        if await _sweep_once(readers, writer, now(), log) < AT_ONCE:
            await trio.sleep(PERIOD)


async def _sweep_once(readers: Readers, writer: Writer, now: int, log: Log) -> int:
    commands = await readers.read(partial(_due, now))
    if isinstance(commands, Refusal):
        return 0
    outcomes = await writer.submit_all(commands)
    swept = [
        command for command, outcome in zip(commands, outcomes, strict=True) if outcome is True
    ]
    for command in swept:
        if isinstance(command, ExpireDebit):
            log("stale_debit_rolled_back", tx_id=command.tx_id)
    return len(swept)


def _due(now: int, db: Connection) -> list[Command[Any]]:
    commands: list[Command[Any]] = []
    for kind, expire in _EXPIRING.items():
        table = TABLES[kind]
        sql = f"SELECT {table.key} FROM {table.name} WHERE expires_at <= ? ORDER BY expires_at"
        commands += [expire(key) for (key,) in db.execute(f"{sql} LIMIT ?", now, AT_ONCE)]
    return commands
