"""What a newcomer gets wrong, and is told."""

import pytest

from ledgerwire.client import Client, NotFound
from ledgerwire.client.testing import throwaway_ledger


@pytest.fixture(scope="module")
def ledger():
    with throwaway_ledger() as running:
        yield running


def test_an_account_in_the_other_callers_spelling_is_explained(ledger):
    operator = ledger.client
    till = operator.open_account("USD", business_id="acme", external_id="till")
    stranger = operator.open_account("USD", business_id="other")
    made = operator.request("POST", "api-keys", {"business_id": "acme"})
    with Client(ledger.url, made["data"]["api_key"]["key"]) as acme:
        assert acme.account("@till").id == operator.account("@acme:till").id == till.id
        for client, spelt, ending in (
            (operator, "@till", "@BUSINESS:NAME for a customer's, or @NAME for your own"),
            (operator, "@acme:tlil", "no such account as '@acme:tlil'"),
            (acme, "@acme:till", "a business writes just @ and the external id"),
            (acme, stranger.id, "or it is not the caller's"),
        ):
            for read in client.account, client.statement:
                with pytest.raises(NotFound) as refused:
                    read(spelt)
                assert refused.value.message.endswith(ending)
                assert refused.value.details == {"account_id": spelt}


def test_a_key_for_a_missing_business_says_how_to_add_one(ledger):
    with pytest.raises(NotFound, match="business as 'acne'; add it first, with POST"):
        ledger.client.request("POST", "api-keys", {"business_id": "acne"})


@pytest.mark.parametrize(
    ("key", "cause"),
    [("", "is empty"), ("\n", "is empty"), ("hush\nhush", "characters"), ("hush…", "characters")],
)
def test_a_key_that_cannot_be_sent_is_explained_and_not_quoted(ledger, key, cause):
    with Client(ledger.url, key) as client, pytest.raises(ValueError, match=cause) as refused:
        client.balance("@ada")
    assert "hush" not in str(refused.value)
