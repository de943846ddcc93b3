"""`just simulate`, `just replay` and `just mutate`. Exit status: 0 passed, 1 failed."""

import json
import sys
from argparse import ArgumentParser, ArgumentTypeError

from tests.simulation.campaign import failure_of, guarded, run_campaign
from tests.simulation.mutation import run_mutants


def _seeds(count, first):
    tally = run_campaign(range(first, first + count))
    print(*tally.report(), sep="\n")
    return tally.passed()


def _replay(seed):
    fate = guarded(seed)
    print(*fate.trace, failure_of(fate) if fate.findings else f"Seed {seed} passed.", sep="\n")
    return not fate.findings


def _first_failure(count):
    failed = next((fate for fate in map(guarded, range(count)) if fate.findings), None)
    print(json.dumps(failed and {"seed": failed.seed, "findings": failed.findings}))
    return True


def _count(text):
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"must be a whole number above 0, not {text!r}")
    return int(text)


def main():
    parser = ArgumentParser(prog="python -m tests.simulation")
    commands = parser.add_subparsers(required=True)
    for name, run, arguments in (
        ("seeds", _seeds, {"count": {"type": _count}, "first": {"type": int}}),
        ("replay", _replay, {"seed": {"type": int}}),
        ("mutate", run_mutants, {"names": {"nargs": "*"}}),
        ("first-failure", _first_failure, {"count": {"type": _count}}),
    ):
        command = commands.add_parser(name)
        command.set_defaults(run=run)
        for argument, options in arguments.items():
            command.add_argument(argument, **options)
    arguments = vars(parser.parse_args())
    return 0 if arguments.pop("run")(**arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
