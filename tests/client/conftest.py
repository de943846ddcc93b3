import pytest

from ledgerwire.client.testing import throwaway_ledger


@pytest.fixture(scope="module")
def ledger():
    with throwaway_ledger(LEDGERWIRE_RATE_LIMIT=10_000, LEDGERWIRE_RATE_BURST=10_000) as running:
        yield running
