"""Giving back: refunds and a reversal all draw on what is left of the same legs."""

from collections import Counter

from tests.simulation.model.books import ModelRefusal, leg_patterns, roundings, taken_from
from tests.simulation.model.limits import post_within_limits
from tests.simulation.model.payments import once


def refund(books, request):
    fields = request.fields

    def first_time():
        _require_payees(books, request)
        original = _netted(_unreversed(books, fields["transfer_id"]))
        _require_later(books, fields["transfer_id"])
        left = books.unreturned.get(fields["transfer_id"], original)
        given = _given_back(books, fields, _receipts(left.principal))
        amount = sum(part for _, part in given)
        repaid = books.in_proportion(amount, _payments(left.principal))
        principal = [leg for leg in taken_from(given) + repaid if leg[1]]
        books.require_active(*dict(principal))
        fees = _fee_returned(books, fields, given, original, left)
        balances = post_within_limits(books, None, principal, fees)
        books.unreturned[fields["transfer_id"]] = left._replace(
            principal=_summed(left.principal + principal), fees=_summed(left.fees + fees)
        )
        view = {"id": books.new_id(), "transfer_id": fields["transfer_id"], "amount": amount}
        legs = leg_patterns(books.journals[view["id"]])
        books.emit("refund.created", refund=view | {"legs": legs}, balances=balances)
        return {"data": {"refund": view}}

    return once(books, request.op, fields, first_time)


def reverse(books, transfer_id):
    left = books.unreturned.get(transfer_id, _unreversed(books, transfer_id))
    if not any(part for _, part in left.principal + left.fees):
        raise ModelRefusal("NOT_REVERSIBLE")
    balances = books.post(taken_from(left.principal), taken_from(left.fees))
    books.reversed[transfer_id] = books.new_id()
    books.emit("reversal.created", journal={"reverses": transfer_id}, balances=balances)


def read_journal(books, request):
    """As the operator sees it."""
    journal_id = request.fields["journal_id"]
    original = books.journals[journal_id]
    refunded = _total(original) - _total(books.unreturned.get(journal_id, original))
    view = {"id": journal_id, "legs": leg_patterns(original), "refunded_amount": refunded}
    if journal_id in books.reversed:
        view["reversed_by"] = books.reversed[journal_id]
    return {"data": {"journal": view}}


def _require_payees(books, request):
    """A destination whose share came to nothing was not paid."""
    paid = dict(_receipts(books.journals[request.fields["transfer_id"]].principal))
    if any(leg["account_id"] not in paid for leg in request.fields.get("legs", ())):
        raise ModelRefusal("VALIDATION_ERROR" if request.who == "operator" else "FORBIDDEN")


def _require_later(books, journal_id):
    """A date means its first moment, which is before any payment that was posted on that day."""
    if day := books.effective_on:
        paid_on = books.days[journal_id]
        if day < paid_on or (day == paid_on and journal_id not in books.backdated):
            raise ModelRefusal("VALIDATION_ERROR")


def _unreversed(books, journal_id):
    if journal_id not in books.journals:
        raise ModelRefusal("NOT_FOUND")
    if journal_id in books.reversed:
        raise ModelRefusal("ALREADY_REVERSED")
    return books.journals[journal_id]


def _given_back(books, fields, kept):
    if "legs" in fields:
        given = [(leg["account_id"], leg["amount"]) for leg in fields["legs"]]
        if any(part > dict(kept).get(name, 0) for name, part in given):
            raise ModelRefusal("REFUND_EXCEEDS_PAYMENT")
        return given
    rest = sum(part for _, part in kept)
    if not 0 < (amount := fields.get("amount", rest)) <= rest:
        raise ModelRefusal("REFUND_EXCEEDS_PAYMENT")
    return books.in_proportion(amount, kept)


def _fee_returned(books, fields, given, original, left):
    if not fields.get("refund_fee"):
        return []
    amount = sum(part for _, part in given)
    fee, fee_left = (sum(part for _, part in _receipts(each.fees)) for each in (original, left))
    with_fee = books.refunded_with_fee.get(fields["transfer_id"], 0) + amount
    books.refunded_with_fee[fields["transfer_id"]] = with_fee
    if with_fee == _total(original):
        returned = fee_left
    else:
        returned = min(fee_left, books.choose(roundings(fee * amount, _total(original))))
    earned = books.in_proportion(returned, _receipts(left.fees))
    return taken_from(earned) + _repaid(books, returned, given, _payments(left.fees))


def _repaid(books, fee, given, charged):
    """Payees that were charged come first, by what each gives back."""
    is_payees = dict(given).keys() & dict(charged).keys()
    due = dict(books.in_proportion(fee, given)) if is_payees else {}
    first = [(name, min(due.get(name, 0), most)) for name, most in charged]
    rest = fee - sum(part for _, part in first)
    return _summed(first + books.in_proportion(rest, _summed(charged + taken_from(first))))


def _total(journal):
    return sum(part for _, part in _receipts(journal.principal))


def _receipts(legs):
    return [(name, part) for name, part in legs if part > 0]


def _payments(legs):
    return _receipts(taken_from(legs))


def _netted(journal):
    """An account that both pays and earns a fee has one part in it: the difference."""
    return journal._replace(fees=_summed(journal.fees))


def _summed(legs):
    totals = Counter()
    for name, part in legs:
        totals[name] += part
    return list(totals.items())
