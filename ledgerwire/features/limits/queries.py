"""Reading an account's limits, and what is left of them."""

from attrs import evolve

from ledgerwire.books.fields import MAX_MONEY, AccountId
from ledgerwire.books.messages import Refusal
from ledgerwire.books.queries import Query
from ledgerwire.books.records import Account
from ledgerwire.books.values import frozen
from ledgerwire.features.accounts.rules import find_account
from ledgerwire.features.limits.rules import Limit, limits_in_force, resets, rules_for
from ledgerwire.features.limits.usage import usage_at
from ledgerwire.store.reading import Reading


@frozen
class LimitView:
    rule: Limit
    remaining_balance: int | None = None
    used_count: int | None = None
    used_total: int | None = None
    """Left out if it is beyond 64 bits."""
    remaining_count: int | None = None
    remaining_total: int | None = None
    resets_at: str | None = None


@frozen
class AccountLimits:
    limits: list[LimitView]


@frozen
class GetLimits(Query[AccountLimits]):
    """List the limits that apply to an account, with what is left of each."""

    account_id: AccountId

    def answer(self, reading: Reading) -> AccountLimits | Refusal:
        account = find_account(reading.books, self.account_id, reading.viewer)
        if isinstance(account, Refusal):
            return account
        rules = rules_for(limits_in_force(reading.books), account)
        return AccountLimits([_view(reading, account, rule) for rule in rules])


def _view(reading: Reading, account: Account, rule: Limit) -> LimitView:
    books, view = reading.books, LimitView(rule, _left(rule.max_balance, account.balance))
    if not (rule.per and rule.is_counted):
        return view
    used = usage_at(books, account, rule.kind, rule.per, now := books.stamp())
    total = int(used.total)
    return evolve(
        view,
        used_count=used.count,
        used_total=total if total <= MAX_MONEY else None,
        remaining_count=_left(rule.max_count, used.count),
        remaining_total=_left(rule.max_total, total),
        resets_at=resets(books, rule.per, now),
    )


def _left(most: int | None, used: int) -> int | None:
    return None if most is None else max(0, most - used)
