"""Posting a journal: the only way that a balance ever changes."""

from collections.abc import Sequence

from attrs import evolve, frozen

from ledgerwire.books import chain
from ledgerwire.books.fields import MAX_MONEY
from ledgerwire.books.ids import new_id
from ledgerwire.books.messages import BrokenInvariant, Refusal
from ledgerwire.books.records import Account, Entry, Journal, JournalKind
from ledgerwire.books.workspace import Books

Leg = tuple[str, int]
"""An account id and an amount: negative out of the account, positive into it."""


@frozen
class Posting:
    journal: Journal
    balances: dict[str, int]


def move(source: str, destination: str, amount: int) -> list[Leg]:
    return [(source, -amount), (destination, amount)]


def post(
    books: Books,
    kind: JournalKind,
    reference: str,
    legs: Sequence[Leg],
    metadata: str | None = None,
) -> Posting | Refusal:
    accounts = {account_id: books.accounts[account_id] for account_id, _ in legs}
    balances = {account_id: account.balance for account_id, account in accounts.items()}
    lines: list[chain.Line] = []
    for account_id, amount in legs:
        balances[account_id] += amount
        lines.append((account_id, accounts[account_id].asset, amount, balances[account_id]))

    if refusal := _unbalanced(lines) or _short(accounts, balances) or _too_large(lines):
        return refusal

    books.seq += 1
    created_at = books.stamp()
    heading = books.seq, new_id(created_at, books.random), kind, reference, created_at, metadata
    books.hash = chain.link(books.hash, heading, lines)
    books.journals.append(journal := Journal(*heading, books.hash))
    for leg, (account_id, _, amount, balance_after) in enumerate(lines):
        number = accounts[account_id].number
        books.entries.append(Entry(books.seq, leg, number, amount, balance_after))
    for account_id, account in accounts.items():
        books.accounts.put(evolve(account, balance=balances[account_id]))
    return Posting(journal, balances)


def _unbalanced(lines: Sequence[chain.Line]) -> Refusal | None:
    if len(lines) < 2:
        raise BrokenInvariant("a journal needs at least two legs")
    totals: dict[str, int] = {}
    for _, asset, amount, _ in lines:
        if type(amount) is not int or amount == 0:
            raise BrokenInvariant(f"a leg needs a non-zero integer amount, not {amount!r}")
        totals[asset] = totals.get(asset, 0) + amount
    for asset, total in totals.items():
        if total:
            return Refusal("unbalanced", f"the {asset} legs sum to {total}, not to zero")
    return None


def _short(accounts: dict[str, Account], balances: dict[str, int]) -> Refusal | None:
    """A journal is atomic, so only where it leaves each account counts, not the order of legs."""
    for account_id, account in accounts.items():
        if account.minimum is not None and balances[account_id] < account.minimum:
            return Refusal("insufficient_funds")
    return None


def _too_large(lines: Sequence[chain.Line]) -> Refusal | None:
    # Bounding the gross amount also keeps any partial SUM of a journal within 64 bits.
    gross = 0
    for _, _, amount, balance_after in lines:
        gross += max(amount, 0)
        if gross > MAX_MONEY or abs(balance_after) > MAX_MONEY:
            return Refusal("balance_overflow")
    return None
