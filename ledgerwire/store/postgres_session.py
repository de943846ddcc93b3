"""Reaching a PostgreSQL server, and giving up on one that has fallen silent.

Trio cannot cancel a thread, so every wait must end by itself. libpq notices a dead host. It does
not notice a frozen server, whose kernel still answers, and which cannot run its own timeouts.
"""

import logging
import os
import re
import time
from typing import Any, Self, TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.conninfo import conninfo_to_dict

from ledgerwire.store.connection import Access
from ledgerwire.store.errors import Disconnected, UnusableDatabase
from ledgerwire.store.tables import Row

T = TypeVar("T")

# Or it would print a line of its own beside each error that it raises within a pipeline.
logging.getLogger("psycopg").addHandler(logging.NullHandler())

STATEMENT_TIMEOUT = 10
SILENCE_TIMEOUT = STATEMENT_TIMEOUT + 2
"""Later than the server's own timeout, whose error says more."""

# A URL can override these.
_DEFAULTS = {
    "application_name": "ledgerwire",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "keepalives_count": "3",
    "tcp_user_timeout": "8000",
}


class PostgresSession(psycopg.Connection[Row]):
    name: str
    unhurried = False
    """While set, a statement may take any time, so long as the server shows signs of life."""
    _parameters: dict[str, Any]

    @classmethod
    def open(cls, url: str, access: Access, **overrides: str) -> Self:
        name, parameters = _parse(url, access)
        parameters |= overrides
        try:
            session = cls.connect(autocommit=True, **parameters)
        except psycopg.Error as error:
            raise Disconnected(f"cannot connect to {name}: {_why_not(error)}") from error
        except UnicodeError:
            raise UnusableDatabase(f"{name} has a malformed host name") from None
        session.name, session._parameters = name, parameters
        return session

    @classmethod
    def open_allowing_standby(cls, url: str) -> Self:
        """To read from a standby, name it alone, or ask for one with `target_session_attrs`."""
        _parse(url, "read")  # refuses a malformed URL without quoting it
        given = conninfo_to_dict(url)
        if asked := given.get("target_session_attrs"):
            return cls.open(url, "read", target_session_attrs=str(asked))
        first = cls.open(url, "read", target_session_attrs="any")
        if first.info.parameter_status("in_hot_standby") != "on":
            return first
        # psycopg hands libpq one host at a time, unless they come from a service file.
        used = first.info.get_parameters()
        is_one_of_several = any(
            "," in f"{given.get(part) or os.environ.get(f'PG{part.upper()}')} {used.get(part)}"
            for part in ("host", "hostaddr")
        )
        first.close()
        try:
            return cls.open(url, "read")  # even one name may have several addresses
        except Disconnected:
            if is_one_of_several:
                raise
        return cls.open(url, "read", target_session_attrs="any")

    def wait(self, gen: PQGen[T], *args: Any, **kwargs: Any) -> T:
        """psycopg waits for every answer here, and wakes `gen` several times a second."""
        try:
            return super().wait(self._until_silent(gen), *args, **kwargs)
        except TimeoutError:
            self.close()
            raise psycopg.OperationalError(f"no answer for {SILENCE_TIMEOUT} s") from None

    def _until_silent(self, exchange: PQGen[T]) -> PQGen[T]:
        last_heard = time.monotonic()
        try:
            awaited = next(exchange)
            while True:
                if ready := (yield awaited):
                    last_heard = time.monotonic()
                elif time.monotonic() - last_heard > SILENCE_TIMEOUT:
                    if not self.unhurried or self._server_is_frozen():
                        raise TimeoutError
                    last_heard = time.monotonic()
                awaited = exchange.send(ready)
        except StopIteration as finished:
            result: T = finished.value
            return result

    def _server_is_frozen(self) -> bool:
        here = {"host": self.info.host, "hostaddr": self.info.hostaddr, "port": self.info.port}
        parameters: dict[str, Any] = self._parameters | here
        try:
            psycopg.connect(**parameters).close()
        except psycopg.Error as error:
            return isinstance(error, psycopg.errors.ConnectionTimeout)  # a refusal is an answer
        return False


def _parse(url: str, access: Access) -> tuple[str, dict[str, Any]]:
    """A name that is safe to show, and the parameters to connect with."""
    # Never quote the URL or libpq's complaint about it: either can hold the password. With a stray
    # @ or /, libpq would take part of the password for the host, port or database.
    malformed = UnusableDatabase(
        "the database's URL is malformed: expected postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
        "with any of @ / ? % in the user or password percent-encoded"
    )
    try:
        given = conninfo_to_dict(url)
    except (psycopg.Error, UnicodeError):
        raise malformed from None
    hosts, ports = (str(given.get(part, "")) for part in ("host", "port"))
    if not re.fullmatch(r"\w+://([^@/?]*@)?[^@]*", url) or not re.fullmatch(r"[0-9,]*", ports):
        raise malformed

    places = f"{hosts}:{ports}"
    if hosts.count(",") == ports.count(","):
        places = ",".join(map(":".join, zip(hosts.split(","), ports.split(","), strict=True)))
    name = f"postgresql://{re.sub(r':(?=,|$)', '', places)}/{given.get('dbname', '')}"
    # Never a standby, which could answer with the past.
    role = "primary" if access == "read" else "read-write"
    return name, _DEFAULTS | given | {"target_session_attrs": role, "client_encoding": "UTF8"}


def _why_not(error: psycopg.Error) -> str:
    """Each host's reason, without the layers of preamble and advice around it."""
    reasons = re.findall(r"^- host: .*", str(error), re.MULTILINE) or str(error).splitlines()[:1]
    preamble = r"^.*(failed: (FATAL: +)?|hostaddr: \S+: )"
    why = "; ".join(dict.fromkeys(re.sub(preamble, "", reason) for reason in reasons))
    if "no password supplied" in why:
        why += "; give it in the URL or ~/.pgpass, or export PGPASSWORD, which .env cannot set"
    return why
