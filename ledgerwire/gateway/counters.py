"""What STATS reports. The numbers belong to one process and start from zero with it."""

from collections import deque

from attrs import define

LATENCY_SAMPLES = 10_000


@define
class Counters:
    ok: int = 0
    fail: int = 0
    invalid: int = 0
    risk_denied: int = 0
    risk_timeout: int = 0
    debit_timeout: int = 0
    compensation_ok: int = 0
    compensation_failed: int = 0
    compensation_retries: int = 0


class Latencies:
    """Of the most recent transfers."""

    def __init__(self) -> None:
        self._seconds: deque[float] = deque(maxlen=LATENCY_SAMPLES)
        self.record = self._seconds.append

    def in_milliseconds(self) -> dict[str, float]:
        ordered = sorted(self._seconds)
        if not ordered:
            return {}
        quantiles = {"p50": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}
        return {
            name: round(ordered[round(quantile * (len(ordered) - 1))] * 1000, 3)
            for name, quantile in quantiles.items()
        }
