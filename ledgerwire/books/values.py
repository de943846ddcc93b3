"""`frozen`, for the classes of which every transfer makes several.

attrs refuses assignment at run time by a route that makes an instance four times as slow to build.
These classes leave that to mypy, which sees attrs' own `frozen`.
"""

from typing import TYPE_CHECKING

from attrs import define, setters

__all__ = ["frozen"]

if TYPE_CHECKING:
    from attrs import frozen
else:

    def frozen(kind=None, **options):
        return define(kind, on_setattr=setters.NO_OP, unsafe_hash=True, **options)
