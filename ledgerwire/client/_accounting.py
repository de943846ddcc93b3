"""The methods for reports, statements and closed periods."""

from collections.abc import AsyncIterator
from datetime import date
from typing import Literal

from ledgerwire.client._arguments import period
from ledgerwire.client._connection import Connection, Json, Pages, path_of
from ledgerwire.client._reports import (
    BalanceSheet,
    Close,
    IncomeStatement,
    Statement,
    TrialBalance,
    Volume,
)
from ledgerwire.client._results import Entry, read


class AccountingMethods(Connection):
    async def trial_balance(self, currency: str, *, as_of: date | None = None) -> TrialBalance:
        """Like every report, it is for the operator and staff, and goes by effective time."""
        return read(TrialBalance, await self._report("trial-balance", currency, {"as_of": as_of}))

    async def balance_sheet(self, currency: str, *, as_of: date | None = None) -> BalanceSheet:
        return read(BalanceSheet, await self._report("balance-sheet", currency, {"as_of": as_of}))

    async def income_statement(
        self,
        currency: str,
        *,
        since: date | None = None,
        until: date | None = None,
        by: Literal["day", "month"] | None = None,
    ) -> IncomeStatement:
        query = period(since, until) | {"by": by}
        return read(IncomeStatement, await self._report("income-statement", currency, query))

    async def volume(
        self, currency: str, *, since: date | None = None, until: date | None = None
    ) -> list[Volume]:
        report = await self._report("volume", currency, period(since, until))
        return [read(Volume, row) for row in report["rows"]]

    async def _report(self, name: str, currency: str, query: Json) -> Json:
        reply = await self.request("GET", f"reports/{name}", query | {"currency": currency})
        report: Json = reply["data"]["report"]
        return report

    async def statement(
        self, account_id: str, *, since: date | None = None, until: date | None = None
    ) -> Statement:
        """An account's balances and totals for a period, by effective time."""
        path = path_of("accounts", account_id, "statement")
        return await self._one(Statement, "GET", path, **period(since, until), limit=1)

    def statement_entries(
        self, account_id: str, *, since: date | None = None, until: date | None = None
    ) -> AsyncIterator[Entry]:
        """In the order in which they took effect, each with its running balance."""
        path = path_of("accounts", account_id, "statement")

        async def fetch(cursor: str | None) -> tuple[list[Entry], str | None]:
            page = await self.request("GET", path, period(since, until) | {"cursor": cursor})
            entries = page["data"]["statement"]["entries"]
            return [read(Entry, each) for each in entries], page["meta"]["next_cursor"]

        return Pages(fetch)

    def closes(self) -> AsyncIterator[Close]:
        """The closes of periods, with those that were reopened."""
        return self._list(Close, "closes", "closes")
