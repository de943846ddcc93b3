"""Refunds: returning part or all of a payment to whoever paid it."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

from ledgerwire.books.actions import Caller
from ledgerwire.books.fields import (
    MAX_MONEY,
    AccountId,
    Amount,
    Decimal,
    Id,
    Items,
    Metadata,
    Name,
    Sentence,
)
from ledgerwire.books.journal import Leg, netted
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import minor_units
from ledgerwire.books.refusals import forbidden, invalid, not_found
from ledgerwire.books.shapes import to_json
from ledgerwire.books.values import frozen
from ledgerwire.books.views import may_see
from ledgerwire.books.workspace import Books, Posting
from ledgerwire.features.accounts.rules import unusable
from ledgerwire.features.payments.codes import PaymentError
from ledgerwire.features.payments.records import REVERSALS, Refunded
from ledgerwire.features.payments.rules.conditions import MovesMoney, Outcome
from ledgerwire.features.payments.rules.fees import shared_out
from ledgerwire.features.payments.rules.paying import notes, once, post, reference_key
from ledgerwire.features.payments.views import RefundView, is_refundable, refund_view


@frozen
class RefundLeg:
    account_id: AccountId
    amount: Amount


@frozen(kw_only=True)
class Refund(MovesMoney[RefundView]):
    """Return part of a transfer, capture, payment or journal, or by default the rest of it.

    Its payees give back in proportion, or as `legs` says. Only the operator may set `refund_fee`.
    """

    shows_balances = True

    transfer_id: Id
    reference: Name
    amount: Amount | None = None
    amount_decimal: Decimal | None = None
    legs: Annotated[list[RefundLeg], Items(1, 100)] | None = None
    refund_fee: bool = False
    metadata: Metadata | None = None
    description: Sentence | None = None

    def move(self, books: Books, caller: Caller) -> Outcome[RefundView]:
        if self.refund_fee and caller.business_id:
            return forbidden("Only the operator may refund a fee")
        original = books.source.posting(self.transfer_id)
        if not original or not any(may_see(caller.business_id, e.account) for e in original.lines):
            return not_found("transfer")
        if not is_refundable(original):
            return PaymentError.NOT_REFUNDABLE()
        if isinstance(amount := self._amount(original.lines[0].account.scale), Refusal):
            return amount
        terms = {
            "kind": "refund",
            "of": self.transfer_id,
            "amount": amount,
            "legs": [to_json(leg) for leg in self.legs or ()],
            "refund_fee": self.refund_fee,
            **notes(self.metadata, self.description),
        }
        make = partial(self._refund, books, caller, original, amount)
        return once(books, reference_key(caller, self.reference), terms, RefundView, make)

    def _amount(self, scale: int) -> int | Refusal | None:
        """None for all that is left."""
        by_legs = sum(leg.amount for leg in self.legs or ()) or None
        if by_legs and by_legs > MAX_MONEY:
            return invalid("legs", "must not sum to more than 64 bits can hold")
        if self.amount is None and self.amount_decimal is None:
            return by_legs
        amount = minor_units(self.amount, self.amount_decimal, scale)
        if isinstance(amount, Refusal) or by_legs in (None, amount):
            return amount
        return invalid("amount", "must be the sum of the legs")

    def _refund(
        self, books: Books, caller: Caller, original: Posting, asked: int | None
    ) -> RefundView | Refusal:
        so_far = refunded(books, original)
        owed, fees_kept = unreturned(original, so_far)
        held_by = {account_id: net for account_id, net in owed.items() if net > 0}
        givers = [leg.account_id for leg in self.legs or ()]
        if refusal := _may_not_give(books, caller, original, givers or list(held_by)):
            return refusal
        if reversal := books.keys.get(REVERSALS.key(self.transfer_id)):
            return PaymentError.ALREADY_REVERSED(facts={"reversed_by": reversal.subject})

        paid_at = original.journal.effective_at or original.journal.created_at
        if books.effective_at and books.effective_at < paid_at:
            return invalid("effective_at", "must not be before the payment took effect")

        left = sum(held_by[each] for each in set(givers or held_by) if each in held_by)
        amount = asked or left
        given = netted((leg.account_id, leg.amount) for leg in self.legs or ())
        if not 0 < amount <= left or any(given[each] > held_by.get(each, 0) for each in given):
            return PaymentError.REFUND_EXCEEDS_PAYMENT(facts={"refundable_amount": left})
        legs = _undoing(owed, amount, list(given.items()))
        accounts = [books.accounts[account_id] for account_id, _ in legs]
        if caller.business_id and any(account.kind != "customer" for account in accounts):
            return forbidden("Only the operator may refund a payment from one of its accounts")
        if refusal := unusable(accounts, [account.asset for account in accounts]):
            return refusal

        with_fee = amount if self.refund_fee else 0
        fee = fee_to_return(original, so_far.amount_with_fee, with_fee)
        fee_legs = _undoing_fees(fees_kept, fee, legs)
        written = self.reference, legs, self.metadata, fee_legs, self.description
        if isinstance(posting := post(books, "refund", *written, self.transfer_id), Refusal):
            return posting
        books.records(Refunded).put(so_far.after(legs, fee_legs, with_fee))
        return refund_view(posting, caller.business_id)


def refunded(books: Books, original: Posting) -> Refunded:
    return books.records(Refunded).get(original.journal.id) or Refunded(original.journal.id)


def unreturned(original: Posting, so_far: Refunded) -> tuple[dict[str, int], dict[str, int]]:
    """What each account has gained or lost by a payment and its refunds: principal, and fees."""
    count, (principal, fees) = original.journal.principal_legs, so_far.legs
    return netted(original.legs[:count] + principal), netted(original.legs[count:] + fees)


def _may_not_give(
    books: Books, caller: Caller, original: Posting, givers: list[str]
) -> Refusal | None:
    """It names no account, since a payee may not learn who else was paid."""
    payees = {each for each, net in unreturned(original, Refunded(""))[0].items() if net > 0}
    own = {each for each in payees if may_see(caller.business_id, books.accounts[each])}
    if own and own.issuperset(givers):
        return None
    if caller.business_id is None:
        return invalid("legs", "may name only accounts that were paid")
    return forbidden("Only accounts of your own that were paid can give back; name them in legs")


def _undoing(
    nets: dict[str, int], amount: int, given: Sequence[Leg] = (), repaid: Sequence[Leg] = ()
) -> list[Leg]:
    """Legs that take an amount from those who gained and return it to those who lost.

    Each side goes in proportion to what it has left, so no share is ever overdrawn, and the last
    refund takes exactly what remains of each.
    """
    taken = given or shared_out(amount, {each: net for each, net in nets.items() if net > 0})
    returned = repaid or shared_out(amount, {each: -net for each, net in nets.items() if net < 0})
    return [leg for leg in [*((each, -part) for each, part in taken), *returned] if leg[1]]


def _undoing_fees(kept: dict[str, int], fee: int, principal: list[Leg]) -> list[Leg]:
    """A fee that payees were charged returns first to those that give back, as far as each paid."""
    if not fee:
        return []
    charged = {each: -net for each, net in kept.items() if net < 0}
    due = dict(shared_out(fee, {each: -part for each, part in principal if part < 0}))
    repaid = {each: min(due.get(each, 0), left) for each, left in charged.items()}
    if rest := fee - sum(repaid.values()):
        shares = shared_out(rest, {each: left - repaid[each] for each, left in charged.items()})
        repaid = {each: repaid[each] + part for each, part in shares}
    return _undoing(kept, fee, repaid=list(repaid.items()))


def fee_to_return(original: Posting, earlier: int, amount: int) -> int:
    """Rounded over all the refunds that return a fee, so that together they return all of it."""
    paid, fee = (
        sum(net for net in nets.values() if net > 0) for nets in unreturned(original, Refunded(""))
    )
    return fee * (earlier + amount) // paid - fee * earlier // paid
