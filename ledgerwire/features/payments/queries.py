"""Reading transfers, journals, holds and fees."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Literal

from attrs import evolve

from ledgerwire.books.fields import MAX_MONEY, AccountId, Amount, Currency, Decimal, Id, Name
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import find_asset, minor_units, to_decimal
from ledgerwire.books.queries import Page, Paging, Period, Query
from ledgerwire.books.records import Account
from ledgerwire.books.refusals import Error, about_account, not_found
from ledgerwire.books.shapes import T
from ledgerwire.books.values import frozen
from ledgerwire.books.views import JournalView, Viewer, as_told_to, may_see
from ledgerwire.books.workspace import Posting
from ledgerwire.features.accounts.matrices import MovementKind, Payer, version
from ledgerwire.features.accounts.rules import find_account
from ledgerwire.features.payments.records import HOLDS, Hold, Refunded
from ledgerwire.features.payments.rules import fees
from ledgerwire.features.payments.rules.paying import reference_key
from ledgerwire.features.payments.views import (
    HoldView,
    TransferView,
    hold_view,
    movement_view,
    transfer_view,
)
from ledgerwire.store.history import history_page
from ledgerwire.store.reading import Reading


@frozen(kw_only=True)
class ListTransfers(Query[Page[TransferView]], Period):
    """List the transfers that an account has sent and received."""

    takes_empty_period = True

    account_id: AccountId

    def answer(self, reading: Reading) -> Page[TransferView] | Refusal:
        def views(found: list[tuple[Posting, int]]) -> list[TransferView]:
            return with_refunds(reading, transfer_view, [posting for posting, _ in found])

        account = find_account(reading.books, self.account_id, reading.viewer)
        if isinstance(account, Refusal):
            return account
        return history_page(reading, account, self, attrgetter("transfers"), views)


@frozen
class GetTransfer(Query[TransferView]):
    """Read a transfer."""

    transfer_id: Id

    def answer(self, reading: Reading) -> TransferView | Refusal:
        posting = _visible(reading, self.transfer_id)
        if posting is None or posting.journal.kind != "transfer":
            return not_found("transfer")
        return with_refunds(reading, transfer_view, [posting])[0]


@frozen
class FindTransfer(Query[TransferView]):
    """Find the transfer that the caller made with a reference."""

    reference: Name

    def answer(self, reading: Reading) -> TransferView | Refusal:
        if (used := reading.books.keys.get(reference_key(reading.caller, self.reference))) is None:
            return not_found("transfer")
        hold = reading.books.records(Hold).get(used.subject)
        return GetTransfer((hold and hold.transfer_id) or used.subject).answer(reading)


@frozen
class GetJournal(Query[JournalView]):
    """Read any movement's legs and hash."""

    journal_id: Id

    def answer(self, reading: Reading) -> JournalView | Refusal:
        if (posting := _visible(reading, self.journal_id)) is None:
            return not_found("journal")
        return with_refunds(reading, movement_view, [posting])[0]


@frozen
class GetHold(Query[HoldView]):
    """Read a hold."""

    hold_id: Id

    def answer(self, reading: Reading) -> HoldView | Refusal:
        if hold := reading.books.records(Hold).get(self.hold_id):
            source, destination = (
                reading.books.accounts[end] for end in (hold.source, hold.destination)
            )
            if may_see(reading.viewer, source) or may_see(reading.viewer, destination):
                return _hold_views(reading, source, [hold])[0]
        return not_found("hold")


@frozen
class FindHold(Query[HoldView]):
    """Find the hold that the caller placed with a reference."""

    reference: Name

    def answer(self, reading: Reading) -> HoldView | Refusal:
        used = reading.books.keys.get(reference_key(reading.caller, self.reference))
        return GetHold(used.subject).answer(reading) if used else not_found("hold")


@frozen(kw_only=True)
class ListHolds(Query[Page[HoldView]], Paging):
    """List the holds on an account."""

    account_id: AccountId

    def answer(self, reading: Reading) -> Page[HoldView] | Refusal:
        account = find_account(reading.books, self.account_id, reading.viewer)
        if isinstance(account, Refusal):
            return account
        total = reading.books.tally(HOLDS.of(account.id))
        views = partial(_hold_views, reading, account)
        return reading.page(Hold, self, views, {"source": account.id}, total=total)


@frozen
class Quote:
    amount: int
    amount_decimal: str
    fee: int
    fee_decimal: str
    currency: str
    matrix_version: int
    paid_by: Literal["payer", "payee"] = "payer"


@frozen
class QuoteFee(Query[Quote]):
    """Preview the fee on an amount, at the price of an account or else of the caller's business."""

    currency: Currency
    amount: Amount | None = None
    amount_decimal: Decimal | None = None
    kind: MovementKind = "transfer"
    account_id: AccountId | None = None

    def answer(self, reading: Reading) -> Quote | Refusal:
        asset = find_asset(reading.books, self.currency)
        if isinstance(asset, Refusal):
            return asset
        amount = minor_units(self.amount, self.amount_decimal, asset.scale)
        if isinstance(amount, Refusal):
            return amount
        payer: Account | Payer | Refusal = Payer(asset.code, reading.viewer, None)
        if self.account_id:
            payer = find_account(reading.books, self.account_id, reading.viewer)
        if isinstance(payer, Refusal):
            return payer
        if payer.asset != asset.code:
            return about_account(Error.CURRENCY_MISMATCH, self.account_id or "")
        fee, is_payees = fees.fee_on(reading.books, self.kind, payer, amount)
        if fee > MAX_MONEY:
            return Error.BALANCE_OVERFLOW()
        return Quote(
            amount=amount,
            amount_decimal=to_decimal(amount, asset.scale),
            fee=fee,
            fee_decimal=to_decimal(fee, asset.scale),
            currency=asset.code,
            matrix_version=version(reading.books, "fee"),
            paid_by="payee" if is_payees else "payer",
        )


def _hold_views(reading: Reading, source: Account, holds: list[Hold]) -> list[HoldView]:
    reversals = reading.reversals([hold.transfer_id for hold in holds if hold.transfer_id])
    return [
        evolve(
            hold_view(hold, source, with_fee=may_see(reading.viewer, source)),
            reversed_by=reversals.get(hold.transfer_id or ""),
            transfer_ids=captures_of(reading, hold) if hold.partial_captures else None,
        )
        for hold in holds
    ]


def captures_of(reading: Reading, hold: Hold) -> list[str]:
    """The ids of its transfers, oldest first."""
    if not hold.partial_captures:
        return [hold.transfer_id] if hold.transfer_id else []
    sql = """SELECT id FROM captures JOIN journals ON id = transfer_id
             WHERE hold_id = ? ORDER BY seq"""
    return [transfer_id for (transfer_id,) in reading.db.execute(sql, hold.id)]


def with_refunds(
    reading: Reading, view: Callable[[Posting, Viewer, Refunded | None], T], found: list[Posting]
) -> list[T]:
    refunded = reading.books.records(Refunded)
    refunded.want(*(posting.journal.id for posting in found))
    return [view(each, reading.viewer, refunded.get(each.journal.id)) for each in found]


def _visible(reading: Reading, journal_id: str) -> Posting | None:
    posting = reading.db.posting(journal_id)
    if posting and any(may_see(reading.viewer, line.account) for line in posting.lines):
        reversal = reading.reversals([journal_id]).get(journal_id)
        return as_told_to(reading.viewer, evolve(posting, reversed_by=reversal))
    return None
