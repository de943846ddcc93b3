from functools import partial

import pytest

from ledgerwire.books.fields import MAX_MONEY
from ledgerwire.books.times import DAY
from ledgerwire.wire.network import Address
from tests.support.http import Client, open_api, payment, unique
from tests.support.rig import reconcile

EXCEEDED = 422, "LIMIT_EXCEEDED"


def rule(kind="transfer", **terms):
    return {"kind": kind, "currency": "NGN", **terms}


async def set_limits(api, *rules):
    assert (await api.approved("limit_matrix", rules=list(rules))).status == 200


async def used(api, account):
    limits = (await api.get(f"accounts/{account}/limits")).data
    return [(each["used_count"], each["used_total"]) for each in limits]


def every_way_to_pay(api, a, b, amount):
    legs = [(a, -1), (a, 1 - amount), (b, amount)]
    ends = {"sources": [{"account_id": a}], "destinations": [{"account_id": b, "remainder": True}]}
    return [
        partial(api.transfer, a, b, amount),
        partial(api.hold, a, b, amount),
        partial(api.post, "transfers/batch", transfers=[payment(a, b, amount)], atomic=True),
        partial(api.post, "payments", currency="NGN", reference=unique(), amount=amount, **ends),
        partial(
            api.post,
            "journals",
            key=unique(),
            asset_code="NGN",
            legs=[{"account_id": each, "amount": part} for each, part in legs],
        ),
    ]


async def test_every_route_counts_and_none_gets_past(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(10_000), await api.account()
        await set_limits(api, rule(per="day", max_total=500, max_amount=100))
        for pay in every_way_to_pay(api, a, b, 101):
            refused = await pay()
            assert (refused.error, refused.json["details"]["limit"]) == (EXCEEDED, "max_amount")
        for pay in every_way_to_pay(api, a, b, 99):
            assert (await pay()).status < 300
        assert await used(api, a) == [(5, 495)]
        for pay in every_way_to_pay(api, a, b, 6):
            refused = await pay()
            assert (refused.error, refused.json["details"]["remaining"]) == (EXCEEDED, 5)
        assert refused.json["details"]["resets_at"] == "2027-01-16T00:00:00.000000Z"
        assert (await api.transfer(a, b, 6, dry_run=True)).error == EXCEEDED
        assert (await api.transfer(a, b, 5, dry_run=True)).status == 200

        last = await api.transfer(a, b, 5, reference="last")
        assert (await api.transfer(a, b, 5, reference="last")).body == last.body
        await set_limits(api, rule(per="month", max_count=6))  # which is read from history
        assert await used(api, a) == [(6, 500)]
        assert (await api.transfer(a, b, 1)).json["details"]["limit"] == "max_count"


async def test_two_ledgers_share_one_limit_across_restarts(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(10_000), await api.account()
        await set_limits(api, rule(per="day", max_total=70))
        ledger, tcp = Address("127.0.0.2", 9300), Address("127.0.0.2", 9100)
        other, paid = Client(api.rig, api.key, Address("localhost", 9100)), 0
        for _ in range(2):
            await api.rig.start("ledger", name="second ledger", ledger_addrs=(ledger,))
            await api.rig.start("gateway", name="second", ledger_addrs=(ledger,), gateway_addr=tcp)
            calls = [partial(each.transfer, a, b, 7) for each in (api, other) * 3]
            paid += sum(reply.status == 200 for reply in await api.rig.together(*calls))
            await api.rig.restart_all()
        assert (paid, await api.balances(b)) == (10, [70])


async def test_a_hold_counts_from_its_placing_until_it_is_released(location, autojump_clock):
    async with open_api(location, reconcile_every=0) as api:
        a, b = await api.account(10_000), await api.account()
        await set_limits(api, rule(per="day", max_total=100), rule(per="month", max_total=1000))
        hold = f"holds/{(await api.hold(a, b, 60)).data['id']}"
        assert (await api.post(f"{hold}/adjust", amount=101)).error == EXCEEDED
        voided = (await api.hold(a, b, 40)).data["id"]
        assert await used(api, a) == [(2, 100)] * 2
        await api.post(f"holds/{voided}/void")
        await api.post(f"{hold}/capture", amount=10, final=False, reference="part")
        assert await used(api, a) == [(1, 60)] * 2

        api.rig.clock_offset += DAY
        assert (await api.post(f"{hold}/adjust", amount=160)).status == 200
        assert await used(api, a) == [(0, 100), (1, 160)]
        assert reconcile(location) == []
        await api.post(f"{hold}/capture", amount=70)
        assert await used(api, a) == [(0, 20), (1, 80)]


async def test_the_most_specific_rule_counts_the_whole_day(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(10_000), await api.account()
        await set_limits(
            api,
            rule(per="day", max_total=10),
            rule(per="day", max_total=20, business_id="acme"),
            rule(per="day", tier="free"),
        )
        assert (await api.transfer(a, b, 15)).status == 200
        await api.patch(f"accounts/{a}", tier="free")
        assert (await api.transfer(a, b, 500)).status == 200
        await api.patch(f"accounts/{a}", tier="other")
        assert await used(api, a) == [(2, 515)]
        assert (await api.transfer(a, b, 1)).json["details"]["rule"]["business_id"] == "acme"


async def test_a_balance_is_capped_without_telling_the_payer_of_it(location, autojump_clock):
    async with open_api(location) as api:
        payer = await api.business("payer")
        a, b = await api.account(9000, business="payer"), await api.account(4321)
        await set_limits(api, rule("credit", max_balance=5000, business_id="acme"))
        hold = (await payer.hold(a, b, 680)).data["id"]
        for refused in (
            await payer.transfer(a, b, 680),
            await payer.transfer(a, b, 680, dry_run=True),
            await payer.post(f"holds/{hold}/capture"),
        ):
            assert (refused.error, refused.json["details"]) == (EXCEEDED, {"account_id": b})
        assert (await payer.get(f"accounts/{b}/limits")).status == 404
        credit = await api.post(f"accounts/{b}/credits", amount=680, reference="in")
        assert credit.json["details"]["remaining"] == 679
        assert (await payer.transfer(a, b, 679)).status == 200


async def test_only_an_approved_journal_gets_past(location, autojump_clock):
    async with open_api(location) as api:
        a = await api.account(100)
        await set_limits(api, rule("credit", max_amount=50), rule("debit", per="day", max_total=50))
        fund = partial(api.post, reference="r")
        assert (await fund(f"accounts/{a}/credits", amount=51)).error == EXCEEDED
        assert (await fund(f"accounts/{a}/debits", sweep=True)).error == EXCEEDED

        legs = [{"account_id": "external:NGN", "amount": -900}, {"account_id": a, "amount": 900}]
        journal = (await api.approved("journal", legs=legs)).data["effect"]["journal_id"]
        assert await api.balances(a) == [1000]
        refund = await api.post("refunds", transfer_id=journal, reference="back")
        assert refund.error == (422, "NOT_REFUNDABLE")
        assert (await api.approved("reversal", transfer_id=journal)).status == 200
        assert await api.balances(a) == [100]


@pytest.mark.parametrize(
    ("kind", "payload", "field"),
    [
        ("limit_matrix", {"rules": [rule(max_total=1)]}, "rules[0].per"),
        ("limit_matrix", {"rules": [rule(per="day")] * 2}, "rules[1]"),
        ("limit_matrix", {"rules": [rule(business_id="nobody")]}, "rules[0].business_id"),
        ("limit_matrix", {"rules": [rule(currency="NOPE")]}, "rules[0].currency"),
        ("journal", {"legs": [{"account_id": "suspense:NGN", "amount": 1}] * 2}, "legs"),
        (
            "journal",
            {"legs": [{"account_id": "in_transit:XXX", "amount": n} for n in (1, -1)]},
            "legs[0].account_id",
        ),
    ],
)
async def test_a_malformed_request(sqlite_location, autojump_clock, kind, payload, field):
    async with open_api(sqlite_location) as api:
        await api.account()
        maker = await api.staff("maker")
        asked = await maker.post("approvals", kind=kind, reason="why", payload=payload)
        assert asked.fields == [f"payload.{field}"]


async def test_money_to_and_from_the_operator_is_a_debit_or_a_credit(location, autojump_clock):
    async with open_api(location) as api:
        bank = {"kind": "bank", "currency": "NGN", "name": "Bank", "category": "Assets:Bank"}
        bank = (await api.post("accounts", **bank)).data["id"]
        a, b = await api.account(5000), await api.account()
        rules = [rule(kind, per="day", max_total=100) for kind in ("credit", "debit")]
        await set_limits(api, *rules)
        assert (await api.transfer(a, bank, 101)).error == EXCEEDED
        assert (await api.transfer(a, bank, 70)).status == 200
        sources = [{"account_id": bank, "max": 50}, {"account_id": a}]
        ends = {"sources": sources, "destinations": [{"account_id": b, "remainder": True}]}
        await api.post("payments", currency="NGN", reference="r", amount=1000, **ends)
        for _ in ("counted", "read from history"):
            assert (await used(api, a), await used(api, b)) == (
                [(1, 5000), (1, 70)],
                [(1, 50), (0, 0)],
            )
            await set_limits(api, *rules)


async def test_limits_can_be_read_after_a_total_passes_64_bits(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(MAX_MONEY), await api.account()
        await set_limits(api, rule(per="month", max_count=10))
        for ends in [(a, b), (b, a)] * 3:
            assert (await api.transfer(*ends, MAX_MONEY)).status == 200
        [limit] = (await api.get(f"accounts/{a}/limits")).data
        assert (limit["remaining_count"], limit.get("used_total")) == (7, None)
