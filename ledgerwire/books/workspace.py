"""The books as one batch of commands sees them: stored records under a layer of changes."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from random import Random
from typing import Any, Generic, Protocol, TypeVar

from attrs import fields

from ledgerwire.books.messages import BrokenInvariant, Message, Refusal, Reply
from ledgerwire.books.records import Account, Entry, Head, Journal, Saga, UsedKey

Record = TypeVar("Record")
Undo = list[Callable[[], object]]


class Source(Protocol):
    def load(self, kind: type[Record], keys: Collection[str]) -> Iterable[Record]: ...


class Shelf(Generic[Record]):
    """Records of one kind, by key. Wanted keys are all fetched with the first one needed."""

    def __init__(self, kind: type[Record], source: Source, undo: Undo) -> None:
        self.kind = kind
        self._key_field: str = fields(kind)[0].name  # type: ignore[arg-type]
        self._source = source
        self._undo = undo
        self._wanted: set[str] = set()
        self._stored: dict[str, Record | None] = {}
        self._changed: dict[str, Record | None] = {}

    def want(self, *keys: str) -> None:
        self._wanted.update(keys)

    def get(self, key: str) -> Record | None:
        if key in self._changed:
            return self._changed[key]
        if key not in self._stored:
            missing = (self._wanted | {key}) - self._stored.keys()
            found = list(self._source.load(self.kind, missing))
            self._wanted.clear()
            self._stored.update(dict.fromkeys(missing))
            self._stored.update({getattr(record, self._key_field): record for record in found})
        return self._stored[key]

    def __getitem__(self, key: str) -> Record:
        record = self.get(key)
        if record is None:
            raise BrokenInvariant(f"{self.kind.__name__} {key!r} is missing")
        return record

    def put(self, record: Record) -> Record:
        self._change(getattr(record, self._key_field), record)
        return record

    def remove(self, key: str) -> None:
        self._change(key, None)

    def _change(self, key: str, record: Record | None) -> None:
        if key in self._changed:
            self._undo.append(partial(self._changed.__setitem__, key, self._changed[key]))
        else:
            self._undo.append(partial(self._changed.__delitem__, key))
        self._changed[key] = record

    def saved(self) -> list[Record]:
        return [record for record in self._changed.values() if record is not None]

    def removed(self) -> list[str]:
        return [key for key, record in self._changed.items() if record is None]


class Command(Message[Reply]):
    """A message that may change the books."""

    __slots__ = ()

    def prefetch(self, books: "Books") -> None:
        """Name the records that `apply` will read. This saves queries and decides nothing."""

    def apply(self, books: "Books") -> Reply | Refusal:
        raise NotImplementedError


class Books:
    def __init__(self, head: Head, source: Source, now: int, random: Random) -> None:
        self.now = now
        self.random = random
        self.seq, self.hash, self.account_count = head.seq, head.hash, head.accounts
        self._time = head.time
        self._commits = head.commits
        self._undo: Undo = []

        self.shelves: list[Shelf[Any]] = []
        self.accounts = self._shelf(Account, source)
        self.sagas = self._shelf(Saga, source)
        self.keys = self._shelf(UsedKey, source)
        self.journals: list[Journal] = []
        self.entries: list[Entry] = []

    def _shelf(self, kind: type[Record], source: Source) -> Shelf[Record]:
        self.shelves.append(shelf := Shelf(kind, source, self._undo))
        return shelf

    def stamp(self) -> int:
        """A time later than every earlier stamp."""
        self._time = max(self.now, self._time + 1)
        return self._time

    def attempt(self, change: Callable[["Books"], Reply | Refusal]) -> Reply | Refusal:
        """Make a change wholly, or, if it is refused or raises, not at all."""
        position = self.seq, self.hash, self.account_count
        undo, journals, entries = len(self._undo), len(self.journals), len(self.entries)
        kept = False
        try:
            outcome = change(self)
            kept = not isinstance(outcome, Refusal)
            return outcome
        finally:
            if not kept:
                self.seq, self.hash, self.account_count = position
                del self.journals[journals:], self.entries[entries:]
                while len(self._undo) > undo:
                    self._undo.pop()()

    @property
    def changed(self) -> bool:
        return bool(self._undo)

    def next_head(self) -> Head:
        return Head(self._commits + 1, self.seq, self.hash, self._time, self.account_count)
