import errno
import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest
import trio

from ledgerwire.store import backup, database
from tests.support.in_process import ledgerwire
from tests.support.rig import SRC, open_rig, reconcile


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "backups").mkdir()
    return tmp_path / "backups"


@pytest.fixture
async def books(sqlite_location, autojump_clock):
    async with open_rig(sqlite_location) as rig:
        assert (await rig.transfer())["ok"]
    return sqlite_location


def back_up(location, target):
    return ledgerwire("backup", target, "--database", location)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


async def test_a_restored_backup_of_a_live_ledger_replays_its_keys(
    sqlite_location, folder, autojump_clock
):
    async with open_rig(sqlite_location) as rig:
        first = await rig.transfer("before")  # as yet only in the write-ahead log
        assert back_up(sqlite_location, folder / "it's.db").status == 0
        assert (await rig.transfer("after"))["ok"]
    assert names_in(folder) == ["it's.db"]
    assert (folder / "it's.db").stat().st_mode & 0o777 == 0o600

    async with open_rig(shutil.copy(folder / "it's.db", "restored.db")) as rig:
        await trio.sleep(1)  # else this rig's clock and seed would repeat the first one's tx_ids
        assert await rig.transfer("before") == first
        assert await rig.balances() == (9500, 10_500)
        assert (await rig.transfer("new"))["ok"]


async def test_backups_taken_amid_writes_are_whole(sqlite_location, folder):
    paid = []

    async def keep_paying(rig):
        while True:
            paid.append((await rig.transfer(str(len(paid)), 1))["tx_id"])

    async with open_rig(sqlite_location, velocity_limit=10_000) as rig:
        rig.nursery.start_soon(keep_paying, rig)
        for number in range(3):
            target, paid_before = str(folder / str(number)), set(paid)
            assert (await trio.to_thread.run_sync(back_up, sqlite_location, target)).status == 0
            assert reconcile(target) == []
            with closing(database.connect(target, "read")) as db:
                credited = db.execute("SELECT tx_id FROM sagas WHERE state = 'credited'")
            assert paid_before <= {tx_id for (tx_id,) in credited}
        assert paid_before


@pytest.mark.parametrize("taken", ["b.db", "b.db-wal", "b.db-journal"])
async def test_nothing_is_overwritten(books, folder, taken):
    (folder / taken).write_text("precious")

    assert f"{taken} exists" in back_up(books, folder / "b.db").complaint
    assert names_in(folder) == [taken]
    assert (folder / taken).read_text() == "precious"


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_name_taken_meanwhile_is_not_overwritten(folder, monkeypatch, hard_links):
    def unsupported(*_):
        raise OSError(errno.EPERM, "this file system has no hard links")

    if not hard_links:
        monkeypatch.setattr(os, "link", unsupported)
    with backup.draft_for(folder / "b.db") as draft:
        draft.write_text("ours")
        (folder / "b.db").write_text("theirs")
        with pytest.raises(FileExistsError):
            backup.publish(draft, folder / "b.db")
        backup.publish(draft, folder / "c.db")

    assert {path.name: path.read_text() for path in folder.iterdir()} == {
        "b.db": "theirs",
        "c.db": "ours",
    }


async def test_the_file_is_flushed_before_it_is_named_and_the_folder_after(
    books, folder, monkeypatch
):
    target, flushes = folder / "b.db", []
    monkeypatch.setattr(
        os, "fsync", lambda fd: flushes.append((os.fstat(fd).st_ino, target.exists()))
    )

    assert back_up(books, target).status == 0
    assert flushes == [(target.stat().st_ino, False), (folder.stat().st_ino, True)]


async def test_books_with_findings_do_not_pass_for_a_backup(books, folder):
    with closing(database.connect(books, "write")) as db:
        db.execute("UPDATE ledger_accounts SET balance = balance + 1 WHERE id = ?", SRC)

    ran = back_up(books, folder / "b.db")

    assert (ran.status, names_in(folder)) == (1, ["b.db.suspect"])
    assert "FINDING balance" in ran.out


def test_what_cannot_be_backed_up_gets_one_line(folder, postgres_location):
    Path("notes.txt").write_text("not a database, though long enough to be taken for one\n" * 9)
    target = folder / "b.db"

    assert "pg_dump" in back_up(postgres_location, target).complaint
    assert "ledgerwire copy" in back_up("books.db", postgres_location).complaint
    assert "there is no database" in back_up("books.db", target).complaint
    assert "is not a SQLite database" in back_up("notes.txt", target).complaint
    assert "No such file or directory" in back_up("books.db", folder / "no/b.db").complaint
    assert names_in(folder) == []
