"""What every rule here asks about the bank account."""

from attrs import evolve

from ledgerwire.books.messages import Refusal
from ledgerwire.books.records import Account
from ledgerwire.books.refusals import invalid
from ledgerwire.books.workspace import Books
from ledgerwire.features.accounts.rules import find_account
from ledgerwire.features.bank.records import BankAccount


def find_bank(books: Books, account_id: str) -> Account | Refusal:
    account = find_account(books, account_id, None)
    if isinstance(account, Refusal) or account.kind == "bank":
        return account
    return invalid("account_id", "must be an account of the kind bank")


def match_again(books: Books, account_id: str) -> None:
    progress = books.records(BankAccount)[account_id]
    books.records(BankAccount).put(evolve(progress, version=progress.version + 1))
