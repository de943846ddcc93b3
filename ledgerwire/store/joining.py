"""Joining rows as they stream, in constant memory."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

from ledgerwire.store.tables import Row


def side_by_side(
    parents: Iterable[Row], children: Iterable[Row]
) -> Iterator[tuple[Any, Row | None, Iterable[Row]]]:
    """A full outer join of two streams, each sorted by its first column.

    Yields each key with its parent, if any, and its children, which must be read at once.
    """
    families = groupby(children, itemgetter(0))
    family = next(families, None)
    for parent in parents:
        while family and family[0] < parent[0]:
            yield family[0], None, family[1]
            family = next(families, None)
        if family and family[0] == parent[0]:
            yield parent[0], parent, family[1]
            family = next(families, None)
        else:
            yield parent[0], parent, ()
    while family:
        yield family[0], None, family[1]
        family = next(families, None)
