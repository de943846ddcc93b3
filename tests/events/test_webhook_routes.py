"""Managing webhooks and dead letters. No receiver can be reached here."""

import re
from typing import get_args

from ledgerwire.books.actions import deliveries
from ledgerwire.books.actions.webhooks import MAX_ACTIVE
from ledgerwire.books.changes import EventType
from tests.docs.pages import ROOT
from tests.support.http import open_api
from tests.support.webhooks import plant_dead_letters

QUIET = {"url": "https://hooks.test/in", "types": ["reversal.created"]}


async def test_a_secret_is_shown_only_by_the_reply_that_sets_it(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        acme = await api.business("acme")
        made = await acme.post("webhooks", **QUIET)
        path = f"webhooks/{made.data['id']}"
        secrets = [made.data["secret"], (await acme.post(f"{path}/rotate")).data["secret"]]
        assert made.status == 201
        assert len({secret for secret in secrets if secret.startswith("whsec_")}) == 2
        await acme.post(f"{path}/disable")
        shown = [
            (await api.get(each)).body.decode() for each in (path, "webhooks", "events", "audit")
        ]
        assert all(made.data["id"] in body for body in shown)
        assert not any(secret[6:] in text for secret in secrets for text in shown + api.rig.log)


async def test_bad_fields_are_named(sqlite_location, autojump_clock):
    bad = {
        "url": ["ftp://hooks.test/", "https://u:p@hooks.test/", "https://hooks.test/\r\nX: y", 7,
                "https://hooks.test:99999/", "https:///x", "https://hooks.test/" + "x" * 2000],
        "secret": ["hunter2", "whsec_c2hvcnQ=", "whsec_" + "é" * 32],
        "types": [[], ["transfer.craeted"], "transfer.created"],
    }  # fmt: skip
    async with open_api(sqlite_location) as api:
        for name, values in bad.items():
            for value in values:
                [field] = (await api.post("webhooks", **QUIET | {name: value})).fields
                assert field.startswith(name), value
        assert (await api.get("webhooks")).data == []


async def test_only_so_many_are_active(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        first, *_ = [(await api.post("webhooks", **QUIET)).data["id"] for _ in range(MAX_ACTIVE)]
        assert (await api.post("webhooks", **QUIET)).error == (422, "LIMIT_REACHED")
        for _ in range(2):
            assert (await api.post(f"webhooks/{first}/disable")).data["status"] == "DISABLED"
        assert (await api.post("webhooks", **QUIET)).status == 201
        assert (await api.post(f"webhooks/{first}/enable")).error == (422, "LIMIT_REACHED")


async def test_staff_see_every_delivery_and_all_but_auditors_retry(location, autojump_clock):
    async with open_api(location) as api:
        owners = [await api.business(name) for name in ("acme", "other")]
        hooks = [(await owner.post("webhooks", **QUIET)).data["id"] for owner in owners]
        letters = [each for hook in hooks for each in plant_dead_letters(location, hook, 3)]
        staff, listed, cursor = await api.staff("auditor"), [], {}
        for _ in range(3):
            page = await staff.get("deliveries", status="failed", limit=2, **cursor)
            listed += [each["id"] for each in page.data]
            cursor = {"cursor": page.json["meta"]["next_cursor"]}
        assert (listed, cursor) == (sorted(letters, reverse=True), {"cursor": None})
        assert (await owners[0].get("deliveries")).status == 403
        for member, status in [(staff, 403), (await api.staff("maker"), 200)]:
            assert (await member.post(f"deliveries/{letters[0]}/retry")).status == status
            assert (await member.post(f"webhooks/{hooks[1]}/deliveries/retry")).status == status
            assert (await member.post(f"webhooks/{hooks[0]}/rotate")).status == 403


async def test_dead_letters_are_retried_a_bounded_number_at_a_time(
    location, autojump_clock, monkeypatch
):
    monkeypatch.setattr(deliveries, "RETRIED_AT_ONCE", 2)
    async with open_api(location) as api:
        hook = (await api.post("webhooks", **QUIET)).data["id"]
        letter, *_ = plant_dead_letters(location, hook, 3)
        replies = [(await api.post(f"webhooks/{hook}/deliveries/retry")).json for _ in range(3)]
        outcomes = [(each["data"]["retried"], each["data"]["more"]) for each in replies]
        assert outcomes == [(2, True), (1, False), (0, False)]
        assert (await api.post(f"deliveries/{letter}/retry")).error == (409, "DELIVERY_NOT_FAILED")


def test_the_manual_lists_every_event_type():
    table = (ROOT / "docs/events.md").read_text().partition("| Subject |")[2].partition("\n\n")[0]
    assert sorted(re.findall("`(.*?)`", table)) == sorted(get_args(EventType))
