"""From a file to a difference of zero, through the API."""

from contextlib import closing

import pytest
import trio

from ledgerwire.books.actions import Act
from ledgerwire.books.times import DAY
from ledgerwire.checking.findings import CheckRun
from ledgerwire.cli_support.admin import OPERATOR
from ledgerwire.features.bank import redating
from ledgerwire.features.bank.checks import CHECKS
from ledgerwire.features.bank.queries import CountMatchedLines
from ledgerwire.features.bank.rules import imports
from ledgerwire.store import database
from ledgerwire.store.errors import StorageError
from ledgerwire.wire.http.uploads import MAX_BYTES, MAX_IN_FLIGHT, TIMEOUT
from tests.support.bank import Bank, mt940, table
from tests.support.console import signed_in
from tests.support.direct import open_direct
from tests.support.http import open_api
from tests.support.rig import EPOCH
from tests.support.rotation import rotation


def findings(location, now=None):
    with closing(database.connect(location, "read")) as db, db.snapshot():
        return [each.check for check in CHECKS for each in check(CheckRun(db, now=now))]


async def test_a_month_is_brought_to_zero_and_closed(location, autojump_clock):
    async with open_api(location) as api:
        bank, maker, checker = (
            await Bank.open(api),
            await api.staff("maker"),
            await api.staff("checker"),
        )
        await bank.credit(1000, "INV-1")
        await bank.credit(700, "twin-a")
        await bank.credit(700, "twin-b", "2026-11-11")
        for at in 1, 2:
            await bank.credit(at * 100, f"card-{at}", metadata={"batch": "S9"})
        file = table(
            "10,10.00,Paid INV-1 today", "11,7.00,Transfer", "12,3.00,Settlement S9",
            "13,-1.50,Fee", "14,44.00,Late INV-2 paid",
        )  # fmt: skip
        assert await bank.counts(file) == (5, 0, 2)
        await bank.credit(4400, "INV-2", "2026-11-20")
        state = await bank.state()
        assert (state["bank_balance"], state["ledger_balance"]) == (6250, 7100)
        assert state["unexplained"] == (await bank.state(as_of="2026-11-15"))["unexplained"] == 0
        assert "Late INV-2 paid" in (await bank.open_items(as_of="2026-11-15"))[0]
        twin, fee = state["unmatched_lines"]
        assert [each["reference"] for each in twin["suggestions"]] == ["twin-b", "twin-a"]
        assert findings(location, EPOCH) == ["bank_unmatched"] * 2
        assert findings(location, EPOCH - 60 * DAY) == []
        close = {"kind": "period_close", "reason": "r", "payload": {"through": "2026-11-30"}}
        asked = (await maker.post("approvals", **close)).data
        assert asked["effect"]["after"]["still_open"]["unmatched_bank_lines"] == {bank.id: 2}

        matches, entry_ids = f"{bank.path}/bank-matches", [twin["suggestions"][0]["entry_id"]]
        wrong = await maker.post(matches, line_ids=[fee["id"]], entry_ids=entry_ids)
        assert wrong.error == (422, "UNBALANCED")
        pair = {"line_ids": [twin["id"]], "entry_ids": entry_ids}
        assert (await (await api.staff("auditor")).post(matches, **pair)).status == 403
        assert (await maker.post(matches, **pair)).data["matched_by"] == "staff maker"
        assert (await maker.post(matches, **pair)).error == (409, "ALREADY_MATCHED")

        book = f"{bank.path}/bank-lines/{fee['id']}/book"
        first = (await maker.post(book)).data
        assert (await maker.post(book)).error == (409, "ALREADY_BOOKED")
        await checker.post(f"approvals/{first['id']}/reject")
        second = (await maker.post(book)).data
        assert (await checker.post(f"approvals/{second['id']}/approve")).status == 200
        assert await bank.open_items(as_of="2026-11-30") == ([], ["twin-a"])
        assert (await checker.post(f"approvals/{asked['id']}/approve")).status == 200

        (made,) = (await api.get(f"{bank.path}/bank-statements")).data
        assert (await bank.withdraw(made)).data["state"] == "WITHDRAWN"
        state = await bank.state()
        assert (state["bank_balance"], state["unexplained"]) == (-150, 0)  # the booked line stays
        assert state["entries_meta"]["total"] == 6
        assert await bank.counts(file) == (4, 1, 3)


async def test_repeats_count_as_in_the_file_with_most(location, autojump_clock, monkeypatch):
    monkeypatch.setattr("ledgerwire.features.bank.files.PIECE", 2)
    async with open_api(location) as api:
        bank, same, other = await Bank.open(api), "10,-5.00,Coffee", "11,9.00,Other"
        first = (await bank.send(table(same, same, "09,1.00,Early"), "k")).data
        again = await bank.send(table(same, same, "09,1.00,Early"), "k")
        assert (again.status, again.data) == (200, first)
        assert (await bank.send(table(same, other), "k")).error == (409, "IDEMPOTENCY_CONFLICT")
        assert await bank.counts(table(same, other)) == (1, 1, 0)
        assert await bank.counts(table(same, same, same, other)) == (1, 3, 0)
        await bank.withdraw(first)
        assert sorted((await bank.open_items())[0]) == ["Coffee"] * 3 + ["Other"]
        page = await bank.state(limit=3)
        rest = await bank.state(lines_cursor=page["lines_meta"]["next_cursor"])
        assert (len(rest["unmatched_lines"]), rest["lines_meta"]["sum"]) == (1, -600)

        line = ":61:2611201120C8,NTRFNONREF//B77"
        assert await bank.counts(mt940(line, ":86:Short", closing="8,")) == (1, 0, 0)
        assert await bank.counts(mt940(line, ":86:Worded anew", closing="8,")) == (0, 1, 0)


async def test_a_file_must_be_the_accounts_own_and_flags_are_remembered(
    sqlite_location, autojump_clock
):
    async with open_api(sqlite_location) as api:
        bank, other = await Bank.open(api), await Bank.open(api)
        assert (await bank.send(mt940(currency="EUR"))).error == (422, "CURRENCY_MISMATCH")
        assert (await bank.send(mt940() + b"\n" + mt940(account="999"))).fields == ["body"]
        assert (await bank.send(mt940())).status == 201
        assert (await bank.send(mt940(account="NG00BANK0012345678"))).status == 201
        assert (await bank.send(mt940(account="999"))).error == (422, "WRONG_BANK_ACCOUNT")
        assert (await other.send(mt940())).error == (422, "WRONG_BANK_ACCOUNT")
        assert (await bank.send(table("10,-1.0051,Too fine"))).fields == ["body"]
        path = f"accounts/{bank.customer}/bank-statements"
        assert (await api.request("POST", path, mt940())).fields == ["account_id"]

        unclear = b"Date,Amount,Description\n01/02/2026,-5.00,Fee"
        assert (await bank.send(unclear)).json["details"]["flag"] == "--date-order"
        assert await bank.counts(unclear, date_order="mdy") == (1, 0, 0)
        assert await bank.counts(unclear) == (0, 1, 0)
        assert (await bank.send(unclear, flags="forget")).status == 400


async def test_only_a_file_may_be_large(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        bank = await Bank.open(api)
        file = table(*(f"10,-1.00,{at} {'é' * 990}" for at in range(600)))
        assert len(file) > 1 << 20
        assert await bank.counts(file) == (600, 0, 0)
        for path, size in ("matches", len(file)), ("statements", MAX_BYTES + 1):
            head = f"POST /api/v1/{bank.path}/bank-{path} HTTP/1.1\r\nHost: h\r\n"
            async with await api.rig.network.host().connect(api.address) as stream:
                await stream.send_all(f"{head}Content-Length: {size}\r\n\r\n".encode())
                assert (await stream.receive_some()).startswith(b"HTTP/1.1 413")


async def test_uploads_are_limited_in_number_and_time(sqlite_location, autojump_clock, monkeypatch):
    async with open_api(sqlite_location) as api:
        bank, file = await Bank.open(api), table("10,-1.00,Fee")
        head = f"POST /api/v1/{bank.path}/bank-statements HTTP/1.1\r\nHost: h\r\n"
        async with await api.rig.network.host().connect(api.address) as stream:
            await stream.send_all(f"{head}Content-Length: 9\r\n\r\nDate".encode())
            began = trio.current_time()
            assert (await stream.receive_some()).startswith(b"HTTP/1.1 408")
            assert round(trio.current_time() - began) == TIMEOUT

        busy = trio.CapacityLimiter(0)
        monkeypatch.setattr("ledgerwire.features.bank.handlers._readers", lambda _: busy)
        async with trio.open_nursery() as nursery:
            for _ in range(MAX_IN_FLIGHT):
                nursery.start_soon(bank.send, file)
            await trio.sleep(1)
            assert busy.statistics().tasks_waiting == MAX_IN_FLIGHT
            assert (await bank.send(file)).status == 503
            await bank.credit(5, "a payment still has room")
            busy.total_tokens = 1
        assert await bank.counts(file) == (0, 1, 0)


async def test_a_reversed_entry_is_not_matched_by_its_amount(location, autojump_clock):
    async with open_api(location) as api:
        bank, maker = await Bank.open(api), await api.staff("maker")
        payload = {"transfer_id": await bank.credit(700, "mistake")}
        asked = (await maker.post("approvals", kind="reversal", reason="r", payload=payload)).data
        await (await api.staff("checker")).post(f"approvals/{asked['id']}/approve")
        ids = [each["id"] for each in (await bank.state())["unmatched_entries"]]
        early = await maker.post(f"{bank.path}/bank-matches", entry_ids=ids)
        assert "must have a statement" in early.json["message"]
        assert await bank.counts(table("10,+7.00,A stranger")) == (1, 0, 0)
        assert (await maker.post(f"{bank.path}/bank-matches", entry_ids=ids)).status == 201
        assert await bank.open_items() == (["A stranger"], [])


async def test_an_accent_is_the_same_however_it_is_stored(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        bank = await Bank.open(api)
        await bank.credit(700, "caf\u00e9", "2026-11-01")
        assert await bank.counts(table("20,+7.00,cafe\u0301 paid")) == (1, 0, 1)
        assert await bank.counts(table("20,+7.00,caf\u00e9 paid")) == (0, 1, 0)


async def test_an_unmatched_pair_stays_apart(location, autojump_clock):
    async with open_api(location) as api:
        bank = await Bank.open(api)
        await bank.credit(500, "INV-1")
        assert await bank.counts(table("10,5.00,Paid INV-1", "11,-1.00,Fee")) == (2, 0, 1)
        (match,) = (await api.get(f"{bank.path}/bank-matches")).data
        assert (
            await api.request("DELETE", f"{bank.path}/bank-matches/{match['id']}")
        ).status == 200
        await bank.credit(1, "another")
        assert await bank.open_items() == (["Paid INV-1", "Fee"], ["INV-1", "another"])
        events = (await api.get("events", limit=100)).json["data"]["events"]
        assert [each["type"] for each in events if each["type"].startswith("bank")] == [
            "bank_import.created", "bank_matching.completed", "bank_match.undone",
        ]  # fmt: skip


async def test_history_is_covered_by_the_opening_balance(location, autojump_clock):
    async with open_api(location) as api:
        bank = await Bank.open(api)
        await bank.credit(300, "old-1", "2026-09-01")
        await bank.credit(200, "old-2", "2026-10-01")
        made = (await bank.send(mt940(opening="5,", closing="5,"))).data
        assert await bank.open_items() == ([], [])
        assert (await bank.state())["unexplained"] == 0
        await bank.withdraw(made)
        assert await bank.open_items() == ([], ["old-1", "old-2"])
        await bank.send(mt940(opening="3,", closing="3,"))
        state = await bank.state()
        assert state["unexplained"] == 300
        entry_ids = [state["unmatched_entries"][0]["id"]]
        await api.post(f"{bank.path}/bank-matches", entry_ids=entry_ids, opening=True)
        assert (await bank.state())["unexplained"] == 0


async def test_an_import_that_stops_half_way_is_never_seen(location, autojump_clock):
    async with open_api(location) as api:
        bank, file = await Bank.open(api), table("10,-5.00,Fee")
        with open_direct(location, names=()) as direct:
            direct.now = api.rig.now()
            begin = imports.BeginBankImport(bank.id, "csv", *[None] * 6)
            import_id = direct.run(Act(begin, OPERATOR)).result["id"]
            line = imports.NewLine(import_id, None, "2026-11-10", None, 5, None, None, "Lost")
            assert (
                direct.run(Act(imports.StageBankLines(import_id, 0, [line]), OPERATOR)).result == {}
            )
        assert await bank.open_items() == ([], [])
        assert (await bank.send(file)).error == (409, "BANK_IMPORT_UNDER_WAY")
        await trio.sleep(45)
        assert await bank.counts(file) == (1, 0, 0)
        with closing(database.connect(location, "read")) as db:
            assert db.execute("SELECT text FROM bank_lines") == [("Fee",)]


async def test_a_stored_import_is_never_called_not_applied(
    sqlite_location, autojump_clock, monkeypatch
):
    def fail(*_):
        raise StorageError("the disk failed")

    async with open_api(sqlite_location) as api:
        bank, file = await Bank.open(api), table("10,-5.00,Fee")
        with monkeypatch.context() as patch:
            patch.setattr(CountMatchedLines, "answer", fail)
            reply = await bank.send(file, "k")
        assert (reply.status, reply.json["details"]) == (503, {"outcome": "unknown"})
        assert await bank.open_items() == (["Fee"], [])
        again = await bank.send(file, "k")
        assert (again.status, again.data["added"]) == (200, 1)


async def test_reconciliation_sees_an_edit(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        bank = await Bank.open(api)
        await bank.credit(500, "INV-1")
        await bank.send(table("10,5.00,Paid INV-1", "11,-1.00,Fee"))
    for edit, expected in {
        "UPDATE bank_lines SET amount = 6 WHERE amount = 500": {"bank_match", "bank_import"},
        "UPDATE bank_lines SET match_id = (SELECT id FROM bank_matches)": {"bank_match"},
        "UPDATE bank_entries SET reference = 'x'": {"bank_entry"},
        "DELETE FROM bank_matches": {"bank_match"},
        "DELETE FROM bank_lines WHERE amount < 0": {"bank_import"},
    }.items():
        with closing(database.connect(sqlite_location, "write")) as db:
            db.begin_writing()
            db.execute(edit)
            assert {f.check for check in CHECKS for f in check(CheckRun(db))} == expected
            assert {f.check for f in rotation(db, CHECKS)} == expected
            db.rollback()


async def test_the_console_matches_books_and_unmatches(location, autojump_clock):
    async with open_api(location) as api:
        bank = await Bank.open(api)
        await bank.credit(700, "far", "2026-11-01")
        await bank.send(table("20,7.00,<b>Transfer</b>", "21,-1.00,Fee"))
        browser = await signed_in(api, "maker")
        assert (await browser.open("/bank")).rows[0][1:] == ["NGN", "2026-11-21", "2"]
        page = await browser.open(f"/bank/{bank.id}")
        assert "Only the amount agrees, 19 days apart." in page.text
        assert not page.all("b")
        dated = await browser.open(f"/bank/{bank.id}", as_of="2026-11-30")
        assert "?tab=matches&amp;as_of=2026-11-30" in dated.source
        page = await browser.press(await browser.press(page, "Accept"), "Send for approval")
        assert "Sent for approval" in page.text
        assert "must name something" in (await browser.press(page, "Match the selected")).text
        await browser.press(await browser.open(f"/bank/{bank.id}", tab="matches"), "Unmatch")
        imported = await browser.open(f"/bank/{bank.id}", tab="imports")
        await browser.press(imported, "Remove its lines and their matches")
        assert await bank.open_items() == (["Fee"], ["far"])


async def test_a_common_price_is_not_matched_by_its_amount(location, autojump_clock):
    async with open_api(location) as api:
        bank = await Bank.open(api)
        for reference in "first", "second":
            await bank.credit(999, reference)
        assert await bank.counts(table("10,9.99,first", "10,9.99,second", "11,-1.00,Fee")) == (
            3,
            0,
            2,
        )
        await bank.credit(999, "third", "2026-11-20")
        await bank.credit(998, "rare", "2026-11-20")
        await bank.send(table("20,9.99,Transfer", "20,9.98,Another", "11,-1.00,Fee"))
        assert await bank.open_items() == (["Fee", "Transfer"], ["third"])


async def test_lines_that_add_up_to_an_entry_are_suggested(location, autojump_clock, monkeypatch):
    async with open_api(location) as api:
        bank = await Bank.open(api)
        await bank.credit(1000, "order")
        file = table("10,3.00,First", "11,7.00,Second", "11,-1.00,Fee", "25,7.00,Much later")
        assert await bank.counts(file) == (4, 0, 0)

        async def offers():
            lines = (await bank.state())["unmatched_lines"]
            return [[each["reason"] for each in line["suggestions"]] for line in lines]

        assert await offers() == [
            ["With 7.00 on 2026-11-11, it adds up to the entry."],
            ["With 3.00 on 2026-11-10, it adds up to the entry."], [], [],
        ]  # fmt: skip
        with monkeypatch.context() as patch:
            patch.setattr("ledgerwire.features.bank.suggestions.MAX_NEARBY", 2)
            assert not any(await offers())
        browser = await signed_in(api, "maker")
        await browser.press(await browser.open(f"/bank/{bank.id}", lines_cursor=1), "Accept")
        assert await bank.open_items() == (["Fee", "Much later"], [])
        await browser.press(await browser.open(f"/bank/{bank.id}", tab="matches"), "Unmatch")
        assert not any(await offers())


async def test_parts_are_first_offered_their_own_days_entry(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        bank = await Bank.open(api)
        await bank.credit(1000, "early", "2026-11-10")
        await bank.credit(1000, "late", "2026-11-13")
        await bank.send(table("10,3.00,A", "10,7.00,B", "13,3.00,C", "13,7.00,D"), positive="in")
        first = [line["suggestions"][0] for line in (await bank.state())["unmatched_lines"]]
        assert [(each["reference"], each["reason"][5:23]) for each in first] == [
            ("early", "7.00 on 2026-11-10"), ("early", "3.00 on 2026-11-10"),
            ("late", "7.00 on 2026-11-13"), ("late", "3.00 on 2026-11-13"),
        ]  # fmt: skip


async def test_a_booked_line_that_was_unmatched_can_be_ticked(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        bank, browser = await Bank.open(api), await signed_in(api, "maker")
        await bank.send(table("10,-1.00,Fee"))
        await browser.press(await browser.open(f"/bank/{bank.id}"), "Send for approval")
        (line,) = (await bank.state())["unmatched_lines"]
        await (await api.staff("checker")).post(f"approvals/{line['approval_id']}/approve")
        await browser.press(await browser.open(f"/bank/{bank.id}", tab="matches"), "Unmatch")
        page = await browser.open(f"/bank/{bank.id}")
        assert f"line.{line['id']}" in [each.get("name") for each in page.all("input")]


async def test_a_close_warns_of_the_journals_that_it_would_shut_out(location, autojump_clock):
    async with open_api(location) as api:
        bank, maker = await Bank.open(api), await signed_in(api, "maker")
        await bank.send(table("30,-1.00,Fee"))
        await maker.press(await maker.open(f"/bank/{bank.id}"), "Send for approval")
        asker = await api.staff("admin")
        legs = [{"account_id": bank.id, "amount": 1}, {"account_id": "suspense:NGN", "amount": -1}]
        for when in None, "2026-12-01", "2026-12-01T00:00:00Z", "2026-12-01T00:59:59+01:00":
            payload = {"legs": legs, "effective_at": when}
            reply = await asker.post("approvals", kind="journal", reason="r", payload=payload)
            assert reply.status == 201

        checklist = await maker.open("/reports/close", through="2026-11-30")
        asked = await maker.request("period_close", through="2026-11-30")
        for page in checklist, asked:
            assert "Manual journals 2 dated in this period, and waiting for approval" in page.text
            assert f"1 unmatched in Main …{bank.id[-6:]}" in page.text
        earlier = await maker.open("/reports/close", through="2026-11-29")
        assert "Manual journals None waiting" in earlier.text


async def test_booking_to_a_mistyped_account_says_how_to_name_one(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        bank, browser = await Bank.open(api), await signed_in(api, "maker")
        await bank.send(table("10,-1.00,Fee"))
        page = await browser.open(f"/bank/{bank.id}")
        page = await browser.press(page, "Send for approval", other_account_id="Bank charges")
        assert "no such account as 'Bank charges'; write an id, @BUSINESS:NAME" in page.text


@pytest.mark.parametrize("imported_again", [False, True])
async def test_a_withdrawn_line_goes_when_its_booking_is_rejected(
    location, autojump_clock, imported_again
):
    async with open_api(location) as api:
        bank, maker, checker = (
            await Bank.open(api),
            await api.staff("maker"),
            await api.staff("checker"),
        )
        made = (await bank.send(file := table("10,-1.00,Fee"))).data
        (line,) = (await bank.state())["unmatched_lines"]
        asked = (await maker.post(f"{bank.path}/bank-lines/{line['id']}/book")).data
        await bank.withdraw(made)
        assert await bank.open_items() == (["Fee"], [])
        again = (await bank.send(file)).data if imported_again else None
        await checker.post(f"approvals/{asked['id']}/reject", note="Another account's file")
        if again:
            assert await bank.open_items() == (["Fee"], [])
            assert findings(location) == []
            await bank.withdraw(again)
        state = await bank.state()
        assert (state["bank_balance"], state["unmatched_lines"]) == (0, [])


@pytest.mark.parametrize(
    ("zone", "on_the_9th", "on_the_10th"),
    [
        ("Europe/Berlin", ([], []), (["late"], ["early-alone"])),
        ("America/New_York", ([], ["early", "early-alone"]), ([], ["early-alone", "late-alone"])),
    ],
)
async def test_entries_move_with_the_time_zone(
    location, autojump_clock, monkeypatch, zone, on_the_9th, on_the_10th
):
    monkeypatch.setattr(redating, "AT_ONCE", 3)
    async with open_api(location) as api:
        bank = await Bank.open(api)
        for amount, name, time in (100, "early", "00:00"), (300, "late", "23:30"):
            await bank.credit(amount, name, f"2026-11-10T{time}:00Z")
            await bank.credit(amount + 100, f"{name}-alone", f"2026-11-10T{time}:00Z")
        await bank.send(table("10,1.00,early", "10,3.00,late"), positive="in")
        assert await bank.open_items(as_of="2026-11-10") == ([], ["early-alone", "late-alone"])
        await api.rig.nodes["ledger"].stop()
        await api.rig.start("ledger", timezone=zone)
        await trio.sleep(10)
        for day, expected in ("2026-11-09", on_the_9th), ("2026-11-10", on_the_10th):
            assert await bank.open_items(as_of=day) == expected
            assert (await bank.state(as_of=day))["unexplained"] == 0


@pytest.mark.parametrize("undone_first", [False, True])
async def test_a_line_booked_from_a_wrong_file_can_be_cleared_away(
    location, autojump_clock, undone_first
):
    async with open_api(location) as api:
        bank = await Bank.open(api)
        maker, checker = await api.staff("maker"), await api.staff("checker")
        made = (await bank.send(table("10,-1.00,Fee"))).data
        (line,) = (await bank.state())["unmatched_lines"]
        asked = (await maker.post(f"{bank.path}/bank-lines/{line['id']}/book")).data
        booked = (await checker.post(f"approvals/{asked['id']}/approve")).data
        assert await bank.open_items() == ([], [])
        if not undone_first:
            await bank.withdraw(made)
            assert (await bank.state())["bank_balance"] == -100
        (match,) = (await api.get(f"{bank.path}/bank-matches")).data
        assert (await api.request("DELETE", f"{bank.path}/bank-matches/{match['id']}")).data
        if undone_first:
            await bank.withdraw(made)
        await api.approved("reversal", transfer_id=booked["effect"]["journal_id"])
        state = await bank.state()
        assert (state["bank_balance"], state["ledger_balance"], state["unexplained"]) == (0, 0, 0)
        assert (state["unmatched_lines"], findings(location)) == ([], [])
