"""Counting and timing a server's ops."""

from collections.abc import Mapping
from time import perf_counter

from prometheus_client import Histogram

from ledgerwire.wire.frames import Json
from ledgerwire.wire.server import Operation

SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


def timed(operations: Mapping[str, Operation], by_op: Histogram) -> dict[str, Operation]:
    def wrap(operation: Operation, seconds: Histogram) -> Operation:
        async def timed_operation(request: Json) -> Json:
            started = perf_counter()
            try:
                return await operation(request)
            finally:
                seconds.observe(perf_counter() - started)

        return timed_operation

    return {op: wrap(operation, by_op.labels(op)) for op, operation in operations.items()}
