"""The methods for accounts and their history."""

from collections.abc import AsyncIterator
from datetime import date

from ledgerwire.client._arguments import Matching, metadata_filters, period
from ledgerwire.client._connection import Connection, Json, Metadata, path_of
from ledgerwire.client._results import Account, Entry, Journal, Limit, Transfer, read


class AccountMethods(Connection):
    async def open_account(
        self,
        currency: str,
        *,
        business_id: str | None = None,
        name: str | None = None,
        metadata: Metadata = None,
        external_id: str | None = None,
        tier: str | None = None,
        kind: str | None = None,
        category: str | None = None,
        key: str | None = None,
    ) -> Account:
        """Open an account. The operator must say which business it is for.

        For one of its own, it gives a `kind` of own or bank, a name and a category instead.
        """
        fields = {"currency": currency, "business_id": business_id, "name": name, "tier": tier}
        fields |= {"kind": kind, "category": category}
        return await self._one(
            Account, "POST", "accounts", key, **fields, metadata=metadata, external_id=external_id
        )

    async def update_account(
        self,
        account_id: str,
        *,
        status: str | None = None,
        name: str | None = None,
        metadata: Metadata = None,
        external_id: str | None = None,
        tier: str | None = None,
        category: str | None = None,
        key: str | None = None,
    ) -> None:
        """Change what is given. It returns nothing, because a key may change and yet not read."""
        fields: Json = {"status": status, "name": name, "metadata": metadata}
        fields |= {"external_id": external_id, "tier": tier, "category": category}
        await self.request("PATCH", path_of("accounts", account_id), fields, key=key)

    async def account(self, account_id: str) -> Account:
        return await self._one(Account, "GET", path_of("accounts", account_id))

    async def balance(
        self, account_id: str, *, at: date | None = None, effective_at: date | None = None
    ) -> int:
        """The ledger balance: now, at a moment that has a time zone, or at the end of a date.

        `at` goes by the time of posting, and `effective_at` includes what was back-dated to then.
        """
        path = path_of("accounts", account_id, "balance")
        return int(
            (await self.request("GET", path, {"at": at, "effective_at": effective_at}))["balance"]
        )

    async def available_balance(self, account_id: str) -> int:
        """The ledger balance, less what holds reserve."""
        return (await self.account(account_id)).available_balance

    async def limits(self, account_id: str) -> list[Limit]:
        reply = await self.request("GET", path_of("accounts", account_id, "limits"))
        return [read(Limit, each["rule"] | each) for each in reply["data"]["limits"]]

    def accounts(
        self,
        *,
        business_id: str | None = None,
        external_id: str | None = None,
        currency: str | None = None,
        status: str | None = None,
        metadata: Matching = None,
        q: str | None = None,
        kind: str | None = None,
    ) -> AsyncIterator[Account]:
        """Newest first, as are the other lists. `q` searches names. Every filter must match."""
        filters = metadata_filters(metadata) | {"currency": currency, "status": status, "q": q}
        filters |= {"business_id": business_id, "external_id": external_id, "kind": kind}
        return self._list(Account, "accounts", "accounts", **filters)

    async def get_journal(self, journal_id: str) -> Journal:
        """Any movement by its id: a transfer, payment, refund, credit and so on."""
        return await self._one(Journal, "GET", path_of("journals", journal_id))

    def journals(
        self,
        *,
        account_id: str | None = None,
        kind: str | None = None,
        reference: str | None = None,
        metadata: Matching = None,
        since: date | None = None,
        until: date | None = None,
    ) -> AsyncIterator[Journal]:
        """Movements of every kind. A period includes both its ends, and a date is a whole day."""
        filters = metadata_filters(metadata) | period(since, until)
        filters |= {"account_id": account_id, "kind": kind, "reference": reference}
        return self._list(Journal, "journals", "journals", **filters)

    def transfers(
        self, account_id: str, *, since: date | None = None, until: date | None = None
    ) -> AsyncIterator[Transfer]:
        path = path_of("accounts", account_id, "transfers")
        return self._list(Transfer, path, "transfers", **period(since, until))

    def entries(
        self, account_id: str, *, since: date | None = None, until: date | None = None
    ) -> AsyncIterator[Entry]:
        path = path_of("accounts", account_id, "ledger-entries")
        return self._list(Entry, path, "ledgerEntries", **period(since, until))
