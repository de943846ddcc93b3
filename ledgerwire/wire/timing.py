"""Counting and timing a server's ops."""

from collections.abc import Callable, Iterable

from prometheus_client import Histogram

SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


def observer(by_op: Histogram, ops: Iterable[str]) -> Callable[[str, float], None]:
    histograms = {op: by_op.labels(op) for op in ops}
    return lambda op, seconds: histograms[op].observe(seconds)
