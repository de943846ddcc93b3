"""The books that every run starts from."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from attrs import frozen

from ledgerwire.books.actions.accounts import OpenAccount
from ledgerwire.books.actions.base import Act
from ledgerwire.books.actions.businesses import CreateBusiness
from ledgerwire.books.actions.funding import CreditAccount
from ledgerwire.books.actions.keys import ALL_SCOPES, IssueKey, NewSecret
from ledgerwire.books.actions.staff import AddStaff, StartSession
from ledgerwire.books.passwords import hash_key
from ledgerwire.cli.admin import OPERATOR
from tests.support.desk import open_desk

# Few accounts and little money, so that requests contend and are often refused.
OPERATIONAL = ("pending", "payout", "reserve")
OWNERS = ("acme", "acme", "bolt", "bolt")
STAFF = ("admin-a", "admin-b", "admin-c")
OPENING_BALANCE = 1000
CURRENCY = "NGN"


@frozen
class Scene:
    """Each business, each member of staff and `operator` has its name for a bearer key."""

    path: Path
    owners: dict[str, str]
    """By account id."""
    events: int
    journals: int


def scratch_folder():
    """In memory if possible: a run commits a hundred times, and no real power fails."""
    memory = Path("/dev/shm")
    return tempfile.mkdtemp(prefix="ledgerwire-sim-", dir=memory if memory.is_dir() else None)


@cache
def scene():
    folder = scratch_folder()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, "scene.db")
    with open_desk(str(path), OPERATIONAL, OPENING_BALANCE) as desk:

        def act(action):
            answer = desk.run(Act(action, OPERATOR))
            assert answer.problem is None, answer
            return answer.result

        def secret(name):
            return NewSecret(hash_key(name), "-")

        act(IssueKey(operator=True, secret=secret("operator"), issuer="-"))
        for name in dict.fromkeys(OWNERS):
            act(CreateBusiness(name, name))
            act(IssueKey(business_id=name, scopes=[*ALL_SCOPES], secret=secret(name), issuer="-"))
        for name in STAFF:
            act(AddStaff(name, "admin", "no PIN"))
            act(StartSession(name, secret(name), "-"))
        owners = {act(OpenAccount(CURRENCY, owner))["id"]: owner for owner in OWNERS}
        for account in owners:
            act(CreditAccount(account_id=account, amount=OPENING_BALANCE, reference=account))
        head = desk.db.head()
    return Scene(path, owners, head.changes, head.seq)
