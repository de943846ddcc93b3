"""A limit on the memory of requests in flight, by what they take once parsed."""

MAX_IN_FLIGHT_BYTES = 32 << 20
SMALL = 8 << 10
"""Such a request is let in regardless, or a few large ones could shut everyone else out."""
_PER_VALUE = 64


def footprint(json: bytes) -> int:
    """A rough guess. A megabyte of `{},` becomes twenty-five, so the length is no guide."""
    marks = len(json) - len(json.translate(None, b"{[,:"))
    return len(json) + _PER_VALUE * marks


def has_room(in_flight: int, size: int) -> bool:
    return size <= SMALL or in_flight < MAX_IN_FLIGHT_BYTES
