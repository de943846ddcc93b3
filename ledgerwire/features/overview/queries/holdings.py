"""What customers are owed, and where the money is.

An asset's balances sum to zero, so the customers' total follows from the operator's few accounts.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping

from ledgerwire.books.accounts import OPERATIONAL_ASSET
from ledgerwire.books.money import to_decimal
from ledgerwire.books.records import Asset
from ledgerwire.books.values import frozen
from ledgerwire.features.accounting.summaries import exact_sum, whole
from ledgerwire.store.connection import Connection

MAX_ASSETS = 200

_BY_KIND = f"""
    SELECT asset, max(scale), kind, sum(entries), {exact_sum("balance")}
    FROM ledger_accounts WHERE kind <> 'customer' GROUP BY asset, kind"""

_MOVED_SINCE_OPENING = """
    SELECT 1 FROM ledger_accounts AS a WHERE kind <> 'customer' AND asset = ? AND 'opening' <> (
        SELECT kind FROM journals
        WHERE seq = (SELECT max(seq) FROM entries WHERE account = a.number)) LIMIT 1"""


@frozen
class Holdings:
    """One asset's totals as decimals, since they may exceed 64 bits. Each is positive if usual."""

    asset: str
    scale: int
    customers: str
    """Less what they are overdrawn."""
    banks: str | None
    """None if the asset has no bank account."""
    external: str
    operational: str
    in_transit: str
    suspense: str


def owed_and_banked(by_kind: Mapping[str, int]) -> tuple[int, int]:
    """From the balances of every kind of account but the customers'."""
    return -sum(by_kind.values()), -by_kind.get("bank", 0)


def holdings(db: Connection) -> list[Holdings]:
    """The assets in which the operator's accounts are busiest come first."""
    oldest = db.select(Asset, "ORDER BY created_at LIMIT ?", MAX_ASSETS)
    scales, entries = {each.code: each.scale for each in oldest}, Counter[str]()
    balances: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for asset, scale, kind, count, *sums in db.execute(_BY_KIND):
        scales[asset], balances[asset][kind] = scale, whole(*sums)
        entries[asset] += int(count)
    if not db.execute(_MOVED_SINCE_OPENING, OPERATIONAL_ASSET):
        scales.pop(OPERATIONAL_ASSET, None)  # every ledger has these balances, and few use them
    in_order = sorted(scales, key=lambda code: (code == OPERATIONAL_ASSET, -entries[code], code))
    return [_holdings(code, scales[code], balances[code]) for code in in_order[:MAX_ASSETS]]


def _holdings(asset: str, scale: int, by_kind: Mapping[str, int]) -> Holdings:
    owed, banked = owed_and_banked(by_kind)
    return Holdings(
        asset,
        scale,
        customers=to_decimal(owed, scale),
        banks=to_decimal(banked, scale) if "bank" in by_kind else None,
        external=to_decimal(-by_kind.get("external", 0), scale),
        operational=to_decimal(by_kind.get("operational", 0), scale),
        in_transit=to_decimal(by_kind.get("in_transit", 0), scale),
        suspense=to_decimal(by_kind.get("suspense", 0), scale),
    )
