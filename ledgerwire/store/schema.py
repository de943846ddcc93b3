"""Versioned migrations.

Version N is `migrations/N.sql`, which both databases share, then `migrations/N.DIALECT.sql`.
"""

from importlib.resources import files
from string import Template

from ledgerwire.store.connection import Connection
from ledgerwire.store.errors import UnusableDatabase

VERSION = 1

_VOCABULARY = {
    "sqlite": {
        "integer": "INTEGER",
        "text": "TEXT",
        "bytes": "BLOB",
        "strict": "STRICT",
        "clustered": "STRICT, WITHOUT ROWID",
    },
    "postgres": {
        "integer": "bigint",
        "text": 'text COLLATE "C"',
        "bytes": "bytea",
        "strict": "",
        "clustered": "",
    },
}


def scripts(dialect: str, after: int = 0) -> list[str]:
    folder = files(__package__) / "migrations"
    found = []
    for version in range(after + 1, VERSION + 1):
        shared = Template((folder / f"{version}.sql").read_text("utf-8"))
        own = (folder / f"{version}.{dialect}.sql").read_text("utf-8")
        found.append(shared.substitute(_VOCABULARY[dialect]) + own)
    return found


def stored_version(db: Connection) -> int:
    """The database's format version; 0 if it is empty. Writes nothing."""
    tables = db.table_names()
    if not tables:
        return 0
    if "ledgerwire_format" not in tables:
        raise UnusableDatabase(
            f"{db.name} is not a ledgerwire database (it holds {', '.join(sorted(tables)[:3])}), "
            "and was left untouched"
        )
    version: int = db.value("SELECT version FROM ledgerwire_format")
    if version > VERSION:
        raise UnusableDatabase(
            f"{db.name} was written by a newer ledgerwire (format {version}; this one reads up to "
            f"{VERSION}), and was left untouched"
        )
    return version


def migrate(db: Connection) -> None:
    """Bring the database up to date, all at once or not at all."""
    version = stored_version(db)
    db.prepare_for_writing()
    if version == VERSION:
        return
    with db.rolled_back_unless_committed():
        db.begin_migrating()
        for script in scripts(db.dialect, after=stored_version(db)):  # another may have won
            db.run_script(script)
        db.execute("UPDATE ledgerwire_format SET version = ?", VERSION)
        db.commit()


def require_current(db: Connection) -> None:
    version = stored_version(db)
    if version == 0:
        raise UnusableDatabase(f"{db.name} is empty: no ledger has run on it")
    if version < VERSION:
        raise UnusableDatabase(f"{db.name} has an older format: start the ledger to upgrade it")
