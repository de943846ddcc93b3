"""How long this gateway's payments took, second by second, for the console's chart."""

from collections import Counter
from collections.abc import Callable
from math import ceil, log

from ledgerwire.books.times import SECOND

KEPT_SECONDS = 15 * 60
RATIO = 1.1
"""Durations are counted in bands this far apart, so a quantile is at most 10% too high."""

_SHORTEST = 1e-5
_PER_BAND = 1 / log(RATIO)


class Spread:
    """Some durations, by band."""

    def __init__(self) -> None:
        self.bands: Counter[int] = Counter()

    def milliseconds(self, quantile: float) -> float | None:
        wanted = quantile * self.bands.total()
        for band in sorted(self.bands):
            if (wanted := wanted - self.bands[band]) <= 0:
                return 1000 * RATIO**band
        return None


class LatencyHistory:
    def __init__(self, now: Callable[[], int]) -> None:
        self._now = now
        self._by_second: dict[int, Counter[int]] = {}

    def record(self, seconds: float) -> None:
        second = self._now() // SECOND
        if (bands := self._by_second.get(second)) is None:
            bands = self._by_second[second] = Counter()
            if len(self._by_second) > KEPT_SECONDS:
                del self._by_second[next(iter(self._by_second))]
        bands[ceil(log(max(seconds, _SHORTEST)) * _PER_BAND)] += 1

    def during(self, first_second: int, seconds: int) -> Spread:
        spread = Spread()
        for second in range(first_second, first_second + seconds):
            spread.bands.update(self._by_second.get(second, ()))
        return spread
