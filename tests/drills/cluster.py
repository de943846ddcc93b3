"""Three PostgreSQL servers under Patroni, with one etcd, all on loopback.

With only two, the survivor of a failover would have no synchronous standby, and so could not
commit until the other came back.
"""

import json
import os
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import psutil
import psycopg

from tests.support.postgres import free_port, installation, signal_server
from tests.support.unprivileged import as_nobody, give_to_nobody

PROGRAMS = ("patroni", "etcd")
TIMING = {"ttl": 20, "loop_wait": 2, "retry_timeout": 5}
"""The leader's lease, `ttl`, is most of a failover. 20 s is the least that Patroni supports."""


class Daemon:
    def __init__(self, folder, name, *command):
        # A bare environment: no PATRONI_*, ETCD_*, PG* or proxy setting may redirect it.
        environment = {"PATH": os.environ["PATH"], "HOME": str(folder), "LC_ALL": "C"}
        with (folder / f"{name}.log").open("ab") as log:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=folder,
                env=environment,
                start_new_session=True,
                **as_nobody(),
            )

    def kill(self):
        if self._process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()


class Member:
    def __init__(self, folder, name, binaries, etcd):
        self.name, self.port, self._data = name, free_port(), folder / name
        file = folder / f"{name}.yml"
        file.write_text(json.dumps(self._configuration(binaries, etcd)))
        self._patroni = Daemon(folder, name, "patroni", give_to_nobody(file))

    def _configuration(self, binaries, etcd):
        api, address = f"127.0.0.1:{free_port()}", f"127.0.0.1:{self.port}"
        return {
            "scope": "drill",
            "name": self.name,
            "etcd3": {"host": etcd},
            "restapi": {"listen": api, "connect_address": api},
            "watchdog": {"mode": "off"},
            "bootstrap": {
                "dcs": {**TIMING, "synchronous_mode": True, "synchronous_mode_strict": True},
                "initdb": [{"encoding": "UTF8"}, {"locale": "C"}, {"auth": "trust"}],
            },
            "postgresql": {
                "listen": address,
                "connect_address": address,
                "data_dir": str(self._data),
                "bin_dir": str(binaries),
                "pgpass": f"{self._data}.pgpass",
                "authentication": {
                    "superuser": {"username": "ledgerwire"},
                    "replication": {"username": "replicator"},
                },
                "basebackup": [{"checkpoint": "fast"}],
                # With mmap, a killed server leaves its shared files in its own folder.
                "parameters": {"unix_socket_directories": "", "dynamic_shared_memory_type": "mmap"},
            },
        }

    def kill(self):
        """As a power cut would: Patroni gets no chance to hand over, nor to restart its server."""
        self._patroni.kill()
        with suppress(OSError, ValueError, psutil.Error):  # it has no server running
            lock_file = (self._data / "postmaster.pid").read_text().split("\n")
            postmaster = int(lock_file[0])
            if self._data.samefile(psutil.Process(postmaster).cwd()):  # the pid is still its own
                signal_server(postmaster, signal.SIGKILL)
                _, segment = lock_file[6].split()  # System V memory, which outlives its owner
                subprocess.run(["ipcrm", "-m", segment])


class PatroniCluster:
    def __init__(self, members):
        self.members = members
        hosts = ",".join(f"127.0.0.1:{member.port}" for member in members)
        self.url = f"postgresql://ledgerwire@{hosts}/postgres"

    def ask_primary(self, sql):
        options = {"target_session_attrs": "primary", "connect_timeout": 3}
        with psycopg.connect(self.url, autocommit=True, **options) as connection:
            return connection.execute(sql).fetchall()

    def primary(self):
        [(port,)] = self.ask_primary("SELECT inet_server_port()")
        return next(member for member in self.members if member.port == port)

    def is_ready(self):
        """Both standbys are streaming, and one of them is synchronous."""
        sql = "SELECT sync_state FROM pg_stat_replication WHERE state = 'streaming' ORDER BY 1"
        with suppress(psycopg.OperationalError):
            return self.ask_primary(sql) == [("async",), ("sync",)]
        return False


@contextmanager
def running_cluster(folder):
    binaries = installation()
    give_to_nobody(folder)
    clients, peers = (f"127.0.0.1:{free_port()}" for _ in range(2))
    flags = [
        "--name=drill",
        f"--data-dir={folder / 'etcd'}",
        f"--listen-client-urls=http://{clients}",
        f"--advertise-client-urls=http://{clients}",
        f"--listen-peer-urls=http://{peers}",
        f"--initial-advertise-peer-urls=http://{peers}",
        f"--initial-cluster=drill=http://{peers}",
    ]
    with ExitStack() as running:
        running.callback(Daemon(folder, "etcd", "etcd", *flags).kill)
        members = []
        for number in (1, 2, 3):
            members.append(Member(folder, f"postgres{number}", binaries, clients))
            running.callback(members[-1].kill)
        yield PatroniCluster(members)
