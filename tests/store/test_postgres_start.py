"""What a ledger says, as it starts, of the server and the URL that it was given."""

from contextlib import closing

import pytest

from ledgerwire.store import database
from ledgerwire.store.errors import Disconnected
from tests.support.in_process import ledgerwire
from tests.support.postgres import free_port, running_postgres
from tests.support.rig import open_rig


@pytest.fixture(scope="module")
def postgres():
    """Not the shared server, since these tests reconfigure it."""
    with running_postgres() as server:
        server.stop()
        rules = server.data / "pg_hba.conf"
        rules.write_text(f"host all guarded 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        server.start()
        server.execute("CREATE ROLE guarded LOGIN SUPERUSER PASSWORD 'hush@right/'")
        server.execute("CREATE ROLE guest LOGIN")
        server.execute("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0")
        yield server


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("guarded:hush@HERE/postgres", 'password authentication failed for user "guarded"'),
        ("guarded@HERE/postgres?password=hush", "password authentication failed"),
        ("guarded@HERE/postgres", "no password supplied; give it in the URL or ~/.pgpass"),
        ("guest@HERE/postgres", "for schema public; a ledger's role must own its database"),
        ("guarded:hush%40right%2F@HERE/nowhere", 'database "nowhere" does not exist'),
        ("guarded:hush%40right%2F@HERE/latin", "must be created with ENCODING 'UTF8'"),
        ("stranger:hush@HERE/postgres", 'role "stranger" does not exist'),
        ("guarded:hush@CLOSED/postgres", "Connection refused"),
        ("guarded:hush@CLOSED,HERE/postgres", "Connection refused; password authentication"),
        ("guarded:hush@HERE/postgres?sslmode=sometimes", "invalid sslmode value"),
        ("guarded:hush@HERE/postgres?connect_timeout=soon", "connect_timeout"),
        ("guarded:hush@HERE/postgres?colour=blue", "malformed"),
        ("guarded:x@hush@HERE/postgres", "malformed"),
        ("guarded:hush/hush@HERE/postgres", "malformed"),
        ("guarded:12/hush@HERE/postgres", "malformed"),
        ("guarded:hush%zz@HERE/postgres", "malformed"),
        ("guarded:hush%ff@HERE/postgres", "malformed"),
        ("guarded:hush/postgres", "malformed"),
        ("HERE?password=x@hush", "malformed"),
        ("guarded:hush@[::1/postgres", "malformed"),
    ],
)
def test_a_wrong_url_gets_one_line_without_the_password(postgres, monkeypatch, url, cause):
    # However a URL is misread, it leads to this server.
    monkeypatch.setenv("PGPORT", str(postgres.port))
    if cause == "malformed":
        monkeypatch.setenv("PGHOSTADDR", "127.0.0.1")
    url = url.replace("HERE", f"127.0.0.1:{postgres.port}")
    url = url.replace("CLOSED", f"127.0.0.1:{free_port()}")

    ran = ledgerwire("ledger", "--ledger-addr=127.0.0.1:0", f"--database=postgresql://{url}")

    assert cause in ran.complaint
    assert "hush" not in ran.out + ran.err


def test_a_password_works_and_stays_out_of_the_name(postgres_location):
    url = postgres_location.replace("ledgerwire@", "guarded:hush%40right%2F@")
    with closing(database.connect(url, "create")) as db:
        assert db.name == postgres_location.replace("ledgerwire@", "")


def test_a_percent_sign_in_a_statement_is_no_placeholder(postgres_location):
    with closing(database.connect(postgres_location, "create")) as db:
        assert (db.value("SELECT 7 % ?", 4), db.value("SELECT 7 % 4")) == (3, 3)


async def warnings_at_start(location):
    async with open_rig(location, ["ledger"]) as rig:
        return rig.logged("not_durable")


async def test_settings_that_are_not_durable_are_warned_of(postgres, postgres_location):
    assert await warnings_at_start(postgres_location) == []
    risky = {"fsync": "off", "full_page_writes": "off", "synchronous_commit": "off"}
    postgres.stop()
    postgres.start(**risky)
    try:
        for name, line in zip(risky, await warnings_at_start(postgres_location), strict=True):
            assert f"{name} is off" in line
        with closing(database.connect(postgres_location, "write")) as db:
            assert db.value("SHOW synchronous_commit") == "on"
    finally:
        postgres.stop()
        postgres.start()


async def test_of_several_hosts_the_primary_is_found(postgres, postgres_location):
    with postgres.standby() as standby:
        here = f"127.0.0.1:{postgres.port}"
        others = f"127.0.0.1:{free_port()},127.0.0.1:{standby.port}"
        everywhere = postgres_location.replace(here, f"{others},{here}")

        [warning] = await warnings_at_start(everywhere)

        assert "no standby is synchronous" in warning
        for access in ("read", "write"):
            with closing(database.connect(everywhere, access)) as db:
                assert db.value("SELECT inet_server_port()") == postgres.port
        with pytest.raises(Disconnected, match="read-only"):
            database.connect(postgres_location.replace(here, others), "write")


@pytest.mark.parametrize("given_in", ["url", "environment", "service file"])
def test_reads_go_to_the_primary_however_hosts_are_given(
    postgres, replicated, monkeypatch, tmp_path, given_in
):
    def url_of(*ports):
        place = {"host": ",".join(["127.0.0.1"] * len(ports)), "port": ",".join(map(str, ports))}
        if given_in == "environment":
            for part, value in place.items():
                monkeypatch.setenv(f"PG{part.upper()}", value)
            return "postgresql://ledgerwire@/replicated"
        settings = [f"{part}={value}" for part, value in place.items()]
        if given_in == "url":
            return f"postgresql://ledgerwire@/replicated?{'&'.join(settings)}"
        (tmp_path / "services").write_text("\n".join(["[books]", *settings, ""]))
        monkeypatch.setenv("PGSERVICEFILE", str(tmp_path / "services"))
        return "postgresql://ledgerwire@/replicated?service=books"

    def as_a_ledger(url):
        return closing(database.connect(url, "read"))

    for reading in (as_a_ledger, database.snapshot_of):
        with reading(url_of(replicated.port, postgres.port)) as db:
            assert db.value("SELECT inet_server_port()") == postgres.port
        with pytest.raises(Disconnected), reading(url_of(replicated.port, free_port())):
            pass
    # A command may be aimed at a standby alone, but a ledger never reads from one.
    with database.snapshot_of(url_of(replicated.port)) as db:
        assert db.value("SELECT pg_is_in_recovery()")
    with pytest.raises(Disconnected, match="standby"):
        as_a_ledger(url_of(replicated.port))


@pytest.fixture(scope="module")
def replicated(postgres):
    postgres.execute("CREATE DATABASE replicated")
    database.connect(postgres.url("replicated"), "create").close()
    with postgres.standby() as standby:
        yield standby
