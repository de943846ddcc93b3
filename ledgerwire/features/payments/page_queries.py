"""What the console reads about journals and holds. It sees every business, so no route has it."""

from collections.abc import Collection

from ledgerwire.books.fields import AnyAccountId, Id
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import to_decimal
from ledgerwire.books.queries import Page, Paging, Query
from ledgerwire.books.records import JournalKind
from ledgerwire.books.refusals import no_account, not_found
from ledgerwire.books.times import format_any_time, format_time
from ledgerwire.books.values import frozen
from ledgerwire.books.workspace import Posting
from ledgerwire.features.payments.records import HOLDS, Hold, Refunded
from ledgerwire.features.payments.views import HoldView, hold_view, movement_view
from ledgerwire.store.reading import Reading, page_of, window

FEW_HOLDS = 5000
"""With more than this, an account's open holds are picked from all that are open."""

_RETURNING = ("refund", "reversal")
"""Their fee legs give a fee back."""


@frozen
class JournalLine:
    """A journal in one line. Where it has several payers, payees or assets, none is named."""

    id: str
    seq: int
    kind: JournalKind
    reference: str
    created_at: str
    legs: int
    payer: str | None
    payee: str | None
    amount_decimal: str | None
    currency: str | None
    reversed_by: str | None = None
    description: str | None = None
    effective_at: str | None = None
    fee_decimal: str | None = None
    refunded_decimal: str | None = None


@frozen(kw_only=True)
class ListJournals(Query[Page[JournalLine]], Paging):
    def answer(self, reading: Reading) -> Page[JournalLine]:
        total, (start, limit, offset) = reading.db.head().seq, window(self)
        return _page(reading, self, total, range(min(total, start - 1) - offset, 0, -1)[:limit])


@frozen(kw_only=True)
class ListRefunds(Query[Page[JournalLine]], Paging):
    journal_id: Id

    def answer(self, reading: Reading) -> Page[JournalLine]:
        db, refunds = reading.db, "FROM journals WHERE original_id = ?"
        total = db.value(f"SELECT count(*) {refunds}", self.journal_id)
        # `+ 0` keeps the database on the index of refunds.
        sql = f"SELECT seq {refunds} AND seq + 0 < ? ORDER BY seq + 0 DESC LIMIT ? OFFSET ?"
        rows = db.execute(sql, self.journal_id, *window(self))
        return _page(reading, self, total, [seq for (seq,) in rows])


@frozen
class RelatedJournals:
    """A journal, and those that it undoes or was undone by."""

    line: JournalLine
    original: JournalLine | None
    reversal: JournalLine | None


@frozen
class GetRelatedJournals(Query[RelatedJournals]):
    journal_id: Id

    def answer(self, reading: Reading) -> RelatedJournals | Refusal:
        def line_of(journal_id: str | None) -> JournalLine | None:
            seq = reading.db.value("SELECT seq FROM journals WHERE id = ?", journal_id or "")
            return journal_lines(reading, [seq]).get(seq) if seq else None

        if (line := line_of(self.journal_id)) is None:
            return not_found("journal")
        refunded = reading.db.value("SELECT original_id FROM journals WHERE seq = ?", line.seq)
        original = line.reference if line.kind == "reversal" else refunded
        return RelatedJournals(line, line_of(original), line_of(line.reversed_by))


@frozen(kw_only=True)
class ListAccountHolds(Query[Page[HoldView]], Paging):
    account_id: AnyAccountId
    only_open: bool = False

    def answer(self, reading: Reading) -> Page[HoldView] | Refusal:
        if (account := reading.books.accounts.get(self.account_id)) is None:
            return no_account(self.account_id)
        db, total, where = reading.db, reading.books.tally(HOLDS.of(account.id)), "source = ?"
        if self.only_open:
            source = "source" if total <= FEW_HOLDS else "source || ''"
            where = f"status = 'OPEN' AND {source} = ?"
            total = db.value(f"SELECT count(*) FROM holds WHERE {where}", account.id)
        clauses = f"WHERE {where} AND created_at < ? ORDER BY created_at DESC LIMIT ? OFFSET ?"
        holds = db.select(Hold, clauses, account.id, *window(self))
        views = [hold_view(hold, account, with_fee=True) for hold in holds]
        return page_of(self, total, [hold.created_at for hold in holds], views)


def _page(reading: Reading, paging: Paging, total: int, seqs: Collection[int]) -> Page[JournalLine]:
    lines = journal_lines(reading, seqs)
    kept = [seq for seq in seqs if seq in lines]  # damaged books must still be readable
    return page_of(paging, total, kept, [lines[seq] for seq in kept])


def journal_lines(reading: Reading, seqs: Collection[int]) -> dict[int, JournalLine]:
    postings, refunded = reading.postings(seqs), reading.books.records(Refunded)
    refunded.want(*(each.journal.id for each in postings.values()))
    return {seq: _line(each, refunded.get(each.journal.id)) for seq, each in postings.items()}


def _line(posting: Posting, refunded: Refunded | None) -> JournalLine:
    journal = posting.journal
    principal, fees = (
        posting.lines[: journal.principal_legs],
        posting.lines[journal.principal_legs :],
    )
    payers = [line.account for line in principal if line.amount < 0]
    payees = [line.account for line in principal if line.amount > 0]
    fee = sum(line.amount for line in fees if line.amount > 0)
    one_asset = len({account.asset for account in payees}) == 1

    def decimal(amount: int | None) -> str | None:
        return to_decimal(amount, payees[0].scale) if amount and one_asset else None

    return JournalLine(
        id=journal.id,
        seq=journal.seq,
        kind=journal.kind,
        reference=journal.reference,
        created_at=format_time(journal.created_at),
        legs=len(posting.lines),
        payer=payers[0].id if len(payers) == 1 else None,
        payee=payees[0].id if len(payees) == 1 else None,
        amount_decimal=decimal(sum(line.amount for line in principal if line.amount > 0)),
        currency=payees[0].asset if one_asset else None,
        reversed_by=posting.reversed_by,
        description=journal.description,
        effective_at=format_any_time(journal.effective_at),
        fee_decimal=decimal(-fee if journal.kind in _RETURNING else fee),
        refunded_decimal=decimal(movement_view(posting, None, refunded).refunded_amount)
        if refunded
        else None,
    )
