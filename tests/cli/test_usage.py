"""Slips in typing a command."""

import pytest

from tests.support.commands import complaint, run


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("tranfer a b 5", "ledgerwire: there is no command 'tranfer' (did you mean transfer?)"),
        ("--database x reconcile", "the command comes first"),
        ("up --port 3001", "--port 3001; see `ledgerwire up --help`"),
        ("staff add treasury", "--role; see `ledgerwire staff add --help`"),
    ],
)
def test_a_slip_gets_one_line(words, expected):
    assert expected in complaint(run("ledgerwire", *words.split()))


@pytest.mark.parametrize("word", ["help", "-h", "--help"])
def test_help_lists_the_commands(word):
    finished = run("ledgerwire", word)
    assert (finished.returncode, "check that the books are whole" in finished.stdout) == (0, True)
