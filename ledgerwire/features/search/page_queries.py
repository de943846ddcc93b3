"""The console's lists, with their filters. They see every business, so no route has them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Generic, Literal, TypeVar

from attrs import evolve, frozen

from ledgerwire.books import terms
from ledgerwire.books.fields import AnyAccountId, Currency, Handle, Name
from ledgerwire.books.messages import Refusal
from ledgerwire.books.queries import Cursor, Page, PageMeta, Paging, Period, Query
from ledgerwire.books.records import Account, AccountStatus, JournalKind
from ledgerwire.books.refusals import invalid, no_account, not_found
from ledgerwire.books.tallies import ALL
from ledgerwire.books.times import format_time
from ledgerwire.features.access.records import BUSINESSES, Business
from ledgerwire.features.accounts.page_queries import AccountCard, cards_of
from ledgerwire.features.accounts.records import ACCOUNTS
from ledgerwire.features.payments.page_queries import JournalLine, journal_lines
from ledgerwire.features.payments.records import Hold
from ledgerwire.features.payments.views import HoldView, hold_view
from ledgerwire.features.search import account_filters, journal_filters, texts
from ledgerwire.features.search.amounts import Amounts
from ledgerwire.features.search.matching import Filter, indexed, matching_page, one_of, unindexed
from ledgerwire.features.search.sifting import Hits
from ledgerwire.features.search.spellings import plain
from ledgerwire.store.history import seq_at
from ledgerwire.store.reading import END, Reading

Item = TypeVar("Item")

MAX_EXACT = 5

_NO_LETTERS = invalid("The search", "must have more than accents")


@frozen
class Found(Generic[Item]):
    items: list[Item]
    meta: PageMeta
    exact: list[Item]
    """The newest few of which the text is a whole name or value, whatever the other filters."""
    sifted_from: int | None = None
    """Set if older records were searched only by the indexes. It is the next search's `before`."""
    index_cut_short: bool = False


@frozen(kw_only=True, slots=False)
class Searching:
    text: Name | None = None
    before: Cursor | None = None

    @property
    def has_no_letters(self) -> bool:
        return self.text is not None and not plain(self.text).strip()


def _found(
    page: Page[Item] | Refusal,
    total: int | None,
    hits: Hits | None,
    views: Callable[[list[int]], Sequence[Item]],
) -> Found[Item] | Refusal:
    if isinstance(page, Refusal):
        return page
    meta = page.meta if total is None else evolve(page.meta, total=total)
    if hits is None:
        return Found(page.items, meta, [])
    exact = list(views(sorted(hits.exact, reverse=True)[:MAX_EXACT]))
    # Where everything was read, what an index left out was found all the same.
    is_cut_short = hits.index_cut_short and hits.sifted_from is not None
    return Found(page.items, meta, exact, hits.sifted_from, is_cut_short)


def named_account(reading: Reading, account_id: str) -> Account | Refusal:
    account = reading.books.accounts.get(account_id)
    return account or no_account(account_id)


def unknown_business(reading: Reading, business_id: str | None) -> Refusal | None:
    is_unknown = business_id and reading.books.records(Business).get(business_id) is None
    return not_found("business") if is_unknown else None


@frozen(kw_only=True)
class FindJournals(Query[Found[JournalLine]], Period, Searching, Amounts):
    kind: JournalKind | None = None
    account_id: AnyAccountId | None = None
    business_id: Handle | None = None
    dates: Literal["effective", "posted"] = "effective"

    def answer(self, reading: Reading) -> Found[JournalLine] | Refusal:
        if self.has_no_letters:
            return _NO_LETTERS
        if isinstance(filters := self._filters(reading), Refusal):
            return filters
        db, lines = reading.db, dict[int, JournalLine]()
        after = 0 if self.from_ is None else seq_at(db, self.from_ - 1)
        last = reading.books.seq if self.to is None else seq_at(db, self.to)
        if self.dates == "effective" and self.period != (None, None):
            start, end = self.from_ or 0, END if self.to is None else self.to
            if latest := journal_filters.last_backdated(db, start, end):
                filters.append(journal_filters.effective_between(db, start, end))
                last = max(last, latest)
        places = range(after + 1, min(last + 1, self.before or last + 1))
        hits = texts.journals_with(db, self.text, places) if self.text else None
        total = None if filters else len(hits.places if hits else places)
        filters += [one_of(db, hits.places)] if hits else []

        def views(seqs: list[int]) -> list[JournalLine]:
            lines.update(journal_lines(reading, [seq for seq in seqs if seq not in lines]))
            return [lines[seq] for seq in seqs if seq in lines]

        def confirmed(seqs: list[int]) -> list[int]:
            return [line.seq for line in views(seqs) if self.admits(line.amount_decimal)]

        filters.insert(0, journal_filters.seen_by(db, None))
        page = matching_page(db, self, places, filters, confirmed, views)
        return _found(page, total, hits, views)

    def _filters(self, reading: Reading) -> list[Filter] | Refusal:
        if refusal := self.contradiction() or unknown_business(reading, self.business_id):
            return refusal
        db, filters, conditions = reading.db, [], self.conditions("journals.seq")
        if self.account_id:
            if isinstance(account := named_account(reading, self.account_id), Refusal):
                return account
            filters.append(journal_filters.of_account(db, account))
        if self.business_id:
            filters.append(journal_filters.seen_by(db, self.business_id))
        if self.kind == "transfer":
            conditions.insert(0, ("kind = ?", [self.kind]))
        elif self.kind:
            filters.append(journal_filters.of_kind(db, self.kind))
        return [*filters, unindexed(db, "journals", conditions)] if conditions else filters


@frozen(kw_only=True)
class FindAccounts(Query[Found[AccountCard]], Paging, Searching):
    customers: bool | None = None
    """False for the operator's and the system's accounts, and None for all."""
    business_id: Handle | None = None
    currency: Currency | None = None
    status: AccountStatus | None = None

    def answer(self, reading: Reading) -> Found[AccountCard] | Refusal:
        if self.has_no_letters:
            return _NO_LETTERS
        if refusal := unknown_business(reading, self.business_id):
            return refusal
        db, count = reading.db, reading.books.account_count
        places = range(1, min(count + 1, self.before or count + 1))
        hits = texts.accounts_with(db, self.text, places) if self.text else None
        filters = [*self._filters(reading), *([one_of(db, hits.places)] if hits else [])]

        def views(numbers: list[int]) -> list[AccountCard]:
            listed = ",".join(f"{number:d}" for number in numbers)
            clauses = f"WHERE number IN ({listed}) ORDER BY number DESC"
            return cards_of(reading, db.select(Account, clauses)) if numbers else []

        page = matching_page(db, self, places, filters, list, views)
        return _found(page, self._total(reading, hits), hits, views)

    def _total(self, reading: Reading, hits: Hits | None) -> int | None:
        if hits and self.customers is None and not self.business_id:
            return None if self.currency or self.status else len(hits.places)
        if self.customers and not (hits or self.before or self.currency or self.status):
            return reading.books.tally(ACCOUNTS.seen_by(self.business_id))
        return None

    def _filters(self, reading: Reading) -> list[Filter]:
        db, rows = reading.db, "SELECT number AS place FROM ledger_accounts"
        whose = {None: "", True: "WHERE kind = 'customer'", False: "WHERE kind <> 'customer'"}
        filters = [indexed(db, f"{rows} {whose[self.customers]}")]
        if self.business_id:
            filters.append(account_filters.owned_by(db, self.business_id))
        for column, value in (("asset", self.currency), ("status", self.status)):
            if value and self.customers and value != "ACTIVE":
                field = "currency" if column == "asset" else column
                filters.append(account_filters.with_term(db, terms.term(None, field, value)))
            elif value:
                test = (
                    f"SELECT 1 FROM ledger_accounts WHERE number = offered.place AND {column} = ?"
                )
                filters.append(Filter(None, test, [value]))
        return filters


@frozen
class BusinessCard:
    id: str
    name: str
    email: str | None
    created_at: str
    accounts: int


@frozen(kw_only=True)
class FindBusinesses(Query[Found[BusinessCard]], Paging, Searching):
    def answer(self, reading: Reading) -> Found[BusinessCard] | Refusal:
        if self.has_no_letters:
            return _NO_LETTERS
        db, cards = reading.db, partial(_business_cards, reading)

        def views(times: list[int]) -> list[BusinessCard]:
            listed = ",".join(f"{time:d}" for time in times)
            clauses = f"WHERE created_at IN ({listed}) ORDER BY created_at DESC"
            return cards(db.select(Business, clauses)) if times else []

        if self.text is None:
            total = reading.books.tally(BUSINESSES.of(ALL))
            return _found(reading.page(Business, self, cards, total=total), None, None, views)
        hits = texts.businesses_with(db, self.text, self.before)
        page = matching_page(db, self, hits.within, [one_of(db, hits.places)], list, views)
        return _found(page, len(hits.places), hits, views)


def _business_cards(reading: Reading, businesses: list[Business]) -> list[BusinessCard]:
    return [
        BusinessCard(
            each.id,
            each.name,
            each.email,
            format_time(each.created_at),
            reading.books.tally(ACCOUNTS.seen_by(each.id)),
        )
        for each in businesses
    ]


@frozen
class FoundHolds:
    holds: list[HoldView]
    has_more: bool


@frozen
class FindHolds(Query[FoundHolds]):
    """The newest few, by their id or the beginning of their reference."""

    text: Name

    def answer(self, reading: Reading) -> FoundHolds | Refusal:
        if not (letters := plain(self.text)).strip():
            return _NO_LETTERS
        ids, is_cut_short = texts.hold_ids_with(reading.db, self.text)
        holds = reading.db.load(Hold, ids)
        holds.sort(key=lambda hold: (plain(hold.reference) != letters, -hold.created_at))
        views = [
            hold_view(hold, reading.books.accounts[hold.source], with_fee=True)
            for hold in holds[:MAX_EXACT]
        ]
        return FoundHolds(views, is_cut_short or len(holds) > MAX_EXACT)
