"""What a JSON parser passes over in silence: a name given twice, and a number that it rounds.

orjson reports neither. So a text is compared with the way it is written out again, which is
cheap, and only one that looks suspect is read a second time.
"""

import json
import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

_may_have_fraction = re.compile(rb"[:,\[]-?[0-9]+[.e]").search


class RepeatedName(Exception):
    def __init__(self, name: str) -> None:
        self.name = name[:100]


def refuse_repeats(text: bytes, rewritten: bytes) -> None:
    # A repeated name loses its colon on the way, unless an escaped colon makes the count up.
    if text.count(b":") != rewritten.count(b":") or b"\\u003" in text:
        json.loads(text, object_pairs_hook=without_repeats, parse_int=str)


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise RepeatedName(name)
        fields[name] = value
    return fields


def rounded_numbers(text: bytes, rewritten: bytes) -> Iterator[list[str | int]]:
    """The path to each number with a fraction or an exponent that a float does not give back."""
    if _may_have_fraction(rewritten):
        yield from _paths_to_rounded(json.loads(text, parse_float=_mark, parse_int=str), [])


_ROUNDED = object()


def _mark(number: str) -> object:
    held = float(number)
    # Many libraries print a float with 17 digits, so that 0.10000000000000001 means 0.1.
    spellings = Decimal(repr(held)), Decimal(f"{held:.17g}")
    try:
        return None if Decimal(number) in spellings else _ROUNDED
    except InvalidOperation:  # an exponent beyond even a Decimal's
        return _ROUNDED


def _paths_to_rounded(value: object, path: list[str | int]) -> Iterator[list[str | int]]:
    if value is _ROUNDED:
        yield path
    elif isinstance(value, dict | list):
        for step, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _paths_to_rounded(part, [*path, step])
