"""The methods that move or reserve money."""

from collections.abc import AsyncIterator, Iterable, Mapping
from datetime import date
from typing import Literal

from ledgerwire.client._arguments import Conditions, Share, Source, listed
from ledgerwire.client._connection import Connection, Json, Metadata, key_for, path_of
from ledgerwire.client._results import Hold, Payment, Payout, Refund, Transfer, read


class PaymentMethods(Connection):
    async def credit(
        self,
        account_id: str,
        amount: int,
        *,
        reference: str | None = None,
        metadata: Metadata = None,
        description: str | None = None,
        conditions: Conditions = None,
        bank_account_id: str | None = None,
        effective_at: date | None = None,
        key: str | None = None,
    ) -> str:
        """Record money coming in from outside, and return its journal's id."""
        fields = _notes(metadata, description, conditions, effective_at) | {"amount": amount}
        fields["bank_account_id"] = bank_account_id
        path = path_of("accounts", account_id, "credits")
        return str((await self._move(path, fields, reference, key))["credit"]["id"])

    async def debit(
        self,
        account_id: str,
        amount: int,
        *,
        reference: str | None = None,
        metadata: Metadata = None,
        description: str | None = None,
        conditions: Conditions = None,
        bank_account_id: str | None = None,
        effective_at: date | None = None,
        key: str | None = None,
    ) -> str:
        """Record money leaving for outside, and return its journal's id."""
        fields = _notes(metadata, description, conditions, effective_at) | {"amount": amount}
        fields["bank_account_id"] = bank_account_id
        path = path_of("accounts", account_id, "debits")
        return str((await self._move(path, fields, reference, key))["debit"]["id"])

    async def sweep(
        self,
        account_id: str,
        *,
        reference: str | None = None,
        metadata: Metadata = None,
        description: str | None = None,
        conditions: Conditions = None,
        bank_account_id: str | None = None,
        effective_at: date | None = None,
        key: str | None = None,
    ) -> Payout:
        """Debit all that is available. The fee comes out of it."""
        fields = _notes(metadata, description, conditions, effective_at) | {"sweep": True}
        fields["bank_account_id"] = bank_account_id
        path = path_of("accounts", account_id, "debits")
        return read(Payout, (await self._move(path, fields, reference, key))["debit"])

    async def transfer(
        self,
        source: str,
        destination: str,
        amount: int,
        currency: str,
        *,
        reference: str | None = None,
        metadata: Metadata = None,
        description: str | None = None,
        conditions: Conditions = None,
        effective_at: date | None = None,
        key: str | None = None,
    ) -> Transfer:
        fields = _between(source, destination, amount, currency)
        fields |= _notes(metadata, description, conditions, effective_at)
        return read(Transfer, (await self._move("transfers", fields, reference, key))["transfer"])

    async def pay(
        self,
        sources: str | Iterable[str | Source],
        destinations: Iterable[Share],
        amount: int | Literal["all"],
        currency: str,
        *,
        reference: str | None = None,
        metadata: Metadata = None,
        description: str | None = None,
        conditions: Conditions = None,
        effective_at: date | None = None,
        key: str | None = None,
    ) -> Payment:
        """Draw on the sources in order and split the amount. "all" sweeps them, fee included."""
        given = [sources] if isinstance(sources, str) else sources
        fields = _notes(metadata, description, conditions, effective_at) | {
            "sources": listed(Source(each) if isinstance(each, str) else each for each in given),
            "destinations": listed(destinations),
            "currency": currency,
        }
        fields |= {"sweep": True} if amount == "all" else {"amount": amount}
        return read(Payment, (await self._move("payments", fields, reference, key))["payment"])

    async def refund(
        self,
        transfer_id: str,
        amount: int | None = None,
        *,
        legs: Mapping[str, int] | None = None,
        refund_fee: bool = False,
        reference: str | None = None,
        metadata: Metadata = None,
        description: str | None = None,
        conditions: Conditions = None,
        effective_at: date | None = None,
        key: str | None = None,
    ) -> Refund:
        """Return part of a transfer, capture, payment or journal, or by default the rest of it.

        `legs` says what each payee gives back. Without it they give in proportion.
        """
        fields = _notes(metadata, description, conditions, effective_at)
        fields |= {"transfer_id": transfer_id, "amount": amount, "refund_fee": refund_fee}
        if legs is not None:
            fields["legs"] = [{"account_id": each, "amount": legs[each]} for each in legs]
        return read(Refund, (await self._move("refunds", fields, reference, key))["refund"])

    async def journal(
        self,
        legs: Iterable[tuple[str, int, str]],
        *,
        reference: str | None = None,
        metadata: Metadata = None,
        description: str | None = None,
        conditions: Conditions = None,
        effective_at: date | None = None,
        key: str | None = None,
    ) -> str:
        """Post legs of (account id, amount, currency), and return the journal's id."""
        named = [
            dict(zip(("account_id", "amount", "asset_code"), leg, strict=True)) for leg in legs
        ]
        fields = _notes(metadata, description, conditions, effective_at) | {
            "legs": named,
            "reference": reference,
        }
        return str((await self.request("POST", "journals", fields, key=key))["transfer_id"])

    async def hold(
        self,
        source: str,
        destination: str | None,
        amount: int,
        currency: str,
        *,
        expires_in: float | None = None,
        reference: str | None = None,
        metadata: Metadata = None,
        description: str | None = None,
        conditions: Conditions = None,
        bank_account_id: str | None = None,
        key: str | None = None,
    ) -> Hold:
        """With `bank_account_id` and no destination, it is a pending payout."""
        fields = _between(source, destination, amount, currency) | {"expires_in": expires_in}
        fields |= _notes(metadata, description, conditions) | {"bank_account_id": bank_account_id}
        return read(Hold, (await self._move("holds", fields, reference, key))["hold"])

    async def adjust(
        self,
        hold_id: str,
        amount: int | None = None,
        *,
        expires_in: float | None = None,
        conditions: Conditions = None,
        key: str | None = None,
    ) -> Hold:
        """Give a hold a new total, which includes its captures, or a new lifetime from now."""
        fields = {"amount": amount, "expires_in": expires_in, "conditions": listed(conditions)}
        return await self._one(Hold, "POST", path_of("holds", hold_id, "adjust"), key, **fields)

    async def capture(
        self,
        hold_id: str,
        amount: int | None = None,
        *,
        final: bool = True,
        reference: str | None = None,
        conditions: Conditions = None,
        effective_at: date | None = None,
        key: str | None = None,
    ) -> Hold:
        """Pay what is left of a hold, or part of it. The rest is released if it is `final`."""
        fields: Json = {"amount": amount, "reference": reference, "conditions": listed(conditions)}
        fields["effective_at"] = effective_at
        if final is not True:
            fields["final"] = final
        return await self._one(Hold, "POST", path_of("holds", hold_id, "capture"), key, **fields)

    async def void(self, hold_id: str, *, key: str | None = None) -> Hold:
        return await self._one(Hold, "POST", path_of("holds", hold_id, "void"), key)

    async def find_hold(self, reference: str) -> Hold:
        """The hold that you placed with this reference, as it stands."""
        return await self._one(Hold, "GET", "holds", reference=reference)

    def holds(self, account_id: str) -> AsyncIterator[Hold]:
        """The holds that were placed on an account, open or not."""
        return self._list(Hold, path_of("accounts", account_id, "holds"), "holds")

    async def _move(self, path: str, fields: Json, reference: str | None, key: str | None) -> Json:
        key = key_for(key)
        fields = fields | {"reference": key if reference is None else reference}
        data: Json = (await self.request("POST", path, fields, key=key))["data"]
        return data


def _between(source: str, destination: str | None, amount: int, currency: str) -> Json:
    ends = {"source_account_id": source, "destination_account_id": destination}
    return ends | {"amount": amount, "currency": currency}


def _notes(
    metadata: Metadata,
    description: str | None,
    conditions: Conditions,
    effective_at: date | None = None,
) -> Json:
    notes = {"metadata": metadata, "description": description, "effective_at": effective_at}
    return notes | {"conditions": listed(conditions)}
