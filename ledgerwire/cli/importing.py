"""`ledgerwire import`: another ledger's accounts and journals, through a running gateway."""

import json
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import get_args

from attrs import fields_dict

from ledgerwire.books.money import to_decimal
from ledgerwire.cli_support import options
from ledgerwire.cli_support.failures import CommandFailed
from ledgerwire.cli_support.http_client import connect
from ledgerwire.cli_support.progress import status_line
from ledgerwire.client import Client, LedgerError, NotAllowed, OutcomeUnknown, Refused
from ledgerwire.importer import accounts, journals, sending
from ledgerwire.importer.ordering import PostingOrder
from ledgerwire.importer.source import Headed, ImportFile
from ledgerwire.importer.spool import Spool, open_spool
from ledgerwire.settings import names, parsers
from ledgerwire.tables.cells import UnreadableFile, shown
from ledgerwire.tables.dates import DateOrder
from ledgerwire.tables.numbers import DecimalMark

_AGAIN = "run the command again, and it goes on from where it stopped"


def configure(parser: ArgumentParser) -> None:
    verbs = parser.add_subparsers(dest="verb", required=True)
    of_accounts = options.add_verb(verbs, "accounts", "open the accounts that a file lists")
    of_journals = options.add_verb(verbs, "journals", "post a file's journals on their own dates")
    for verb in of_accounts, of_journals:
        verb.epilog = f"The operator's key is read from {names.API_KEY}. The demo needs none."
        add = verb.add_argument
        add("path", metavar="FILE", type=Path, help="CSV, xlsx or JSON Lines")
        add("--dry-run", action="store_true", help="check the file, and change nothing")
        gateway = "the gateway (default: as LEDGERWIRE_HTTP_ADDR has it)"
        add("--url", type=options.argument(parsers.http_url), help=gateway)
        add("--encoding", metavar="NAME", help="the text's encoding, such as cp1250")
        add("--separator", metavar="CHARACTER", help="what separates the cells of a CSV file")
        add("--sheet", metavar="NAME", help="which sheet of a workbook to read")
    add = of_accounts.add_argument
    add("--create-businesses", action="store_true", help="add any business that is not there")
    add = of_journals.add_argument
    add("--date-order", choices=get_args(DateOrder), help="the order of day, month and year")
    add("--decimal-mark", choices=get_args(DecimalMark), help="what comes before the decimals")


def run(arguments: Namespace) -> int:
    file = ImportFile(**{name: vars(arguments).get(name) for name in fields_dict(ImportFile)})  # type: ignore[arg-type]
    bring_in = _accounts if arguments.verb == "accounts" else _journals
    url, client = connect(arguments, Client)
    arguments.url = url  # with its default filled in, for the messages that name it
    try:
        with client, open_spool() as spool:
            return bring_in(file, spool, client, arguments)
    except UnreadableFile as error:
        raise CommandFailed(f"{file.path}: {error}") from None
    except NotAllowed as error:
        raise CommandFailed(f"{error}; set {names.API_KEY} to an operator's key") from None
    except Refused as error:
        at = error.details.get("reference")
        where = f" at journal {shown(at)}" if at else ""
        raise CommandFailed(f"the import stopped{where} ({error}); {_AGAIN}") from None
    except LedgerError as error:
        cause = error.args[1] if isinstance(error, OutcomeUnknown) else error
        raise CommandFailed(f"no answer from {url} ({cause}); once it is up, {_AGAIN}") from None


def _accounts(file: ImportFile, spool: Spool, client: Client, arguments: Namespace) -> int:
    table = Headed(file, accounts.lacking)
    _say_unused(table, accounts.COLUMNS)
    with _progress("Reading rows") as advance:
        accounts.read_accounts(table, spool, advance)
    create = arguments.create_businesses or table.is_export
    counts = _open_accounts(spool, client, create, dry_run=True)
    if spool.fault_count:
        return _name_faults(file, spool)
    if not any(counts):
        raise UnreadableFile("there are no accounts under the headings")
    if not arguments.dry_run:
        counts = _open_accounts(spool, client, create, dry_run=False)
    _say_counts("Accounts", *counts, dry_run=arguments.dry_run)
    return 0


def _open_accounts(spool: Spool, client: Client, create: bool, *, dry_run: bool) -> tuple[int, int]:
    batches = accounts.send_accounts(spool, client, create_businesses=create, dry_run=dry_run)
    counts = _sent("Checking accounts" if dry_run else "Opening accounts", batches)
    sql = "SELECT count(*) FROM accounts WHERE instr(body, ?)"
    if dry_run and (count := spool.one(sql, accounts.UNCLASSIFIED.encode())[0]):
        _say(f"Your own accounts with no category, which go under {accounts.UNCLASSIFIED}: {count}")
    return counts


def _journals(file: ImportFile, spool: Spool, client: Client, arguments: Namespace) -> int:
    read = journals.JournalFile(file, spool, client)
    _say_unused(read.table, journals.COLUMNS)
    order = _check(read, spool, client)
    if spool.fault_count:
        return _name_faults(file, spool)
    count, new = spool.one("SELECT count(*), count(nullif(is_new, 0)) FROM journals")
    if not count and not read.openings_passed_over:
        raise UnreadableFile("there are no rows under the headings")
    if read.openings_passed_over:
        _say(f"Opening balances that these books have already: {read.openings_passed_over}")
    if order.delayed:
        _say(f"Journals that wait for later funds, and keep their own dates: {order.delayed:,}")
    digest = sending.chain(spool)
    if new and not journals.standing(client, digest=digest)["may_import"]:
        payload = sending.approval_payload(spool, digest, read.zone, read.scale_of)
        _say("The file is sound, but a limit exists, so it needs an approval. Have a maker paste")
        _say(f"the line below at {arguments.url.rstrip('/')}/console/approvals/new/import")
        _say("(or POST it to /api/v1/approvals). Once it is approved, run the command again.")
        reason = f"Import {file.path.name}"
        print(json.dumps({"kind": "import", "reason": reason, "payload": payload}))
        return 1
    if not arguments.dry_run:
        _open_accounts(spool, client, True, dry_run=False)
        new, _ = _sent("Posting journals", sending.send_journals(spool, client), new)
    _say_counts("Journals", new, count - new, dry_run=arguments.dry_run)
    _print_totals(spool, read.scale_of)
    return 0


def _check(read: journals.JournalFile, spool: Spool, client: Client) -> PostingOrder:
    with _progress("Reading rows") as advance:
        read.read(advance)
    read.find_accounts()
    _open_accounts(spool, client, True, dry_run=True)
    with _progress("Checking rows", *spool.one("SELECT count(*) FROM rows")) as advance:
        read.gather(advance)
    (count,) = spool.one("SELECT count(*) FROM journals")
    with _progress("Checking references", count) as advance:
        read.check_references(advance)
    order = PostingOrder(spool, read.scale_of)
    with _progress("Checking balances", count) as advance:
        order.work_out(advance)
    return order


def _sent(
    title: str, batches: Iterator[tuple[int, int]], total: int | None = None
) -> tuple[int, int]:
    new = there = 0
    with _progress(title, total) as advance:
        for imported, already_there in batches:
            new, there = new + imported, there + already_there
            advance(imported + already_there)
    return new, there


@contextmanager
def _progress(title: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A terminal has one line that changes, and a log gets a line every five seconds."""
    is_terminal = sys.stderr.isatty()
    pause = 0.25 if is_terminal else 5
    done, due = 0, time.monotonic() + pause
    with status_line(title) as rewrite:

        def advance(steps: int) -> None:
            nonlocal done, due
            done += steps
            if (now := time.monotonic()) >= due:
                due = now + pause
                text = f"{title}: {done:,}" + (f" of {total:,}" if total else "")
                (rewrite if is_terminal else _say)(text)

        yield advance


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _say_unused(table: Headed, used: Collection[str]) -> None:
    if unused := ", ".join(map(shown, table.unused(used))):
        _say(f"Columns that are not imported: {unused}. To keep one, head it metadata.KEY.")


def _name_faults(file: ImportFile, spool: Spool) -> int:
    for line, cause in spool.faults():
        _say(f"{file.path}: line {line}: {cause}")
    _say(f"Nothing was imported. Faults to correct: {spool.fault_count:,}")
    return 1


def _say_counts(things: str, new: int, there: int, *, dry_run: bool) -> None:
    print(f"{things}: {new:,} {'to import' if dry_run else 'imported'}, {there:,} already there")


def _print_totals(spool: Spool, scale_of: Callable[[str], int]) -> None:
    rows = [("Currency", "Journals", "Debits", "Credits")]
    for currency, count, debits in sending.totals(spool, only_new=False):
        total = to_decimal(debits, scale_of(currency))
        rows.append((currency, str(count), total, total))
    widths = [max(len(row[column]) for row in rows) for column in range(4)]
    for name, *numbers in rows:
        print(name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), sep="  ")
