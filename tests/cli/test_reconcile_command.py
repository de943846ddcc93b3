import json
import os
import pty
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import pytest

from tests.support.commands import ask, complaint, run, started

RECONCILE = "ledgerwire", "reconcile"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("books")
    path = folder / "ledgerwire.db"
    words = "ledgerwire", "ledger", "--database", path
    with started(*words, cwd=folder) as ledger:
        debit = {"op": "DEBIT", "account": "ops_float", "amount": 5, "tx_id": "tx-1"}
        assert ask(ledger.listening("ledger")[0], debit)["ok"]
    return path


@pytest.fixture
def books(original, tmp_path):
    return shutil.copy(original, tmp_path)


def test_whole_books_exit_0_with_a_bar_on_a_terminal_and_the_report_on_stdout(books):
    def read_screen():
        shown = b""
        with suppress(OSError):
            while data := os.read(screen, 4096):
                shown += data
        return shown.decode()

    screen, terminal = pty.openpty()
    with ThreadPoolExecutor() as threads:
        reading = threads.submit(read_screen)
        try:
            finished = run(*RECONCILE, stderr=terminal, TERM="xterm")
        finally:
            os.close(terminal)
    os.close(screen)

    assert finished.returncode == 0
    assert "Reconciling" in reading.result()
    assert "100%" in reading.result()
    verdict, head = finished.stdout.splitlines()
    assert verdict.startswith("The books are whole")

    anchored = run(*RECONCILE, "--head", head.removeprefix("head "))
    assert (anchored.returncode, anchored.stderr) == (0, "")


def test_findings_exit_1(books):
    with closing(sqlite3.connect(books)) as db, db:
        db.execute("UPDATE ledger_accounts SET balance = balance + 1 WHERE id = 'ops_float'")

    text, as_json = run(*RECONCILE), run(*RECONCILE, "--json")

    assert (text.returncode, as_json.returncode) == (1, 1)
    *findings, summary = map(json.loads, as_json.stdout.splitlines())
    assert (summary["ok"], summary["findings"]) == (False, len(findings))
    assert text.stdout.count("FINDING ") == len(findings)
    assert "ops_float" in text.stdout


def test_a_missing_database_exits_2_and_is_not_created():
    assert "typo.db" in complaint(run(*RECONCILE, "--database", "typo.db"))
    assert not Path("typo.db").exists()
