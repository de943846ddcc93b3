"""The forms that ask for approval: from what a maker types to a request's payload."""

import re
from collections.abc import Callable
from typing import get_args

from starlette.responses import Response

from ledgerwire.books.actions.approvals import RequestApproval
from ledgerwire.books.actions.controls import MAX_RULES
from ledgerwire.books.fees import Charged
from ledgerwire.books.money import to_decimal
from ledgerwire.books.refusals import not_found
from ledgerwire.gateway.console.forms import Form
from ledgerwire.gateway.console.visit import Visit, see_other
from ledgerwire.gateway.http.errors import Refused
from ledgerwire.wire.console_queries import Glossary, SearchAccounts
from ledgerwire.wire.frames import Json
from ledgerwire.wire.queries import GetMatrix

SUGGESTED_ACCOUNTS = 100
PERCENT_SCALE = 2
"""A basis point is to a per cent as a cent is to a dollar."""

_AMOUNTS = ("flat", "minimum", "maximum")
_TYPED = ("currency", "account_id", "percent", *_AMOUNTS)
_may_be_id = re.compile(r"[0-9A-Fa-f-]{36}").fullmatch
_RULE_FIELD = re.compile(r"payload\.rules\[(\d+)\]\.?(\w*)")


def _reversal(form: Form, glossary: Glossary) -> Json:
    return {"transfer_id": form.text("transfer_id")}


def _adjustment(form: Form, glossary: Glossary) -> Json:
    sign = {"credit": 1, "debit": -1}.get(form.text("direction"))
    if sign is None:
        form.complaints["direction"] = "must be chosen"
    form.require("amount")
    if (account := form.account("account_id", glossary)) is None:
        return {}
    if (amount := form.amount("amount", account.scale)) == 0:
        form.complaints["amount"] = "must not be zero"
    return {"account_id": account.id, "amount": (sign or 0) * (amount or 0)}


def _overdraft(form: Form, glossary: Glossary) -> Json:
    form.require("limit")
    if (account := form.account("account_id", glossary)) is None:
        return {}
    return {"account_id": account.id, "limit": form.amount("limit", account.scale)}


def _matrix(form: Form, glossary: Glossary) -> Json:
    return {"rules": [_rule(form, f"{row}.", glossary) for row in _kept_rows(form)]}


def _rule(form: Form, row: str, glossary: Glossary) -> Json:
    kind, currency = form.text(f"{row}kind"), form.text(f"{row}currency").upper()
    if (rate := form.amount(f"{row}percent", PERCENT_SCALE)) and rate > 100 * 10**PERCENT_SCALE:
        form.complaints[f"{row}percent"] = "must be at most 100"
    if (payee := form.account(f"{row}account_id", glossary)) is None:
        return {}
    if currency and payee.currency != currency:
        form.complaints[f"{row}account_id"] = f"is an account in {payee.currency}"
    terms = {name: form.amount(row + name, payee.scale) for name in _AMOUNTS}
    rule = {"kind": kind, "currency": currency, "account_id": payee.id, "basis_points": rate}
    return {name: value for name, value in (rule | terms).items() if value is not None}


PAYLOADS: dict[str, Callable[[Form, Glossary], Json]] = {
    "reversal": _reversal,
    "adjustment": _adjustment,
    "overdraft": _overdraft,
    "fee_matrix": _matrix,
    "commission_matrix": _matrix,
}


def _filled_rows(form: Form) -> list[int]:
    """A row in which nothing has been typed is no rule."""
    return [
        row for row in range(MAX_RULES) if any(f"{row}.{name}" in form.values for name in _TYPED)
    ]


def _kept_rows(form: Form) -> list[int]:
    return [row for row in _filled_rows(form) if f"{row}.remove" not in form.values]


async def blank(visit: Visit, kind: str) -> Response:
    _check(kind)
    values = {name: text for name, text in visit.query.items() if name.endswith("_id")}
    if kind.endswith("_matrix"):
        values = await _current_rules(visit, kind.removesuffix("_matrix"))
    return await _show(visit, kind, Form(values), 200)


async def submit(visit: Visit, kind: str) -> Response:
    _check(kind)
    form = Form(dict(visit.form))
    if "add_rule" in form.values:
        return await _show(visit, kind, form, 200)
    payload, reason = PAYLOADS[kind](form, await _glossary(visit, form)), form.text("reason")
    if form.complaints:
        return await _show(visit, kind, form, 400)
    try:
        asked = await visit.act(RequestApproval, kind=kind, reason=reason, payload=payload)
    except Refused as refused:
        form.refused(refused)
        for name, (complaint, *_) in (refused.refusal.facts or {}).get("fields", {}).items():
            if name != "payload":
                form.complaints[_field_named(name, form)], form.problem = complaint, None
        return await _show(visit, kind, form, refused.status)
    return see_other(f"/console/approvals/{asked.id}")


def _check(kind: str) -> None:
    if kind not in PAYLOADS:
        raise Refused(not_found("kind of request"))


def _field_named(path: str, form: Form) -> str:
    """The ledger numbers the rules that it was sent, and the form numbers all its rows."""
    if match := _RULE_FIELD.fullmatch(path):
        return f"{_kept_rows(form)[int(match[1])]}.{match[2] or 'kind'}"
    return path.removeprefix("payload.")


async def _current_rules(visit: Visit, name: str) -> dict[str, str]:
    rules = (await visit.ask(GetMatrix, name=name)).rules
    scales = (await visit.look_up((), (rule.currency for rule in rules))).scales
    values: dict[str, str] = {}
    for row, rule in enumerate(rules):
        scale = scales[rule.currency]
        typed = {
            "kind": rule.kind,
            "currency": rule.currency,
            "account_id": rule.account_id,
            "percent": rule.basis_points and to_decimal(rule.basis_points, PERCENT_SCALE),
            "flat": rule.flat and to_decimal(rule.flat, scale),
            "minimum": rule.minimum and to_decimal(rule.minimum, scale),
            "maximum": rule.maximum is not None and to_decimal(rule.maximum, scale),
        }
        values |= {f"{row}.{field}": str(text) for field, text in typed.items() if text}
    return values


async def _glossary(visit: Visit, form: Form) -> Glossary:
    ids = [text for name, text in form.values.items() if name.endswith("account_id")]
    return await visit.look_up(each.lower() for each in ids if _may_be_id(each))


async def _show(visit: Visit, kind: str, form: Form, status: int) -> Response:
    rows = _filled_rows(form)
    spare = [row for row in range(MAX_RULES) if row not in rows][:1]
    suggested = await visit.ask(SearchAccounts, limit=SUGGESTED_ACCOUNTS)
    return visit.show(
        "proposal",
        status,
        kind=kind,
        kinds=list(PAYLOADS),
        charged=[(each, each.capitalize()) for each in get_args(Charged)],
        filled=rows,
        rows=rows + spare,
        form=form,
        glossary=await _glossary(visit, form),
        suggested=suggested.items,
    )
