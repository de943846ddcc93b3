"""One line per event, as key=value pairs or as JSON."""

import contextlib
import json
import re
import sys
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

from attrs import frozen

LogFormat = Literal["text", "json"]

_needs_no_quotes = re.compile(r"[\w.:/@,+\[\]{}-]+", re.ASCII).fullmatch


def write_to_stdout(line: str) -> None:
    # Losing the log's reader must not interrupt money that is on the move.
    with contextlib.suppress(OSError):
        sys.stdout.write(line + "\n")
        sys.stdout.flush()


@frozen
class Log:
    service: str
    format: LogFormat = "text"
    write: Callable[[str], None] = write_to_stdout

    def __call__(self, event: str, **facts: object) -> None:
        seconds, milliseconds = divmod(time.time_ns() // 1_000_000, 1000)
        at = f"{_format_second(seconds)}.{milliseconds:03}+00:00"
        record = {"name": self.service, "event": event, **facts, "at": at}
        known = [(name, value) for name, value in record.items() if value is not None]
        if self.format == "json":
            self.write(json.dumps(dict(known), default=str))
        else:
            self.write("SERVICE " + " ".join([f"{k}={_quote(str(v))}" for k, v in known]))


@lru_cache(maxsize=1)
def _format_second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


def _quote(text: str) -> str:
    """Escape whatever could forge a field, start a line or drive a terminal."""
    return text if _needs_no_quotes(text) else json.dumps(text)
