"""Making and undoing matches. Whoever proposes one, it is checked here under the writer's lock."""

from collections.abc import Sequence
from typing import Annotated, TypeVar

import orjson
from attrs import evolve

from ledgerwire.books import changes
from ledgerwire.books.actions import Action, Caller
from ledgerwire.books.calendar import closed_until, zone_of
from ledgerwire.books.fields import MAX_MONEY, AccountId, AnyAccountId, Id, Items, Name, Sentence
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import to_decimal
from ledgerwire.books.refusals import Error, invalid, not_found
from ledgerwire.books.storage import Lookup
from ledgerwire.books.times import day_of
from ledgerwire.books.values import frozen
from ledgerwire.books.workspace import Books, Command
from ledgerwire.features.bank.codes import BankError
from ledgerwire.features.bank.records import (
    EARLIEST_IMPORT,
    MAX_MEMBERS,
    NEVER,
    BankAccount,
    BankEntry,
    BankImport,
    BankMatch,
    BankRepeat,
    ImportedLine,
    MatchRule,
)
from ledgerwire.features.bank.rules.accounts import find_bank, match_again
from ledgerwire.features.bank.views import BankMatchView, line_view, match_view, summary
from ledgerwire.features.controls.records import Approval
from ledgerwire.features.controls.rules.approvals import ApprovalView, RequestApproval

Item = TypeVar("Item", ImportedLine, BankEntry)

_LINES_IN = Lookup(ImportedLine, "WHERE match_id IS NOT NULL AND match_id {among} ORDER BY number")
_ENTRIES_IN = Lookup(BankEntry, "WHERE match_id IS NOT NULL AND match_id {among} ORDER BY number")
_BATCH = Lookup(
    BankEntry,
    f"WHERE account_id = ? AND cleared_on = '{NEVER}' AND batch = ? LIMIT {MAX_MEMBERS + 1}",
)
_REPEATS_OF = Lookup(BankRepeat, "WHERE line_id {among} ORDER BY id")
_MAX_REFUSED = 100


@frozen
class ProposedMatch:
    rule: MatchRule
    line_ids: Sequence[str]
    entry_ids: Sequence[str]
    opening_on: str | None = None

    @property
    def size(self) -> int:
        return len(self.line_ids) + len(self.entry_ids)


def _approval_state(books: Books, line: ImportedLine) -> str | None:
    return books.records(Approval)[line.approval_id].state if line.approval_id else None


def is_booked(books: Books, line: ImportedLine) -> bool:
    return _approval_state(books, line) in ("PENDING", "APPROVED")


def _unmatched(
    books: Books, kind: type[Item], account_id: str, ids: Sequence[str]
) -> list[Item] | Refusal:
    records, found = books.records(kind), []
    records.want(*ids)
    for each in dict.fromkeys(ids):
        item = records.get(each)
        if item is None or item.account_id != account_id or _is_hidden(books, item):
            return not_found("line" if kind is ImportedLine else "entry")
        if item.match_id:
            return BankError.ALREADY_MATCHED(facts={"id": item.id, "match_id": item.match_id})
        found.append(item)
    return found


def _is_hidden(books: Books, item: ImportedLine | BankEntry) -> bool:
    if isinstance(item, BankEntry) or item.import_id is None:
        return False
    return books.records(BankImport)[item.import_id].state != "IMPORTED"


def _make(
    books: Books, account_id: str, proposal: ProposedMatch, actor: str
) -> tuple[BankMatch, list[ImportedLine], list[BankEntry]] | Refusal:
    if proposal.size > MAX_MEMBERS:
        return Error.LIMIT_REACHED(f"A match has at most {MAX_MEMBERS} lines and entries")
    if isinstance(lines := _unmatched(books, ImportedLine, account_id, proposal.line_ids), Refusal):
        return lines
    entries = _unmatched(books, BankEntry, account_id, proposal.entry_ids)
    if isinstance(entries, Refusal):
        return entries
    for line in lines:
        if _approval_state(books, line) == "PENDING":
            return BankError.ALREADY_BOOKED(facts={"approval_id": line.approval_id})
    at_bank, in_books = sum(each.amount for each in lines), sum(each.amount for each in entries)
    if at_bank != in_books and not proposal.opening_on:
        sums = (to_decimal(each, books.accounts[account_id].scale) for each in (at_bank, in_books))
        return Error.UNBALANCED("The lines sum to {}, and the entries to {}".format(*sums))
    if abs(in_books) > MAX_MONEY:
        return Error.BALANCE_OVERFLOW()
    at = books.stamp()
    match = BankMatch(
        books.new_id(at), account_id, proposal.rule, in_books, len(lines), len(entries),
        proposal.opening_on, actor, at,
    )  # fmt: skip
    last_day = max([each.day for each in lines] + [each.day for each in entries])
    for line in lines:
        books.records(ImportedLine).put(evolve(line, match_id=match.id, cleared_on=last_day))
    for entry in entries:
        books.records(BankEntry).put(evolve(entry, match_id=match.id, cleared_on=last_day))
    return books.records(BankMatch).put(match), lines, entries


def undo(
    books: Books, match_ids: list[str], *, for_good: bool
) -> tuple[list[ImportedLine], list[BankEntry]]:
    """It reads what is committed, so its command must start a batch."""
    lines = books.source.find(_LINES_IN, match_ids)
    entries = books.source.find(_ENTRIES_IN, match_ids)
    _reopen(books, ImportedLine, lines, [each.id for each in entries] if for_good else [])
    _reopen(books, BankEntry, entries, match_ids if for_good and not lines else [])
    for match_id in match_ids:
        books.records(BankMatch).remove(match_id)
    return lines, entries


def _reopen(books: Books, kind: type[Item], items: list[Item], refusing: list[str]) -> None:
    records = books.records(kind)
    for stored in items:
        item: Item = records.changed.get(stored.id) or stored
        # A few are enough to know a settlement by.
        refused = " ".join([*(item.refused or "").split(), *refusing[:5]][-_MAX_REFUSED:])
        records.put(evolve(item, match_id=None, cleared_on=NEVER, refused=refused or None))


def give_up(books: Books, found: list[ImportedLine]) -> None:
    """Remove a withdrawn import's lines, unless another import or a booking still needs them."""
    repeats = books.source.find(_REPEATS_OF, [line.id for line in found])
    elsewhere = {repeat.line_id: repeat for repeat in repeats}
    lines, leaving = books.records(ImportedLine), []
    for line in found:
        if repeat := elsewhere.get(line.id):
            books.records(BankRepeat).remove(repeat.id)
            lines.put(evolve(line, import_id=repeat.import_id))
        elif _has_its_booking(books, line):
            lines.put(evolve(line, import_id=None))
        else:
            leaving.append(line)
    match_ids = sorted({line.match_id for line in leaving if line.match_id})
    undo(books, match_ids, for_good=False)
    for line in leaving:
        lines.remove(line.id)


def _has_its_booking(books: Books, line: ImportedLine) -> bool:
    """Undoing its match parts a line from a booking that was a mistake."""
    is_parted = line.refused and not line.match_id and _approval_state(books, line) == "APPROVED"
    return is_booked(books, line) and not is_parted


@frozen
class MatchBankLines(Action[BankMatchView]):
    """Match lines with entries that sum to the same. Items that cancel out need no other side."""

    account_id: AccountId
    line_ids: Annotated[list[Id], Items(0, MAX_MEMBERS)] | None = None
    entry_ids: Annotated[list[Id], Items(0, MAX_MEMBERS)] | None = None
    batch: Name | None = None
    """Adds every unmatched entry that has this `metadata.batch`."""
    opening: bool = False
    """Says that the entries are part of the first statement's opening balance."""

    @property
    def weight(self) -> int:
        return (len(self.line_ids or ()) + len(self.entry_ids or ())) // 10 + 1

    def apply(self, books: Books, caller: Caller) -> BankMatchView | Refusal:
        if isinstance(account := find_bank(books, self.account_id), Refusal):
            return account
        if not books.records(BankAccount).get(account.id):
            return invalid("account_id", "must have a statement before anything is matched")
        batch = books.source.find(_BATCH, account.id, self.batch) if self.batch else []
        if self.batch and not batch:
            return invalid("batch", "is that of no unmatched entry")
        line_ids, opening_on = self.line_ids or [], None
        entry_ids = [*(self.entry_ids or ()), *(each.id for each in batch)]
        if not entry_ids and not line_ids:
            return invalid("entry_ids", "or line_ids must name something to match")
        if self.opening:
            if line_ids or not (first := books.source.find(EARLIEST_IMPORT, account.id)):
                return invalid("opening", "takes entries alone, once a statement is imported")
            opening_on = first[0].first_day
        proposal = ProposedMatch("by_hand", line_ids, entry_ids, opening_on)
        if isinstance(made := _make(books, account.id, proposal, caller.actor), Refusal):
            return made
        match_again(books, account.id)  # what is left may no longer be ambiguous
        changes.record(books, "bank_match.created", (), view := match_view(*made))
        return view


@frozen
class UndoBankMatch(Action[BankMatchView]):
    """Undo a match. Its lines and entries are never matched with each other automatically again."""

    account_id: AccountId
    match_id: Id

    @property
    def starts_a_batch(self) -> bool:
        return True

    def apply(self, books: Books, caller: Caller) -> BankMatchView | Refusal:
        match = books.records(BankMatch).get(self.match_id)
        if match is None or match.account_id != self.account_id:
            return not_found("match")
        lines, entries = undo(books, [match.id], for_good=True)
        view = match_view(match, lines, entries)
        if withdrawn := [line.id for line in lines if line.import_id is None]:
            give_up(books, [books.records(ImportedLine)[each] for each in withdrawn])
        match_again(books, match.account_id)
        changes.record(books, "bank_match.undone", (), view)
        return view


@frozen
class BookBankLine(Action[ApprovalView]):
    """Ask for a journal for a charge or an unknown deposit. The line is matched on approval."""

    account_id: AccountId
    line_id: Id
    other_account_id: AnyAccountId | None = None
    """The journal's other side. By default it is the currency's suspense account."""
    reason: Sentence | None = None

    def apply(self, books: Books, caller: Caller) -> ApprovalView | Refusal:
        if isinstance(account := find_bank(books, self.account_id), Refusal):
            return account
        if isinstance(
            found := _unmatched(books, ImportedLine, account.id, [self.line_id]), Refusal
        ):
            return found
        (line,) = found
        if is_booked(books, line):
            return BankError.ALREADY_BOOKED(facts={"approval_id": line.approval_id})
        if (other := self.other_account_id or f"suspense:{account.asset}") == account.id:
            return invalid("other_account_id", "must not be the bank account itself")
        legs = [
            {"account_id": each, "amount": amount, "asset_code": account.asset}
            for each, amount in ((account.id, -line.amount), (other, line.amount))
        ]
        payload: dict[str, object] = {"legs": legs}
        # An account's owner sees the description, and the bank's wording is not for customers.
        booked_to = books.accounts.get(other)
        if (wording := summary(line)).strip() and not (booked_to and booked_to.business_id):
            payload["description"] = wording
        zone = zone_of(books)
        today = day_of(books.now, zone)
        if day_of(closed_until(books), zone) <= line.day < today:
            payload["effective_at"] = line.day
        reason = self.reason or f"Bank line of {line.day}: {wording or 'no text'}"
        request = RequestApproval("journal", reason, orjson.dumps(payload).decode())
        if isinstance(approval := request.apply(books, caller), Refusal):
            return approval
        if approval.obstacle and approval.obstacle.code == "CURRENCY_MISMATCH":
            return Error.CURRENCY_MISMATCH(facts={"account_id": other})
        sent = books.records(ImportedLine).put(evolve(line, approval_id=approval.id))
        view = line_view(sent, account.scale, today)
        changes.record(books, "bank_line.sent_for_approval", (), view)
        return approval


@frozen
class CopyEntries(Command[None]):
    account_id: str
    after: int
    through: int
    entries: Sequence[BankEntry]

    @property
    def weight(self) -> int:
        return len(self.entries) // 2 + 1

    def apply(self, books: Books) -> None:
        progress = books.records(BankAccount)[self.account_id]
        if progress.copied_seq == self.after:  # or else another ledger has copied them
            for entry in self.entries:
                books.records(BankEntry).put(entry)
            books.records(BankAccount).put(evolve(progress, copied_seq=self.through))


@frozen
class Matching:
    account_id: str
    matches: int
    line_ids: list[str]


@frozen
class ApplyMatches(Command[bool]):
    """False if the account has changed since the proposals were worked out."""

    seen: BankAccount
    proposals: Sequence[ProposedMatch]
    is_last: bool

    @property
    def weight(self) -> int:
        return min(sum(each.size for each in self.proposals) // 2 + 1, 1000)

    def prefetch(self, books: Books) -> None:
        for each in self.proposals:
            books.records(ImportedLine).want(*each.line_ids)
            books.records(BankEntry).want(*each.entry_ids)

    def apply(self, books: Books) -> bool:
        seen = self.seen
        progress = books.records(BankAccount)[seen.account_id]
        if progress.version != seen.version:
            return False
        made = [
            each
            for each in self.proposals
            if not isinstance(_make(books, seen.account_id, each, "system"), Refusal)
        ]
        if made:
            line_ids = [line_id for each in made for line_id in each.line_ids]
            done = Matching(seen.account_id, len(made), line_ids)
            changes.record(books, "bank_matching.completed", (), done)
        if self.is_last:
            caught_up = evolve(progress, matched_version=seen.version, matched_seq=seen.copied_seq)
            books.records(BankAccount).put(caught_up)
        return True
