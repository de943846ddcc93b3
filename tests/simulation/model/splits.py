"""One payment, drawn on its sources in order and shared among its destinations."""

from tests.simulation.model.books import ModelRefusal, leg_patterns, taken_from
from tests.simulation.model.fees import fee_on
from tests.simulation.model.limits import post_within_limits
from tests.simulation.model.payments import once


def split(books, request):
    fields = request.fields
    sources, destinations = fields["sources"], fields["destinations"]

    def first_time():
        books.require_active(*(each["account_id"] for each in sources + destinations))
        is_sweep = fields.get("sweep", False)
        funds = [(each["account_id"], _most_from(books, each, is_sweep)) for each in sources]
        priced = sum(most for _, most in funds) if is_sweep else fields["amount"]
        fee = _highest_fee(books, funds, priced)
        if is_sweep and fee.total >= priced:
            raise ModelRefusal("INSUFFICIENT_BALANCE")
        amount = priced - fee.on_top if is_sweep else priced
        shares = _shares(destinations, amount)
        drawn, funds = _draw(funds, amount)
        if fee.is_payees:
            charged = taken_from(books.in_proportion(fee.total, shares))
        else:
            charged, _ = _draw(funds, fee.total)
        balances = post_within_limits(books, "transfer", drawn + shares, [*charged, *fee.earnings])
        view = {"id": books.new_id(), "reference": fields["reference"], "amount": amount}
        legs = leg_patterns(books.journals[view["id"]])
        books.emit(
            "payment.created", payment=view | {"fee": fee.total, "legs": legs}, balances=balances
        )
        seen = [part for name, part in charged if books.is_own(request.who, name)]
        return {"data": {"payment": view | {"fee": -sum(seen)}}}

    return once(books, request.op, fields, first_time)


def _highest_fee(books, funds, amount):
    """Of the prices of the sources that pay."""
    payers = [name for name, part in _draw(funds, amount)[0] if part] or [funds[0][0]]
    fees = (fee_on(books, "transfer", payer, amount) for payer in payers)
    return max(fees, key=lambda fee: fee.total)


def _most_from(books, source, is_sweep):
    """A sweep stops at zero, and any other payment at the end of the overdraft."""
    account = books.accounts[source["account_id"]]
    most = max(0, account.available + (0 if is_sweep else account.overdraft))
    return min(most, source.get("max", most))


def _draw(funds, amount):
    """The legs, and what each source has left."""
    legs, left = [], []
    for name, most in funds:
        part = min(most, amount)
        amount -= part
        legs.append((name, -part))
        left.append((name, most - part))
    if amount:
        raise ModelRefusal("INSUFFICIENT_BALANCE")
    return legs, left


def _shares(destinations, amount):
    stated = [
        each.get("amount", amount * each.get("basis_points", 0) // 10_000) for each in destinations
    ]
    if (remainder := amount - sum(stated)) < 0:
        raise ModelRefusal("INSUFFICIENT_BALANCE")  # only a sweep can come to so little
    return [
        (each["account_id"], remainder if each.get("remainder") else share)
        for each, share in zip(destinations, stated, strict=True)
    ]
