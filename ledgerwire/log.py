"""One line per event, as key=value pairs or as JSON."""

import contextlib
import json
import re
import sys
from collections.abc import Callable
from datetime import UTC, datetime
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
        known = {name: value for name, value in facts.items() if value is not None}
        at = datetime.now(UTC).isoformat(timespec="milliseconds")
        record = {"name": self.service, "event": event, **known, "at": at}
        if self.format == "json":
            self.write(json.dumps(record, default=str))
        else:
            self.write("SERVICE " + " ".join(f"{k}={_quote(str(v))}" for k, v in record.items()))


def _quote(text: str) -> str:
    """Escape whatever could forge a field, start a line or drive a terminal."""
    return text if _needs_no_quotes(text) else json.dumps(text)
