"""A journal of any balanced legs, which meets no limit, fee or account's status."""

from collections import Counter
from functools import partial
from typing import Annotated

from ledgerwire.books.accounts import system_account
from ledgerwire.books.calendar import backdated
from ledgerwire.books.fields import (
    AnyAccountId,
    Currency,
    Items,
    Moment,
    Sentence,
    SignedAmount,
    SignedDecimal,
)
from ledgerwire.books.journal import Leg
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import minor_units
from ledgerwire.books.records import Account
from ledgerwire.books.refusals import Error, about_account, invalid, no_account
from ledgerwire.books.values import frozen
from ledgerwire.books.workspace import Books
from ledgerwire.features.controls.records import Approval
from ledgerwire.features.controls.rules.controls import Effect, cites, posted
from ledgerwire.features.payments.rules.journals import MAX_LEGS
from ledgerwire.features.payments.rules.paying import post


@frozen
class ManualLeg:
    account_id: AnyAccountId
    amount: SignedAmount | None = None
    amount_decimal: SignedDecimal | None = None
    asset_code: Currency | None = None
    """If given, the account must be in it."""


@frozen
class ManualJournal:
    """Post legs that sum to zero per asset, on any accounts but those for money in transit."""

    legs: Annotated[list[ManualLeg], Items(2, MAX_LEGS)]
    description: Sentence | None = None
    """Unlike the reason, this is shown to the accounts' owners."""
    effective_at: Moment | None = None

    def apply(self, books: Books, approval: Approval) -> Effect | Refusal:
        if self.effective_at is None:
            return self._post(books, approval)
        post_it = partial(self._post, books, approval)
        return backdated(books, self.effective_at, post_it, "payload.effective_at")

    def _post(self, books: Books, approval: Approval) -> Effect | Refusal:
        legs: list[Leg] = []
        totals: Counter[str] = Counter()
        for index, leg in enumerate(self.legs):
            field = f"payload.legs[{index}]"
            if (account := _account(books, leg.account_id)) is None:
                return no_account(leg.account_id)
            if account.kind == "in_transit":
                return invalid(f"{field}.account_id", "is moved only by TCP transfers")
            if leg.asset_code not in (None, account.asset):
                return about_account(Error.CURRENCY_MISMATCH, account.id)
            amount = minor_units(leg.amount, leg.amount_decimal, account.scale, f"{field}.amount")
            if isinstance(amount, Refusal):
                return amount
            legs.append((account.id, amount))
            totals[account.asset] += amount
        for asset, total in totals.items():
            if total:  # it is malformed, and so is refused when it is asked for
                return invalid("payload.legs", f"sum to {total} in {asset}, and not to zero")
        return posted(
            post(books, "manual", approval.id, legs, cites(approval), (), self.description)
        )


def _account(books: Books, account_id: str) -> Account | None:
    kind, _, asset = account_id.partition(":")
    if kind in ("external", "suspense") and books.assets.get(asset):
        system_account(books, "external" if kind == "external" else "suspense", asset)
    return books.accounts.get(account_id)
