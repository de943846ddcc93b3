"""Opening accounts, the system's own among them."""

from ledgerwire.books.records import Account, AccountKind
from ledgerwire.books.workspace import Books

# The TCP contract names no currency, and this is ISO 4217's code for just that.
OPERATIONAL_ASSET = "XXX"
IN_TRANSIT = f"in_transit:{OPERATIONAL_ASSET}"


def open_account(books: Books, account_id: str, kind: AccountKind, asset: str) -> Account:
    books.account_count += 1
    minimum = None if kind == "external" else 0
    account = Account(account_id, books.account_count, kind, asset, minimum, books.stamp())
    return books.accounts.put(account)


def system_account(books: Books, kind: AccountKind, asset: str) -> str:
    """The id of an asset's one account of this kind, which is opened on first use."""
    account_id = f"{kind}:{asset}"
    if books.accounts.get(account_id) is None:
        open_account(books, account_id, kind, asset)
    return account_id


def is_operational(books: Books, account_id: str) -> bool:
    account = books.accounts.get(account_id)
    return account is not None and account.kind == "operational"
