"""Times are integer nanoseconds since the Unix epoch, and RFC 3339 outside."""

import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

MICROSECOND = 1000
SECOND = 1_000_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR

STAMPS_MAY_LEAD = 60 * SECOND
"""Stamps never go back, so they can be ahead of a clock. Beyond this, a clock is or was wrong."""
# Requests and settings give durations in seconds.
DAY_IN_SECONDS = DAY // SECOND
YEAR_IN_SECONDS = 365 * DAY_IN_SECONDS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LATEST = 2**63 - 1
# In a query string an unescaped "+" arrives as a space.
_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[-+ ]\d\d:\d\d)",
    re.ASCII | re.IGNORECASE,
)


def format_time(time: int) -> str:
    seconds, fraction = divmod(time, SECOND)
    return f"{_format_second(seconds)}.{fraction // MICROSECOND:06}Z"


def format_any_time(time: int | None) -> str | None:
    return None if time is None else format_time(time)


@lru_cache(maxsize=64)
def _format_second(seconds: int) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%S")


def parse_time(text: object) -> int:
    """Times beyond what 64 bits hold are moved to the nearest that they do."""
    if isinstance(text, str) and (match := _RFC_3339.fullmatch(text)):
        try:
            moment = datetime.fromisoformat((match[1] + match[3].replace(" ", "+")).upper())
        except ValueError:
            pass
        else:
            nanoseconds = int((match[2] or "").ljust(9, "0"))
            time = (moment - _EPOCH) // timedelta(seconds=1) * SECOND + nanoseconds
            return max(0, min(time, _LATEST))
    raise ValueError("must be an RFC 3339 time with an offset, such as 2030-01-31T09:30:00Z")


class Day(int):
    """A date that is yet to be placed in a time zone. As a number it is its midnight in UTC."""

    @classmethod
    def of(cls, day: date) -> "Day":
        return cls((day - _EPOCH.date()).days * DAY)

    @property
    def date(self) -> date:
        return _EPOCH.date() + timedelta(days=self // DAY)

    def start(self, zone: tzinfo, days_later: int = 0) -> int:
        midnight = datetime.combine(self.date + timedelta(days_later), datetime.min.time(), zone)
        return (midnight - _EPOCH) // timedelta(seconds=1) * SECOND

    def end(self, zone: tzinfo) -> int:
        return self.start(zone, 1) - 1


def parse_time_or_date(text: object) -> int:
    """Dates beyond what 64 bits hold are moved to the nearest that they do, as times are."""
    try:
        if isinstance(text, str) and re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
            return Day.of(min(max(date.fromisoformat(text), date(1700, 1, 1)), date(2261, 1, 1)))
        return parse_time(text)
    except ValueError:
        raise ValueError(
            "must be a date such as 2030-01-31, or an RFC 3339 time such as 2030-01-31T09:30:00Z"
        ) from None


def first_moment(given: int, zone: tzinfo) -> int:
    """A date means its start, and a time means itself."""
    return given.start(zone) if isinstance(given, Day) else given


def day_of(time: int, zone: tzinfo) -> str:
    return datetime.fromtimestamp(time // SECOND, zone).date().isoformat()
