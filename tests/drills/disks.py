"""Two ways to run a database out of room, neither of which fills the machine's own disk."""

import errno
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.support.unprivileged import as_nobody

TMPFS_SIZE = 192 << 20
FILE_SIZE_LIMIT = 256 << 10


class Tmpfs:
    description = f"a tmpfs of {TMPFS_SIZE >> 20} MiB"

    def __init__(self, folder):
        self.folder = folder

    @contextmanager
    def full(self, writers):
        ballast = self.folder / "ballast"
        try:
            with ballast.open("wb", buffering=0) as file:
                for _ in range(2 * TMPFS_SIZE >> 20):
                    file.write(bytes(1 << 20))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
        try:
            yield
        finally:
            ballast.unlink()


class SizeLimit:
    description = f"a file-size limit of {FILE_SIZE_LIMIT >> 10} KiB"

    def __init__(self, folder):
        self.folder = folder

    @contextmanager
    def full(self, writers):
        """`writers` gives the processes that have the database's files open."""
        _limit(writers(), FILE_SIZE_LIMIT)
        try:
            yield
        finally:
            _limit(writers(), "unlimited")


def _limit(processes, size):
    """As the process's owner: in a container, even root may not limit another user's."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            owner = as_nobody() if process.uids().real else {}
            command = ["prlimit", f"--pid={process.pid}", f"--fsize={size}:"]
            subprocess.run(command, capture_output=True, cwd="/", **owner)


@contextmanager
def small_disk(*, may_mount=True):
    """None where neither way is possible."""
    with tempfile.TemporaryDirectory(prefix="ledgerwire-disk-") as folder:
        Path(folder).chmod(0o755)
        mount = ["mount", "-t", "tmpfs", "-o", f"size={TMPFS_SIZE},mode=755", "tmpfs", folder]
        may_mount = may_mount and shutil.which("mount")
        if may_mount and subprocess.run(mount, capture_output=True).returncode == 0:
            try:
                yield Tmpfs(Path(folder))
            finally:
                subprocess.run(["umount", "--lazy", folder], check=True)
        else:
            yield SizeLimit(Path(folder)) if shutil.which("prlimit") else None
