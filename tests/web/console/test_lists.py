"""Filters, statements and downloads."""

import csv
import io
from contextlib import closing
from decimal import Decimal

import trio

from ledgerwire.books.times import DAY, format_time
from ledgerwire.features.accounting import summaries
from ledgerwire.features.search import matching
from ledgerwire.store import database
from ledgerwire.web.console import downloads
from tests.support.bank import Bank, table
from tests.support.console import signed_in
from tests.support.http import open_api, payment
from tests.support.webhooks import plant_dead_letters


async def file_of(browser, path, **query):
    page = await browser.open(path, format="csv", **query) if query else await browser.open(path)
    assert page.headers["content-type"].startswith("text/csv"), page.text
    return list(csv.DictReader(io.StringIO(page.source.removeprefix("\ufeff"))))


async def two_days(api):
    a, b = await api.account(name="Ada", external_id="ada"), await api.account(business="shop")
    yen, first_day = await api.account(currency="JPY", business="shop"), format_time(api.rig.now())
    await api.post(f"accounts/{a}/credits", amount=500_000, reference="in")
    await api.post(f"accounts/{yen}/credits", amount=1250, reference="yen")
    api.rig.clock_offset += DAY
    await api.transfer(a, b, 125_000, reference="rent")
    await api.transfer(a, b, 124_999, reference="less")
    return a, b, first_day[:10], format_time(api.rig.now())[:10]


async def test_journals_and_the_trail_pass_every_filter(location, autojump_clock, monkeypatch):
    monkeypatch.setattr(matching, "STRETCH", 1)
    monkeypatch.setattr(matching, "ROUNDS", (2, 3, 4))
    async with open_api(location) as api:
        a, b, first_day, second_day = await two_days(api)
        auditor = await signed_in(api, "auditor")
        for query, references in (
            ({"from": second_day}, "less rent"),
            ({"to": first_day, "currency": "ngn"}, "in"),
            ({"least": "1,250", "most": "1250.00"}, "rent yen"),
            ({"least": "1249.99", "most": "1249.999999999999999"}, "less"),
            ({"least": "1250", "currency": "NGN"}, "rent in"),
            ({"account_id": "@acme:ada"}, "less rent in"),
            ({"account_id": "external:JPY"}, "yen"),
            ({"business_id": "SHOP", "most": "1250"}, "less rent yen"),
            ({"account_id": b, "to": first_day}, ""),
        ):
            page = await auditor.open("/journals", **query)
            assert [row[2] for row in page.rows] == references.split(), query
            for path in ("/journals", "/audit"):
                rows = await file_of(auditor, path, **query)
                assert [r["reference"] for r in rows if r["reference"]] == references.split(), query
        for kind, text, references in (("transfer", "E", "less rent"), ("deposit", "Y", "yen")):
            page = await auditor.open("/journals", kind=kind, text=text)
            assert [row[2] for row in page.rows] == references.split()
        for query, actions in (
            ({"account_id": a, "action": "Account"}, ["account.created"]),
            ({"action": "credit.created", "business_id": "shop"}, ["credit.created"]),
            ({"action": "credit.create"}, []),
            ({"actor": "AUDITOR", "from": second_day}, ["staff.signed_in"]),
            ({"actor": "request_id"}, []),
        ):
            assert [row["action"] for row in await file_of(auditor, "/audit", **query)] == actions
        for query, count in (
            ({"business_id": "shop"}, 2),
            ({"currency": "jpy"}, 1),
            ({"currency": "jpy", "of": "all", "status": "ACTIVE"}, 2),
            ({"status": "FROZEN"}, 0),
        ):
            assert len((await auditor.open("/accounts", **query)).rows) == count, query


async def test_a_backdated_journal_is_found_by_either_date(location, autojump_clock):
    async with open_api(location) as api:
        a, _, first_day, second_day = await two_days(api)
        late = {"amount": 1, "reference": "late", "effective_at": first_day}
        await api.post(f"accounts/{a}/credits", **late)
        auditor = await signed_in(api, "auditor")
        for day, dates, references in (
            (first_day, "", "late yen in"),
            (second_day, "", "less rent"),
            (first_day, "posted", "yen in"),
            (second_day, "posted", "late less rent"),
        ):
            page = await auditor.open("/journals", **{"from": day}, to=day, dates=dates)
            assert [
                row[2] for row in page.rows if row[1] != "Opening balance"
            ] == references.split()


async def test_a_bad_filter_is_named_and_stays_in_its_form(api, autojump_clock):
    auditor = await signed_in(api, "auditor")
    for path in ("/journals", "/audit"):
        for query, why in (
            ({"least": "1,50"}, "least amount must be a number"),
            ({"least": "2", "most": "1"}, "must not be above"),
            ({"from": "2030-01-02", "to": "2030-01-01"}, "must not be later"),
            ({"account_id": "nobody"}, "no such account"),
            ({"business_id": "nobody"}, "no such business"),
        ):
            page = await auditor.open(path, **query)
            assert (page.status in (400, 404), why in page.text) == (True, True), query
            assert query.items() <= page.submission("Apply")[1].items()


async def test_a_page_that_stops_looking_says_so(api, autojump_clock, monkeypatch):
    a, b = await api.account(500), await api.account()
    await api.post("transfers/batch", transfers=[payment(a, b, 1) for _ in range(20)])
    monkeypatch.setattr(matching, "STRETCH", 1)
    monkeypatch.setattr(matching, "ROUNDS", (1, 1, 1))
    auditor = await signed_in(api, "auditor")
    page = await auditor.open("/journals", least="5", currency="NGN")
    assert (page.rows, "older journals have not been looked at" in page.text) == ([], True)
    assert [row[5] for row in (await auditor.open(page.next_page)).rows] == ["5.00 NGN"]
    monkeypatch.setattr(downloads, "MAX_READS", 2)
    assert "too much to look" in (await auditor.open("/journals", least="5", format="csv")).text


async def test_a_statement_adds_up_and_names_the_other_side(location, autojump_clock, monkeypatch):
    monkeypatch.setattr(summaries, "BUSY", 1)
    monkeypatch.setattr(summaries, "STRETCH", 2)
    async with open_api(location) as api:
        a, b, first_day, second_day = await two_days(api)
        await trio.sleep(30)  # so that the totals come partly from summaries
        with closing(database.connect(location, "read")) as db:
            assert db.value("SELECT count(*) FROM turnovers")
        monkeypatch.setattr(summaries, "STRETCH", 1000)
        await api.transfer(b, a, 1, reference="back")
        auditor = await signed_in(api, "auditor")
        for period, figures in (
            ({}, ("0.00", "5,000.01", "2,499.99", "2,500.02")),
            ({"to": first_day}, ("0.00", "5,000.00", "0.00", "5,000.00")),
            ({"from": second_day}, ("5,000.00", "0.01", "2,499.99", "2,500.02")),
            ({"from": "2099-01-01"}, ("2,500.02", "0.00", "0.00", "2,500.02")),
        ):
            words = "Opening balance {} NGN Money in {} NGN Money out {} NGN Closing balance {} NGN"
            assert words.format(*figures) in (await auditor.open(f"/accounts/{a}", **period)).text
            first, *_, last = await file_of(auditor, f"/accounts/{a}", **period, cursor="")
            in_file = first["balance"], last["money_in"], last["money_out"], last["balance"]
            assert in_file == tuple(each.replace(",", "") for each in figures)
        others = [f"shop …{b[-6:]}"] * 3 + ["external:NGN"]
        assert [row[3] for row in (await auditor.open(f"/accounts/{a}")).rows] == others
        by_effect = await auditor.open("/reports/statement", account_id=a)
        assert [row[3] for row in by_effect.rows] == others[::-1]
        rows = await file_of(auditor, f"/accounts/{b}", to=second_day)
        assert [(row["counterparty"], row["balance"]) for row in rows[1:-1]] == [
            ("Ada", "1250.00"), ("Ada", "2499.99"), ("Ada", "2499.98"),
        ]  # fmt: skip


async def test_a_download_is_whole_and_safe_or_refused(api, autojump_clock, monkeypatch):
    a, b = await api.account(2**63 - 1, name='=HYPERLINK("x")'), await api.account(name="@b")
    await api.post("transfers/batch", transfers=[payment(a, b, 1) for _ in range(120)])
    await api.transfer(a, b, 2**62, reference="-2+3,\n")
    auditor = await signed_in(api, "auditor")
    second = await auditor.open((await auditor.open("/journals", kind="transfer")).next_page)
    (link,) = [each["href"] for each in second.all("a") if "format=csv" in each["href"]]
    rows = await file_of(auditor, link)
    assert sum(Decimal(row["amount"]) for row in rows) * 100 == 2**62 + 120
    texts = [rows[0][name] for name in ("reference", "from_name", "to_name")]
    assert texts == ["'-2+3,\n", '\'=HYPERLINK("x")', "'@b"]
    monkeypatch.setattr(downloads, "MAX_ROWS", 120)
    for url in (link, f"/accounts/{b}?format=csv"):
        assert "at most 120 rows" in (await auditor.open(url)).text
    assert "format must be csv" in (await auditor.open("/journals", format="pdf")).text


async def test_every_list_downloads(api, autojump_clock):
    bank, maker = await Bank.open(api), await signed_in(api, "maker")
    await bank.credit(500, "paid-in-77")
    await bank.credit(125, "late")
    await bank.send(table("10,5.00,paid-in-77", "21,-2.00,=Fee"))
    payee = await api.account()
    await api.hold(bank.customer, payee, 30)
    paid = (await api.transfer(bank.customer, payee, 50)).data["id"]
    await api.post("refunds", transfer_id=paid, reference="back", amount=20)
    await api.approved("period_close", through="2026-11-30")
    webhook = await api.post("webhooks", url="https://hooks.test/", types=["period.reopened"])
    plant_dead_letters(api.rig.settings.database, webhook.data["id"])
    await maker.press(await maker.open("/findings"), "Reconcile now")
    await trio.sleep(10)
    (run,) = await file_of(maker, "/findings?format=csv")
    assert len(await file_of(maker, "/findings", run=run["id"])) == int(run["findings"]) > 0
    at_bank = f"/bank/{bank.id}"
    for path, column, values in (
        ("/accounts", "available", ["0.30", "5.65"]),
        ("/businesses", "accounts", ["2"]),
        (f"/holds?account_id={bank.customer}", "amount", ["0.30"]),
        (f"/journals/{paid}", "amount", ["0.20"]),
        ("/approvals?state=ALL", "checker", ["checker"]),
        ("/deliveries", "status", ["failed"]),
        ("/reports/close", "through", ["2026-11-30"]),
        ("/reports/accounts?currency=NGN&category=Assets", "debit", ["6.25"]),
        ("/bank", "unmatched_lines", ["1"]),
        (at_bank, "amount", ["-2.00", "1.25"]),
        (f"{at_bank}?tab=matches", "amount", ["5.00"]),
        (f"{at_bank}?tab=imports", "net", ["3.00"]),
    ):
        links = [a["href"] for a in (await maker.open(path)).all("a") if "format=csv" in a["href"]]
        assert [row[column] for url in links for row in await file_of(maker, url)] == values, path


async def test_a_holds_fee_is_shown_so_that_holds_add_up_to_what_is_held(api, autojump_clock):
    a, b, fees = await api.account(9000), await api.account(name="Shop"), await api.account()
    rule = {"kind": "transfer", "currency": "NGN", "flat": 100, "account_id": fees}
    await api.approved("fee_matrix", rules=[rule])
    part = (await api.hold(a, b, 500)).data["id"]
    await api.post(f"holds/{part}/capture", amount=200)
    await api.hold(a, b, 4000)

    auditor = await signed_in(api, "auditor")
    page = await auditor.open(f"/accounts/{a}")
    assert "On hold41.00 NGN" in page.text
    assert "40.00 NGN plus 1.00 fee" in page.text
    rows = await file_of(auditor, "/holds", account_id=a)
    assert [(row["amount"], row["fee"], row["captured"], row["to_name"]) for row in rows] == [
        ("40.00", "1.00", "0.00", "Shop"),
        ("5.00", "1.00", "2.00", "Shop"),
    ]


async def test_the_file_of_approvals_has_amounts_in_major_units(api, autojump_clock):
    a, b = await api.account(900, name="Ada"), await api.account()
    await api.approved("period_close", through="2026-11-30")
    for sign in (1, -1):
        legs = [{"account_id": a, "amount": -75 * sign}, {"account_id": b, "amount": 75 * sign}]
        await api.approved("journal", legs=legs)
    await api.approved("overdraft", account_id=a, limit=150_000)
    await api.approved("adjustment", account_id=a, amount=2500)
    await api.approved("adjustment", account_id=a, amount_decimal="-1.5")
    rows = await file_of(await signed_in(api, "auditor"), "/approvals", state="ALL")
    assert [(row["amount"], row["currency"], row["account"]) for row in rows] == [
        ("-1.50", "NGN", "Ada"), ("25.00", "NGN", "Ada"), ("1500.00", "NGN", "Ada"),
        ("0.75", "NGN", ""), ("0.75", "NGN", ""), ("", "", ""),
    ]  # fmt: skip
