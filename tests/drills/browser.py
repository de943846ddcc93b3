"""The console in a real browser: `just test-browser`."""

import csv

import pytest
import trustme
from playwright.sync_api import expect

from ledgerwire.client.testing import throwaway_ledger
from tests.support.chromium import chromium, sign_in
from tests.support.nginx import nginx_before

NAME = "<img src=x onerror=alert(1)> reserve"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def ledger():
    with throwaway_ledger(LEDGERWIRE_RATE_LIMIT=1000, LEDGERWIRE_RATE_BURST=1000) as running:
        yield running


@pytest.fixture
def page(browser, ledger):
    """A script's error, a dialog or anything that the content policy blocks fails the test."""
    complaints = []
    with browser.new_context(base_url=ledger.url) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: complaints.append(error.message))
        page.on("dialog", lambda dialog: complaints.append(dialog.message) or dialog.dismiss())
        page.on("console", lambda line: "Policy" in line.text and complaints.append(line.text))
        yield page
    assert complaints == []


def tab_to(page, target):
    target.wait_for()
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            expect(target).to_have_css("outline-style", "solid")
            return
    raise AssertionError(f"Tab never reaches {target}")


def test_one_asks_and_another_approves_by_keyboard(ledger, page):
    account = ledger.client.open_account("USD", business_id="acme", name=NAME).id
    page.goto("/")
    page.get_by_role("link", name="Accounts").click()
    page.get_by_role("link", name=NAME).click()
    page.get_by_role("link", name="Request an adjustment").click()
    page.get_by_role("main").get_by_role("link", name="Sign in").click()
    sign_in(page, "demo-maker", "111111")
    assert page.evaluate("document.cookie") == ""

    for label, text in (("Amount", "318,690,858,910,813.69"), ("Reason", "Opening position")):
        tab_to(page, page.get_by_label(label))
        page.keyboard.type(text)
    tab_to(page, page.get_by_role("button", name="Request approval"))
    page.keyboard.press("Enter")
    expect(page.get_by_text("someone else must decide")).to_be_visible()
    assert ledger.client.balance(account) == 0

    page.get_by_role("button", name="Sign out").click()
    sign_in(page, "demo-checker", "222222")
    page.get_by_role("link", name="Approvals", exact=True).click()
    page.get_by_role("link", name="Adjustment").click()
    expect(page.get_by_role("row", name=NAME)).to_contain_text("+318,690,858,910,813.69 USD")
    tab_to(page, page.get_by_role("button", name="Approve"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="What changed")).to_be_visible()
    assert ledger.client.balance(account) == 31869085891081369


def test_enter_adds_a_rule_and_a_double_click_asks_once(ledger, page):
    revenue = ledger.client.open_account("USD", business_id="acme").id
    page.goto("/console/sign-in?next=/console/approvals/new/fee_matrix")
    sign_in(page, "demo-maker", "111111")
    for label, text in (("Currency", "USD"), ("Rate, %", "1.25"), ("Revenue account", revenue)):
        page.get_by_label(label).fill(text)
    page.get_by_label("Currency").press("Enter")
    expect(page.get_by_role("group")).to_have_count(2)
    page.get_by_label("Reason").fill("New prices")
    page.get_by_role("button", name="Request approval").dblclick()
    expect(page.get_by_role("row", name="USD transfers")).to_contain_text("1.25%")
    page.goto("/console/approvals")
    expect(page.get_by_text("1 request", exact=True)).to_be_visible()


def test_the_overview_follows_the_ledger_and_says_when_it_cannot(ledger, page):
    account = ledger.client.open_account("USD", business_id="acme").id
    page.goto("/console")
    ledger.client.credit(account, 5, reference="just-now")
    expect(page.get_by_text("just-now")).to_be_visible(timeout=20_000)
    page.context.set_offline(True)
    expect(page.get_by_role("status")).to_have_text("Out of date", timeout=20_000)


def test_every_page_fits_a_phone(ledger, page):
    account = ledger.client.open_account("USD", business_id="acme", name="W" * 255).id
    journal = ledger.client.credit(account, 2**63 - 1, reference="r" * 255)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto("/console/sign-in")
    sign_in(page, "demo-maker", "111111")
    sections = page.get_by_role("navigation", name="Console").get_by_role("link").all()
    paths = [link.get_attribute("href") for link in sections]
    paths += [f"/console/accounts/{account}", f"/console/journals/{journal}"]
    paths += ["/console/search?q=w", f"/console/journals?account_id={account}&text=rrr"]
    for path in [*paths, "/console/approvals/new/fee_matrix"]:
        assert page.goto(path).ok
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
        for popup in page.locator(".popup > summary").all():
            popup.click()
            box = page.locator(".popup[open] > :not(summary)").bounding_box()
            assert 0 <= box["x"] <= 360 - box["width"], path
            page.keyboard.press("Escape")


def test_on_a_phone_lists_keep_their_dates_and_names(ledger, page):
    payer, payee = two_accounts(ledger)
    page.set_viewport_size({"width": 360, "height": 700})
    for path in ("journals", f"accounts/{payer}", f"holds?account_id={payer}", "search?q=rent"):
        page.goto(f"/console/{path}")
        row = page.locator("tbody tr", has_text="Οδός").first
        for part in (row.locator("time").first, row.get_by_role("link", name="Οδός")):
            part.scroll_into_view_if_needed()
            expect(part).to_be_in_viewport(ratio=1)
        assert page.evaluate("[...document.querySelectorAll('.scrolls')].every(s => !s.scrollLeft)")
    page.goto(f"/console/audit?account_id={payee}")
    expect(page.locator("summary", has_text="account.created").get_by_text("Οδός")).to_be_visible()


def test_on_a_tablet_or_small_laptop_amounts_and_dates_stay_in_sight(ledger, page):
    payer, _ = two_accounts(ledger)
    rent = next(iter(ledger.client.journals(reference="Rent")))
    refund = {"transfer_id": rent.id, "amount": 100, "reference": "Overpaid-rent-of-November"}
    ledger.client.request("POST", "refunds", refund)
    for width in (820, 1024, 1200):
        page.set_viewport_size({"width": width, "height": 900})
        for path in ("journals", f"accounts/{payer}"):
            page.goto(f"/console/{path}")
            for table in page.locator(".scrolls").all():
                assert table.evaluate("s => s.scrollWidth - s.clientWidth") == 0, (width, path)


def two_accounts(ledger):
    payer, payee = (
        ledger.client.open_account("USD", business_id="acme", name=name).id
        for name in ("Straße", "Οδός")
    )
    ledger.client.credit(payer, 500_000, reference="funding")
    ends = {"source_account_id": payer, "destination_account_id": payee, "currency": "USD"}
    for path, amount, reference in (
        ("transfers", 125_000, "Rent"),
        ("transfers", 300, "Tip"),
        ("holds", 700, "Key"),
    ):
        ledger.client.request("POST", path, ends | {"amount": amount, "reference": reference})
    return payer, payee


def test_a_days_work_behind_nginx_under_a_prefix(ledger, page, tmp_path):
    payer, _ = two_accounts(ledger)
    bank = {"kind": "bank", "name": "Main", "currency": "USD", "category": "Assets:Bank"}
    ledger.client.request("POST", "accounts", bank)
    replies = []
    page.on("response", lambda reply: replies.append((reply.url, reply.status)))
    with nginx_before(ledger.url, tmp_path) as site:
        page.goto(f"{site}/")
        page.get_by_role("link", name="Sign in", exact=True).click()
        sign_in(page, "demo-maker", "111111")
        assert {cookie["path"] for cookie in page.context.cookies()} == {"/ledger/console"}

        page.wait_for_load_state()
        page.keyboard.type("/STRASSE\n")
        page.get_by_role("link", name="Straße").click()
        expect(page.get_by_role("row", name="Key")).to_contain_text("7.00 USD")
        for verb, status in (("Freeze", "Frozen"), ("Unfreeze", "Active")):
            page.get_by_text(f"{verb}…", exact=True).click()
            page.get_by_role("button", name=f"{verb} this account").click()
            expect(page.locator(".heading .badge")).to_have_text(status)

        page.get_by_role("link", name="Journals", exact=True).click()
        tab_to(page, page.locator("summary", has_text="Amount"))
        page.keyboard.press("Enter")
        page.get_by_label("At most").fill("1,250")
        page.keyboard.press("Enter")
        expect(page.get_by_text("2 journals")).to_be_visible()
        with page.expect_download() as started:
            page.get_by_role("link", name="Download CSV").click()
        rows = csv.DictReader(started.value.path().read_text("utf-8-sig").splitlines())
        assert [(row["amount"], row["from_account_id"]) for row in rows] == [
            ("3.00", payer),
            ("1250.00", payer),
        ]
        page.get_by_role("link", name="Clear the filter by amount").click()
        expect(page.get_by_text("3 journals")).to_be_visible()

        page.get_by_role("link", name="Bank", exact=True).click()
        page.get_by_role("link", name="Main").click()
        lines = b"Date,Amount,Description\n2024-11-10,5.00,In\n2024-11-21,-2.00,Fee"
        file = {"name": "november.csv", "mimeType": "text/csv", "buffer": lines}
        page.wait_for_load_state()
        page.get_by_label("Import a statement").set_input_files(file)
        page.get_by_role("button", name="Import 2 lines").click()
        expect(page.get_by_text("Lines added: 2")).to_be_visible()

        with page.expect_response(lambda reply: reply.request.resource_type == "fetch"):
            page.get_by_role("link", name="System", exact=True).click()
        page.get_by_role("button", name="Sign out").click()
        expect(page).to_have_url(f"{site}/console/sign-in")
    assert [each for each in replies if not each[0].startswith(site) or each[1] >= 400] == []


def test_under_tls_the_cookies_are_secure(browser, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        cert := tmp_path / "cert.pem"
    )
    with (
        throwaway_ledger(LEDGERWIRE_TLS_CERT=cert, LEDGERWIRE_TLS_CA=ca) as ledger,
        browser.new_context(ignore_https_errors=True) as context,
    ):
        page = context.new_page()
        page.goto(ledger.url.replace("http:", "https:") + "/console/sign-in")
        sign_in(page, "demo-maker", "111111")
        assert [cookie["secure"] for cookie in context.cookies()] == [True, True]
