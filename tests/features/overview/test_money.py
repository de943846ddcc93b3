"""The overview's money, against sums that the test keeps for itself."""

from collections import Counter
from datetime import datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import pytest
import trio

from ledgerwire.books.actions import Act
from ledgerwire.books.fields import MAX_MONEY
from ledgerwire.books.shapes import parse
from ledgerwire.books.times import DAY, SECOND, format_time
from ledgerwire.cli_support.admin import OPERATOR
from ledgerwire.features.access.rules.businesses import CreateBusiness
from ledgerwire.features.accounting.summaries import Summary, progress
from ledgerwire.features.accounts.rules import OpenAccount
from ledgerwire.features.accounts.time_zone import SetTimeZone
from ledgerwire.features.overview import recent
from ledgerwire.features.overview.pages import growth
from ledgerwire.features.overview.queries import money
from ledgerwire.features.overview.queries.money import GetMoneyOverview
from ledgerwire.features.payments.rules.funding import CreditAccount, DebitAccount
from ledgerwire.features.payments.rules.transfers import Transfer
from ledgerwire.store.reading import Reading
from ledgerwire.web.console.charts import abridged, money_bars
from ledgerwire.web.console.formats import MINUS
from tests.support.console import signed_in
from tests.support.http import open_api, payment, unique

ZONE = ZoneInfo("Asia/Kathmandu")


def act(direct, kind, /, **fields):
    return direct.run(Act(parse(kind, fields), OPERATOR)).result


def open_accounts(direct, currency):
    customers = [act(direct, OpenAccount, currency=currency, business_id="shop") for _ in "ab"]
    bank = act(direct, OpenAccount, currency=currency, kind="bank", name="B", category="Assets")
    return [each["id"] for each in (*customers, bank)]


def summarise(direct, lines):
    assert direct.run(Summary.after(direct.db, progress(direct.db), lines))


def overview(direct, per="day", periods=7, currency="NGN"):
    return GetMoneyOverview(per, periods, currency).answer(Reading(direct.db, OPERATOR, direct.now))


def local(time):
    return datetime.fromtimestamp(time // SECOND, ZONE).date()


def test_days_and_months_add_up_however_much_is_summarised(direct):
    direct.run(SetTimeZone(ZONE.key))
    act(direct, CreateBusiness, id="shop", name="Shop")
    (a, b, bank), (c, d, _) = open_accounts(direct, "NGN"), open_accounts(direct, "JPY")
    act(direct, CreditAccount, account_id=c, amount=9, reference="yen")
    act(direct, Transfer, **payment(c, d, 9, currency="JPY"))
    random, moves = Random(1), []
    for _ in range(15):
        for flow, amount in ("money_in", 5000), ("payments", 700), ("money_out", 30):
            time = direct.now - random.randrange(random.choice([15, 130]) * 86_400) * SECOND
            fields = {"effective_at": format_time(time), "amount": amount, "reference": unique()}
            if flow == "payments":
                act(direct, Transfer, **payment(a, b, **fields))
            else:
                kind = CreditAccount if flow == "money_in" else DebitAccount
                act(direct, kind, account_id=a, bank_account_id=bank, **fields)
            moves.append((time, flow, amount))

    def between(first, last):
        return sum(
            (Counter({flow: n}) for time, flow, n in moves if first <= local(time) <= last),
            Counter(),
        )

    for lines in 25, 100, None:
        for per, periods in ("day", 7), ("month", 3):
            history = overview(direct, per, periods).history
            firsts = [datetime.fromisoformat(day).date() for day in history.first_days]
            lasts = [*(day - timedelta(1) for day in firsts[1:]), local(direct.now)]
            assert firsts[-1] == (lasts[-1] if per == "day" else lasts[-1].replace(day=1))
            assert len(firsts) == periods
            for at, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
                due, found = between(first, last), history.flows[at]
                for flow in "payments", "money_in", "money_out":
                    assert int(getattr(found, flow)) == due[flow]
                assert found.count == due["payments"] // 700
                so_far = between(local(0), last)
                kept = str(so_far["money_in"] - so_far["money_out"])
                assert history.owed[at] == history.banked[at] == kept
            assert int(history.in_all.payments) == between(firsts[0], lasts[-1])["payments"] > 0
        if lines:
            summarise(direct, lines)
    assert overview(direct, currency="JPY").history.in_all.payments == "9"


def test_a_part_of_today_is_set_against_the_same_part_of_a_day(direct):
    act(direct, CreateBusiness, id="shop", name="Shop")
    a, b, _ = open_accounts(direct, "NGN")
    direct.now = (direct.now // DAY + 1) * DAY + DAY // 2
    act(direct, CreditAccount, account_id=a, amount=1000, reference="in")

    def pay(amount, days_ago):
        time = format_time(direct.now - round(days_ago * 24) * 3600 * SECOND)
        act(direct, Transfer, **payment(a, b, amount, effective_at=time))

    pay(1, 7.1)
    pay(10, 6.9)
    assert overview(direct).history.before is None, "the books had not begun"
    pay(100, 13.2)
    history = overview(direct).history
    assert (history.before.payments, history.in_all.payments) == ("101", "0")


def test_sums_beyond_64_bits_are_exact_and_a_long_backlog_is_not_read(direct, monkeypatch):
    act(direct, CreateBusiness, id="shop", name="Shop")
    a, b, _ = open_accounts(direct, "NGN")
    act(direct, CreditAccount, account_id=a, amount=MAX_MONEY, reference="in")
    for ends in (a, b), (b, a), (a, b):
        act(direct, Transfer, **payment(*ends, MAX_MONEY))
    assert overview(direct).history.in_all.payments == str(3 * MAX_MONEY)
    monkeypatch.setattr(money, "MOST_UNSUMMARISED", 3)
    behind = overview(direct)
    assert (behind.history, behind.chosen.customers) == (None, "92233720368547758.07")
    summarise(direct, 100)
    assert overview(direct).history.in_all.payments == str(3 * MAX_MONEY)
    monkeypatch.setattr(money, "MOST_BALANCES", 7)
    assert overview(direct).history.owed is None


async def test_the_page_shows_one_currency_at_a_time(sqlite_location, autojump_clock, monkeypatch):
    async with open_api(sqlite_location) as api:
        auditor = await signed_in(api, "auditor")
        a, b, yen = await api.account(), await api.account(), await api.account(7, "JPY")
        own = {"currency": "NGN", "name": "Ours"}
        bank = (await api.post("accounts", kind="bank", category="Assets", **own)).data["id"]
        fees = (await api.post("accounts", kind="own", category="Income", **own)).data["id"]
        rule = {"kind": "transfer", "currency": "NGN", "account_id": fees, "flat": 150}
        await api.approved("fee_matrix", rules=[rule])
        await api.post(f"accounts/{a}/credits", amount=500_000, reference="1", bank_account_id=bank)
        paid = (await api.transfer(a, b, 123_456)).data["id"]
        await api.post("refunds", transfer_id=paid, amount=456, reference="2")

        page = await auditor.open()
        for fact in (
            "Payment volume 1,234.56 NGN 1 payment", "Fee income 1.50 NGN", "Money in 5,000.00",
            "Refunded or reversed 4.56", "Owed to customers 4,998.50 NGN",
            "Held at banks 5,000.00 NGN 1.50 more than is owed",
        ):  # fmt: skip
            assert fact in page.text
        assert page.rows[:2] == [
            ["NGN", "4,998.50", "5,000.00", "0.00"],
            ["JPY", "7", "\N{EN DASH}", "7"],
        ]
        (file,) = (link["href"] for link in page.all("a") if "format=csv" in link["href"])
        days = (await auditor.open(file)).source.splitlines()
        sums = "1,1234.56,1.50,4.56,5000.00,0.00,0.00,4998.50,5000.00"
        assert (len(days), days[-1]) == (31, f'"2027-01-15","NGN",{sums}')
        months = await auditor.open(format="csv", period="12m", currency="jpy")
        assert months.source.splitlines()[::12] == [
            '\ufeff"month","currency","payments","volume","fees","refunded_or_reversed",'
            '"money_in","money_out","imported","owed","at_banks"',
            '"2027-01","JPY",0,0,0,0,7,0,0,7,""',
        ]
        await api.approved("adjustment", account_id=a, amount=1000)
        assert "8.50 less than is owed" in (await auditor.open(period="12m")).text
        in_yen = (await auditor.open(currency="jpy", period="7d")).text
        assert "Owed to customers 7 JPY Less any overdrafts Held at banks Not known" in in_yen
        await api.rig.transfer(amount=321)
        assert "Payment volume 321 1 payment" in (await auditor.open(currency="XXX")).text
        assert (await auditor.open(currency="CHF")).status == 404
        assert "must be one of 7d" in (await auditor.open(period="week")).text

        # An answer that was slow to get is shown again for a while.
        call = recent.ConsoleRequest.ask

        async def slowly(request, kind, **fields):
            await trio.sleep(1 if kind is GetMoneyOverview else 0)
            return await call(request, kind, **fields)

        monkeypatch.setattr(recent.ConsoleRequest, "ask", slowly)
        await auditor.open(currency="JPY")
        await api.post(f"accounts/{yen}/credits", amount=1, reference="3")
        assert "Owed to customers 7 JPY" in (await auditor.open(currency="JPY")).text
        await trio.sleep(recent.LONGEST)
        assert "Owed to customers 8 JPY" in (await auditor.open(currency="JPY")).text


@pytest.mark.parametrize(
    ("amount", "scale", "label"),
    [(0, 2, "0"), (5, 2, "0.05"), (500, 0, "500"), (150_000, 2, "1.5K"), (10**7, 0, "10M"),
     (-200_000, 2, f"{MINUS}2K"), (10**18, 0, "1,000,000T")],
)  # fmt: skip
def test_an_axis_drops_only_zeros(amount, scale, label):
    assert abridged(amount, scale) == label


def test_growth_and_bars_go_down_as_well_as_up():
    changes = [growth(*each) for each in ((125, 100), (2, 3), (5, 5), (5, 0))]
    assert changes == ["+25.0%", f"{MINUS}33.3%", "0.0%", None]
    paths = money_bars([-100, 100], 2, ["a", "b"]).paths
    assert ",50.0V100.0h" in paths["bars"]
    assert ",50.0V0.0h" in paths["bars filling"]


async def test_operational_balances_appear_only_once_used(location, autojump_clock):
    async with open_api(location) as api:
        auditor = await signed_in(api, "auditor")
        assert "No money yet" in (await auditor.open()).text
        assert (await auditor.open(format="csv")).status == 404
        await api.account(100)
        assert "No currency" not in (await auditor.open()).text
        await api.rig.transfer(amount=321)
        page = await auditor.open()
        assert "Owed to customers 1.00 NGN" in page.text
        assert page.rows[1] == ["No currency", "0", "\N{EN DASH}", "50,000", "50,000"]
