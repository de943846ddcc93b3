"""A file of accounts."""

from collections.abc import Callable, Iterator
from typing import Any

import orjson

from ledgerwire.books.shapes import Invalid, parse
from ledgerwire.client import Client
from ledgerwire.features.importing.rules.accounts import MAX_ACCOUNTS, ImportedAccount
from ledgerwire.importer.source import BadRow, Headed, Record, metadata_in, text_in
from ledgerwire.importer.spool import Spool, in_requests

COLUMNS = ("external_id", "id", "business_id", "currency", "name", "category", "kind", "tier")

UNCLASSIFIED = "Equity:Unclassified"
"""For an account of the operator's in an export, which does not say what its category was."""


def lacking(columns: set[str]) -> list[str]:
    needed = ("currency",) if "id" in columns else ("external_id", "currency")
    return [name for name in needed if name not in columns]


def read_accounts(table: Headed, spool: Spool, advance: Callable[[int], None]) -> None:
    for line, record in table.records(spool):
        advance(1)
        try:
            if not table.is_export:
                add_account(spool, line, _described(record))
            elif fields := exported_account(record):
                add_account(spool, line, fields, may_repeat=True)
        except BadRow as fault:
            spool.fault(line, str(fault))


def _described(record: Record) -> dict[str, Any]:
    fields: dict[str, Any] = {name: text_in(record, name) for name in COLUMNS if name in record}
    if "kind" in fields:
        fields["kind"] = fields["kind"].lower()
    return fields | ({"metadata": metadata} if (metadata := metadata_in(record)) else {})


def exported_account(record: Record) -> dict[str, Any] | None:
    """None for the system's accounts and operational balances, whose ids are no UUIDs."""
    if "-" not in (account_id := text_in(record, "account_id")):
        return None
    fields = {
        "id": account_id,
        "currency": text_in(record, "currency"),
        "business_id": text_in(record, "business_id"),
        "name": text_in(record, "account_name").removeprefix("'"),
        "category": text_in(record, "category"),
    }
    if not fields["business_id"]:
        fields |= {"kind": "own", "category": fields["category"] or UNCLASSIFIED}
    return {name: text for name, text in fields.items() if text}


def add_account(spool: Spool, line: int, fields: dict[str, Any], may_repeat: bool = False) -> None:
    try:
        account = parse(ImportedAccount, fields)
    except Invalid as error:
        raise BadRow(str(error)) from None
    for name in filter(None, (account.id, account.external_id and account.stored_name)):
        if earlier := spool.one("SELECT line FROM names WHERE name = ?", name):
            if may_repeat:
                return
            raise BadRow(f"this account is on line {earlier[0]} too")
        spool.run("INSERT INTO names VALUES (?, ?)", name, line)
    spool.run("INSERT INTO accounts VALUES (?, ?)", line, orjson.dumps(fields))


def send_accounts(
    spool: Spool, client: Client, *, create_businesses: bool, dry_run: bool
) -> Iterator[tuple[int, int]]:
    """For each batch, how many were new and how many were there. A dry run notes the faults."""
    rows = spool.run("SELECT line, body FROM accounts ORDER BY line")
    for batch in in_requests(rows, MAX_ACCOUNTS, lambda row: len(row[1])):
        accounts = [orjson.Fragment(body) for _, body in batch]
        asked = {"accounts": accounts, "create_businesses": create_businesses, "dry_run": dry_run}
        reply = client.request("POST", "imports/accounts", asked)["data"]["import"]
        for refused in reply["refused"]:
            cause = refused["message"]
            if cause.startswith("There is no business"):
                cause += "; pass --create-businesses to add it"
            elif cause.startswith("business_id is required"):
                cause = "it has no business_id; if the account is yours, make its kind own or bank"
            spool.fault(batch[refused["index"]][0], cause[0].lower() + cause[1:])
        yield reply["imported"], reply["already_there"]
