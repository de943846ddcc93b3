"""The books in PostgreSQL, over a synchronous connection: psycopg's async one needs asyncio."""

import re
import time
from collections.abc import Collection, Iterator, Sequence
from itertools import count
from operator import itemgetter

import psycopg
from psycopg.pq import TransactionStatus

from ledgerwire.books.records import Head
from ledgerwire.books.workspace import Books
from ledgerwire.store.connection import Access, Connection
from ledgerwire.store.errors import Disconnected, GuardRefused, StorageError, UnusableDatabase
from ledgerwire.store.postgres_arrays import select_list
from ledgerwire.store.postgres_session import STATEMENT_TIMEOUT, PostgresSession
from ledgerwire.store.tables import Row, Table

OLDEST_SERVER = 15
MIGRATION_LOCK = int.from_bytes(b"ledgerwi")

FROZEN_AFTER = 3
"""Seconds that a writer may sit on the lock in silence. Less than a gateway waits for a call."""
HEAD_ATTEMPTS = 3
"""Waits for the lock, each a little longer than that, so that a frozen writer can be cut off."""
MIGRATOR_FROZEN_AFTER = 60
LOCK_ATTEMPTS = 100
LOCK_ATTEMPT_MS = 500
"""Half of the server's default `deadlock_timeout`, so that a migration yields before it strikes."""
LOCK_PAUSE = 0.1

_FAULTS_OF_THE_ROWS = (
    psycopg.IntegrityError,
    psycopg.DataError,
    psycopg.errors.ProgramLimitExceeded,  # a value too long for its index
)
_LOCK_NOT_TAKEN = (
    psycopg.errors.QueryCanceled,
    psycopg.errors.LockNotAvailable,
    psycopg.errors.DeadlockDetected,
)


class PostgresConnection(Connection):
    dialect = "postgres"
    among = "= ANY (?::text[])"
    for_update = "FOR UPDATE"
    skip_locked = "FOR UPDATE SKIP LOCKED"

    def __init__(self, location: str, access: Access, *, standby_allowed: bool = False) -> None:
        if standby_allowed:
            self._db = PostgresSession.open_allowing_standby(location)
        else:
            self._db = PostgresSession.open(location, access)
        self.name = self._db.name
        self._cursors = count(1)
        self._updates: list[tuple[psycopg.Cursor[Row], Table, Sequence[Row]]] = []
        """Those of the save under way."""
        try:
            self._check_server()
            self._schema = self._find_schema()
            self._configure(access)
        except StorageError:
            self.close()
            raise

    def _check_server(self) -> None:
        if self._db.info.server_version < OLDEST_SERVER * 10_000:
            raise UnusableDatabase(f"{self.name} must be PostgreSQL {OLDEST_SERVER} or newer")
        if self._db.info.parameter_status("server_encoding") != "UTF8":
            raise UnusableDatabase(f"{self.name} must be created with ENCODING 'UTF8'")

    def _find_schema(self) -> str | None:
        """The one on the search path that holds the books, or else the first, quoted."""
        holding = [name for (name,) in self.execute(_SCHEMAS_WITH_BOOKS)]
        if len(holding) > 1:
            raise UnusableDatabase(
                f"{self.name} has books in each of the schemas {' and '.join(holding)}: choose one "
                "with ALTER ROLE ... SET search_path, or ?options=-csearch_path%3DNAME in the URL"
            )
        schema: str | None = self.value("SELECT quote_ident(current_schema())")
        return holding[0] if holding else schema

    def _configure(self, access: Access) -> None:
        settings = {"statement_timeout": f"{STATEMENT_TIMEOUT}s", "jit": "off"}
        settings["client_min_messages"] = "warning"  # `commit` must hear them
        if access == "write":
            # It only looks rows up, and a plan made while a table was small would outlive that.
            settings["enable_seqscan"] = "off"
            settings["idle_in_transaction_session_timeout"] = f"{FROZEN_AFTER}s"
            # Also cut off a writer that has stopped taking the results that it asked for.
            settings["tcp_user_timeout"] = f"{FROZEN_AFTER}s"
        if access == "create":
            settings["idle_in_transaction_session_timeout"] = f"{MIGRATOR_FROZEN_AFTER}s"
        if access != "read" and self.value("SHOW synchronous_commit") != "remote_apply":
            settings["synchronous_commit"] = "on"
        assignments = [f"{name} = '{value}'" for name, value in settings.items()]
        if self._schema:
            assignments.append(f"search_path = {self._schema}")
        # A pooler makes up the process id that it announces. It may give each transaction another
        # session, which other clients share, so nothing can be left in one.
        if self.value("SELECT pg_backend_pid()") != self._db.info.backend_pid:
            self._db.prepare_threshold = None
            self._local_settings = "".join(f"; SET LOCAL {each}" for each in assignments)
        else:
            self._local_settings = ""
            self.run_script(";".join(f"SET {each}" for each in assignments))

    def execute(self, sql: str, *parameters: object) -> list[Row]:
        if sql.startswith("BEGIN"):
            sql += self._local_settings
        try:
            cursor = self._send(sql, *parameters)
            return cursor.fetchall() if cursor.rownumber is not None else []
        except psycopg.Error as error:
            raise self._translate(error) from error

    def _send(self, sql: str, *parameters: object) -> psycopg.Cursor[Row]:
        if parameters:
            sql = sql.replace("%", "%%").replace("?", "%s")
        return self._db.execute(sql, parameters or None)

    def stream(self, sql: str, *parameters: object) -> Iterator[Row]:
        cursor = f"stream_{next(self._cursors)}"
        self._lift_time_limit()  # the first fetch may have to sort
        self.execute(f"DECLARE {cursor} NO SCROLL CURSOR FOR {sql}", *parameters)
        while rows := self.execute(f"FETCH 5000 FROM {cursor}"):
            yield from rows

    def _lift_time_limit(self) -> None:
        """Until the transaction ends."""
        self.execute("SET LOCAL statement_timeout = 0")
        self._db.unhurried = True

    def listed(self, keys: Collection[str]) -> list[str]:
        return list(keys)

    def write_rows(self, table: Table, rows: Sequence[Row]) -> None:
        columns, arrays = select_list(rows)
        self.execute(f"{table.insert} SELECT {', '.join(columns)} {table.on_conflict}", *arrays)

    def update_rows(self, table: Table, rows: Sequence[Row]) -> None:
        names = table.key, *table.mutable
        columns, arrays = select_list(list(map(itemgetter(*map(table.columns.index, names)), rows)))
        given = {name: sql for name, sql in zip(names, columns, strict=True) if sql != "NULL"}
        changes = (f"{name} = {f'new.{name}' if name in given else 'NULL'}" for name in names[1:])
        # By ctid, because a join that was planned for a small table would be kept for a large one.
        cursor = self._send(
            f"UPDATE {table.name} SET {', '.join(changes)} "
            f"FROM (SELECT {', '.join(given.values())}) AS new ({', '.join(given)}) "
            f"WHERE ctid = (SELECT ctid FROM {table.name} WHERE {table.key} = new.{table.key})",
            *arrays,
        )
        self._updates.append((cursor, table, rows))

    def save(self, books: Books) -> Head:
        self._updates.clear()
        try:
            with self._db.pipeline():  # one wait for all the statements
                head = super().save(books)
        except psycopg.Error as error:
            raise self._translate(error) from error
        for cursor, table, rows in self._updates:
            # A row that another session rewrote meanwhile has a new ctid, and was passed over.
            if cursor.rowcount != len(rows):
                self.write_rows(table, rows)
        return head

    def begin_snapshot(self) -> None:
        self.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def begin_writing(self) -> Head:
        # The head is the only lock that a writer waits for, so writers cannot deadlock, and under
        # READ COMMITTED each later statement sees all that the previous holder wrote.
        for _ in range(HEAD_ATTEMPTS - 1):
            try:
                return self._lock_head()
            except StorageError as error:
                if not isinstance(error.__cause__, psycopg.errors.LockNotAvailable):
                    raise
        return self._lock_head()

    def _lock_head(self) -> Head:
        patience = f"SET LOCAL lock_timeout = '{FROZEN_AFTER + 0.3}s'"
        self.execute(f"BEGIN ISOLATION LEVEL READ COMMITTED; {patience}")
        try:
            return self.head("FOR UPDATE")
        except StorageError as error:
            if isinstance(error.__cause__, _LOCK_NOT_TAKEN):
                self.rollback()
                self.execute(_CUT_OFF_STALLED_WRITER, FROZEN_AFTER)
            raise

    def begin_migrating(self) -> None:
        self.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
        self._lift_time_limit()  # a migration or a copy takes as long as it takes
        self.execute("SELECT pg_advisory_xact_lock(?)", MIGRATION_LOCK)

    def lock_tables(self, names: set[str]) -> None:
        # A reader takes its tables in any order, so taking them one by one could deadlock with it.
        tables = ", ".join(["head", *sorted(names & self.table_names())])
        self.execute("SAVEPOINT unlocked")
        for _ in range(LOCK_ATTEMPTS):
            self.execute(f"SET LOCAL statement_timeout = {LOCK_ATTEMPT_MS}")
            try:
                self.execute(f"LOCK TABLE {tables}")
            except StorageError as error:
                if not isinstance(error.__cause__, _LOCK_NOT_TAKEN):
                    raise
                self.execute("ROLLBACK TO unlocked")
                time.sleep(LOCK_PAUSE)
            else:
                self._lift_time_limit()
                return
        raise StorageError(
            f"{self.name} was not upgraded, because a long transaction is using its tables: "
            "let any dump, export or reconciliation end, and start again"
        )

    def claim_sole_use(self) -> bool:
        return not self.value(_OTHER_CLIENTS)

    def commit(self) -> None:
        # Interrupted while waiting for its standby, PostgreSQL warns and then reports success.
        warnings: list[str | None] = []

        def note(notice: psycopg.errors.Diagnostic) -> None:
            if notice.severity_nonlocalized == "WARNING":
                warnings.append(notice.message_primary)

        self._db.add_notice_handler(note)
        try:
            super().commit()
        finally:
            self._db.remove_notice_handler(note)
            self._db.unhurried = False
        if warnings:
            raise StorageError(f"{self.name} did not confirm the commit: {warnings[0]}")

    def rollback(self) -> None:
        self._db.unhurried = False
        if self._db.info.transaction_status != TransactionStatus.IDLE:
            self.execute("ROLLBACK")

    def run_script(self, script: str) -> None:
        try:
            self._db.execute(script, prepare=False)
        except psycopg.Error as error:
            raise self._translate(error) from error

    def table_names(self) -> set[str]:
        sql = "SELECT tablename FROM pg_tables WHERE quote_ident(schemaname) = ?"
        return {name for (name,) in self.execute(sql, self._schema)}

    def damaged_guards(self, scripts: Sequence[str]) -> list[str]:
        # A read-only role cannot build a pristine schema to compare with, so compare with the text.
        source = "\n".join(scripts)
        expected = re.findall(r"(?:TRIGGER|FUNCTION|CONSTRAINT|UNIQUE INDEX) (\w+)", source)
        squeezed = _squeeze(source)
        sound = {
            name for name, definition in self.execute(_GUARDS) if _squeeze(definition) in squeezed
        }
        return [name for name in dict.fromkeys(expected) if name not in sound]

    def warnings(self) -> list[str]:
        found = [
            f"{name} is off, so a power failure can lose or corrupt committed transfers"
            for name in ("fsync", "full_page_writes")
            if self.value(f"SHOW {name}") == "off"
        ]
        default = self.value("SELECT reset_val FROM pg_settings WHERE name = 'synchronous_commit'")
        if default not in ("on", "remote_apply"):
            found.append(f"synchronous_commit is {default}; ledgerwire sets it to on for itself")
        standbys = "SELECT count(*) FROM pg_stat_replication WHERE application_name <> 'ledgerwire'"
        if not self.value("SHOW synchronous_standby_names") and self.value(standbys):
            found.append("no standby is synchronous, so a failover can lose committed transfers")
        return found

    def prepare_for_writing(self) -> None:
        """Nothing lasts beyond the session."""

    def close(self) -> None:
        self._db.close()

    def _translate(self, error: psycopg.Error) -> StorageError:
        message = f"{self.name}: {_one_line(error)}"
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            message += "; a ledger's role must own its database and tables"
        if self._db.closed or isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
            return Disconnected(message)
        if isinstance(error, _FAULTS_OF_THE_ROWS):
            return GuardRefused(message)
        return StorageError(message)


_SCHEMAS_WITH_BOOKS = """
    SELECT quote_ident(schemaname) FROM pg_tables
    WHERE tablename = 'ledgerwire_format' AND schemaname = ANY (current_schemas(false))
    ORDER BY 1"""

_OTHER_CLIENTS = """
    SELECT count(*) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND usesysid IS NOT NULL"""

# A writer that froze halfway through sending its statements is neither idle nor running, so none
# of the server's timeouts applies to it. It has not begun to commit, so ending it loses nothing.
_CUT_OFF_STALLED_WRITER = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity JOIN pg_locks USING (pid)
    WHERE datname = current_database() AND usename = current_user
      AND relation = 'head'::regclass AND mode = 'RowShareLock'
      AND state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite')
      AND state_change < now() - make_interval(secs => ?)"""

_GUARDS = """
    SELECT tgname, replace(
        pg_get_triggerdef(pg_trigger.oid), ' ON ' || quote_ident(current_schema()) || '.', ' ON ')
    FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
    WHERE tgenabled IN ('O', 'A') AND relnamespace = to_regnamespace(quote_ident(current_schema()))
    UNION ALL
    SELECT proname, proname || ' RETURNS trigger LANGUAGE plpgsql AS $$' || prosrc || '$$'
    FROM pg_proc WHERE pronamespace = to_regnamespace(quote_ident(current_schema()))
    UNION ALL
    SELECT conname, conname || pg_get_constraintdef(oid)
    FROM pg_constraint WHERE connamespace = to_regnamespace(quote_ident(current_schema()))
    UNION ALL
    SELECT indexname, indexname || ' ON ' || tablename
    FROM pg_indexes
    WHERE schemaname = current_schema() AND starts_with(indexdef, 'CREATE UNIQUE')"""


def _squeeze(sql: str) -> str:
    """Without the spacing, brackets and casts that PostgreSQL adds when it prints a definition."""
    return re.sub(r"[\s()]|::\w+", "", sql).lower()


def _one_line(error: psycopg.Error) -> str:
    return error.diag.message_primary or " ".join(str(error).split())
