"""Finding a text, however it is spelt, in an index that knows only exact spellings.

The index is walked in order. Where an entry parts from every spelling of the text, the walk jumps
to the next entry that might not, so it takes a few dozen steps however large the index is.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import cache
from itertools import chain
from unicodedata import normalize

from ledgerwire.store.connection import Connection

LAST = "\U0010ffff"

MAX_STEPS = 1500
"""For one index, in one search."""

# With the vowel marks of Hebrew and Arabic, which most writing leaves out.
_ACCENTS = re.compile(
    "[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u0640\u064b-\u065f\u0670]"
)

# Unicode takes none of these apart. A phone types the curly marks in place of the straight ones.
_ALIKE = {
    "i": "\u0131", "d": "đ", "h": "ħ", "l": "ł", "o": "ø", "ae": "æ", "oe": "œ",
    "'": "\u2018\u2019\u02bc", '"': "\u201c\u201d", "-": "\u2010\u2013\u2014",
}  # fmt: skip
_PLAIN_FORMS = {variant: form for form, variants in _ALIKE.items() for variant in variants}
_HAS_PLAIN_FORM = re.compile(f"[{''.join(_PLAIN_FORMS)}]")

# No character outside these ranges has another case or form.
_MAY_VARY = range(1, 0xD800), range(0xF900, 0x20000), range(0x2F800, 0x2FA20)


def plain(text: str) -> str:
    """Without case, accents or variant forms. Capitals in Greek drop their accents."""
    if text.isascii():
        return text.lower()
    folded = normalize("NFKD", normalize("NFKD", text).casefold())
    return _HAS_PLAIN_FORM.sub(lambda found: _PLAIN_FORMS[found[0]], _ACCENTS.sub("", folded))


@cache
def _variants() -> dict[str, list[str]]:
    """Other characters, by how their plain form begins. Accents are under the empty text."""
    found: dict[str, list[str]] = {}
    for character in map(chr, chain(*_MAY_VARY)):
        is_plain = normalize("NFKD", character) == character == character.casefold()
        may_differ = not is_plain or character in _PLAIN_FORMS or _ACCENTS.match(character)
        if may_differ and (letters := plain(character)) != character:
            found.setdefault(letters[:1], []).append(character)
    return found


def _next_spelling(letter: str, after: str) -> str:
    variants = _variants()
    later = [letter] if letter > after else []
    for ordered in (variants.get(letter, []), variants[""]):
        at = bisect_right(ordered, after)
        later += ordered[at : at + 1]
    return min(later, default=LAST)


class Index:
    def __init__(self, db: Connection, table: str, column: str, condition: str = "TRUE") -> None:
        self._db = db
        self._seek = f"""SELECT {column} FROM {table} WHERE {condition} AND {column} >= ?
                         ORDER BY {column} LIMIT 1"""
        self._steps = 0

    @property
    def gave_up(self) -> bool:
        return self._steps > MAX_STEPS

    def _first_from(self, low: str, stem: str) -> str | None:
        self._steps += 1
        entry: str | None = None if self.gave_up else self._db.value(self._seek, low)
        return entry if entry and entry.startswith(stem) else None

    def beginnings(self, stem: str, letters: str) -> Iterator[str]:
        """Each way in which entries begin with the stem and then a spelling of these letters."""
        low = stem
        while entry := self._first_from(low, stem):
            at, rest = len(stem), letters
            while rest and at < len(entry):
                piece = plain(entry[at])
                if not (rest.startswith(piece) or piece.startswith(rest)):
                    break
                at, rest = at + 1, rest[len(piece) :]
            if not rest:
                yield entry[:at]
            low = entry[:at] + (_next_spelling(rest[0], entry[at : at + 1]) if rest else LAST)
            low = max(low, f"{entry}\x01")

    def stems(self, stem: str, end: str) -> Iterator[str]:
        """Each way in which entries go on from the stem, up to the first `end`."""
        low = stem
        while entry := self._first_from(low, stem):
            middle, found, _ = entry[len(stem) :].partition(end)
            if found:
                yield stem + middle + end
            low = max(stem + middle + end + LAST if found else "", f"{entry}\x01")
