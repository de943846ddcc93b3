"""Running a `ledgerwire` command in this process, which saves starting an interpreter."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest
from attrs import frozen

from ledgerwire.cli.main import main


@frozen
class Finished:
    status: int
    out: str
    err: str

    @property
    def complaint(self):
        """The one line of a command that could not do its job."""
        assert (self.status, self.err.count("\n")) == (2, 1), self
        return self.err


def ledgerwire(*words):
    with (
        patch.object(sys, "argv", ["ledgerwire", *map(str, words)]),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Finished(ended.value.code, out.getvalue(), err.getvalue())
