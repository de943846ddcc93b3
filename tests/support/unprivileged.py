"""PostgreSQL refuses to run as root, and root ignores file permissions. Root borrows `nobody`."""

import os
import pwd
import subprocess


def as_nobody():
    """Arguments for `subprocess`; none unless this is root."""
    if os.geteuid() != 0:
        return {}
    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def give_to_nobody(path):
    if identity := as_nobody():
        os.chown(path, identity["user"], identity["group"])
    return path


def nobody_can_read(path):
    return subprocess.run(["test", "-r", path], cwd="/", **as_nobody()).returncode == 0
