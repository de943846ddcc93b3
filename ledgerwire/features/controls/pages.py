"""The approval queue, and deciding a request."""

from pathlib import Path

import orjson
from starlette.responses import Response

from ledgerwire.books.money import minor_units, to_decimal
from ledgerwire.books.shapes import parse, to_json
from ledgerwire.books.values import frozen
from ledgerwire.features.accounting.page_queries import GetChoices
from ledgerwire.features.accounts.naming import mentioned
from ledgerwire.features.accounts.page_queries import Known
from ledgerwire.features.controls import proposals
from ledgerwire.features.controls.payloads import asset_of
from ledgerwire.features.controls.queries import GetApproval, ListApprovals
from ledgerwire.features.controls.rules.approvals import (
    CHECKERS,
    MAKERS,
    ApprovalView,
    Approve,
    Reject,
    Withdraw,
)
from ledgerwire.features.controls.rules.controls import (
    REVERSIBLE,
    Adjustment,
    Control,
    Overdraft,
    Reversal,
)
from ledgerwire.features.controls.rules.kinds import CONTROLS
from ledgerwire.features.controls.rules.manual import ManualJournal, ManualLeg
from ledgerwire.features.limits.rules import Limit
from ledgerwire.features.payments.queries import GetJournal
from ledgerwire.features.payments.rules.fees import Rule
from ledgerwire.web.console.downloads import Columns, Row, attributes, download, major, number
from ledgerwire.web.console.forms import Form
from ledgerwire.web.console.pages import ConsolePage, ConsolePages
from ledgerwire.web.console.request import ConsoleRequest, see_other
from ledgerwire.web.errors import RequestRefused

_IN_A_FILE = "created_at kind state maker reason checker decided_at note expires_at id"


@frozen
class AskedLeg:
    account_id: str
    currency: str | None
    amount_decimal: str | None
    """None if it cannot be told, as when the account does not exist."""

    @classmethod
    def of(cls, leg: ManualLeg, known: Known) -> "AskedLeg":
        if (asset := asset_of(leg.account_id, known)) is None:
            return cls(leg.account_id, None, None)
        scale = known.scales[asset]
        amount = minor_units(leg.amount, leg.amount_decimal, scale)
        decimal = to_decimal(amount, scale) if isinstance(amount, int) else None
        return cls(leg.account_id, asset, decimal)

    @property
    def is_debit(self) -> bool:
        return (self.amount_decimal or "").startswith("-")


@frozen
class Proposal:
    approval: ApprovalView
    control: Control
    """The payload as the ledger reads it, with its ids and codes in their usual case."""

    @classmethod
    def of(cls, approval: ApprovalView) -> "Proposal":
        return cls(approval, parse(CONTROLS[approval.kind], approval.payload))

    def adjustment(self, scale: int) -> object:
        """The signed amount, in whichever form it was given."""
        if not isinstance(self.control, Adjustment):
            raise TypeError(f"a {self.approval.kind} has no amount")
        return minor_units(self.control.amount, self.control.amount_decimal, scale)

    def legs(self, known: Known) -> list[AskedLeg]:
        return [AskedLeg.of(leg, known) for leg in getattr(self.control, "legs", ())]

    def sum_asked(self, known: Known) -> Row:
        """What the queue's line says, for a file. The payload may have it in minor units."""
        if card := known.accounts.get(getattr(self.control, "account_id", "")):
            control = self.control
            amount = (
                control.limit if isinstance(control, Overdraft) else self.adjustment(card.scale)
            )
            in_major = major(amount, card.scale) if isinstance(amount, int) else None
            return {"amount": in_major, "currency": card.currency, "account": card.label or card.id}
        legs = self.legs(known)
        if len(legs) == 2 and (credit := legs[legs[0].is_debit]).amount_decimal:
            return {"amount": number(credit.amount_decimal), "currency": credit.currency}
        return {}

    def accounts_in_summary(self) -> list[str]:
        if isinstance(self.control, ManualJournal):
            legs = self.control.legs
            return [leg.account_id for leg in legs] if len(legs) == 2 else []
        return [account_id] if (account_id := getattr(self.control, "account_id", None)) else []


@frozen
class RuleChange:
    before: Rule | Limit | None
    after: Rule | Limit | None


async def queue(request: ConsoleRequest) -> Response:
    state = request.query.get("state", "PENDING")
    fields = {"state": None if state == "ALL" else state}
    if request.wants_file:
        columns = Columns(f"{_IN_A_FILE} amount currency account payload", _rows)
        return await download(request, "approvals", ListApprovals, fields, columns)
    found = await request.page(ListApprovals, **fields)
    listed = [Proposal.of(approval) for approval in found.items]
    known = await _named_in(request, listed)
    return request.show("approvals", page=found, proposals=listed, state=state, known=known)


async def _named_in(request: ConsoleRequest, listed: list[Proposal]) -> Known:
    named = [account_id for each in listed for account_id in each.accounts_in_summary()]
    return await proposals.look_up_named(request, named, [])


async def _rows(request: ConsoleRequest, approvals: list[ApprovalView]) -> list[Row]:
    listed = [Proposal.of(approval) for approval in approvals]
    known = await _named_in(request, listed)
    return [
        attributes(each.approval, _IN_A_FILE)
        | each.sum_asked(known)
        | {"payload": orjson.dumps(each.approval.payload).decode()}
        for each in listed
    ]


async def show(request: ConsoleRequest, approval_id: str) -> Response:
    return await _show(request, approval_id, Form({}), 200)


async def approve(request: ConsoleRequest, approval_id: str) -> Response:
    return await _decide(request, Approve, approval_id)


async def reject(request: ConsoleRequest, approval_id: str) -> Response:
    return await _decide(request, Reject, approval_id)


async def withdraw(request: ConsoleRequest, approval_id: str) -> Response:
    return await _decide(request, Withdraw, approval_id)


async def _decide(
    request: ConsoleRequest, decision: type[Approve | Reject | Withdraw], approval_id: str
) -> Response:
    form = Form(dict(request.form))
    try:
        decided = await request.act(decision, approval_id=approval_id, note=form.values.get("note"))
    except RequestRefused as refused:
        form.refused(refused)
        return await _show(request, approval_id, form, refused.status)
    return see_other(f"/console/approvals/{decided.id}")


async def _show(request: ConsoleRequest, approval_id: str, form: Form, status: int) -> Response:
    approval = await request.ask(GetApproval, approval_id=approval_id)
    proposal, original = Proposal.of(approval), None
    if isinstance(proposal.control, Reversal):
        original = await request.ask(GetJournal, journal_id=proposal.control.transfer_id)
    shown = [to_json(proposal.control), to_json(approval)]
    named, currencies = (list(mentioned(shown, field)) for field in ("account_id", "currency"))
    if approval.kind == "period_close" and approval.effect:
        named += (approval.effect.after or {})["still_open"].get("unmatched_bank_lines", ())
    is_of_period = approval.kind in ("period_close", "period_reopen")
    return request.show(
        "approval",
        status,
        approval=approval,
        proposal=proposal,
        original=original,
        period_scales=(await request.ask(GetChoices)).scales if is_of_period else None,
        rules=_rule_changes(proposal),
        known=await proposals.look_up_named(request, named, currencies),
        form=form,
    )


def _rule_changes(proposal: Proposal) -> list[RuleChange]:
    """Every rule of either version. With no effect to go by, only those that were asked for."""
    effect, asked = proposal.approval.effect, getattr(proposal.control, "rules", None)
    if asked is None:
        return []
    before = asked
    if effect and effect.before:
        kind = proposals.rule_class(proposal.approval.kind)
        before = [parse(kind, rule) for rule in effect.before["rules"]]
    old, new = ({_place(rule): rule for rule in rules} for rules in (before, asked))
    return [RuleChange(old.get(case), new.get(case)) for case in sorted(old | new)]


def _place(rule: Rule | Limit) -> tuple[str, ...]:
    parts = rule.currency, rule.kind, rule.business_id, rule.tier, getattr(rule, "per", None)
    return tuple(part or "" for part in parts)


PAGES = ConsolePages(Path(__file__).with_name("templates"), [
    ConsolePage("GET", "/approvals", queue, ("Approvals", "M2 11l3.5 3.5L13 6M10 13.5l1 1L18 6")),
    ConsolePage("GET", "/approvals/new/{kind}", proposals.blank),
    ConsolePage("POST", "/approvals/new/{kind}", proposals.submit,
                form_at="/approvals/new/{kind}"),
    ConsolePage("GET", "/approvals/{approval_id}", show),
    ConsolePage("POST", "/approvals/{approval_id}/approve", approve,
                form_at="/approvals/{approval_id}"),
    ConsolePage("POST", "/approvals/{approval_id}/reject", reject,
                form_at="/approvals/{approval_id}"),
    ConsolePage("POST", "/approvals/{approval_id}/withdraw", withdraw,
                form_at="/approvals/{approval_id}"),
], {"MAKERS": MAKERS, "CHECKERS": CHECKERS, "REVERSIBLE": REVERSIBLE})  # fmt: skip
