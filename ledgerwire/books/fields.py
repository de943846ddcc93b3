"""The types that a message's fields may have. Each both enforces its limits and describes them."""

import re
from collections.abc import Callable, Container
from contextvars import ContextVar
from datetime import date
from typing import Annotated, Any

import orjson
from attrs import frozen

from ledgerwire.books.times import YEAR_IN_SECONDS, parse_time, parse_time_or_date

MAX_MONEY = 2**63 - 1

Schema = dict[str, Any]
INT64: Schema = {"type": "integer", "format": "int64"}
"""Without the format, generators for Java and Go would choose 32 bits."""


@frozen
class Integer:
    minimum: int = -MAX_MONEY
    maximum: int = MAX_MONEY

    def parse(self, value: object) -> int:
        # `type` rather than `isinstance`, because True is an int.
        if type(value) is not int or not self.minimum <= value <= self.maximum:
            raise ValueError(f"must be an integer from {self.minimum} to {self.maximum}")
        return value

    def schema(self) -> Schema:
        return INT64 | {"minimum": self.minimum, "maximum": self.maximum}


@frozen
class Number:
    minimum: float
    maximum: float

    def parse(self, value: object) -> float:
        if (type(value) is int or type(value) is float) and self.minimum <= value <= self.maximum:
            return value
        raise ValueError(f"must be a number from {self.minimum:g} to {self.maximum:.0f}")

    def schema(self) -> Schema:
        limits = {"minimum": self.minimum, "maximum": self.maximum}
        return {"type": "number", "format": "double", **limits}


@frozen
class Text:
    max_length: int = 255

    def parse(self, value: object) -> str:
        if type(value) is not str or not value.strip() or len(value) > self.max_length:
            raise ValueError(f"must be a non-blank string of at most {self.max_length} characters")
        if "\0" in value:  # PostgreSQL cannot store one
            raise ValueError("must not contain a NUL character")
        return value

    def schema(self) -> Schema:
        return {"type": "string", "minLength": 1, "maxLength": self.max_length}


class Pattern:
    def __init__(self, pattern: str, meaning: str, normalise: Callable[[str], Any] = str) -> None:
        self._pattern = re.compile(pattern)
        self._meaning = meaning
        self._normalise = normalise

    def parse(self, value: object) -> Any:
        if type(value) is not str or not self._pattern.fullmatch(value):
            raise ValueError(f"must be {self._meaning}")
        return self._normalise(value)

    def schema(self) -> Schema:
        pattern = f"^(?:{self._pattern.pattern})$"
        return {"type": "string", "pattern": pattern, "description": self._meaning}


KNOWN_BALANCES: ContextVar[Container[str] | None] = ContextVar("known_balances", default=None)
"""While it is set, any other bare word is a malformed account id, rather than an unknown one."""


class _AccountPattern(Pattern):
    def parse(self, value: object) -> str:
        text: str = super().parse(value)
        if text[0] == "@":
            return text
        if "-" in text:
            return text.lower()
        if (known := KNOWN_BALANCES.get()) is not None and text not in known:
            raise ValueError(f"must be {self._meaning} that has a currency")
        return text


@frozen
class Items:
    """The length of a list. Its items are checked by their own type."""

    minimum: int
    maximum: int

    def parse(self, value: object) -> list[Any]:
        if type(value) is not list or not self.minimum <= len(value) <= self.maximum:
            raise ValueError(f"must be a list of {self.minimum} to {self.maximum} items")
        return value

    def schema(self) -> Schema:
        return {"minItems": self.minimum, "maxItems": self.maximum}


@frozen
class Time:
    def parse(self, value: object) -> int:
        return parse_time(value)

    def schema(self) -> Schema:
        return {"type": "string", "format": "date-time"}


@frozen
class TimeOrDate:
    def parse(self, value: object) -> int:
        return parse_time_or_date(value)

    def schema(self) -> Schema:
        meaning = "an RFC 3339 time, or a date for that day in the books' time zone"
        return {"type": "string", "description": meaning}


@frozen
class JsonObject:
    """Any object, kept as its canonical text."""

    max_bytes: int
    max_depth: int = 8
    shapes: tuple[type, ...] = ()
    """For the documentation: the classes that it is later parsed as."""

    def parse(self, value: object) -> str:
        if type(value) is not dict:
            raise ValueError("must be an object")
        self._check(value, self.max_depth)
        encoded = orjson.dumps(value, option=orjson.OPT_SORT_KEYS)
        if len(encoded) > self.max_bytes:
            raise ValueError(f"must be at most {self.max_bytes} bytes of JSON")
        return encoded.decode()

    def _check(self, value: object, depth: int) -> None:
        if isinstance(value, dict | list):
            if depth == 0:
                raise ValueError(f"must be nested at most {self.max_depth} deep")
            for part in (*value, *value.values()) if isinstance(value, dict) else value:
                self._check(part, depth - 1)
        elif isinstance(value, str) and "\0" in value:
            raise ValueError("must not contain a NUL character")
        elif isinstance(value, int | float) and abs(value) > MAX_MONEY:  # it would be rounded
            raise ValueError("must not contain a number beyond 64 bits; send it as a string")

    def schema(self) -> Schema:
        limits = f"at most {self.max_bytes} bytes, nested at most {self.max_depth} deep"
        return {"type": "object", "additionalProperties": True, "description": limits}


AMOUNT = Integer(minimum=1)
NAME = Text()
METADATA = JsonObject(4096)
ASSET_CODE = "[A-Za-z][A-Za-z0-9]{1,11}"
BALANCE_NAME = "[A-Za-z][A-Za-z0-9_]{0,63}"
_UUID = "-".join(f"[0-9a-fA-F]{{{digits}}}" for digits in (8, 4, 4, 4, 12))
_DECIMAL = r"[0-9]{1,19}(\.[0-9]{1,18})?"
_EMAIL = r"[^@\s\x00]{1,64}@[^@\s\x00]{1,189}"

Amount = Annotated[int, AMOUNT]
SignedAmount = Annotated[int, Integer()]
Count = Annotated[int, Integer(minimum=0)]
Decimal = Annotated[str, Pattern(_DECIMAL, 'a string of digits such as "100.00"')]
SignedDecimal = Annotated[str, Pattern(f"-?{_DECIMAL}", 'a string of digits such as "-100.00"')]
Seconds = Annotated[float, Number(0.001, YEAR_IN_SECONDS)]
Instant = Annotated[int, Time()]

Moment = Annotated[int, TimeOrDate()]
"""A date comes out as a `Day`, which the ledger places in the books' time zone."""
Date = Annotated[
    str,
    Pattern(
        "(19[7-9][0-9]|2[01][0-9]{2})-[0-9]{2}-[0-9]{2}",
        "a date such as 2030-01-31",
        lambda text: date.fromisoformat(text).isoformat(),
    ),
]
Name = Annotated[str, NAME]
Sentence = Annotated[str, Text(1000)]
Metadata = Annotated[str, METADATA]
Id = Annotated[str, Pattern(_UUID, "a UUID", str.lower)]
AnyAccountId = Annotated[
    str,
    Pattern(
        r"[^\x00]{1,321}",
        "an account's id, such as a UUID or suspense:USD, or @ and its external id",
        lambda text: text.lower() if re.fullmatch(_UUID, text) else text,
    ),
]
MovementId = Annotated[
    str,
    Pattern(
        rf"{_UUID}|tx-[^\x00]{{1,252}}",
        "a UUID, or the tx_id of a TCP transfer",
        lambda text: text if text.startswith("tx-") else text.lower(),
    ),
]
ACCOUNT_ID = _AccountPattern(
    rf"{_UUID}|@[^\x00]{{1,320}}|{BALANCE_NAME}",
    "a UUID, @ and an external id, or the name of an operational balance",
)
AccountId = Annotated[str, ACCOUNT_ID]
"""The name of such a field ends in `account_id`, by which `account_names` finds it."""
Handle = Annotated[
    str, Pattern("[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}", "up to 64 letters, digits and _.@-", str.lower)
]
Currency = Annotated[str, Pattern(ASSET_CODE, "an asset code", str.upper)]
Email = Annotated[str, Pattern(_EMAIL, "an e-mail address", str.lower)]
