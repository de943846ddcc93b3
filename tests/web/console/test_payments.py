"""Refunds, limits and the books' time zone, on the pages of journals and accounts."""

from ledgerwire.books.times import HOUR
from ledgerwire.features.payments import page_queries
from tests.support.bank import Bank, table
from tests.support.console import signed_in
from tests.support.http import open_api


async def test_a_payment_shows_what_was_refunded_and_a_refund_links_to_it(api, autojump_clock):
    a, b, auditor = await api.account(900), await api.account(), await signed_in(api, "auditor")
    ends = {"sources": [{"account_id": a}], "destinations": [{"account_id": b, "remainder": True}]}
    paid = (await api.post("payments", currency="NGN", reference="p", amount=900, **ends)).data
    assert "Refunded" not in (await auditor.open(f"/journals/{paid['id']}")).text
    for reference in ("one", "two"):
        refund = await api.post("refunds", transfer_id=paid["id"], reference=reference, amount=125)

    page = await auditor.open(f"/journals/{refund.data['id']}")
    assert "Refund, posted" in page.text
    assert f"/console/journals/{paid['id']}" in [link["href"] for link in page.all("a")]
    original = await auditor.open(f"/journals/{paid['id']}")
    assert "Payment, posted" in original.text
    assert "Refunded 2.50 NGN" in original.text

    legs = [{"account_id": a, "amount": -1}, {"account_id": b, "amount": 1}]
    manual = (await api.approved("journal", legs=legs)).data["effect"]["journal_id"]
    assert "Manual journal, posted" in (await auditor.open(f"/journals/{manual}")).text


async def test_an_account_shows_its_names_and_what_is_left_of_its_limits(api, autojump_clock):
    a, b = await api.account(900, external_id="<b>17", tier="basic"), await api.account()
    rule = {"kind": "transfer", "currency": "NGN", "tier": "basic", "per": "day"}
    rule |= {"max_amount": 300, "max_count": 1, "max_total": 500, "max_balance": 1000}
    await api.approved("limit_matrix", rules=[rule])
    await api.transfer(a, b, 200)

    auditor = await signed_in(api, "auditor")
    page = await auditor.open(f"/accounts/{a}")
    assert "External id <b>17 Tier basic" in page.text
    assert page.rows[:4] == [
        ["Each transfer tier basic", "3.00", "", ""],
        ["Number of transfers in a day tier basic", "1", "0", "2027-01-16 00:00:00"],
        ["Total of transfers in a day tier basic", "5.00", "3.00", "2027-01-16 00:00:00"],
        ["Balance tier basic", "10.00", "3.00", ""],
    ]
    for unlimited in (b, "external:NGN"):
        page = await auditor.open(f"/accounts/{unlimited}")
        assert (page.status, "Limits" in page.text) == (200, False)


async def test_a_statements_dates_are_days_in_the_books_time_zone(sqlite_location, autojump_clock):
    async with open_api(sqlite_location, timezone="Pacific/Kiritimati") as api:
        account = await api.account()
        for reference in ("before midnight", "after midnight"):
            await api.post(f"accounts/{account}/credits", amount=1, reference=reference)
            api.rig.clock_offset += 3 * HOUR
        auditor = await signed_in(api, "auditor")
        for day, reference in (("2027-01-15", "before midnight"), ("2027-01-16", "after midnight")):
            page = await auditor.open(f"/accounts/{account}", **{"from": day, "to": day})
            assert [(row[0][:10], row[2]) for row in page.rows] == [("2027-01-15", reference)]
        assert "days in Pacific/Kiritimati" in page.text


async def test_a_payment_shows_its_refunds_its_reversal_and_its_bank_match(
    location, autojump_clock
):
    async with open_api(location) as api:
        bank, auditor = await Bank.open(api), await signed_in(api, "auditor")
        await bank.credit(900, "paid-in-77")
        deposit = (await api.get("journals", reference="paid-in-77")).data[0]["id"]
        assert (await auditor.open(f"/journals/{deposit}")).rows[0][1] == "Unmatched"
        assert await bank.counts(table("10,9.00,Paid-in-77 thanks", "21,-2.00,Fee")) == (2, 0, 1)
        match = (await auditor.open(f"/journals/{deposit}")).rows[0]
        assert match[1:3] == ["Matched", "Paid-in-77 thanks 2026-11-10, 9.00 NGN"]

        payee, fees = await api.account(), await api.account()
        rule = {"kind": "transfer", "currency": "NGN", "flat": 7, "account_id": fees}
        await api.approved("fee_matrix", rules=[rule])
        paid = (await api.transfer(bank.customer, payee, 500)).data["id"]
        await api.post("refunds", transfer_id=paid, reference="back", amount=125)
        assert "Partly refunded" in (await auditor.open(f"/journals/{paid}")).text
        await api.approved("reversal", transfer_id=paid)
        page = await auditor.open(f"/journals/{paid}")
        assert [(row[1], row[5]) for row in page.rows[:2]] == [
            ("Reversal", "3.75 NGN"),
            ("Refund", "1.25 NGN"),
        ]
        assert "Fee 0.07 NGN Refunded 1.25 NGN" in page.text
        assert "Bank match" not in page.text


async def test_an_account_shows_its_metadata_and_open_holds(location, autojump_clock, monkeypatch):
    async with open_api(location) as api:
        a, b = await api.account(900, metadata={"kyc": {"level": 2}}), await api.account()
        await api.hold(a, b, 300, reference="kept")
        await api.post(f"holds/{(await api.hold(a, b, 1, reference='gone')).data['id']}/void")
        auditor = await signed_in(api, "auditor")
        for few in (5, 1):
            monkeypatch.setattr(page_queries, "FEW_HOLDS", few)
            page = await auditor.open(f"/accounts/{a}")
            assert [row[:2] for row in page.rows[:-1]] == [["kept", "Open"]]
        assert 'kyc {"level":2}' in page.text
        every = await auditor.open("/holds", account_id=a)
        assert [row[:2] for row in every.rows] == [["gone", "Voided"], ["kept", "Open"]]


async def test_staff_but_not_auditors_freeze_an_account(api, autojump_clock):
    a, b, owner = await api.account(900), await api.account(), await api.business("acme")
    maker, auditor = await signed_in(api, "maker"), await signed_in(api, "auditor")
    page, watching = await maker.open(f"/accounts/{a}"), await auditor.open(f"/accounts/{a}")
    assert "Freeze this account" not in watching.buttons
    forced = page.submission("Freeze this account", watching.submission("Sign out")[1])
    assert (await auditor.fetch("POST", *forced)).status == 403

    for _ in range(2):
        frozen = await maker.press(page, "Freeze this account")
    assert "frozen by staff or the operator" in frozen.text
    assert (await api.transfer(a, b, 1)).status >= 400
    assert (await owner.patch(f"accounts/{a}", status="ACTIVE")).status == 403
    thawed = await maker.press(frozen, "Unfreeze this account")
    assert (await api.transfer(a, b, 1)).status == 200
    updates = [
        each for each in (await api.get("audit")).data if each["action"] == "account.updated"
    ]
    assert [(each["actor"], each["after"]["account"]["status"]) for each in updates] == [
        ("staff maker", "ACTIVE"),
        ("staff maker", "FROZEN"),
    ]

    await api.patch(f"accounts/{a}", status="CLOSED")
    assert "is closed" in (await maker.press(thawed, "Freeze this account")).text
    assert (await api.get(f"accounts/{a}")).data["status"] == "CLOSED"


async def test_an_account_with_no_name_goes_by_its_external_id(api, autojump_clock):
    await api.business("app")
    a, b = [
        (await api.post("accounts", currency="NGN", business_id="app", external_id=name)).data["id"]
        for name in ("ada", "ben")
    ]
    await api.post(f"accounts/{a}/credits", amount=9, reference="in")
    await api.transfer(a, b, 9)
    auditor = await signed_in(api, "auditor")
    latest = (await auditor.open("/journals")).rows[0]
    assert latest[3:5] == [f"@app:ada …{a[-6:]}", f"@app:ben …{b[-6:]}"]
    assert "<title>@app:ada" in (await auditor.open(f"/accounts/{a}")).source


async def test_a_search_for_an_amount_leads_to_its_journals(api, autojump_clock):
    for amount in (120_050, 120_051):
        await api.account(amount)
    auditor = await signed_in(api, "auditor")
    links = (await auditor.open("/search", q="1,200.50")).all("a")
    (filtered,) = (link["href"] for link in links if "least=" in link["href"])
    assert [row[5] for row in (await auditor.open(filtered)).rows] == ["1,200.50 NGN"]
    assert "whose amount" not in (await auditor.open("/search", q="rent")).text

    dollars = await api.account(120_050, "USD")
    for typed, currencies in (
        ("1200.5", "USD NGN"), ("$1,200.50", "USD NGN"), ("\N{MINUS SIGN}1,200.50", "USD NGN"),
        ("1,200.50 NGN", "NGN"), ("usd 1200.50", "USD"), ("1200.50 boxes", ""), ("1200,50", ""),
        ("1200.50 EUR", ""), ("9" * 19, ""), ("99" + ",999" * 6, ""),
    ):  # fmt: skip
        page = await auditor.open("/search", q=typed)
        assert [row[5] for row in page.rows] == [f"1,200.50 {code}" for code in currencies.split()]
        assert (page.status, "Nothing was found" in page.text) == (200, not currencies)
    for path, field in ("/search", "q"), ("/accounts", "text"):
        (row,) = (await auditor.open(path, **{field: f"…{dollars[-6:]}"})).rows
        assert dollars in row[0]
