"""Names, refunds, conditions and card holds, over HTTP."""

from functools import partial

from ledgerwire.books.fields import MAX_MONEY
from tests.support.http import open_api


async def test_an_account_is_found_by_its_own_name(location, autojump_clock):
    async with open_api(location) as api:
        acme, other = await api.business("acme"), await api.business("other")
        a, b = await api.account(100, external_id="user/17"), await api.account(external_id="b")
        again = await acme.post("accounts", currency="NGN", external_id="user/17")
        assert (again.error, again.json["details"]) == ((409, "ALREADY_EXISTS"), {"account_id": a})
        assert (await acme.get("accounts/@user%2F17")).data["id"] == a
        assert (await api.get("accounts/@acme:b")).data["id"] == b
        for hidden in ("@b", "@acme:b"):
            assert (await other.get(f"accounts/{hidden}")).status == 404

        first = await acme.transfer("@user/17", "@b", 5, reference="r", key="k")
        for key in ("k", None):
            assert (await acme.transfer(a, b, 5, reference="r", key=key)).body == first.body
        assert await api.balances(a, b) == [95, 5]
        assert (await acme.patch(f"accounts/{b}", external_id="c")).fields == ["external_id"]

        ask = partial(
            (await api.staff("maker")).post, "approvals", key="k", kind="overdraft", reason="r"
        )
        asked = [await ask(payload={"account_id": each, "limit": 5}) for each in ("@acme:b", b)]
        assert (asked[0].data["payload"]["account_id"], asked[0].body) == (b, asked[1].body)


async def test_racing_refunds_never_pass_the_payment(location, autojump_clock):
    async with open_api(location) as api:
        buyer, seller = await api.business("buyer"), await api.business("seller")
        a, b = await api.account(500, business="buyer"), await api.account(99, business="seller")
        paid = (await buyer.transfer(a, b, 100)).data["id"]
        refund = partial(seller.post, "refunds", transfer_id=paid, amount=30)
        assert (await buyer.post("refunds", transfer_id=paid, reference="r")).status == 403
        assert (await refund(reference="r", refund_fee=True)).status == 403

        calls = [partial(refund, reference=f"r{n}") for n in range(5)]
        replies = await api.rig.together(*calls)
        assert sorted(each.status for each in replies) == [201] * 3 + [422] * 2
        assert (await buyer.get(f"transfers/{paid}")).data["refunded_amount"] == 90
        made = next(each.data["id"] for each in replies if each.status == 201)
        assert (await refund(transfer_id=made, reference="x")).error == (422, "NOT_REFUNDABLE")

        assert (await api.approved("reversal", transfer_id=paid)).status == 200
        assert await api.balances(a, b) == [500, 99]
        assert (await refund(amount=1, reference="late")).error == (422, "ALREADY_REVERSED")


async def test_conditions_and_dry_runs(location, autojump_clock):
    async with open_api(location) as api:
        acme = await api.business("acme")
        a, b = await api.account(100), await api.account(7, business="other")
        pay = partial(acme.transfer, a, b, 60, reference="r")
        dry = await pay(dry_run=True, key="k")
        assert (dry.status, dry.json["balances"]) == (200, {a: 40})
        for unmet in ({"version": 0}, {"at_least": 41}, {"at_most": 39}):
            refused = await pay(conditions=[{"account_id": a, **unmet}])
            assert refused.error == (422, "CONDITION_FAILED")
        assert (await pay(conditions=[{"account_id": b, "at_least": 0}])).status == 404

        met = [{"account_id": a, "version": 1, "at_least": 40, "at_most": 40}]
        first = await pay(conditions=met, key="k")
        assert (first.status, (await pay(conditions=met)).body) == (200, first.body)
        assert await api.balances(a, b) == [40, 67]


async def test_a_card_hold_is_raised_and_captured_in_parts(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(1000), await api.account()
        placed = await api.hold(a, b, 300, reference="card")
        hold = f"holds/{placed.data['id']}"
        assert (await api.post(f"{hold}/adjust", amount=1001)).status == 422
        await api.post(f"{hold}/adjust", amount=500, expires_in=60)
        assert (await api.hold(a, b, 300, reference="card")).body == placed.body

        capture = partial(api.post, f"{hold}/capture", amount=200, final=False)
        assert (await capture()).fields == ["Idempotency-Key"]
        first = await capture(reference="one")
        assert (await capture(reference="one")).body == first.body
        second = (await capture(key="two")).data["transfer_id"]
        assert (await api.get(f"accounts/{a}/balance")).json["available_balance"] == 500
        assert (await capture(key="three")).error == (422, "CAPTURE_EXCEEDS_HOLD")
        await api.post(f"{hold}/void")

        found = (await api.get("holds", reference="card")).data
        assert found["transfer_ids"] == [first.data["transfer_id"], second]
        assert (await api.post("refunds", transfer_id=second, reference="back")).status == 201
        assert await api.balances(a, b) == [800, 200]


async def test_a_date_is_a_whole_day_in_the_books_time_zone(location, autojump_clock):
    async with open_api(location, timezone="Pacific/Honolulu") as api:  # where it is the 14th
        a = await api.account(5)
        for day, count in ("2027-01-14", 1), ("2027-01-15", 0):
            entries = await api.get(f"accounts/{a}/ledger-entries", **{"from": day, "to": day})
            assert len(entries.data) == count
        assert (await api.get(f"accounts/{a}/balance", at="2027-01-13")).json["balance"] == 0


async def test_an_overdraft_is_not_money_of_ones_own(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        a = await api.account()
        await api.approved("overdraft", account_id=a, limit=1000)
        legs = [{"account_id": a, "amount": amount} for amount in (-900, 900)]
        to_itself = await api.post("journals", key="k", asset_code="NGN", legs=legs)
        assert to_itself.error == (422, "SAME_ACCOUNT")
        await api.patch(f"accounts/{a}", status="CLOSED")
        taken = await api.approved("adjustment", account_id=a, amount=-900)
        assert taken.error == (422, "INSUFFICIENT_BALANCE")


async def test_no_payee_is_charged_more_than_it_receives(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        payers, payees = [[await api.account(1) for _ in range(4)] for _ in range(2)]
        price = {"flat": 25, "paid_by": "payee", "account_id": await api.account()}
        await api.approved("fee_matrix", rules=[{"kind": "transfer", "currency": "NGN", **price}])
        legs = [{"account_id": a, "amount": -1 if a in payers else 1} for a in payers + payees]
        assert (await api.post("journals", key="k", asset_code="NGN", legs=legs)).status == 201
        assert await api.balances(*payees) == [1] * 4


async def test_the_order_of_sources_cannot_lower_the_price(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        gold, plain, b = (
            await api.account(1, tier="gold"),
            await api.account(500),
            await api.account(),
        )
        rule = {"kind": "transfer", "currency": "NGN", "account_id": b}
        await api.approved("fee_matrix", rules=[rule | {"flat": 9}, rule | {"tier": "gold"}])
        sources = [{"account_id": gold}, {"account_id": plain}]
        ends = {"sources": sources, "destinations": [{"account_id": b, "remainder": True}]}
        pay = partial(api.post, "payments", currency="NGN", reference="r", dry_run=True, **ends)
        assert [(await pay(amount=each)).data["fee"] for each in (1, 100)] == [0, 9]


async def test_a_refunds_legs_must_sum_within_64_bits(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        a, b = await api.account(100), await api.account()
        paid = (await api.transfer(a, b, 100)).data["id"]
        legs = [{"account_id": b, "amount": MAX_MONEY}] * 3
        refused = await api.post("refunds", transfer_id=paid, reference="r", legs=legs)
        assert refused.fields == ["legs"]
