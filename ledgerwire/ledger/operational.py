"""Reading the operational balances and their log."""

import orjson

from ledgerwire.store.connection import Connection
from ledgerwire.wire.frames import MAX_FRAME
from ledgerwire.wire.messages import Balance, Balances, LoggedStep, LogPage, TxLog

ENVELOPE = 2048
"""Room for a reply's own fields and the longest request id."""
_FIELD_NAMES = len('"tx_id":"op":"account_id":"amount":"balance_after":"created_at":')
_MORE_THAN_FIT = MAX_FRAME // _FIELD_NAMES


def balances(db: Connection, _: Balance) -> Balances:
    found: dict[str, int] = dict(db.execute("SELECT id, balance FROM accounts"))
    return Balances(found, sum(found.values()))


def tx_log(db: Connection, request: TxLog) -> LogPage:
    sql = "SELECT * FROM transactions WHERE created_at > ? ORDER BY created_at LIMIT ?"
    entries: list[LoggedStep] = []
    room = MAX_FRAME - ENVELOPE
    for row in db.execute(sql, request.after, _MORE_THAN_FIT):
        room -= len(orjson.dumps(row)) + _FIELD_NAMES + len(",")
        if room < 0:
            return LogPage(entries, next=entries[-1].created_at)
        entries.append(LoggedStep(*row))
    return LogPage(entries)
