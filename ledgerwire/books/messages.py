"""What a service can be asked, and how it says no."""

from typing import Any, ClassVar, Generic, TypeVar

from attrs import frozen

Reply = TypeVar("Reply")


class Message(Generic[Reply]):
    """A request that is answered with a `Reply` or a `Refusal`."""

    __slots__ = ()
    op: ClassVar[str]


@frozen
class Refusal:
    """A definite no: the request changed nothing."""

    error: str
    detail: str | None = None
    facts: dict[str, Any] | None = None


class BrokenInvariant(Exception):
    """A rule tried something that must never be written. This is a bug, not a refusal."""
