"""A copy of a SQLite ledger that takes its name only once it is complete and on the disk."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ledgerwire.books.records import Head
from ledgerwire.store import database
from ledgerwire.store.errors import StorageError, UnusableDatabase

_NO_HARD_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS)


@contextmanager
def draft_for(path: Path) -> Iterator[Path]:
    """An empty file beside `path`, readable by its owner alone, and removed afterwards."""
    # SQLite would replay a log left by an earlier database of the same name into the backup.
    for taken in (path, Path(f"{path}-wal"), Path(f"{path}-journal")):
        if os.path.lexists(taken):
            raise FileExistsError(errno.EEXIST, "exists", str(taken))
    descriptor, name = tempfile.mkstemp(".partial", f"{path.name}.", path.parent)
    os.close(descriptor)
    try:
        yield Path(name)
    finally:
        for leftover in (name, f"{name}-journal"):
            Path(leftover).unlink(missing_ok=True)


def write_snapshot(location: str, draft: Path) -> Head:
    """Copy the books as of one moment, without holding up a writer. Returns a head no later."""
    with closing(database.connect(location, "read")) as db:
        head = db.head()
        try:
            db.execute("VACUUM INTO ?", str(draft))
        except StorageError as error:
            # The store's own message would blame the source's disk for a full target.
            raise StorageError(f"cannot copy {db.name} to {draft}: {error.__cause__}") from error
    with closing(database.connect(str(draft), "read")) as copy:
        if (verdict := copy.value("PRAGMA integrity_check(1)")) != "ok":
            raise UnusableDatabase(f"the copy of {db.name} is damaged: {' '.join(verdict.split())}")
    return head


def publish(draft: Path, path: Path) -> None:
    _flush(draft)
    try:
        os.link(draft, path)  # unlike a rename, this fails if the name has been taken meanwhile
        draft.unlink()
    except OSError as error:
        if error.errno not in _NO_HARD_LINKS:
            raise
        path.touch(exist_ok=False)
        draft.replace(path)
    _flush(path.parent)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
