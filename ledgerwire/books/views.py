"""Journals as the API, the events and the audit trail show them, and who may see what."""

from collections.abc import Sequence
from typing import Any, Literal

import orjson
from attrs import evolve

from ledgerwire.books.money import apportion, to_decimal
from ledgerwire.books.records import Account, JournalKind
from ledgerwire.books.times import format_any_time, format_time
from ledgerwire.books.values import frozen
from ledgerwire.books.workspace import Line, Posting

Viewer = str | None
"""A business, or None for the operator, who sees everything."""


def may_see(viewer: Viewer, account: Account) -> bool:
    return viewer is None or account.business_id == viewer


def as_told_to(viewer: Viewer, posting: Posting) -> Posting:
    """Whoever only earns a fee or commission on a payment does not read what its parties wrote."""
    journal = posting.journal
    principal = posting.lines[: journal.principal_legs]
    if journal.kind == "reversal" or any(may_see(viewer, line.account) for line in principal):
        return posting  # a reversal's reference and metadata are the ledger's own
    return evolve(posting, journal=evolve(journal, reference="", metadata=None, description=None))


def loaded(text: str | None) -> Any:
    return None if text is None else orjson.loads(text)


@frozen
class LegView:
    account_id: str
    asset_code: str
    amount: int
    amount_decimal: str
    purpose: Literal["principal", "fee"]
    balance_before: int | None = None
    balance_after: int | None = None
    balance_after_decimal: str | None = None


def leg_views(posting: Posting, viewer: Viewer) -> list[LegView]:
    """The viewer's own legs, with their balances, and those of whoever it paid or was paid by."""
    principal = posting.journal.principal_legs
    is_apart = _is_only_repaid_a_fee(posting, viewer)
    shares, shown = {} if is_apart else _counterparts(posting.lines[:principal], viewer), []
    for leg, line in enumerate(posting.lines):
        if may_see(viewer, line.account):
            shown.append(_leg_view(line, leg < principal, own=True))
        elif shares.get(leg):
            shown.append(_leg_view(evolve(line, amount=shares[leg]), True, own=False))
    return shown


def _is_only_repaid_a_fee(posting: Posting, viewer: Viewer) -> bool:
    """Such a payee of a split would otherwise be shown what another payee gives back."""
    if posting.journal.kind not in ("refund", "reversal"):
        return False
    own = [(leg, line) for leg, line in enumerate(posting.lines) if may_see(viewer, line.account)]
    return all(leg >= posting.journal.principal_legs and line.amount > 0 for leg, line in own)


def _counterparts(lines: Sequence[Line], viewer: Viewer) -> dict[int, int]:
    """For each leg on the other side from the viewer, the part of it that concerns the viewer."""
    if viewer is None or len(lines) == 2:
        return {leg: line.amount for leg, line in enumerate(lines)}
    received: dict[str, int] = {}
    for line in lines:
        if may_see(viewer, line.account):
            received[line.account.asset] = received.get(line.account.asset, 0) + line.amount
    shares: dict[int, int] = {}
    for asset, net in received.items():
        facing = {
            leg: abs(line.amount)
            for leg, line in enumerate(lines)
            if line.account.asset == asset
            and line.amount * net < 0
            and not may_see(viewer, line.account)
        }
        for leg, share in zip(facing, apportion(abs(net), list(facing.values())), strict=True):
            shares[leg] = -share if net > 0 else share
    return shares


def _leg_view(line: Line, is_principal: bool, own: bool) -> LegView:
    account, amount, after = line.account, line.amount, line.balance_after
    purpose: Literal["principal", "fee"] = "principal" if is_principal else "fee"
    shown = account.id, account.asset, amount, to_decimal(amount, account.scale), purpose
    if not own:
        return LegView(*shown)
    return LegView(*shown, after - amount, after, to_decimal(after, account.scale))


@frozen
class JournalView:
    id: str
    seq: int
    kind: JournalKind
    reference: str | None
    legs: list[LegView]
    metadata: dict[str, Any] | None
    created_at: str
    hash: str
    reverses: str | None = None
    reversed_by: str | None = None
    description: str | None = None
    refunds: str | None = None
    """The journal that a refund returns."""
    refunded_amount: int | None = None
    effective_at: str | None = None
    """Only if it is back-dated."""


def journal_view(posting: Posting, viewer: Viewer) -> JournalView:
    journal = posting.journal
    return JournalView(
        id=journal.id,
        seq=journal.seq,
        kind=journal.kind,
        reference=journal.reference or None,
        legs=leg_views(posting, viewer),
        metadata=loaded(journal.metadata),
        created_at=format_time(journal.created_at),
        hash=journal.hash.hex(),
        reverses=journal.reference if journal.kind == "reversal" else None,
        reversed_by=posting.reversed_by,
        description=journal.description,
        refunds=journal.original_id,
        effective_at=format_any_time(journal.effective_at),
    )


ANYONE: Viewer = None
