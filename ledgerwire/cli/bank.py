"""`ledgerwire bank`: the files that a bank gives."""

import json
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from attrs import asdict, fields_dict

from ledgerwire.cli_support import options
from ledgerwire.cli_support.failures import CommandFailed
from ledgerwire.settings import names, parsers
from ledgerwire.statements.model import MAX_BYTES, BankStatement
from ledgerwire.statements.options import CHOICES, ROLES, ReadOptions
from ledgerwire.statements.reading import read_statements
from ledgerwire.statements.view import statement_json
from ledgerwire.tables.cells import UnreadableFile

PATIENCE = 600
"""Seconds. The gateway answers once the file is stored and matched."""


def configure(parser: ArgumentParser) -> None:
    verbs = parser.add_subparsers(dest="verb", required=True)
    read = options.add_verb(verbs, "read", "show what a statement file holds, without a ledger")
    read.add_argument("file", type=Path, help="camt, MT940, MT942, OFX, QFX, BAI2, CSV or xlsx")
    read.add_argument("--json", action="store_true", help="print the statements as JSON")
    _add_reading_flags(read)

    send = options.add_verb(verbs, "import", "add a statement to a bank account, and match it")
    send.epilog = f"An operator's key is read from {names.API_KEY}. The demo needs none."
    add = send.add_argument
    add("file", type=Path, help="any file that `bank read` reads")
    add("--account", required=True, metavar="ID", help="the bank account's id, or @external-id")
    add("--account-number", metavar="NUMBER", help="which of the file's accounts to take")
    add("--flags", choices=("remember", "forget"), help="whether the last table's flags apply")
    add("--json", action="store_true", help="print the outcome as JSON")
    add(
        "--url",
        type=options.argument(parsers.http_url),
        help="the gateway (default: as LEDGERWIRE_HTTP_ADDR has it)",
    )
    _add_reading_flags(send)


def _add_reading_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("for a file that leaves something open").add_argument
    add("--positive", choices=CHOICES["positive"], help="which way a positive amount moves money")
    add("--date-order", choices=CHOICES["date_order"], help="the order of day, month and year")
    add("--decimal-mark", choices=CHOICES["decimal_mark"], help="what comes before the decimals")
    add(
        "--columns",
        metavar="ROLE=COLUMN,...",
        help=f"a heading, a number from 1, or none, for any of: {', '.join(ROLES)}",
    )
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1250")
    add("--separator", metavar="CHARACTER", help="what separates the cells of a CSV file")
    add("--sheet", metavar="NAME", help="which sheet of a workbook to read")


def run(arguments: Namespace) -> int:
    return _import(arguments) if arguments.verb == "import" else _read(arguments)


def _import(arguments: Namespace) -> int:
    # Reading a file needs neither, and both are slow to import.
    from ledgerwire.cli_support.http_client import connect
    from ledgerwire.client import Client, LedgerError, NotAllowed, Retry, Unavailable

    if len(file := _contents(arguments.file)) > MAX_BYTES:
        raise CommandFailed(f"{arguments.file} is over 50 MB; download a shorter period")
    given = (*fields_dict(ReadOptions), "account_number", "flags")
    flags = {name: getattr(arguments, name) for name in given}
    url, client = connect(arguments, partial(Client, retry=Retry(attempts=2, timeout=PATIENCE)))
    try:
        with client:
            done = client.import_bank_statement(arguments.account, file, **flags)
    except NotAllowed as error:
        advice = f"set {names.API_KEY} to an operator's key with the scope admin"
        raise CommandFailed(f"{error}; {advice}") from None
    except Unavailable as error:
        advice = "check that `ledgerwire up` is running, or name another gateway with --url"
        raise CommandFailed(f"cannot import through {url} ({error}); {advice}") from None
    except LedgerError as error:
        raise CommandFailed(f"{arguments.file}: {error}") from None
    if arguments.json:
        print(json.dumps({"import": asdict(done)}))
    else:
        print(f"Import {done.id}")
        print(f"Added {done.added:,}, repeated {done.repeated:,}, matched {done.matched:,}.")
        print("".join(f"Warning: {warning}\n" for warning in done.warnings), end="")
    return 0


def _read(arguments: Namespace) -> int:
    try:
        given = {name: getattr(arguments, name) for name in fields_dict(ReadOptions)}
        statements = read_statements(_contents(arguments.file), ReadOptions(**given))
    except UnreadableFile as error:
        raise CommandFailed(f"{arguments.file}: {error}") from None
    if arguments.json:
        print(json.dumps({"statements": [statement_json(each) for each in statements]}))
    else:
        print("\n\n".join(map(_described, statements)))
    return 0


def _contents(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)  # enough to know that it is too large
    except OSError as error:
        raise CommandFailed(f"cannot read {path}: {error.strerror}") from None


def _described(statement: BankStatement) -> str:
    rows = [
        (
            str(line.booked),
            line.amount,
            " | ".join(dict.fromkeys(filter(None, (line.reference, line.counterparty, line.text)))),
        )
        for line in statement.lines
    ]
    count = len(rows)
    rows.append(("Net", statement.net, f"in {count:,} line{'' if count == 1 else 's'}"))
    if statement.opening is not None:
        rows.insert(0, ("Opening", statement.opening, ""))
    if statement.closing is not None:
        rows.append(("Closing", statement.closing, ""))
    width = max(len(f"{amount:f}") for _, amount, _ in rows)
    kind = statement.format + (", intraday" if statement.intraday else "")
    account, currency = statement.account or "not named", statement.currency or "not named"
    return "\n".join(
        [
            f"Account {account}, currency {currency} ({kind})",
            *(f"{label:10}  {amount:>{width}f}  {text}".rstrip() for label, amount, text in rows),
            *(f"Warning: {warning}" for warning in statement.warnings),
        ]
    )
