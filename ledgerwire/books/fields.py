"""The types that a message's fields may have, each with the limits that it enforces."""

import re
from typing import Annotated

from attrs import frozen

MAX_MONEY = 2**63 - 1


@frozen
class Integer:
    minimum: int = -MAX_MONEY
    maximum: int = MAX_MONEY

    def parse(self, value: object) -> int:
        # `type` rather than `isinstance`, because True is an int.
        if type(value) is not int or not self.minimum <= value <= self.maximum:
            raise ValueError(f"must be an integer from {self.minimum} to {self.maximum}")
        return value


@frozen
class Number:
    minimum: float
    maximum: float

    def parse(self, value: object) -> float:
        if (type(value) is int or type(value) is float) and self.minimum <= value <= self.maximum:
            return value
        raise ValueError(f"must be a number from {self.minimum:g} to {self.maximum:.0f}")


@frozen
class Text:
    max_length: int = 255
    pattern: re.Pattern[str] | None = None
    meaning: str = ""
    """What the pattern asks for, in words."""

    def parse(self, value: object) -> str:
        if type(value) is not str or not value.strip() or len(value) > self.max_length:
            raise ValueError(f"must be a non-blank string of at most {self.max_length} characters")
        if "\0" in value:  # PostgreSQL cannot store one
            raise ValueError("must not contain a NUL character")
        if self.pattern and not self.pattern.fullmatch(value):
            raise ValueError(f"must be {self.meaning}")
        return value


AMOUNT = Integer(minimum=1)
NAME = Text()
YEAR = 365 * 24 * 3600

Amount = Annotated[int, AMOUNT]
Count = Annotated[int, Integer(minimum=0)]
Name = Annotated[str, NAME]
Seconds = Annotated[float, Number(0.001, YEAR)]
