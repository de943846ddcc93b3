"""Accounts, and their balances and holds."""

from functools import partial

from ledgerwire.books.actions.paying import find_account
from ledgerwire.books.messages import Refusal
from ledgerwire.books.money import to_decimal
from ledgerwire.books.records import Account, Hold, Profile
from ledgerwire.books.refusals import not_found
from ledgerwire.books.views import AccountView, HoldView, account_view, hold_view, may_see
from ledgerwire.ledger.queries.reading import Reading, each, page_of, window
from ledgerwire.ledger.queries.statements import last_entry, seq_at
from ledgerwire.wire import queries as q


def account_views(reading: Reading, accounts: list[Account]) -> list[AccountView]:
    profiles = reading.books.shelf(Profile)
    profiles.want(*(account.id for account in accounts))
    return [account_view(account, profiles[account.id]) for account in accounts]


def get_account(reading: Reading, query: q.GetAccount) -> AccountView | Refusal:
    account = find_account(reading.books, query.account_id, reading.viewer)
    return account if isinstance(account, Refusal) else account_views(reading, [account])[0]


def list_accounts(reading: Reading, query: q.ListAccounts) -> q.Page[AccountView] | Refusal:
    owner = reading.narrowed_to(query.business_id)
    if isinstance(owner, Refusal):
        return owner
    where = {"business_id": owner} if owner else {"kind": "customer"}
    return reading.page(
        Account, query, lambda found: account_views(reading, found), where, order="number"
    )


def directory(reading: Reading, query: q.Directory) -> q.Page[q.Listing]:
    listed = """
        FROM profiles CROSS JOIN ledger_accounts AS a CROSS JOIN businesses AS b
        WHERE listed = 1 AND a.id = account_id AND b.id = business_id AND status = 'ACTIVE'"""
    rows = reading.db.execute(
        f"""SELECT number, a.id, b.name, asset {listed} AND number < ?
            ORDER BY number DESC LIMIT ? OFFSET ?""",
        *window(query),
    )
    total = reading.db.value(f"SELECT count(*) {listed}")
    return page_of(query, total, [row[0] for row in rows], [q.Listing(*row[1:]) for row in rows])


def get_balance(reading: Reading, query: q.GetBalance) -> q.BalanceView | Refusal:
    account = find_account(reading.books, query.account_id, reading.viewer)
    if isinstance(account, Refusal):
        return account
    balance, version = account.balance, account.entries
    if query.at is not None:
        entry = last_entry(reading.db, account, seq_at(reading.db, query.at))
        balance, version = entry.balance_after, entry.entries
    return q.BalanceView(balance, to_decimal(balance, account.scale), account.asset, version)


def get_hold(reading: Reading, query: q.GetHold) -> HoldView | Refusal:
    if hold := reading.books.holds.get(query.hold_id):
        source, destination = (
            reading.books.accounts[end] for end in (hold.source, hold.destination)
        )
        is_payer = may_see(reading.viewer, source)
        if is_payer or may_see(reading.viewer, destination):
            return hold_view(hold, source, with_fee=is_payer)
    return not_found("hold")


def list_holds(reading: Reading, query: q.ListHolds) -> q.Page[HoldView] | Refusal:
    account = find_account(reading.books, query.account_id, reading.viewer)
    if isinstance(account, Refusal):
        return account
    views = each(partial(hold_view, source=account, with_fee=True))
    return reading.page(Hold, query, views, {"source": account.id})
