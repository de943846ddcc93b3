"""The methods that bring in another ledger's accounts and history."""

from collections.abc import Iterable, Mapping
from typing import Any

from attrs import frozen

from ledgerwire.client._connection import Connection, Json
from ledgerwire.client._results import read


@frozen
class ImportCount:
    imported: int
    already_there: int


class ImportingMethods(Connection):
    async def import_accounts(
        self,
        accounts: Iterable[Mapping[str, Any]],
        *,
        create_businesses: bool = False,
        key: str | None = None,
    ) -> ImportCount:
        """Open up to 500 accounts, all or none. Each has the fields of the route's `accounts`."""
        fields = {"accounts": list(map(dict, accounts)), "create_businesses": create_businesses}
        return await self._import("accounts", fields, key)

    async def import_journals(
        self, journals: Iterable[Mapping[str, Any]], *, key: str | None = None
    ) -> ImportCount:
        """Post up to 500 journals in order, all or none.

        Each has a `reference`, an `effective_at` with a time zone, and `legs` that each have an
        `account_id` and an `amount`. It may have `metadata` and a `description`.
        """
        return await self._import("journals", {"journals": list(map(dict, journals))}, key)

    async def _import(self, what: str, fields: Json, key: str | None) -> ImportCount:
        reply = await self.request("POST", f"imports/{what}", fields, key=key)
        return read(ImportCount, reply["data"]["import"])
