"""The places where spans can be added. This default adds none, and so costs nothing."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ledgerwire.wire.link import Link
from ledgerwire.wire.operations import Operation

if TYPE_CHECKING:
    from starlette.types import ASGIApp


class Tracing:
    def operations(self, operations: Mapping[str, Operation]) -> Mapping[str, Operation]:
        return operations

    def link(self, link: Link) -> Link:
        return link

    def app(self, app: "ASGIApp") -> "ASGIApp":
        return app
