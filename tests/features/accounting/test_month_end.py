from contextlib import closing
from functools import partial

import pytest

from ledgerwire.books.actions import ALL_SCOPES, Act, Caller
from ledgerwire.books.shapes import parse
from ledgerwire.books.times import DAY
from ledgerwire.features.payments.rules.transfers import Transfer
from ledgerwire.settings import BadSetting
from ledgerwire.store import database
from ledgerwire.store.errors import GuardRefused
from tests.support.direct import open_direct
from tests.support.http import open_api, payment, unique

CLOSED = 422, "PERIOD_CLOSED"


async def own(api, category, kind="own", **fields):
    named = {"name": category, "category": category, "kind": kind}
    return (await api.post("accounts", currency="NGN", **named, **fields)).data["id"]


async def report(api, name, **query):
    query = {key.rstrip("_"): value for key, value in query.items()}
    return (await api.get(f"reports/{name}", currency="NGN", **query)).data


def sides(trial):
    assert trial["debit"] == trial["credit"]
    return {row["category"]: row["credit"] - row["debit"] for row in trial["rows"]}


async def test_a_late_item_lands_in_its_own_month(location, autojump_clock):
    async with open_api(location) as api:
        await own(api, "Assets:Bank", "bank", external_id="bank")
        fees = await own(api, "Income:Fees:Cards")
        a, b = await api.account(), await api.account()
        rule = {"kind": "transfer", "currency": "NGN", "flat": 10, "account_id": fees}
        await api.approved("fee_matrix", rules=[rule])
        await api.post(
            f"accounts/{a}/credits", amount=1000, reference="in", bank_account_id="@bank"
        )
        late = await api.transfer(a, b, 300, effective_at="2026-11-30", reference="late")
        assert late.data["effective_at"] == "2026-11-30T00:00:00.000000Z"
        assert (await api.transfer(a, b, 300, reference="late")).status == 409

        assert sides(await report(api, "trial-balance", as_of="2026-11-30")) == {
            "Assets:Overdrafts": -310, "Liabilities:Customers": 300, "Income:Fees:Cards": 10,
        }  # fmt: skip
        sheet = await report(api, "balance-sheet")
        assert (sheet["assets"], sheet["liabilities"], sheet["equity"]) == (1000, 990, 10)
        income = await report(api, "income-statement", by="month")
        assert [each["net_income"] for each in income["periods"]] == [10, 0, 0]
        assert [row["category"] for row in income["rows"]] == [
            "Income",
            "Income:Fees",
            "Income:Fees:Cards",
        ]
        assert (await report(api, "volume", to="2026-12-31"))["rows"] == [
            {"day": "2026-11-30", "kind": "transfer", "count": 1, "sum": 300, "fees": 10}
        ]
        balance = partial(api.get, f"accounts/{b}/balance")
        assert (await balance(effective_at="2026-11-30")).json["balance"] == 300
        assert (await balance(at="2026-11-30")).json["balance"] == 0
        statement = (await api.get(f"accounts/{a}/statement")).data
        assert [each["running_balance"] for each in statement["entries"]] == [-300, -310, 690]


async def test_who_may_back_date_and_use_the_operators_accounts(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        acme = await api.business("acme", scopes=list(ALL_SCOPES[:4]))
        await api.business("acme", scopes=list(ALL_SCOPES))
        trusted = await api.business("acme", scopes=["transfer", "backdate"])
        bank, a, b = (
            await own(api, "Assets:Bank", "bank"),
            await api.account(99),
            await api.account(),
        )
        assert (await acme.transfer(a, b, 1, effective_at="2027-01-01")).status == 403
        assert (await trusted.transfer(a, b, 1, effective_at="2027-01-15")).status == 200
        for never in ("2027-01-16", "1960-01-01T00:00:00Z"):
            assert (await api.transfer(a, b, 1, effective_at=never)).fields == ["effective_at"]

        for hidden in (
            await acme.get(f"accounts/{bank}/statement"),
            await acme.transfer(a, bank, 1),
        ):
            assert hidden.status == 404
        for refused in (
            await acme.post(f"accounts/{a}/debits", amount=1, reference="r", bank_account_id=bank),
            await acme.patch(f"accounts/{a}", category="Income:Mine"),
            await acme.post("accounts", currency="NGN", kind="own", name="n", category="Assets:A"),
            await acme.get("reports/trial-balance", currency="NGN"),
        ):
            assert refused.status == 403
        assert [each["id"] for each in (await api.get("accounts", kind="bank")).data] == [bank]

        with open_direct(sqlite_location, names=()) as direct:
            for ends in (bank, a), (a, bank):
                act = Act(parse(Transfer, payment(*ends, 1)), Caller("key k", scopes=("transfer",)))
                assert direct.run(act).problem["code"] == "FORBIDDEN"
        limit = {"kind": "credit", "currency": "NGN", "max_amount": 5}
        await api.approved("limit_matrix", rules=[limit])
        assert (await api.transfer(bank, a, 6)).error == (422, "LIMIT_EXCEEDED")
        paid = (await api.transfer(bank, a, 5)).data["id"]
        assert (await acme.post("refunds", transfer_id=paid, reference="back")).status == 403
        hold = (await api.hold(a, await own(api, "Income:Fees"), 1)).data["id"]
        assert (await acme.post(f"holds/{hold}/adjust", amount=2)).status == 403
        assert await api.balances(bank) == [-5]


@pytest.mark.parametrize(("paid_by", "balances"), [("payer", [390, 600]), ("payee", [400, 590])])
async def test_a_pending_payout(location, autojump_clock, paid_by, balances):
    async with open_api(location) as api:
        acme, a = await api.business("acme"), await api.account(1000)
        bank, fees = await own(api, "Assets:Bank", "bank"), await own(api, "Income:Fees")
        debit = {"kind": "debit", "currency": "NGN"}
        price = {"flat": 10, "account_id": fees, "paid_by": paid_by}
        await api.approved("fee_matrix", rules=[debit | price])
        await api.approved("limit_matrix", rules=[debit | {"per": "day", "max_total": 700}])
        place = partial(
            api.post, "holds", source_account_id=a, bank_account_id=bank, currency="NGN"
        )
        hold = f"holds/{(await place(amount=600, reference='out')).data['id']}"
        assert (await place(amount=101, reference="more")).error == (422, "LIMIT_EXCEEDED")
        assert (await acme.post(f"{hold}/void")).status == 403

        paid = (await api.post(f"{hold}/capture", effective_at="2027-01-14")).data["transfer_id"]
        assert (await api.get(f"journals/{paid}")).data["kind"] == "withdrawal"
        assert await api.balances(a, bank) == balances


async def test_a_closed_period_never_changes(location, autojump_clock):
    async with open_api(location, timezone="Europe/Paris") as api:
        a, b = await api.account(1000), await api.account()
        pay = partial(api.transfer, a, b, 100, effective_at="2026-12-31T22:59:59Z")
        paid, hold = await pay(reference="december"), (await api.hold(a, b, 1)).data["id"]
        before = await report(api, "trial-balance", as_of="2026-12-31")
        assert before["as_of"] == "2026-12-31T23:59:59.999999+01:00"
        close = (await api.approved("period_close", through="2026-12-31")).data["effect"]["after"]
        assert close["trial_balances"] == {"NGN": before["rows"]}

        then = {"effective_at": "2026-12-31"}
        legs = [{"account_id": a, "amount": -1}, {"account_id": b, "amount": 1}]
        for refused in (
            await pay(),
            await api.post("transfers/batch", transfers=[payment(a, b, 1)], atomic=True, **then),
            await api.post(f"accounts/{a}/credits", amount=1, reference=unique(), **then),
            await api.post(f"holds/{hold}/capture", **then),
            await api.approved("journal", legs=legs, **then),
            await api.patch(f"accounts/{b}", category="Income:Other"),
            await api.approved("period_close", through="2026-11-30"),
        ):
            assert refused.error == CLOSED
        assert (await pay(reference="december")).body == paid.body
        assert (await pay(effective_at="2026-12-31T23:00:00Z")).status == 200
        assert (await api.post("refunds", transfer_id=paid.data["id"], reference="r")).status == 201
        assert (await api.patch(f"accounts/{b}", category="Liabilities:Sellers")).status == 200
        assert await report(api, "trial-balance", as_of="2026-12-31") == before
        assert "Liabilities:Sellers" in sides(await report(api, "trial-balance"))

        with (
            closing(database.connect(location, "write")) as db,
            pytest.raises(GuardRefused, match="closed"),
        ):
            db.execute("""INSERT INTO journals (seq, id, kind, reference, created_at,
                                                principal_legs, salt, hash, effective_at)
                          SELECT seq + 1, 'x', 'transfer', '', time, 2, 0, hash, 5 FROM head""")
        await api.rig.nodes["ledger"].stop()
        with pytest.RaisesGroup(BadSetting, allow_unwrapped=True, flatten_subgroups=True):
            await api.rig.start("ledger", timezone="UTC")


async def test_reopening_undoes_one_close(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        a, b = await api.account(1000), await api.account()
        maker, checker = await api.staff("maker"), await api.staff("checker")
        ask = partial(maker.post, "approvals", reason="why")
        today = await ask(kind="period_close", payload={"through": "2027-01-15"})
        assert today.fields == ["payload.through"]
        for through in ("2026-11-30", "2026-12-31"):
            await api.approved("period_close", through=through)
        both = [(await ask(kind="period_reopen", payload={})).data["id"] for _ in range(2)]
        replies = [await checker.post(f"approvals/{each}/approve") for each in both]
        assert [each.status for each in replies] == [200, 409]
        assert (await api.transfer(a, b, 1, effective_at="2026-12-01")).status == 200
        assert (await api.transfer(a, b, 1, effective_at="2026-11-30")).error == CLOSED
        api.rig.clock_offset += DAY
        assert (await api.approved("period_close", through="2027-01-15")).status == 200
        assert len((await api.get("closes")).data) == 3


async def test_a_balance_with_no_currency_is_told_why_it_has_no_category(
    sqlite_location, autojump_clock
):
    async with open_api(sqlite_location) as api:
        refused = await api.patch("accounts/ops_float", category="Assets:Float")
        assert refused.json["message"].endswith("an operational balance that has a currency")
