"""Each reader is shown what is true, and no more than concerns it."""

import json

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st

from ledgerwire.books.money import apportion
from tests.support.http import open_api, unique


async def post_legs(caller, *legs):
    named = [{"account_id": account, "amount": amount} for account, amount in legs]
    return await caller.post("journals", key=unique(), asset_code="NGN", legs=named)


async def legs_seen_by(reader, journal):
    legs = (await reader.get(f"journals/{journal}")).data["legs"]
    return [(leg["account_id"], leg["amount"]) for leg in legs]


async def test_a_reversal_shows_wherever_its_original_does(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(100), await api.account()
        hold = (await api.hold(a, b, 10, reference="order")).data["id"]
        paid = (await api.post(f"holds/{hold}/capture")).data["transfer_id"]
        assert "reversed_by" not in (await api.get(f"transfers/{paid}")).data
        reversal = (await api.approved("reversal", transfer_id=paid)).data["effect"]["journal_id"]
        shown = [
            (await api.get(f"transfers/{paid}")).data,
            (await api.get("transfers", reference="order")).data,
            (await api.get(f"journals/{paid}")).data,
            (await api.get(f"holds/{hold}")).data,
            (await api.get(f"accounts/{a}/holds")).data[0],
            (await api.get(f"accounts/{b}/transfers")).data[0],
            (await api.get(f"accounts/{b}/ledger-entries")).data[1],
        ]
        assert [each["reversed_by"] for each in shown] == [reversal] * len(shown)
        assert shown[0]["status"] == "COMPLETED"


async def test_no_statement_shows_money_that_nobody_paid(location, autojump_clock):
    async with open_api(location) as api:
        payer, empty, other = await api.account(100), await api.account(), await api.account()
        huge = 10**12
        for legs in (
            [(empty, huge), (empty, -huge)],
            [(empty, -huge), (empty, huge)],
            [(empty, huge), (other, -huge), (other, huge), (empty, -huge)],
            [(payer, -1), (empty, huge), (empty, -huge), (other, 1)],
            [(payer, 100), (payer, -100)],
        ):
            assert (await post_legs(api, *legs)).error == (422, "SAME_ACCOUNT"), legs
        assert (await api.get(f"accounts/{empty}/ledger-entries")).data == []
        passed_on = await post_legs(api, (payer, -60), (empty, 60), (empty, -50), (other, 50))
        cash_back = await post_legs(api, (payer, -40), (payer, 5), (other, 35))
        assert (passed_on.status, cash_back.status) == (201, 201)


async def test_a_payee_sees_its_own_legs_and_who_paid(location, autojump_clock):
    async with open_api(location) as api:
        buyer, one, two = [await api.business(name) for name in ("buyer", "one", "two")]
        wallet = await api.account(100_000, business="buyer")
        first, second = await api.account(business="one"), await api.account(business="two")
        legs = [(wallet, -98_765), (first, 11_111), (second, 87_654)]
        journal = (await post_legs(buyer, *legs)).json["transfer_id"]
        assert await legs_seen_by(buyer, journal) == await legs_seen_by(api, journal) == legs
        assert await legs_seen_by(one, journal) == [(wallet, -11_111), (first, 11_111)]
        assert await legs_seen_by(two, journal) == [(wallet, -87_654), (second, 87_654)]
        await api.approved("reversal", transfer_id=journal)
        for path in ("events", "audit"):
            told = (await one.get(path)).body.decode()
            assert "11111" in told
            assert [each for each in (second, ":87654", "98765,") if each in told] == []


@given(st.integers(0, 10**18), st.lists(st.integers(1, 10**18), min_size=1, max_size=8))
def test_shares_sum_exactly_and_are_within_one_of_fair(amount, weights):
    shares = apportion(amount, weights)
    assert sum(shares) == amount
    for share, weight in zip(shares, weights, strict=True):
        assert abs(share * sum(weights) - amount * weight) < sum(weights)


async def test_a_key_that_may_not_read_learns_no_balance(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(7_654_321), await api.account()
        rule = {"kind": "transfer", "currency": "NGN", "flat": 2, "account_id": b}
        await api.approved("fee_matrix", rules=[rule])
        reader, blind = await api.business("acme"), await api.business("acme", scopes=["admin"])
        assert (
            b"76543"
            in (await reader.request("PATCH", f"accounts/{a}", {"name": "x"}, key="k")).body
        )
        for key in ("k", None):
            renamed = await blind.request("PATCH", f"accounts/{a}", {"name": "x"}, key=key)
            assert renamed.data["name"] == "x"
            assert b"76543" not in renamed.body
        posted = await post_legs(await api.business("acme", scopes=["transfer"]), (a, -1), (b, 1))
        assert posted.json["fees"][0]["amount"] == -2
        assert b"balance" not in posted.body


@pytest.mark.parametrize("path", ["events", "audit"])
async def test_a_holds_lines_are_true_and_show_its_fee_to_the_payer(location, autojump_clock, path):
    async def expiry_as_told_to(reader):
        [lines, *_] = (await reader.get(path)).json["data"].values()
        return next(line for line in lines if "hold.expired" in line.values())

    async with open_api(location) as api:
        payer, payee = await api.business("payer"), await api.business("payee")
        a, b = await api.account(100, business="payer"), await api.account(business="payee")
        rule = {"kind": "transfer", "currency": "NGN", "flat": 3, "account_id": a}
        await api.approved("fee_matrix", rules=[rule])
        await payer.hold(a, b, 10, expires_in=1)
        await trio.sleep(2)
        lines = [await expiry_as_told_to(reader) for reader in (api, payer, payee)]
        assert ['"fee": 3' in json.dumps(line) for line in lines] == [True, True, False]
        assert {line.get("actor", "system") for line in lines} == {"system"}


async def split_at_the_payees_cost(api):
    """A payment of 1000 and 9000 to two businesses, each of which pays a fee of a tenth."""
    payer, revenue = await api.account(10_000), await api.account()
    small, large = await api.account(business="small"), await api.account(business="large")
    rule = {"kind": "transfer", "currency": "NGN", "basis_points": 1000, "paid_by": "payee"}
    await api.approved("fee_matrix", rules=[rule | {"account_id": revenue}])
    paid = await post_legs(api, (payer, -10_000), (small, 1000), (large, 9000))
    return paid.json["transfer_id"], (payer, small, large, revenue)


async def test_a_refunded_fee_goes_to_the_payee_that_gives_back(location, autojump_clock):
    async with open_api(location) as api:
        paid, accounts = await split_at_the_payees_cost(api)
        _, small, large, _ = accounts
        for parts, balances in (
            ({small: 500, large: 10}, [510, 450, 8091, 949]),
            ({small: 500}, [1010, 0, 8091, 899]),
            ({large: 8990}, [10_000, 0, 0, 0]),
        ):
            legs = [{"account_id": each, "amount": part} for each, part in parts.items()]
            refund = await api.post(
                "refunds", transfer_id=paid, reference=unique(), legs=legs, refund_fee=True
            )
            assert (refund.status, await api.balances(*accounts)) == (201, balances)


async def test_a_payee_that_is_only_repaid_its_fee_sees_no_other_payee(location, autojump_clock):
    async with open_api(location) as api:
        paid, (_, small, large, _) = await split_at_the_payees_cost(api)
        seller, legs = await api.business("small"), [{"account_id": small, "amount": 1000}]
        await api.post(f"accounts/{small}/credits", amount=100, reference="top-up")
        await seller.post("refunds", transfer_id=paid, reference="r", legs=legs)
        reversal = (await api.approved("reversal", transfer_id=paid)).data["effect"]["journal_id"]
        assert await legs_seen_by(seller, reversal) == [(small, 100)]
        for path in ("events", "audit", "journals"):
            told = (await seller.get(path)).body.decode()
            assert (reversal in told, large in told) == (True, False)
