"""What only the console reads: the accounts behind a figure, and what a close would find."""

from typing import Any

from ledgerwire.books.calendar import period_at, zone_of
from ledgerwire.books.fields import MAX_MONEY, Currency, Moment, Name
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import to_decimal
from ledgerwire.books.queries import Page, PageMeta, Period, Query
from ledgerwire.books.refusals import no_account
from ledgerwire.books.times import day_of
from ledgerwire.books.values import frozen
from ledgerwire.books.views import loaded
from ledgerwire.features.accounting.balances import EffectiveBalances
from ledgerwire.features.accounting.chart import chart_at
from ledgerwire.features.accounting.queries import EARNING, TOO_LARGE, asset_of, end_of
from ledgerwire.features.accounting.rules import latest_close, still_open, trial_balances
from ledgerwire.features.accounting.summaries import exact_sum, whole
from ledgerwire.features.accounting.views import EARNINGS
from ledgerwire.features.accounts.chart import Category, reported_under, root_of
from ledgerwire.store.history import last_entry, seq_at
from ledgerwire.store.reading import MAX_LIMIT, Reading

MAX_CURRENCIES = 1000

_USES_NO_CURRENCY = """
    SELECT 1 FROM ledger_accounts AS a WHERE asset = 'XXX' AND 'opening' <> (
        SELECT kind FROM journals
        WHERE seq = (SELECT max(seq) FROM entries WHERE account = a.number)) LIMIT 1"""
"""Every ledger opens operational balances in XXX, and most never move them again."""


@frozen
class Choices:
    scales: dict[str, int]
    """Of each currency that has accounts, with the most used first."""
    offered: list[str]
    """The same, without XXX if it has nothing but its opening balances."""
    time_zone: str
    end_of_last_month: str
    closed_through: str | None


@frozen
class GetChoices(Query[Choices]):
    def answer(self, reading: Reading) -> Choices:
        sql = f"""SELECT asset, max(scale) FROM ledger_accounts GROUP BY asset
                  ORDER BY asset = 'XXX', sum(entries) DESC, asset LIMIT {MAX_CURRENCIES}"""
        zone, close = zone_of(reading.books), latest_close(reading.books)
        month_end = day_of(period_at(reading.now, "month", zone)[0] - 1, zone)
        scales: dict[str, int] = dict(reading.db.execute(sql))
        offered = [
            code for code in scales if code != "XXX" or reading.db.execute(_USES_NO_CURRENCY)
        ]
        return Choices(scales, offered, zone.key, month_end, close.through if close else None)


@frozen
class AccountAmount:
    account_id: str
    category: str
    amount: int
    """Positive for a credit."""


@frozen
class Breakdown:
    scale: int
    total: int
    accounts: Page[AccountAmount]
    """The largest first."""


@frozen(kw_only=True)
class GetBreakdown(Query[Breakdown], Period):
    """Balances or, given `from`, what they changed by."""

    currency: Currency
    category: Category
    rolled_up: bool
    """Whether to include the categories under it, as all but the trial balance do."""

    def answer(self, reading: Reading) -> Breakdown | Refusal:
        if isinstance(asset := asset_of(reading, self.currency), Refusal):
            return asset
        db, end = reading.db, end_of(reading, self.to)
        balances, chart = EffectiveBalances(db, asset.code), chart_at(db, asset.code, end)
        after = balances.at(end)
        before = {} if self.from_ is None else balances.at(min(self.from_ - 1, end))
        placed = (
            (after.get(n, 0) - before.get(n, 0), n, reported_under(*chart[n], after.get(n, 0)))
            for n in after.keys() | before.keys()
        )
        found = [each for each in placed if each[0] and self._includes(each[2])]
        found.sort(key=lambda each: (-abs(each[0]), each[1]))
        total = sum(amount for amount, _, _ in found)
        if found and max(abs(total), abs(found[0][0])) > MAX_MONEY:
            return TOO_LARGE
        start, limit = self.cursor or 0, min(self.limit, MAX_LIMIT)
        sql = "SELECT id FROM ledger_accounts WHERE number = ?"
        items = [
            AccountAmount(db.value(sql, number), category, amount)
            for amount, number, category in found[start : start + limit]
        ]
        following = str(start + limit) if start + limit < len(found) else None
        return Breakdown(asset.scale, total, Page(items, PageMeta(len(found), limit, 0, following)))

    def _includes(self, category: str) -> bool:
        if not self.rolled_up:
            return category == self.category
        if root_of(self.category) == "Equity" and root_of(category) in EARNING:
            category = EARNINGS
        return f"{category}:".startswith(f"{self.category}:")


@frozen
class PostedTotals:
    """As decimals, since an account's turnover can pass 64 bits."""

    opening: str
    money_in: str
    money_out: str
    closing: str


@frozen(kw_only=True)
class GetPostedTotals(Query[PostedTotals]):
    """Of the entries that were posted in a period, whenever they took effect."""

    account_id: Name
    from_: Moment | None = None
    to: Moment | None = None

    def answer(self, reading: Reading) -> PostedTotals | Refusal:
        if (account := reading.books.accounts.get(self.account_id)) is None:
            return no_account(self.account_id)
        db = reading.db
        after = 0 if self.from_ is None else seq_at(db, self.from_ - 1)
        last = reading.books.seq if self.to is None else seq_at(db, self.to)
        opening, closing = (last_entry(db, account, seq).balance_after for seq in (after, last))
        # Only the stretches that have no summary are read.
        sql = """SELECT after, through, credits FROM turnovers
                 WHERE account = ? AND after >= ? AND through <= ? ORDER BY after"""
        unsummarised = f"""SELECT {exact_sum("amount")} FROM entries
                           WHERE account = ? AND seq > ? AND seq <= ? AND amount > 0"""
        money_in, reached = 0, after
        for start, end, credits in (*db.execute(sql, account.number, after, last), (last, last, 0)):
            if reached < start:
                money_in += whole(*db.execute(unsummarised, account.number, reached, start)[0])
            money_in, reached = money_in + int(credits), end
        figures = opening, money_in, opening + money_in - closing, closing
        return PostedTotals(*(to_decimal(each, account.scale) for each in figures))


@frozen
class Checklist:
    trial_balances: dict[str, Any]
    still_open: dict[str, Any]


@frozen
class GetChecklist(Query[Checklist]):
    """What the checker of a close would be shown."""

    through: Moment

    @property
    def period(self) -> tuple[None, int]:
        return None, self.through

    def answer(self, reading: Reading) -> Checklist | Refusal:
        if isinstance(stored := trial_balances(reading.db, self.through), Refusal):
            return stored
        return Checklist(loaded(stored), still_open(reading.db, self.through))
