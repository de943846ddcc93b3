"""`ledgerwire import`"""

import json
from datetime import date
from itertools import count
from pathlib import Path

import openpyxl
import pytest

from ledgerwire.books.shapes import parse
from ledgerwire.client.testing import throwaway_ledger
from ledgerwire.features.controls.payloads import PrintedRequest
from ledgerwire.importer import sending
from tests.support.commands import reserved_address
from tests.support.in_process import ledgerwire
from tests.support.rig import reconcile

ACCOUNTS = """external_id,business_id,currency,name,category,kind
~bank,,USD,Main bank,Assets:Bank,bank
~ann,shop,USD,Ann,,
~bob,shop,USD,Bob,,customer
"""
HEADER = "date,reference,account,currency,amount\n"
HISTORY = """date,reference,account,currency,debit,credit,metadata.order
2020-02-01,~pay,@shop:~ann,USD,30.50,,A-7
2020-01-15,~in,@~bank,USD,"1,200.00",,
2020-02-01,~pay,@shop:~bob,USD,,30.50,
2020-01-15,~in,@shop:~ann,USD,,"1,200.00",
"""
_prefixes = (f"t{number}-" for number in count())


class Books:
    """In its texts, ~ stands for a prefix that keeps one test's names from another's."""

    def __init__(self, ledger):
        self.ledger, self.client, self.prefix = ledger, ledger.client, next(_prefixes)

    def bring(self, verb, text, *flags, encoding="utf-8"):
        Path("in.csv").write_text(text.replace("~", self.prefix), encoding)
        return ledgerwire("import", verb, "in.csv", "--url", self.ledger.url, *flags)

    def opened(self):
        assert self.bring("accounts", ACCOUNTS, "--create-businesses").status == 0
        return self

    def balances(self, **query):
        paths = (f"accounts/@shop:{self.prefix}{name}/balance" for name in ("ann", "bob"))
        return [self.client.request("GET", path, query)["balance"] for path in paths]

    def journal(self, reference):
        query = {"reference": self.prefix + reference}
        return self.client.request("GET", "journals", query)["data"]["journals"][0]


def moves(*journals):
    return HEADER + "".join(
        f"{day},~{name},{payer},USD,-{amount}\n{day},~{name},{payee},USD,{amount}\n"
        for day, name, payer, payee, amount in journals
    )


BANK, ANN, BOB = "@~bank", "@shop:~ann", "@shop:~bob"


def faults(finished):
    assert finished.status == 1, finished
    named = (line.split(": ", 2) for line in finished.err.splitlines() if ": line " in line)
    return {int(line[5:]): cause for _, line, cause in named}


@pytest.fixture(scope="module")
def ledger():
    with throwaway_ledger() as running:
        yield running


@pytest.fixture
def books(ledger):
    return Books(ledger).opened()


def test_a_history_is_posted_in_date_order_and_once(books):
    assert "2 to import" in books.bring("journals", HISTORY, "--dry-run").out
    assert books.balances() == [0, 0]
    assert books.bring("journals", HISTORY).out.splitlines() == [
        "Journals: 2 imported, 0 already there",
        "Currency  Journals   Debits  Credits",
        "USD              2  1230.50  1230.50",
    ]
    assert "0 imported, 2 already there" in books.bring("journals", HISTORY).out
    assert "0 imported, 3 already there" in books.bring("accounts", ACCOUNTS).out
    assert books.balances() == [116950, 3050]
    assert books.balances(effective_at="2020-01-31") == [120000, 0]
    assert books.journal("in")["seq"] < books.journal("pay")["seq"]
    assert books.journal("pay")["metadata"] == {"order": "A-7"}


def test_a_spreadsheets_copy_is_the_same_history(books):
    books.bring("journals", HISTORY)
    saved = """General ledger

Date;Reference;Account;Currency;Amount;metadata.order;Clerk
15.01.2020;~in;'@shop:~ann;usd;1.200,00;;Zoë
15.01.2020;~in;'@~bank;usd;(1.200,00)
;;;;
01.02.2020;~pay;'@shop:~ann;usd;-30,5;A-7
01.02.2020;~pay;'@shop:~bob;usd;30,500;A-7
"""
    again = books.bring("journals", saved, encoding="utf-16")
    assert "0 imported, 2 already there" in again.out
    assert "not imported: 'clerk'" in again.err


def test_a_workbook_and_json_lines_are_the_same_history(books):
    books.bring("journals", HISTORY)
    headings = "date", "reference", "account", "currency", "amount", "metadata.order"
    paid, funded, names = date(2020, 2, 1), date(2020, 1, 15), (ANN, BOB, BANK, "~pay", "~in")
    ann, bob, bank, pay, funding = (name.replace("~", books.prefix) for name in names)
    rows = [
        (paid, pay, ann, "USD", -30.5, "A-7"),
        (paid, pay, bob, "USD", 30.5, None),
        (funded, funding, bank, "USD", -1200, None),
        (funded, funding, ann, "USD", 1200, None),
    ]
    lines = (json.dumps(dict(zip(headings, row, strict=True)), default=str) for row in rows)
    assert "0 imported, 2 already there" in books.bring("journals", "\n".join(lines)).out
    workbook = openpyxl.Workbook()
    for row in headings, *rows:
        workbook.active.append(row)
    workbook.save("in.xlsx")
    finished = ledgerwire("import", "journals", "in.xlsx", "--url", books.ledger.url)
    assert "0 imported, 2 already there" in finished.out


def test_a_time_of_day_is_kept(books):
    times = {"2020-01-05 2:30 PM": "14:30:00", "2020-01-05T10:00:01+02:00": "08:00:01"}
    books.bring("journals", moves(*((at, utc, BANK, ANN, 1) for at, utc in times.items())))
    for utc in times.values():
        assert books.journal(utc)["effective_at"] == f"2020-01-05T{utc}.000000Z"


def test_every_bad_row_is_named_and_nothing_is_imported(books):
    books.bring("journals", moves(("2020-01-01", "used", BANK, ANN, 1)))
    text = moves(
        ("2020-01-02", "sound", BANK, ANN, 5),
        ("2020-01-02", "used", BANK, ANN, 2),
        ("2020-01-02", "stranger", BANK, "@nobody", 1),
        ("2020-01-02", "fraction", BANK, BANK, "0.001"),
        ("2150-01-02", "future", BANK, BANK, 1),
        ("2020-01-03", "overdrawn", BOB, BANK, 9),
    )
    text += f"2020-01-02,~alone,{ANN},USD,1.25\n2020-01-02,~euro,{ANN},EUR,1\n"
    text += f"2020-01-02,,{ANN},USD,1\n2020-01-02,~zzz,{ANN},ZZZ,1\n"
    found = faults(books.bring("journals", text))
    expected = {
        4: "used for something else", 7: "no account '@nobody'", 8: "decimal places",
        9: "decimal places", 10: "future", 11: "future", 12: "9.00 USD below its minimum",
        14: "debits are 1.25 USD short", 15: "not in EUR", 16: "no reference", 17: "ISO 4217",
    }  # fmt: skip
    assert list(found) == list(expected)
    assert [line for line, cause in expected.items() if cause not in found[line]] == []
    assert books.balances() == [100, 0]


def test_every_bad_account_is_named(books):
    rows = "~new,shop,USD\n~new,shop,USD\n~ann,shop,EUR\n~x,typo,USD\n~y,,USD,Y,Cash,own\n"
    found = faults(books.bring("accounts", ACCOUNTS.replace("~ann", "~cy") + rows))
    expected = {6: "line 5", 7: "another currency", 8: "--create-businesses", 9: "category"}
    assert list(found) == list(expected)
    assert [line for line, cause in expected.items() if cause not in found[line]] == []


def test_what_stops_the_reading_gets_one_line(books):
    ambiguous = moves(("01/02/2020", "a", BANK, ANN, 1))
    assert "--date-order" in books.bring("journals", ambiguous).complaint
    assert books.bring("journals", ambiguous, "--date-order", "dmy").status == 0
    assert "lacks currency" in books.bring("journals", "date,reference,account,amount\n").complaint
    assert "no rows" in books.bring("journals", HEADER).complaint


def test_an_interrupted_import_with_a_dip_goes_on_under_its_approval(monkeypatch):
    text = moves(
        ("2020-01-01", "early", ANN, BOB, 7),
        ("2020-01-02", "onward", BOB, BANK, 3),
        ("2020-01-03", "funds", BANK, ANN, 10),
        ("2020-01-04", "last", ANN, BOB, 1),
    )
    with throwaway_ledger() as ledger:
        books = Books(ledger).opened()
        limit = {"kind": "transfer", "currency": "USD", "max_amount": 1}
        ledger.approve("limit_matrix", {"rules": [limit]})
        stopped = books.bring("journals", text)
        payload = json.loads(stopped.out)["payload"]
        assert (stopped.status, payload["journals"]) == (1, 4)
        assert f"{ledger.url}/console/approvals/new/import" in stopped.err
        assert parse(PrintedRequest, json.loads(stopped.out), exactly=True).payload == payload
        assert payload["totals"] == [{"currency": "USD", "debits": "21.00"}]
        ledger.approve("import", payload)
        altered = books.bring("journals", text.replace("~last", "~other"))
        assert json.loads(altered.out)["payload"]["digest"] != payload["digest"]

        def one_batch(*arguments, send=sending.send_journals):
            yield next(send(*arguments))
            raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(sending, "MAX_JOURNALS", 1)
            patch.setattr(sending, "send_journals", one_batch)
            assert [books.bring("journals", text).status for _ in range(3)] == [130] * 3
        assert "1 imported, 3 already there" in books.bring("journals", text).out
        assert books.balances() == [200, 500]
        assert books.balances(effective_at="2020-01-02") == [-700, 400]

        ledger.approve("period_close", {"through": "2020-01-31"})
        assert books.bring("journals", text).status == 0
        late = moves(("2020-01-31", "late", BANK, ANN, 1))
        assert "closed period" in faults(books.bring("journals", late))[2]


def test_an_export_imports_into_new_books_but_not_into_its_own(tmp_path):
    old, new = tmp_path / "old.db", tmp_path / "new.db"

    def balances(location):
        rows = map(json.loads, ledgerwire(*export(location, "jsonl")).out.splitlines())
        last = {row["account_id"]: row["balance_after"] for row in rows}
        return {account: balance for account, balance in last.items() if balance}

    def export(location, form):
        return "export", "--database", location, "--format", form

    with throwaway_ledger(LEDGERWIRE_DATABASE=old) as ledger:
        books = Books(ledger).opened()
        books.bring("journals", HISTORY)
        ann, bob = (f"@shop:{books.prefix}{name}" for name in ("ann", "bob"))
        fee = {"kind": "transfer", "currency": "USD", "flat": 3, "account_id": bob}
        ledger.approve("fee_matrix", {"rules": [fee]})
        ledger.client.transfer(ann, bob, 250, "USD", reference="=1", metadata={"a": {"b": 1}})
        ledger.tcp.transfer("collection_pending", "payout_available", 40)
        exported = ledgerwire(*export(old, "csv")).out
        assert "in these books" in books.bring("journals", exported).err
    with throwaway_ledger(LEDGERWIRE_DATABASE=new) as ledger:
        demo = balances(new)
        finished = Books(ledger).bring("journals", exported)
        assert finished.status == 0, finished
    own = {name: value for name, value in balances(old).items() if name not in demo}
    moved = balances(new)
    assert len(own) == 3
    assert {name: moved[name] for name in own} == own
    assert moved["payout_available"] == demo["payout_available"] + 40
    assert reconcile(str(new)) == []


def test_with_no_gateway_it_says_to_run_it_again():
    Path("in.csv").write_text(HISTORY)
    with reserved_address() as nobody, pytest.MonkeyPatch.context() as patch:
        patch.setattr("time.sleep", lambda _: None)
        finished = ledgerwire("import", "journals", "in.csv", "--url", f"http://{nobody}")
    assert "run the command again" in finished.complaint


def test_an_accounting_formats_dash_is_nothing(books):
    saved = HISTORY.replace("USD,,", "USD, $-   ,").replace("30.50,,", "30.50,- USD,")
    assert "2 imported" in books.bring("journals", saved).out
    assert books.balances() == [116950, 3050]


def test_a_missing_at_sign_is_explained_and_blames_no_other_row(books):
    text = moves(("2020-01-01", "in", BANK, ANN[1:], 5), ("2020-01-02", "out", ANN, BOB, 5))
    ((line, cause),) = faults(books.bring("journals", text)).items()
    assert (line, "@BUSINESS:NAME" in cause) == (3, True)


def test_an_opening_balance_is_advised_only_if_no_faulty_row_may_hold_the_money(books):
    spending = ("2020-01-02", "out", ANN, BOB, 5)
    mistyped = moves(("2020-01-01", "in", BANK, "@~ann", 5), spending)
    assert faults(books.bring("journals", mistyped))[4].endswith("so correct those first")
    assert "add its opening balance" in faults(books.bring("journals", moves(spending)))[2]


def test_an_own_account_without_its_kind_is_told_of_the_column(books):
    found = faults(books.bring("accounts", ACCOUNTS + "~rent,,USD,Rent,Expenses:Rent,\n"))
    assert found == {5: "it has no business_id; if the account is yours, make its kind own or bank"}


def test_a_blank_key_counts_as_none(books, monkeypatch):
    monkeypatch.setenv("LEDGERWIRE_API_KEY", " ")
    assert books.bring("accounts", ACCOUNTS).status == 0
