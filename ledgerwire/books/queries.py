"""What every query and every page of a list has."""

from typing import Annotated, Any, ClassVar, Generic, TypeVar

from attrs import frozen

from ledgerwire.books.fields import Count, Integer, Moment, Pattern
from ledgerwire.books.messages import Refusal, Reply

Item = TypeVar("Item")

Cursor = Annotated[int, Pattern("[0-8]?[0-9]{1,18}", "the next_cursor of an earlier page", int)]


class Query(Generic[Reply]):
    __slots__ = ()
    takes_empty_period: ClassVar[bool] = False
    """If so, a `from` that is later than `to` finds nothing, and is not refused."""

    def answer(self, reading: Any) -> Reply | Refusal:
        """Runs in a reader's thread, with a `store.reading.Reading` of one snapshot."""
        raise NotImplementedError

    @property
    def period(self) -> tuple[int | None, int | None]:
        """The first and last moments that it asks about."""
        return getattr(self, "from_", None), getattr(self, "to", None)


@frozen(kw_only=True)
class Paging:
    limit: Annotated[int, Integer(minimum=1)] = 20
    offset: Count = 0
    cursor: Cursor | None = None


@frozen(kw_only=True)
class Period(Paging):
    """Both ends are included."""

    from_: Moment | None = None
    to: Moment | None = None


@frozen
class PageMeta:
    total: int | None
    """None only from a search that has not seen all its matches."""
    limit: int
    offset: int
    next_cursor: str | None


@frozen
class Page(Generic[Item]):
    items: list[Item]
    meta: PageMeta
