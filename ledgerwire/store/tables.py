"""Which table holds which record. A record's fields are its table's columns."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from attrs import fields, frozen

from ledgerwire.books.records import Account, Entry, Head, Journal, Saga, UsedKey

Row = tuple[Any, ...]


@frozen
class Table:
    name: str
    columns: tuple[str, ...]
    as_row: Callable[[Any], Row]
    mutable: tuple[str, ...]
    """The columns that saving a record may change once its row exists."""

    @property
    def key(self) -> str:
        return self.columns[0]

    @property
    def select(self) -> str:
        return f"SELECT {', '.join(self.columns)} FROM {self.name}"

    @property
    def insert(self) -> str:
        return f"INSERT INTO {self.name} ({', '.join(self.columns)})"

    @property
    def on_conflict(self) -> str:
        if not self.mutable:
            return ""
        updates = ", ".join(f"{column} = excluded.{column}" for column in self.mutable)
        return f"ON CONFLICT ({self.key}) DO UPDATE SET {updates}"


def _append_only(kind: type, name: str) -> Table:
    return _mutable(kind, name, only=())


def _mutable(kind: type, name: str, only: tuple[str, ...] | None = None) -> Table:
    columns = tuple(field.name for field in fields(kind))
    return Table(name, columns, attrgetter(*columns), columns[1:] if only is None else only)


# In an order that satisfies the guards when a database is copied table by table.
TABLES: dict[type, Table] = {
    Account: _mutable(Account, "ledger_accounts", only=("minimum", "balance")),
    Saga: _mutable(Saga, "sagas"),
    UsedKey: _mutable(UsedKey, "used_keys"),
    Journal: _append_only(Journal, "journals"),
    Entry: _append_only(Entry, "entries"),
    Head: _mutable(Head, "head"),
}
