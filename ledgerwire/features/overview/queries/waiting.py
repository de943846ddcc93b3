"""What is waiting for someone."""

from collections import Counter

from ledgerwire.books.calendar import closed_until, period_at, zone_of
from ledgerwire.books.money import to_decimal
from ledgerwire.books.queries import Query
from ledgerwire.books.times import SECOND, day_of
from ledgerwire.books.values import frozen
from ledgerwire.features.bank.queries import BankCard, ListBanks
from ledgerwire.features.overview.queries.money import began_before
from ledgerwire.features.reconciliation.records import Reconciliation
from ledgerwire.features.reconciliation.rules import ReconciliationView, run_view
from ledgerwire.features.webhooks.queries import ListAllDeliveries
from ledgerwire.store.reading import Reading

STUCK_AFTER = 30
"""Seconds. With the usual timeouts and retries, a gateway has given up by then."""

_IN_TRANSIT = """
    SELECT id, asset, scale, balance FROM ledger_accounts
    WHERE kind <> 'customer' AND kind = 'in_transit' AND balance > 0 ORDER BY number LIMIT 20"""

_OF_SAGA = "SELECT (SELECT asset FROM ledger_accounts WHERE id = source), amount FROM sagas"
_YOUNG = f"{_OF_SAGA} WHERE expires_at IS NOT NULL AND state = 'open' AND updated_at > ?"
# A debit that was sent straight to the ledger may have no expiry, and so is in no index of sagas.
_YOUNG_WITHOUT_EXPIRY = f"""{_OF_SAGA} WHERE expires_at IS NULL AND state = 'open' AND tx_id IN (
    SELECT reference FROM journals
    WHERE kind IN ('debit', 'credit', 'rollback') AND created_at > ? AND kind || '' = 'debit')"""


@frozen
class Stuck:
    account_id: str
    asset: str
    amount_decimal: str


@frozen
class WaitingWork:
    approvals: int
    own_approvals: int
    """Those that the caller asked for, and so cannot decide."""
    banks: list[BankCard]
    """Those with unmatched lines."""
    run: ReconciliationView | None
    """The last to have ended."""
    failed_deliveries: int
    stuck: list[Stuck]
    close_through: str | None
    """The end of last month, unless it is closed or a close has been asked for."""


@frozen
class GetWaitingWork(Query[WaitingWork]):
    def answer(self, reading: Reading) -> WaitingWork:
        db, me = reading.db, reading.caller.actor.removeprefix("staff ")
        sql = "SELECT maker, kind, count(*) FROM approvals WHERE state = 'PENDING' GROUP BY 1, 2"
        pending = db.execute(sql)
        is_closing = any(kind == "period_close" for _, kind, _ in pending)
        runs = db.select(
            Reconciliation, "WHERE state <> 'RUNNING' ORDER BY created_at DESC LIMIT 1"
        )
        failed = ListAllDeliveries(status="failed", limit=1).answer(reading)
        return WaitingWork(
            approvals=sum(count for _, _, count in pending),
            own_approvals=sum(count for maker, _, count in pending if maker == me),
            banks=[each for each in ListBanks().answer(reading).accounts if each.unmatched_lines],
            run=run_view(runs[0]) if runs else None,
            failed_deliveries=failed.meta.total or 0,
            stuck=_stuck(reading),
            close_through=None if is_closing else _month_to_close(reading),
        )


def _stuck(reading: Reading) -> list[Stuck]:
    """What is in transit, less the transfers that have only just begun."""
    accounts = reading.db.execute(_IN_TRANSIT)
    left = Counter({asset: balance for _, asset, _, balance in accounts})
    for sql in _YOUNG, _YOUNG_WITHOUT_EXPIRY:
        if +left:
            for asset, amount in reading.db.execute(sql, reading.now - STUCK_AFTER * SECOND):
                left[asset] -= amount
    return [
        Stuck(account_id, asset, to_decimal(left[asset], scale))
        for account_id, asset, scale, _ in accounts
        if left[asset] > 0
    ]


def _month_to_close(reading: Reading) -> str | None:
    zone = zone_of(reading.books)
    this_month = period_at(reading.now, "month", zone)[0]
    is_open = closed_until(reading.books) < this_month
    if is_open and began_before(reading.db, this_month):
        return day_of(this_month - 1, zone)
    return None
