"""Cursors, periods, and what a page costs."""

from datetime import datetime, timedelta
from functools import partial

import pytest
import trio

from ledgerwire.books.times import MICROSECOND, format_time
from ledgerwire.store import database
from tests.support.http import open_api, payment, unique


def cursor_of(page):
    return page.json["meta"]["next_cursor"]


def amounts(page):
    return [item["amount"] for item in page.data]


async def test_a_cursor_carries_its_query(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(100), await api.account()
        times = [(await api.transfer(a, b, n)).data["createdAt"] for n in range(1, 7)]
        path, period = f"accounts/{b}/transfers", {"from": times[2], "to": times[4]}
        cursor = cursor_of(await api.get(path, limit=1, **period))
        alone = await api.get(path, cursor=cursor)
        assert (amounts(alone), alone.json["meta"]["total"]) == ([4, 3], 3)
        respelt = {"from": times[2].replace("Z", "+00:00")}
        assert amounts(await api.get(path.replace(b, b.upper()), cursor=cursor, **respelt)) == [
            4,
            3,
        ]
        onward = cursor_of(await api.get(path, cursor=cursor, limit=1))
        assert amounts(await api.get(path, cursor=onward)) == [3]

        assert (await api.get(path, cursor=cursor, to=times[5])).fields == ["to"]
        assert (await api.get(path, cursor=cursor, offset=1)).fields == ["offset"]
        assert (await api.get(f"accounts/{a}/transfers", cursor=cursor)).fields == ["account_id"]
        assert (await api.get(f"accounts/{b}/holds", cursor=cursor)).fields == ["cursor"]
        assert (await api.get(path, cursor=cursor[:-3])).fields == ["cursor"]
        backwards = {"from": times[1], "to": times[0]}
        assert (await api.get("journals", **backwards)).fields == ["from"]

        released = cursor.partition(".")[0]
        assert amounts(await api.get(path, cursor=released, **period)) == [4, 3]


async def test_a_cursor_grants_nothing(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        _, _, snoop = await api.account(), await api.account(), await api.business("snoop")
        cursor = cursor_of(await api.get("accounts", business_id="acme", limit=1))
        assert (await snoop.get("accounts", cursor=cursor)).status == 403


async def test_a_period_begins_at_its_very_nanosecond(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        a, b = await api.account(100), await api.account()
        just_after = (await api.transfer(a, b, 1)).data["createdAt"].replace("Z", "500Z")
        assert (await api.get(f"accounts/{b}/transfers", **{"from": just_after})).data == []


async def test_what_was_said_of_a_past_moment_stays_true(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(100), await api.account()
        await trio.sleep(10)
        moment = format_time(api.rig.now() - MICROSECOND)
        read = partial(api.get, f"accounts/{b}/balance", at=moment)
        assert (await read()).json["balance"] == 0
        api.rig.clock_offset = -5 * 10**9  # as if the batch had read its clock before the question
        paid = (await api.transfer(a, b, 7)).data
        assert (
            datetime.fromisoformat(paid["createdAt"]) - datetime.fromisoformat(moment) > timedelta()
        )
        assert (await read()).json["balance"] == 0
        assert (await api.get(f"accounts/{b}/ledger-entries", to=moment)).data == []


async def test_transfers_are_found_across_long_runs_of_other_entries(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(10_000), await api.account()
        legs = [{"account_id": a, "amount": -99}, *[{"account_id": b, "amount": 1}] * 99]
        for amount in (1, 2, 3, 4):
            await api.transfer(a, b, amount)
            for _ in range(amount * 2):
                await api.post("journals", key=unique(), asset_code="NGN", legs=legs)
        path = f"accounts/{b}/transfers"
        first = await api.get(path, limit=3)
        assert amounts(first) == [4, 3, 2]
        assert amounts(await api.get(path, cursor=cursor_of(first))) == [1]
        assert amounts(await api.get(path, offset=2)) == [2, 1]


async def test_the_directory_follows_status_and_listing(location, autojump_clock):
    async def listed():
        page = await api.get("/accounts")
        return [each["id"] for each in page.data], page.json["meta"]["total"]

    async with open_api(location) as api:
        a, b, c = (
            await api.account(listed=True),
            await api.account(),
            await api.account(listed=True),
        )
        await api.patch(f"accounts/{b}", listed=True)
        await api.patch(f"accounts/{c}", status="FROZEN")
        assert await listed() == ([b, a], 2)
        await api.patch(f"accounts/{c}", status="ACTIVE")
        await api.patch(f"accounts/{a}", listed=False)
        assert await listed() == ([c, b], 2)


LISTS = ["accounts", "accounts?business_id=acme", "/accounts", "accounts/{a}/holds", "businesses"]


@pytest.mark.parametrize("path", LISTS)
async def test_a_pages_cost_does_not_grow_with_its_table(sqlite_location, autojump_clock, path):
    """Cost is counted in steps of SQLite's virtual machine."""
    steps = []

    def counting(location, access):
        db = database.connect(location, access)
        db._db.set_progress_handler(lambda: bool(steps.append(1)), 10)
        return db

    async def cost_after_adding(count):
        for _ in range(count):
            if "holds" in path:
                await api.post("holds", **payment(a, b, 1))
            elif path == "businesses":
                await api.post("businesses", name="another")
            else:
                await api.post("accounts", currency="NGN", business_id="acme", listed=True)
        steps.clear()
        page = await api.get(path.format(a=a) + "?&"["?" in path] + "limit=5")
        return len(steps), page.json["meta"]["total"]

    async with open_api(sqlite_location) as api:
        await api.rig.nodes["ledger"].stop()
        await api.rig.start("ledger", connect=counting)
        a, b = await api.account(1000), await api.account()
        (small, few), (large, many) = await cost_after_adding(10), await cost_after_adding(100)
        assert many == few + 100
        assert 0 < large <= small * 1.2
