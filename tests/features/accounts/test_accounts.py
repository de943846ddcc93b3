"""Accounts, their histories and the audit trail."""

from functools import partial

import pytest
import trio

from tests.support.http import open_api, payment


async def test_a_business_cannot_lift_the_operators_freeze(location, autojump_clock):
    async with open_api(location) as api:
        acme = await api.business("acme")
        opened = await acme.post("accounts", currency="bbd", name="Till", metadata={"n": 1})
        path = f"accounts/{opened.data['id']}"
        assert (opened.status, opened.data["currency"], opened.data["business_id"]) == (
            201,
            "BBD",
            "acme",
        )
        for status in ("FROZEN", "CLOSED", "ACTIVE"):
            assert (await acme.patch(path, status=status)).data["status"] == status
        await api.patch(path, status="FROZEN")
        await acme.patch(path, status="FROZEN", name="Old till")
        for status in ("ACTIVE", "CLOSED"):
            assert (await acme.patch(path, status=status)).error == (403, "FORBIDDEN")
        thawed = (await api.patch(path, status="ACTIVE")).data
        assert (thawed["name"], thawed["metadata"]) == ("Old till", {"n": 1})
        assert (await acme.patch(path)).fields == ["status"]


async def test_assets_are_iso_codes_or_registered(location, autojump_clock):
    async with open_api(location) as api:
        await api.business("acme")
        for code in ("XXX", "XAU", "POINTS"):
            assert (await api.post("accounts", currency=code, business_id="acme")).fields == [
                "currency"
            ]
        assert (await api.post("assets", code="points", scale=4)).data == {
            "code": "POINTS",
            "scale": 4,
        }
        for code in ("POINTS", "USD", "XXX"):
            assert (await api.post("assets", code=code, scale=1)).error == (409, "ALREADY_EXISTS")
        for code, decimal in (("POINTS", "0.0015"), ("KWD", "0.015"), ("JPY", "15")):
            found = (await api.get(f"/accounts/{await api.account(15, code)}/balance")).json
            assert found == {
                "balance": 15, "balance_decimal": decimal, "asset": code, "version": 1,
                "available_balance": 15, "available_balance_decimal": decimal,
            }  # fmt: skip
        assert [each["code"] for each in (await api.get("assets")).data] == ["JPY", "KWD", "POINTS"]


async def test_the_directory_holds_only_those_who_opted_in(location, autojump_clock):
    async with open_api(location) as api:
        listed, _ = await api.account(5, listed=True), await api.account()
        api.key = None
        assert (await api.get("/accounts")).data == [
            {"id": listed, "business_name": "acme Ltd", "currency": "NGN"}
        ]


@pytest.mark.parametrize(
    ("listing", "identity"), [("transfers", "id"), ("ledger-entries", "transfer_id")]
)
async def test_by_cursor_each_appears_once_despite_new_writes(
    location, autojump_clock, listing, identity
):
    async with open_api(location) as api:
        a, b = await api.account(100), await api.account()
        made = (
            await api.post("transfers/batch", transfers=[payment(a, b, 1) for _ in range(5)])
        ).data
        seen, place = [], {}
        while place.get("cursor", "start"):
            page = await api.get(f"accounts/{b}/{listing}", limit=2, **place)
            seen += [item[identity] for item in page.data]
            place = {"cursor": page.json["meta"]["next_cursor"]}
            await api.transfer(a, b, 1)
        assert seen == [result["transfer"]["id"] for result in reversed(made)]


async def test_limits_offsets_periods_and_past_balances(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(100), await api.account()
        times = []
        for amount in (1, 2, 3, 4):
            await trio.sleep(1)
            times.append((await api.transfer(a, b, amount)).data["createdAt"])
        await api.post(f"accounts/{a}/debits", amount=50, reference="out")

        async def amounts(listing, **query):
            page = await api.get(f"accounts/{a}/{listing}", **query)
            return [item["amount"] for item in page.data], page.json["meta"]["total"]

        assert await amounts("transfers") == ([4, 3, 2, 1], 4)
        assert await amounts("ledger-entries", limit=2, offset=3) == ([2, 1], 6)
        assert await amounts("transfers", **{"from": times[1], "to": times[2]}) == ([3, 2], 2)
        assert await amounts("ledger-entries", to="2027-01-15T09:00:01.5+01:00") == ([1, 100], 2)
        for listing in ("transfers", "ledger-entries"):
            assert await amounts(listing, **{"from": times[3], "to": times[0]}) == ([], 0)
        assert await amounts("transfers", offset=9) == ([], 4)
        meta = (await api.get("accounts", limit=5000)).json["meta"]
        assert meta == {"total": 2, "limit": 100, "offset": 0, "next_cursor": None}
        for bad in (
            {"limit": 0},
            {"offset": -1},
            {"cursor": "x"},
            {"from": "2027-01-32"},
            {"form": 1},
        ):
            assert (await api.get(f"accounts/{a}/transfers", **bad)).fields == list(bad)

        balance = partial(api.get, f"accounts/{a}/balance")
        for at, expected in (
            ("0001-01-01T00:00:00Z", 0),
            (times[1], 97),
            ("9999-01-01T00:00:00Z", 40),
        ):
            assert (await balance(at=at)).json["balance"] == expected
        unescaped = await api.get(f"accounts/{a}/balance?at=2027-01-15T09:00:01.5+01:00")
        assert unescaped.json["balance"] == 99

        newest = (await api.get(f"accounts/{a}/ledger-entries")).data[0]
        assert (newest["type"], newest["amount"], newest["balance_after"]) == ("DEBIT", 50, 40)


async def test_the_audit_trail_says_who_did_what_and_keeps_secrets(location, autojump_clock):
    async with open_api(location) as api:
        payer, payee = await api.business("payer"), await api.business("payee")
        a, b = await api.account(100, business="payer"), await api.account(7, business="payee")
        envelope = {
            "correlation_id": "c-1",
            "actor_context": {"actor_type": "clerk", "actor_id": "desk 4"},
            "timestamp": "2027-01-15T09:00:00+01:00",
            "payload": payment(a, b, 30, reference="rent"),
        }
        await payer.request("POST", "transfers", envelope, headers={"X-Request-Id": "r-1"})
        assert "request_id=r-1 correlation_id=c-1" in api.rig.logged("request")[-1]

        ours, theirs, whole = [
            (await client.get("audit")).data[0] for client in (payer, payee, api)
        ]
        assert (ours["action"], ours["reference"], ours["amount"]) == (
            "transfer.created",
            "rent",
            30,
        )
        assert (ours["correlation_id"], ours["actor_context"]) == ("c-1", envelope["actor_context"])
        assert ours["actor"] == f"key {(await payer.get('api-keys')).data[0]['id']}"
        assert (theirs["actor"], "correlation_id" in theirs) == ("another business", False)
        for line, before in ((ours, [100, None]), (theirs, [None, 7]), (whole, [100, 7])):
            assert [leg.get("balance_before") for leg in line["legs"]] == before

        await payee.patch(f"accounts/{b}", status="FROZEN")
        page = await payee.get("audit")
        assert [page.data[0][when]["account"]["status"] for when in ("before", "after")] == [
            "ACTIVE",
            "FROZEN",
        ]
        assert page.json["meta"]["total"] == len(page.data) == 6
