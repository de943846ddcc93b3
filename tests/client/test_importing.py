"""Another ledger's accounts and history, through the client."""

from datetime import UTC, date, datetime

import pytest

from ledgerwire.client import Conflict, ImportCount, InvalidRequest, NotFound

ANN = {"external_id": "ann", "business_id": "savers", "currency": "USD"}
BANK = {"external_id": "bank", "currency": "USD", "kind": "bank", "name": "Main"}


def deposit(reference, amount, at=datetime(2020, 1, 15, 12, tzinfo=UTC)):
    legs = (
        {"account_id": "@bank", "amount": -amount},
        {"account_id": "@savers:ann", "amount": amount},
    )
    return {"reference": reference, "effective_at": at, "legs": legs}


def test_an_import_can_be_repeated_and_is_all_or_nothing(ledger):
    client, accounts = ledger.client, [BANK | {"category": "Assets:Bank"}, ANN]
    with pytest.raises(NotFound, match="savers"):
        client.import_accounts(accounts)
    assert client.import_accounts(accounts, create_businesses=True) == ImportCount(2, 0)
    assert client.import_accounts(iter(accounts)) == ImportCount(0, 2)

    assert client.import_journals([deposit("first", 100)]) == ImportCount(1, 0)
    assert client.import_journals([deposit("first", 100), deposit("next", 20)]) == ImportCount(1, 1)
    with pytest.raises(Conflict):
        client.import_journals([deposit("last", 3), deposit("first", 101)])
    with pytest.raises(InvalidRequest, match="effective_at"):
        client.import_journals([deposit("last", 3, datetime(2020, 1, 15, 12))])

    days = date(2020, 1, 14), date(2020, 1, 15), None
    assert [client.balance("@savers:ann", effective_at=day) for day in days] == [0, 120, 120]
