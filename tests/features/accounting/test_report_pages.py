from ledgerwire.web.console import request
from tests.features.accounting.test_month_end import own
from tests.support.console import signed_in
from tests.support.http import open_api


def link_to(page, *parts):
    return next(a["href"] for a in page.all("a") if all(part in a["href"] for part in parts))


async def test_from_a_figure_to_its_entries(location, autojump_clock, monkeypatch):
    monkeypatch.setattr(request, "PAGE_SIZE", 2)
    async with open_api(location) as api:
        bank = await own(api, "Assets:Bank", "bank")
        for amount, name in enumerate(["Fees", "Fees:<b>", "Fees:Cards", "Feesible"], 1):
            earner = await own(api, f"Income:{name}")
            for day in ("2026-11-30", "2026-12-01"):
                await api.transfer(bank, earner, 100 * amount, effective_at=day)
        auditor = await signed_in(api, "auditor")

        trial = await auditor.open("/reports")
        assert trial.rows[-1] == ["Total in NGN", "20.00", "20.00"]
        alone = await auditor.open(link_to(trial, "Income%3AFees&"))
        assert [row[-1] for row in alone.rows] == ["2.00", "2.00"]
        sheet = await auditor.open("/reports/balance-sheet", as_of="2026-11-30")
        assert (await auditor.open(link_to(sheet, "Earnings"))).rows[-1][-1] == "10.00"
        assert (await auditor.open("/reports/volume")).rows == [
            ["Transfer", "8", "20.00", "0.00"],
            ["2026-11-30", "Transfer", "4", "10.00", "0.00"],
            ["2026-12-01", "Transfer", "4", "10.00", "0.00"],
        ]

        income = await auditor.open(
            "/reports/income-statement", by="month", **{"from": "2026-12-01"}
        )
        assert ["Fees", "6.00"] in income.rows
        assert ["<b>", "2.00"] in income.rows
        assert "Net income" in (await auditor.open(link_to(income, "format=csv"))).source
        accounts = await auditor.open(link_to(income, "Income%3AFees&"))
        assert [row[-1] for row in accounts.rows] == ["3.00", "2.00", "6.00"]
        assert (await auditor.open(accounts.next_page)).rows[0][-1] == "1.00"
        entries = await auditor.open(link_to(accounts, "/reports/statement"))
        assert [row[-2:] for row in entries.rows] == [["3.00", "6.00"]]
        assert "effective 2026-12-01" in (await auditor.open(link_to(entries, "/journals/"))).text

        whole = await auditor.open("/reports/statement", account_id=bank)
        assert (await auditor.open(whole.next_page)).rows[-1][-1] == "\N{MINUS SIGN}10.00"
        assert "Category Assets:Bank" in (await auditor.open(f"/accounts/{bank}")).text
        found = await auditor.open("/accounts", of="system", text="assets:b")
        assert [row[1:3] for row in found.rows] == [["Bank", "Assets:Bank"]]
        refused = await auditor.open("/reports/trial-balance", as_of="soon")
        assert (refused.status, "Show" in refused.buttons) == (400, True)


async def test_closing_and_reopening(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        await own(api, "Assets:Bank", "bank", external_id="bank")
        maker, checker = await signed_in(api, "maker"), await signed_in(api, "checker")

        async def approve(asked):
            return await checker.press(await checker.open(asked.url), "Approve")

        legs = {"0.account_id": "@bank", "0.debit": "7", "1.account_id": "suspense:NGN"}
        late = legs | {"1.credit": "7", "effective_at": "2026-12-31"}
        assert (
            "with effect from 2026-12-31"
            in (await approve(await maker.request("journal", late))).text
        )

        checklist = await maker.open("/reports/close")
        form = await maker.open(link_to(checklist, "period_close"))
        asked = await maker.press(form, "Request approval", reason="December")
        for page in (checklist, asked, await approve(asked)):
            assert "In suspense 7.00 NGN credit" in page.text
            assert ["Total in NGN", "7.00", "7.00"] in page.rows
        assert "closed" in (await maker.request("journal", late)).text
        assert (
            "a day that has ended"
            in (await maker.request("period_close", through="2027-01-15")).text
        )

        form = await maker.open(link_to(await maker.open("/reports/close"), "period_reopen"))
        reopened = await approve(await maker.press(form, "Request approval", reason="a late item"))
        assert "undid the close through 2026-12-31" in reopened.text
        assert (await maker.open("/reports/close")).rows[-1][:2] == ["2026-12-31", "Reopened"]
        assert "Close the books through" in (await maker.open("/approvals", state="ALL")).text


async def test_no_currency_is_offered_only_once_it_has_moved(location, autojump_clock):
    async def offered(**query):
        return [each["value"] for each in (await auditor.open("/reports", **query)).all("option")]

    async with open_api(location, initial_balance=100) as api:
        auditor = await signed_in(api, "auditor")
        assert await offered() == []
        await api.account(100)
        assert await offered() == ["NGN"]
        assert await offered(currency="XXX") == ["NGN", "XXX"]
        maker = await signed_in(api, "maker")
        listed = await maker.open("/accounts", of="system")
        name = next(row[0].split()[0] for row in listed.rows if row[1] == "Operational")
        asked = await maker.request("adjustment", account_id=name, amount="5")
        checker = await signed_in(api, "checker")
        await checker.press(await checker.open(asked.url), "Approve")
        assert await offered() == ["NGN", "XXX"]
