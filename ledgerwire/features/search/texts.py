"""Where the console's search looks for a text. It has no index of its own, so no write pays for it.

The indexes that the books have anyway find the beginning of a reference, an external id or a
metadata value, however old. Any other part of a text is found by sifting the newest records.
"""

import re

from attrs import evolve

from ledgerwire.books import terms
from ledgerwire.books.account_names import stored_name
from ledgerwire.features.payments.records import REFERENCES
from ledgerwire.features.search import account_filters, journal_filters
from ledgerwire.features.search.matching import highest_matches, indexed
from ledgerwire.features.search.sifting import Hits, Searched
from ledgerwire.features.search.spellings import LAST, Index, plain
from ledgerwire.store.connection import Connection
from ledgerwire.store.reading import END

MAX_OFFERS = 1000
"""Taken from one index."""

MAX_NAME_SPELLINGS = 20

JOURNALS = Searched("journals", "seq", ("id", "reference", "description", "metadata"))
BUSINESSES = Searched("businesses", "created_at", ("id", "name", "email"))
ACCOUNTS = Searched(
    "ledger_accounts LEFT JOIN profiles ON account_id = id",
    "number",
    ("id", "name", "external_id", "business_id", "asset", "category", "metadata"),
)

_JOURNAL_NUMBER = re.compile(r"(?:#|journal |no\. )?([0-9]{1,18}|[0-9]{1,3}(?:,[0-9]{3}){1,5})")


class _Offers:
    """What one index has, up to the limit."""

    def __init__(self, db: Connection, hits: Hits) -> None:
        self.places: set[int] = set()
        self._db, self._hits = db, hits

    @property
    def is_full(self) -> bool:
        return len(self.places) > MAX_OFFERS

    def take(self, sql: str, *given: object) -> None:
        if not self.is_full:
            rows = self._db.execute(f"{sql} LIMIT {MAX_OFFERS + 1}", *given)
            self.places.update(place for (place,) in rows if place)
            self._hits.index_cut_short |= self.is_full or len(rows) > MAX_OFFERS


def journals_with(db: Connection, text: str, within: range) -> Hits:
    hits = Hits(plain(text), within)
    if number := _JOURNAL_NUMBER.fullmatch(hits.letters):
        hits.add_exact(int(number[1].replace(",", "")))
    hits.add_exact(db.value("SELECT seq FROM journals WHERE id = ?", hits.letters))
    hits.check(db, JOURNALS, journal_filters.paid_under(db, _subjects(db, hits)))
    offers = _Offers(db, hits)
    for kinds in journal_filters.INDEXED_BY_REFERENCE:
        index = Index(db, "journals", "reference", kinds)
        sql = f"SELECT seq FROM journals WHERE {kinds} AND reference BETWEEN ? AND ?"
        for spelt in index.beginnings("", hits.letters):
            offers.take(f"{sql} ORDER BY reference", spelt, spelt + LAST)
        hits.index_cut_short |= index.gave_up
    hits.check(db, JOURNALS, offers.places | _by_terms(db, hits, "journal_terms"))
    hits.sift(db, JOURNALS)
    return hits


def accounts_with(db: Connection, text: str, within: range) -> Hits:
    hits, numbers = Hits(plain(text), within), "SELECT number FROM ledger_accounts WHERE"
    hits.add_exact(db.value(f"{numbers} id = ?", hits.letters))
    if text.startswith("@"):
        named = "id = (SELECT account_id FROM account_names WHERE name = ?)"
        for stored in _stored_names(db, hits, text[1:]):
            hits.add_exact(db.value(f"{numbers} {named}", stored))
    owned = _Offers(db, hits)
    sql = f"{numbers} business_id = ? AND number < ? ORDER BY number DESC"
    owned.take(sql, hits.letters, within.stop)
    by_terms = _by_terms(db, hits, "account_terms", terms.term(None, "id", ""))
    hits.check(db, ACCOUNTS, owned.places | by_terms | _by_name(db, hits, text))
    # The operator's accounts are few and old, so they must not wait behind the customers'.
    for condition in ("kind <> 'customer'", "TRUE"):
        hits.sift(db, evolve(ACCOUNTS, condition=condition))
    return hits


def businesses_with(db: Connection, text: str, before: int | None) -> Hits:
    hits = Hits(plain(text), range(before or END))
    hits.add_exact(db.value("SELECT created_at FROM businesses WHERE id = ?", hits.letters))
    hits.sift(db, BUSINESSES)
    return hits


def hold_ids_with(db: Connection, text: str) -> tuple[list[str], bool]:
    """Ids that may be of holds, and whether there are more."""
    hits = Hits(plain(text), range(END))
    return [hits.letters, *_subjects(db, hits)], hits.index_cut_short


def _stored_names(db: Connection, hits: Hits, text: str) -> list[str]:
    """What `BUSINESS:NAME`, or the operator's `NAME`, may be stored as."""
    business, colon, name = text.partition(":")
    owner, name = (business.lower(), name) if colon else (None, text)
    index = Index(db, "account_names", "name")
    found = [stored_name(owner, name), *index.beginnings(stored_name(owner, ""), plain(name))]
    hits.index_cut_short |= index.gave_up
    return found


def _subjects(db: Connection, hits: Hits) -> list[str]:
    """What was made under a reference that begins with the text."""
    index, found = Index(db, "used_keys", "key"), list[str]()
    sql = "SELECT subject FROM used_keys WHERE key BETWEEN ? AND ? ORDER BY key LIMIT ?"
    for spelt in index.beginnings(f"{REFERENCES.name} ", hits.letters):
        # Some room is always left, so that no spelling's whole match is crowded out.
        room = max(10, MAX_OFFERS - len(found))
        rows = db.execute(sql, spelt, spelt + LAST, room + 1)
        found += [subject for (subject,) in rows[:room]]
        hits.index_cut_short |= len(rows) > room
    hits.index_cut_short |= index.gave_up
    return found


def _by_terms(db: Connection, hits: Hits, table: str, *other_stems: str) -> set[int]:
    index, whole, begun = Index(db, table, "term"), _Offers(db, hits), _Offers(db, hits)
    select, metadata = f"SELECT place FROM {table} WHERE", terms.term(None, "meta", "")
    newest = f"{select} term = ? AND place BETWEEN ? AND ? ORDER BY place DESC"
    for stem in (*other_stems, *index.stems(metadata, "=")):
        # A long term ends in a hash, so only its beginning can be compared.
        spelt_out = terms.MAX_SPELT_OUT - 32 - len(stem.split(" ", 2)[2])
        for letters in dict.fromkeys((hits.letters, hits.letters[: max(1, spelt_out)])):
            for spelt in index.beginnings(stem, letters):
                whole.take(newest, spelt, hits.within.start, hits.within.stop - 1)
                begun.take(f"{select} term > ? AND term < ? ORDER BY term", spelt, spelt + LAST)
    hits.index_cut_short |= index.gave_up
    return whole.places | begun.places


def _by_name(db: Connection, hits: Hits, text: str) -> set[int]:
    index, stem = Index(db, "account_terms", "term"), terms.term(None, "name", "")
    rows, offers, filters = "SELECT place FROM account_terms WHERE", _Offers(db, hits), []
    if len(letters := terms.folded(text)) < terms.NAME_PART:
        for spelt in index.beginnings(stem, hits.letters):
            offers.take(f"{rows} term BETWEEN ? AND ? ORDER BY term", spelt, spelt + LAST)
        return offers.places
    for part in account_filters.name_parts(letters):
        if not (spellings := list(index.beginnings(stem, plain(part)))):
            return set()
        hits.index_cut_short |= index.gave_up or len(spellings) > MAX_NAME_SPELLINGS
        del spellings[MAX_NAME_SPELLINGS:]
        # A beginning ends with its last letter, and a term may go on with that letter's marks.
        spellings = list(dict.fromkeys((*spellings, stem + part)))
        any_of = " UNION ALL ".join([f"{rows} term = ?"] * len(spellings))
        filters.append(indexed(db, any_of, *spellings))
    found, rest = highest_matches(db, hits.within, filters, list, MAX_OFFERS)
    hits.index_cut_short |= bool(rest)
    return set(found)
