"""Asking and deciding, through the forms."""

from functools import partial

import trio

from ledgerwire.features.controls.rules.matrices import MAX_RULES
from ledgerwire.features.payments.rules.journals import MAX_LEGS
from ledgerwire.web.console.formats import MINUS
from tests.features.accounting.test_month_end import own
from tests.support.console import signed_in
from tests.support.fault_relay import HARMLESS, LOSE_REPLY


async def pair(api):
    return await signed_in(api, "maker"), await signed_in(api, "checker")


async def approve(checker, asked):
    decided = await checker.press(await checker.open(asked.url), "Approve")
    assert "What changed" in decided.text
    return decided


def rule(row, **fields):
    return {f"{row}.{name}": text for name, text in ({"kind": "transfer"} | fields).items()}


def legs(source, destination, amount):
    debit = {"0.account_id": source, "0.debit": amount}
    return debit | {"1.account_id": destination, "1.credit": amount}


async def test_an_adjustment_is_exact_and_counts_once_however_often_sent(api, autojump_clock):
    account, (maker, checker) = await api.account(5, name="Reserve"), await pair(api)
    form = await maker.open("/approvals/new/adjustment", account_id=account)
    send = partial(maker.press, form, "Request approval", reason="Found")
    asked, again = await api.rig.together(*[partial(send, amount="318,690,858,910,813.69")] * 2)
    assert asked.url == again.url
    assert asked.rows == [
        [
            "suspense:NGN",
            f"{MINUS}318,690,858,910,813.69 NGN",
            "0.00",
            f"{MINUS}318,690,858,910,813.69",
        ],
        [f"Reserve {account}", "+318,690,858,910,813.69 NGN", "0.05", "318,690,858,910,813.74"],
    ]
    assert "sent before with other values" in (await send(amount="1")).text
    (queued,) = (await checker.open("/approvals")).rows
    assert queued[1].startswith("Pay 318,690,858,910,813.69 NGN to Reserve")
    assert await api.balances(account) == [5]

    decision = partial(checker.press, await checker.open(asked.url), "Approve")
    for decided in [*await api.rig.together(decision, decision), await decision()]:
        assert (decided.status, decided.rows) == (200, asked.rows)
    assert await api.balances(account) == [31869085891081374]


async def test_a_reversal_shows_its_obstacle_and_can_be_tried_again(api, autojump_clock):
    a, b, c = await api.account(100), await api.account(), await api.account()
    paid, (maker, checker) = (await api.transfer(a, b, 100)).data["id"], await pair(api)
    assert f"reversal?transfer_id={paid}" in (await maker.open(f"/journals/{paid}")).source
    asked = await maker.request("reversal", transfer_id=paid.upper())
    seen = await checker.open(asked.url)

    await api.transfer(b, c, 1)
    refused = await checker.press(seen, "Approve", note="Checked")
    assert refused.status == 422
    assert "cannot be approved as things stand" in refused.text
    await api.transfer(c, b, 1)
    assert "Note Checked" in (await checker.press(refused, "Approve")).text
    assert await api.balances(a, b) == [100, 0]
    assert "has been reversed" in (await maker.open(f"/journals/{paid}")).text


async def test_an_overdraft_is_granted_and_its_end_rejected(api, autojump_clock):
    account, (maker, checker) = await api.account(currency="KWD"), await pair(api)
    granted = await approve(
        checker, await maker.request("overdraft", account_id=account, limit="1.5")
    )
    assert granted.rows[0][1:] == ["0.000", "0.000", "1.500 KWD"]
    ending = await checker.open(
        (await maker.request("overdraft", account_id=account, limit="0")).url
    )
    assert "Rejected Limit of 0.000 KWD" in (await checker.press(ending, "Reject")).text
    assert (await checker.press(ending, "Approve")).status == 409
    assert (await api.get(f"accounts/{account}")).data["overdraft_limit"] == 1500
    assert ["account.overdraft_limit", "0.000", "1.500"] in (await maker.open("/audit")).rows


async def test_a_matrix_is_edited_rule_by_rule(api, autojump_clock):
    naira, yen, (maker, checker) = (
        await api.account(),
        await api.account(currency="JPY"),
        await pair(api),
    )
    for name in ("fee", "commission"):
        first = rule(0, currency="ngn", account_id=naira, flat="1.5", percent="0.25", maximum="0")
        longer = await maker.press(
            await maker.open(f"/approvals/new/{name}_matrix"), "Add another rule", first
        )
        second = rule(1, kind="debit", currency="JPY", account_id=yen, minimum="1,000")
        await approve(checker, await maker.press(longer, "Request approval", second, reason="r"))
        assert (await api.get(f"matrices/{name}")).data["rules"] == [
            {"kind": "transfer", "currency": "NGN", "account_id": naira}
            | {"flat": 150, "basis_points": 25, "maximum": 0},
            {"kind": "debit", "currency": "JPY", "account_id": yen, "minimum": 1000},
        ]

    edited = await maker.request("fee_matrix", {"0.percent": "1", "1.remove": "on"})
    assert [row[:5] for row in edited.rows] == [
        ["JPY debits Removed", "0", "0.00%", "1,000", "none"],
        ["NGN transfers Changed", "1.50", "0.25% 1.00%", "0.00", "0.00"],
    ]
    assert "version 1 → 2" in edited.text


async def test_saving_a_matrix_keeps_whom_each_rule_is_for(api, autojump_clock):
    account, (maker, checker) = await api.account(), await pair(api)
    plain = {"kind": "transfer", "currency": "NGN", "account_id": account, "flat": 5}
    for name, more in (("commission", {}), ("fee", {"paid_by": "payee"})):
        rules = [plain, plain | {"business_id": "acme", "tier": "gold"} | more]
        await api.approved(f"{name}_matrix", rules=rules)
        await approve(checker, await maker.request(f"{name}_matrix"))
        saved = (await api.get(f"matrices/{name}")).data
        assert (saved["version"], saved["rules"]) == (2, rules)

    edited = await maker.request("fee_matrix", {"0.tier": "Basic", "1.paid_by": "payer"})
    assert [(row[0], row[5]) for row in edited.rows] == [
        ("NGN transfers Removed", "Payer"),
        ("NGN transfers Added tier basic", "Payer"),
        ("NGN transfers Changed business acme, tier gold", "Payee Payer"),
    ]


async def test_the_largest_matrix_fits_its_form(api, autojump_clock):
    account, maker = await api.account(), await signed_in(api, "maker")
    full = {"kind": "transfer", "currency": "NGN", "account_id": account, "business_id": "acme"}
    full |= dict.fromkeys(("flat", "basis_points", "minimum", "maximum"), 1) | {"paid_by": "payee"}
    rules = [full | {"tier": f"tier-{row}"} for row in range(MAX_RULES)]
    await api.approved("fee_matrix", rules=rules)
    form = await maker.open("/approvals/new/fee_matrix")
    assert "at most 500" in form.text
    ticked = {f"{row}.remove": "on" * (row > 0) for row in range(MAX_RULES)}
    saved = await maker.press(form, "Request approval", ticked, reason="r")
    assert (saved.text.count("Unchanged"), saved.text.count("Removed")) == (1, MAX_RULES - 1)


async def test_limits_are_typed_in_major_units_and_zero_is_a_limit(api, autojump_clock):
    await api.account()
    maker, checker = await pair(api)
    daily = rule(0, currency="kwd", tier="basic", per="day", max_total="1,000.5", max_count="0")
    single = rule(1, kind="credit", currency="JPY", business_id="acme", max_amount="7")
    typed = daily | single | rule(2, currency="USD", max_balance="0") | rule(3, currency="EUR")
    await approve(checker, await maker.request("limit_matrix", typed))
    assert (await api.get("matrices/limit")).data["rules"] == [
        {"kind": "transfer", "currency": "KWD", "tier": "basic", "per": "day"}
        | {"max_total": 1000500, "max_count": 0},
        {"kind": "credit", "currency": "JPY", "business_id": "acme", "max_amount": 7},
        {"kind": "transfer", "currency": "USD", "max_balance": 0},
        {"kind": "transfer", "currency": "EUR"},
    ]
    assert (await maker.request("limit_matrix", {"0.max_count": "2000"})).rows == [
        ["EUR transfers Unchanged", "none", "none", "none", "none"],
        ["JPY credits Unchanged business acme", "7", "none", "none", "none"],
        ["KWD transfers in a day Changed tier basic", "none", "none", "0 2,000", "1,000.500"],
        ["USD transfers Unchanged", "none", "0.00", "none", "none"],
    ]
    trail = (await checker.open("/audit")).rows
    assert ["approval.payload.rules[1].max_total", "1,000.500"] in trail


async def test_a_journal_takes_ids_names_and_system_accounts(api, autojump_clock):
    yen, named = await api.account(currency="JPY"), await api.account(500, external_id="User-17")
    maker, checker = await pair(api)
    form = await maker.open("/approvals/new/journal")
    form = await maker.press(form, "Add another leg", legs("@acme:User-17", "suspense:NGN", "1.5"))
    more = {"2.account_id": "external:JPY", "2.debit": "1,000", "3.account_id": yen.upper()}
    short = await maker.press(form, "Request approval", more | {"3.credit": "999"}, reason="r")
    assert (short.status, "The credits in JPY are 1 short." in short.text) == (400, True)
    asked = await maker.press(short, "Request approval", {"3.credit": "1000"}, description="Seen")
    assert "Post 4 legs" in asked.text
    assert "Description Seen" in asked.text
    amounts = [f"{MINUS}1.50 NGN", "+1.50 NGN", f"{MINUS}1,000 JPY", "+1,000 JPY"]
    assert [row[1] for row in (await approve(checker, asked)).rows] == amounts
    assert await api.balances(named, yen) == [350, 1000]
    assert "at least two legs" in (await maker.request("journal")).text


async def test_the_longest_journal_fits_its_form_and_a_longer_is_refused(api, autojump_clock):
    account, maker = await api.account(), await signed_in(api, "maker")
    for count, shown in ((MAX_LEGS, "Post 100 legs"), (MAX_LEGS + 1, "2 to 100 items")):
        typed = {"0.account_id": "suspense:NGN", "0.debit": str(count - 1)}
        for row in range(1, count):
            typed |= {f"{row}.account_id": account, f"{row}.credit": "1"}
        assert shown in (await maker.request("journal", typed)).text


async def test_a_journal_that_cannot_be_posted_still_shows_its_legs(api, autojump_clock):
    account = await api.account(name="Ada", external_id="ada")
    asker, checker = await api.staff("maker"), await signed_in(api, "checker")
    overdrawn = [
        {"account_id": "suspense:NGN", "amount": 150},
        {"account_id": "@acme:ada", "amount_decimal": "-1.5"},
    ]
    senseless = [{"account_id": account, "asset_code": "USD"}, {"account_id": "x" * 300}]
    bank = await own(api, "Assets:Bank", "bank")
    paid_out = [{"account_id": bank, "amount": 150}, overdrawn[1]]
    ada = [f"Ada {account}", f"{MINUS}1.50 NGN"]
    for asked_for, rows in (
        (paid_out, [[f"Assets:Bank {bank}", "+1.50 NGN credit: out of the bank"], ada]),
        (overdrawn, [["suspense:NGN", "+1.50 NGN"], ada]),
        (senseless, [[f"Ada {account}", "not valid"], ["x" * 300, "not valid"]]),
    ):
        payload = {"legs": asked_for}
        asked = await asker.post("approvals", kind="journal", reason="r", payload=payload)
        page = await checker.open(f"/approvals/{asked.data['id']}")
        assert "cannot be approved as things stand" in page.text
        assert page.rows == (await checker.press(page, "Reject")).rows == rows
    assert [row[1] for row in (await checker.open("/approvals", state="ALL")).rows] == [
        "Post 2 legs",
        f"Move 1.50 NGN from Ada …{account[-6:]} to suspense:NGN",
        f"Debit Ada …{account[-6:]} and credit Assets:Bank …{bank[-6:]} by 1.50 NGN",
    ]
    assert (await checker.open("/audit")).status == 200


async def test_what_is_wrong_is_said_beside_its_field(api, autojump_clock):
    account, maker = await api.account(), await signed_in(api, "maker")
    mine, naira = {"account_id": account}, {"currency": "NGN", "account_id": account}
    for kind, typed, field, complaint in (
        ("adjustment", mine | {"amount": "1,50"}, "amount", "such as 1,250.00"),
        ("adjustment", mine | {"amount": "1.005"}, "amount", "at most 2 decimal places"),
        ("adjustment", mine | {"amount": "0.00"}, "amount", "must not be zero"),
        (
            "adjustment",
            {"account_id": "suspense:NGN\0", "amount": "1"},
            "account_id",
            "is not the id",
        ),
        ("overdraft", mine, "limit", "is required"),
        ("overdraft", mine | {"limit": "1", "reason": "x" * 1001}, "reason", "at most 1000"),
        ("reversal", {"transfer_id": "7"}, "transfer_id", "must be a UUID"),
        ("fee_matrix", rule(0, **naira, percent="100.01"), "0.percent", "at most 100"),
        ("fee_matrix", rule(0, **mine, currency="USD"), "0.account_id", "an account in NGN"),
        ("fee_matrix", rule(3, **naira, minimum="2", maximum="1"), "3.maximum", "at least"),
        ("fee_matrix", rule(0, **naira) | rule(5, **naira), "5.kind", "same payments"),
        ("fee_matrix", rule(2, **naira, business_id="nobody"), "2.business_id", "no business"),
        ("fee_matrix", rule(0, **naira, tier="a b"), "0.tier", "letters, digits"),
        ("limit_matrix", rule(0, currency="ZZZ"), "0.currency", "nor a registered asset"),
        ("limit_matrix", rule(0, tier="gold"), "0.currency", "is required"),
        ("limit_matrix", rule(4, currency="NGN", max_total="1"), "4.per", "is needed"),
        ("limit_matrix", rule(0, currency="NGN", max_count="1.5"), "0.max_count", "whole number"),
        ("journal", legs(account, "@acme:nobody", "1"), "1.account_id", "of any account"),
        ("journal", legs("@\0", account, "1"), "0.account_id", "of any account"),
        ("journal", legs("suspense:ZZZ", account, "1"), "0.account_id", "of any account"),
        ("journal", legs(account, account, "1") | {"0.credit": "1"}, "0.debit", "not both"),
        ("journal", legs(account, account, "1") | {"1.credit": "0"}, "1.credit", "not be zero"),
    ):
        page = await maker.request(kind, typed)
        marked = [found["name"] for _, found in page.elements if "aria-invalid" in found]
        assert (page.status, marked) == (400, [field])
        assert complaint in page.text
        assert page.submission("Request approval")[1].items() >= typed.items()
    assert (await maker.open("/approvals")).rows == []

    missing = await maker.request("reversal", transfer_id=account)
    assert "There is no such transfer" in missing.text
    paid = (await api.post(f"accounts/{account}/credits", amount=1, reference="r")).data["id"]
    assert "Pending" in (await maker.press(missing, "Request approval", transfer_id=paid)).text


async def test_requests_made_over_the_api_are_shown_too(api, autojump_clock):
    account, asker = await api.account(), await api.staff("maker")
    unknown = {"kind": "credit", "currency": "zzz", "account_id": account.upper(), "flat": 7}
    cap = {"kind": "debit", "currency": "usd", "max_amount": 7}
    checker = await signed_in(api, "checker")
    for kind, payload, shown in (
        ("adjustment", {"account_id": account.upper(), "amount_decimal": "-1.5"}, "Take 1.50 NGN"),
        ("fee_matrix", {"rules": [unknown]}, "ZZZ credits 7 minor units"),
        ("limit_matrix", {"rules": [cap]}, "USD debits Added 0.07 none"),
    ):
        asked = await asker.post("approvals", kind=kind, reason="r", payload=payload)
        assert shown in (await checker.open(f"/approvals/{asked.data['id']}")).text
    assert ["approval.payload.amount", f"{MINUS}1.5"] in (await checker.open("/audit")).rows


async def test_each_role_is_offered_and_allowed_only_its_own_part(api, autojump_clock):
    asked = await (await signed_in(api, "admin")).request("fee_matrix")
    for role, may_ask in {"admin": True, "maker": True, "auditor": False}.items():
        browser = await signed_in(api, role)
        page = await browser.open(asked.url)
        assert "Approve" not in page.buttons
        form = await browser.open("/approvals/new/fee_matrix")
        assert ("Request approval" in form.buttons) == may_ask

        guards = page.submission("Sign out")[1]
        for verb in ("approve", "reject"):
            assert (await browser.fetch("POST", f"{asked.url}/{verb}", guards)).status == 403
        forced = await browser.fetch("POST", form.url, guards | {"reason": "r"})
        assert forced.status == (200 if may_ask else 403)
    assert (await api.get("matrices/fee")).data["version"] == 0


async def test_a_lost_answer_is_owned_up_to_and_sending_again_is_safe(api, autojump_clock):
    account, maker = await api.account(), await signed_in(api, "maker")
    form = await maker.open("/approvals/new/overdraft", account_id=account)
    api.rig.to_ledger.plan("API", HARMLESS, LOSE_REPLY)  # the account is looked up first
    lost = await maker.press(form, "Request approval", limit="5", reason="two\r\nlines")
    assert lost.status == 503
    assert "may or may not have taken effect" in lost.text

    await api.rig.nodes["ledger"].stop()
    await trio.sleep(5)
    still_down = await maker.press(lost, "Send it again")
    assert "may or may not have taken effect" in still_down.text
    await api.rig.start("ledger")
    await trio.sleep(5)
    assert len((await maker.open("/approvals")).rows) == 1
    assert "Pending" in (await maker.press(still_down, "Send it again")).text
    assert len((await maker.open("/approvals")).rows) == 1


async def test_the_suspense_account_is_a_link_only_once_it_exists(api, autojump_clock):
    account, (maker, _) = await api.account(), await pair(api)
    asked = await maker.request("adjustment", account_id=account, amount="1")
    address = "/console/accounts/suspense:NGN"
    assert asked.rows[0][0] == "suspense:NGN"
    assert address not in [link["href"] for link in asked.all("a")]
    await api.approved("adjustment", account_id=account, amount=1)
    assert address in [link["href"] for link in (await maker.open(asked.url)).all("a")]
