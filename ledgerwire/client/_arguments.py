"""What calls take, and the fields that it becomes."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from attrs import asdict, field, frozen


@frozen
class Condition:
    """What must be true of one of your accounts, or the call is refused with CONDITION_FAILED."""

    account_id: str
    version: int | None = field(default=None, kw_only=True)
    """Before the call."""
    at_least: int | None = field(default=None, kw_only=True)
    at_most: int | None = field(default=None, kw_only=True)
    """Both are of the available balance after the call."""


@frozen
class Source:
    """An account that a payment draws on, for at most `max` with its part of the fee."""

    account_id: str
    max: int | None = field(default=None, kw_only=True)


@frozen
class Share:
    """What an account gets of a payment: exactly one of the three."""

    account_id: str
    amount: int | None = field(default=None, kw_only=True)
    basis_points: int | None = field(default=None, kw_only=True)
    remainder: bool = field(default=False, kw_only=True)


Conditions = Iterable[Condition] | None
Matching = Mapping[str, str | int | bool] | None


def listed(items: Iterable[Condition | Source | Share] | None) -> list[dict[str, Any]] | None:
    return None if items is None else [asdict(item) for item in items]


def metadata_filters(metadata: Matching) -> dict[str, object]:
    for name, value in (metadata or {}).items():
        if not isinstance(value, str | int):  # None would be left out, and so match everything
            raise TypeError(f"metadata[{name!r}] must be a string, an integer or a boolean")
    return {f"metadata[{name}]": value for name, value in (metadata or {}).items()}


def period(since: date | None, until: date | None) -> dict[str, Any]:
    return {"from": since, "to": until}
