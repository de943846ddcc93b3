"""`python -m tests.surface.names`: print everything that a user's program can rely on.

Each line is one fact that must stay true. A release's lines are kept beside this file, in the
file named for its database format, and are never changed.
"""

import argparse
import inspect
import re
from contextlib import closing
from tempfile import TemporaryDirectory

import attrs
import trio
from trio.testing import MockClock

from ledgerwire import client
from ledgerwire.books.actions import Action
from ledgerwire.cli.main import COMMANDS, parser_for
from ledgerwire.client import testing
from ledgerwire.features.export.rows import COLUMNS
from ledgerwire.ledger.api import KINDS
from ledgerwire.settings.definitions import SETTINGS
from ledgerwire.store import database
from tests.support.http import open_api

PLAIN_ROUTES = ("/", "/health", "/healthz", "/version", "/metrics", "/docs", "/console")
TCP_OPS = {
    "gateway": ("TRANSFER", "BALANCE", "STATS"),
    "risk": ("CHECK",),
    "ledger": ("DEBIT", "CREDIT", "ROLLBACK", "BALANCE", "TX_LOG"),
}
DEMANDS = " is demanded"
"""Ends a fact that may cease to hold, but may not begin to."""


def schema_facts(schema, path, components, *, is_request, is_one_choice=False):
    if "$ref" in schema:
        schema = components[schema["$ref"].rpartition("/")[2]]
    options = schema.get("anyOf", ())
    several = sum(option != {"type": "null"} for option in options) > 1
    for each in options:
        yield from schema_facts(
            each, path, components, is_request=is_request, is_one_choice=several
        )
    if "type" in schema and (is_request or schema["type"] != "null"):
        yield f"{path}: {schema['type']}"
    yield from (f"{path} = {choice}" for choice in schema.get("enum", ()))
    if "items" in schema:
        yield from schema_facts(schema["items"], f"{path}[]", components, is_request=is_request)
    for name, part in schema.get("properties", {}).items():
        yield from schema_facts(part, f"{path}.{name}", components, is_request=is_request)
        if is_request and not is_one_choice and name in schema.get("required", ()):
            yield f"{path}.{name}{DEMANDS}"


def openapi_facts(document):
    components = document["components"]["schemas"]
    yield from (f"schema {name}" for name in components)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield f"{route} is {operation['operationId']}"
            for each in operation["parameters"]:
                where = f"{route} {each['in']}.{each['name']}"
                yield from schema_facts(each["schema"], where, components, is_request=True)
                if each["required"]:
                    yield where + DEMANDS
            if "application/json" in operation.get("requestBody", {}).get("content", ()):
                body = operation["requestBody"]["content"]["application/json"]["schema"]
                yield from schema_facts(body, f"{route} body", components, is_request=True)
            status, reply = next(iter(operation["responses"].items()))
            body = reply["content"]["application/json"]["schema"]
            yield from schema_facts(body, f"{route} {status}", components, is_request=False)
    for name in ("Envelope", "Problem"):
        yield from schema_facts(components[name], name, components, is_request=name == "Envelope")


def command_facts(parser, words):
    yield words
    positionals = [each for each in parser._actions if not each.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for verb, inner in action.choices.items():
                yield from command_facts(inner, f"{words} {verb}")
            continue
        for name in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            yield f"{words} {name}: {'switch' if action.nargs == 0 else 'value'}"
            yield from (f"{words} {name} = {choice}" for choice in action.choices or ())
            if action.required:
                yield f"{words} {name}{DEMANDS}"


def signature_facts(function, name):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        how = "by keyword" if each.kind is each.KEYWORD_ONLY else f"in place {place}"
        yield f"{name}({each.name}): {how}"
        if each.default is each.empty and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"{name}({each.name}){DEMANDS}"


def python_facts(thing, name):
    yield name
    if inspect.isfunction(thing):
        yield from signature_facts(thing, name)
    elif issubclass(thing, Exception):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-2])
    else:
        if attrs.has(thing):
            yield from (f"{name}.{each}" for each in attrs.fields_dict(thing) if each[0] != "_")
        if not attrs.has(thing) or thing is client.Retry:
            yield from signature_facts(thing, name)
        for member, method in inspect.getmembers(thing, inspect.isfunction):
            if not member.startswith("_"):
                yield from python_facts(method, f"{name}.{member}")


async def served_facts(location):
    async with open_api(location, demo=True) as api:
        rig, settings = api.rig, api.rig.settings
        facts = list(openapi_facts((await api.get("/openapi.json")).json))
        facts += [f"GET {path}" for path in PLAIN_ROUTES if (await api.get(path)).status == 200]
        page = (await api.get("/docs")).body.decode()
        facts += [f"error {code}" for code in re.findall(r'id="([A-Z_]+)"', page)]
        addresses = settings.gateway_addr, settings.risk_addr, settings.ledger_addrs[0]
        for (service, ops), address in zip(TCP_OPS.items(), addresses, strict=True):
            for op in ops:
                if "bad op" not in (await rig.ask(address, op=op)).values():
                    facts.append(f"{service} op {op}")
        facts += [f"TRANSFER reply {name}" for name in await rig.transfer()]
        stats = await rig.ask(settings.gateway_addr, op="STATS", detail=True)
        facts += [f"STATS reply {name}" for name in stats]
        metrics = (await api.get("/metrics")).body.decode()
        return facts + [f"metric {each}" for each in re.findall(r"(?m)^# TYPE (.*)", metrics)]


def current_facts():
    with TemporaryDirectory() as folder:
        location = f"{folder}/books.db"
        facts = trio.run(served_facts, location, clock=MockClock(autojump_threshold=0))
        with closing(database.connect(location, "read")) as db:
            for view in ("accounts", "transactions"):
                columns = db.execute(f"SELECT cid, name FROM pragma_table_info('{view}')")
                facts += [f"view {view} column {place}: {name}" for place, name in columns]
    facts += [f"export column {place}: {name}" for place, name in enumerate(COLUMNS)]
    # A stored Idempotency-Key holds this name. Under another, a retry would be carried out again.
    facts += [f"action {name}" for name, kind in KINDS.items() if issubclass(kind, Action)]
    for each in SETTINGS.values():
        facts.append(f"setting {each.variable}={each.default}")
    for command in COMMANDS:
        facts += command_facts(parser_for(command, "ledgerwire"), f"ledgerwire {command}")
    for name in client.__all__:
        facts += python_facts(getattr(client, name), f"client.{name}")
    for kind in (client.Client, client.AsyncClient):
        for member, method in inspect.getmembers(type(kind().dry_run), inspect.isfunction):
            if not member.startswith("_"):
                facts += python_facts(method, f"client.{kind.__name__}.dry_run.{member}")
    for name in ("throwaway_ledger", "ThrowawayLedger"):
        facts += python_facts(getattr(testing, name), f"client.testing.{name}")
    return set(facts)


if __name__ == "__main__":
    print("\n".join(sorted(current_facts())))
