"""An import is staged in pieces, between which payments commit, and then shown all at once."""

from collections.abc import Sequence
from hashlib import sha256
from typing import Annotated

import orjson
from attrs import evolve

from ledgerwire.books import changes
from ledgerwire.books.actions import Action, Caller, Done
from ledgerwire.books.fields import AccountId, Count, Date, Id, Items, Name, Sentence, SignedAmount
from ledgerwire.books.ids import as_uuid
from ledgerwire.books.messages import Refusal
from ledgerwire.books.refusals import not_found
from ledgerwire.books.storage import Lookup
from ledgerwire.books.times import SECOND
from ledgerwire.books.values import frozen
from ledgerwire.books.workspace import Books, Command
from ledgerwire.features.bank.codes import BankError
from ledgerwire.features.bank.records import BankAccount, BankImport, BankRepeat, ImportedLine
from ledgerwire.features.bank.rules.accounts import find_bank, match_again
from ledgerwire.features.bank.rules.matches import give_up, is_booked, undo
from ledgerwire.features.bank.views import BankImportView, import_view

PIECE = 400
"""The lines that one commit adds or removes."""

ABANDONED_AFTER = 30 * SECOND
"""Without a new piece for this long, the gateway is taken to have gone."""

_BY_ALIAS = Lookup(ImportedLine, "WHERE alias IS NOT NULL AND alias {among}")
_LINES_OF = Lookup(ImportedLine, f"WHERE import_id = ? LIMIT {PIECE}")
_REPEATS_IN = Lookup(BankRepeat, f"WHERE import_id = ? LIMIT {PIECE}")


def id_from(*parts: object) -> str:
    return as_uuid(int.from_bytes(sha256("\n".join(map(str, parts)).encode()).digest()[:16]))


def wording_of(file_format: str, flags: str | None) -> str:
    """Files for which this is the same give a line the same words."""
    given = orjson.loads(flags or "{}")
    chosen = given.get("columns"), given.get("encoding")
    return f"{file_format} {id_from(*chosen)[:8]}" if any(chosen) else file_format


def _occupy(books: Books, account_id: str, import_id: str) -> Refusal | None:
    progress = books.records(BankAccount).get(account_id) or BankAccount(account_id)
    if progress.busy_with:
        return BankError.BANK_IMPORT_UNDER_WAY()
    books.records(BankAccount).put(evolve(progress, busy_with=import_id))
    return None


def _release(books: Books, account_id: str) -> None:
    books.records(BankAccount).put(evolve(books.records(BankAccount)[account_id], busy_with=None))
    match_again(books, account_id)


def _staging(books: Books, import_id: str) -> BankImport | Refusal:
    made = books.records(BankImport).get(import_id)
    return made if made and made.state == "STAGING" else BankError.BANK_IMPORT_ABANDONED()


@frozen
class BeginBankImport(Action[BankImportView]):
    account_id: AccountId
    format: Name
    account_number: Name | None
    flags: str | None
    first_day: Date | None
    last_day: Date | None
    opening: SignedAmount | None
    closing: SignedAmount | None
    lines_seen: Count | None = None
    """The account's last line when the file was compared with what is stored."""

    def apply(self, books: Books, caller: Caller) -> BankImportView | Refusal:
        if isinstance(account := find_bank(books, self.account_id), Refusal):
            return account
        progress = books.records(BankAccount).get(account.id)
        if progress and self.lines_seen not in (None, progress.lines):
            return BankError.BANK_IMPORT_UNDER_WAY()
        at = books.stamp()
        made = BankImport(
            books.new_id(at), account.id, self.format, self.account_number, self.flags,
            self.first_day, self.last_day, self.opening, self.closing, caller.actor, at,
            expires_at=books.now + ABANDONED_AFTER,
        )  # fmt: skip
        refusal = _occupy(books, account.id, made.id)
        return refusal or import_view(books.records(BankImport).put(made))


@frozen
class NewLine:
    id: Id
    """The same in every file that has the line."""
    alias: Id | None
    day: Date
    value_date: Date | None
    amount: SignedAmount
    reference: Name | None
    counterparty: Name | None
    text: Sentence | None


@frozen
class StageBankLines(Action[Done]):
    import_id: Id
    after: Count
    """The lines sent before these."""
    lines: Annotated[list[NewLine], Items(1, PIECE)]

    @property
    def weight(self) -> int:
        return len(self.lines) // 2 + 1

    def apply(self, books: Books, caller: Caller) -> Done | Refusal:
        if isinstance(made := _staging(books, self.import_id), Refusal):
            return made
        if self.after != made.added + made.repeated:
            return Done()  # a piece that came twice; a missing one is noticed at the finish
        lines, repeats = books.records(ImportedLine), books.records(BankRepeat)
        aliases = [new.alias for new in self.lines if new.alias]
        by_alias = {each.alias: each for each in books.source.find(_BY_ALIAS, aliases)}
        ids = [new.id for new in self.lines] + [known.id for known in by_alias.values()]
        lines.want(*ids)
        repeats.want(*(f"{made.id} {each}" for each in ids))
        progress, added = books.records(BankAccount)[made.account_id], 0
        worded_as = wording_of(made.format, made.flags)
        for new in self.lines:
            for known in by_alias.get(new.alias), lines.get(new.id):
                if known and known.import_id != made.id:
                    repeat = BankRepeat(f"{made.id} {known.id}", made.id, known.id)
                    if not repeats.get(repeat.id):
                        repeats.put(repeat)
                        break
            else:
                added += 1
                line_id = id_from(made.id, new.id) if lines.get(new.id) else new.id
                lines.put(ImportedLine(
                    line_id, made.account_id, progress.lines + added, new.day, new.value_date,
                    new.amount, new.reference, new.counterparty, new.text, new.alias, made.id,
                    worded_as=worded_as,
                ))  # fmt: skip
        books.records(BankAccount).put(evolve(progress, lines=progress.lines + added))
        staged = evolve(
            made,
            added=made.added + added,
            repeated=made.repeated + len(self.lines) - added,
            net=made.net + sum(new.amount for new in self.lines),
            expires_at=books.now + ABANDONED_AFTER,
        )
        books.records(BankImport).put(staged)
        return Done()


@frozen
class FinishBankImport(Action[BankImportView]):
    varies_between_retries = ("import_id",)

    import_id: Id
    lines: Count
    digest: Name
    """Of the account and the lines, by which an Idempotency-Key knows the request."""

    def apply(self, books: Books, caller: Caller) -> BankImportView | Refusal:
        if isinstance(made := _staging(books, self.import_id), Refusal):
            return made
        if made.added + made.repeated != self.lines:
            return BankError.BANK_IMPORT_ABANDONED()
        made = books.records(BankImport).put(evolve(made, state="IMPORTED", expires_at=None))
        _release(books, made.account_id)
        changes.record(books, "bank_import.created", (), view := import_view(made))
        return view


def _abandon(books: Books, made: BankImport) -> None:
    books.records(BankImport).put(evolve(made, state="ABANDONED", expires_at=None))


@frozen
class AbandonBankImport(Action[Done]):
    import_id: Id

    def apply(self, books: Books, caller: Caller) -> Done:
        if not isinstance(made := _staging(books, self.import_id), Refusal):
            _abandon(books, made)
        return Done()


@frozen
class ExpireBankImport(Command[bool]):
    import_id: str

    def apply(self, books: Books) -> bool:
        made = _staging(books, self.import_id)
        if isinstance(made, Refusal) or (made.expires_at or 0) > books.now:
            return False
        _abandon(books, made)
        return True


@frozen
class WithdrawBankImport(Action[BankImportView]):
    """Take back an import. Lines that are booked, or are in another import, stay."""

    account_id: AccountId
    import_id: Id

    def apply(self, books: Books, caller: Caller) -> BankImportView | Refusal:
        made = books.records(BankImport).get(self.import_id)
        if not made or made.account_id != self.account_id:
            return not_found("import")
        if made.state == "WITHDRAWN":
            return import_view(made)
        if refusal := _occupy(books, made.account_id, made.id):
            return refusal
        view = import_view(books.records(BankImport).put(evolve(made, state="WITHDRAWN")))
        changes.record(books, "bank_import.withdrawn", (), view, import_view(made))
        return view


@frozen
class RemoveLines(Command[bool]):
    """Remove one piece of an import that was withdrawn or abandoned. True if more may remain."""

    account_id: str

    @property
    def weight(self) -> int:
        return PIECE

    @property
    def starts_a_batch(self) -> bool:
        return True

    def apply(self, books: Books) -> bool:
        import_id = books.records(BankAccount)[self.account_id].busy_with
        if not import_id or (made := books.records(BankImport)[import_id]).state == "STAGING":
            return False
        if repeats := books.source.find(_REPEATS_IN, made.id):
            for repeat in repeats:
                books.records(BankRepeat).remove(repeat.id)
        elif lines := books.source.find(_LINES_OF, made.id):
            give_up(books, lines)
        else:
            if made.state == "ABANDONED":
                books.records(BankImport).remove(made.id)
            _release(books, self.account_id)
        return bool(repeats or lines)


@frozen
class Reopen(Command[None]):
    """Free the lines whose approvals came to nothing, and undo matches with an outdated opening."""

    account_id: str
    line_ids: Sequence[str]
    match_ids: list[str]

    @property
    def starts_a_batch(self) -> bool:
        return True

    def apply(self, books: Books) -> None:
        undo(books, self.match_ids, for_good=False)
        lines = books.records(ImportedLine)
        lines.want(*self.line_ids)
        freed = [
            lines.put(evolve(line, approval_id=None))
            for line in filter(None, map(lines.get, self.line_ids))
            if not is_booked(books, line)
        ]
        # These outlasted their import only because they were booked.
        give_up(books, [line for line in freed if line.import_id is None])
        match_again(books, self.account_id)
