"""The order in which journals are posted.

The next is always the earliest that takes no account below its minimum. So one that would overdraw
a customer waits for the money, and keeps its own date. The rule looks only at present balances,
which gives what an interruption leaves the same order, and so the same digest, as before.
"""

from bisect import insort
from collections.abc import Callable
from typing import NamedTuple

import orjson

from ledgerwire.books.fields import MAX_MONEY
from ledgerwire.books.money import to_decimal
from ledgerwire.importer.spool import Spool
from ledgerwire.tables.cells import shown

MAX_WAITING = 5000

_BALANCE = "SELECT balance, lowest FROM balances WHERE id = ?"


class Unposted(NamedTuple):
    at: int
    line: int
    nets: dict[str, int]


class PostingOrder:
    def __init__(self, spool: Spool, scale_of: Callable[[str], int]) -> None:
        self._spool, self._scale_of = spool, scale_of
        self._waiting: dict[str, list[Unposted]] = {}
        """By the account that is short, and earliest first."""
        self._waiting_count = 0
        self._credited: set[str] = set()
        self.delayed = 0
        self._rows_are_left_out = False

    def work_out(self, advance: Callable[[int], None]) -> None:
        """Fills the spool's queue, or notes why it cannot."""
        self._rows_are_left_out = self._spool.fault_count > 0
        sql = "SELECT at, line, nets FROM journals WHERE is_new ORDER BY at, line"
        for at, line, nets in self._spool.run(sql):
            advance(1)
            self._try(Unposted(at, line, orjson.loads(nets)))
            while released := self._release():
                self.delayed += self._try(released)
            if self._waiting_count > MAX_WAITING:
                cause = f"over {MAX_WAITING:,} journals are short of funds; none later was checked"
                self._spool.fault(line, cause)
                break
        for account, journals in self._waiting.items():
            for journal in journals:
                self._spool.fault(journal.line, self._shortfall(account, journal))

    def _try(self, journal: Unposted) -> bool:
        after = {}
        for account, net in journal.nets.items():
            balance, lowest = self._spool.one(_BALANCE, account)
            if abs(balance + net) > MAX_MONEY:
                self._spool.fault(journal.line, "its journal takes a balance beyond 64 bits")
                return False
            if net < 0 and lowest is not None and balance + net < lowest:
                insort(self._waiting.setdefault(account, []), journal)
                self._waiting_count += 1
                return False
            after[account] = balance + net
        for account, balance in after.items():
            self._spool.run("UPDATE balances SET balance = ? WHERE id = ?", balance, account)
            if journal.nets[account] > 0 and account in self._waiting:
                self._credited.add(account)
        self._spool.run("INSERT INTO queue (line) VALUES (?)", journal.line)
        return True

    def _release(self) -> Unposted | None:
        """The earliest journal whose account has received enough."""
        ready = []
        for account in list(self._credited):
            balance, lowest = self._spool.one(_BALANCE, account)
            paid = (j for j in self._waiting[account] if balance + j.nets[account] >= lowest)
            if first := next(paid, None):
                ready.append((first, account))
            else:
                self._credited.remove(account)
                if not self._waiting[account]:
                    del self._waiting[account]
        if not ready:
            return None
        journal, account = min(ready)
        self._waiting[account].remove(journal)
        self._waiting_count -= 1
        return journal

    def _shortfall(self, account: str, journal: Unposted) -> str:
        sql = "SELECT spelt, currency, balance, lowest FROM balances WHERE id = ?"
        spelt, currency, balance, lowest = self._spool.one(sql, account)
        gap = to_decimal(lowest - balance - journal.nets[account], self._scale_of(currency))
        advice = "add its opening balance, or have an overdraft approved"
        if self._rows_are_left_out:  # an opening balance would then count the money twice
            advice = "the money may be in a faulty row, so correct those first"
        return (
            f"its journal takes account {shown(spelt)} {gap} {currency} below its minimum, and "
            f"nothing later repays that; {advice}"
        )
