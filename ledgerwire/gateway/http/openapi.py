"""The OpenAPI document, made from the classes that check requests and shape replies."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import orjson
from attrs import NOTHING, Attribute, fields, frozen, has

from ledgerwire.books.fields import INT64, NAME, Items, JsonObject, Schema
from ledgerwire.books.queries import PageMeta, Query
from ledgerwire.books.refusals import Problem
from ledgerwire.books.shapes import json_name
from ledgerwire.gateway.features import CODES
from ledgerwire.web.access import Access
from ledgerwire.web.bodies import Envelope
from ledgerwire.web.route import FILE_TYPES, MERGE_PATCH, Route

__all__ = ["Schema", "document", "fields_of_type", "served_under"]

_PLAIN = {str: "string", float: "number", bool: "boolean", NoneType: "null"}
_ERROR_STATUSES = sorted({code.status for code in CODES} | {413})
_REPLAYS = "A replay: the first reply again, with the header Idempotent-Replay: true"
_IN_BRACKETS = {"style": "deepObject", "explode": True}
_PARAMETER = re.compile(r"{(\w+)}")


@frozen
class DryRun:
    """At the top of a dry run's reply: the caller's own accounts as they would then stand."""

    dry_run: bool = False
    balances: dict[str, int] | None = None
    available_balances: dict[str, int] | None = None


class _Schemas:
    def __init__(self, meaning_of: Callable[[type, str], str | None] | None = None) -> None:
        self._meaning_of = meaning_of
        self.named: dict[str, Schema] = {}

    def of(self, kind: Any) -> Schema:
        origin, arguments = get_origin(kind), get_args(kind)
        if origin is Annotated:
            inner, limits = arguments
            if isinstance(limits, JsonObject) and limits.shapes:
                return {"anyOf": [self.of(shape) for shape in limits.shapes]}
            own: Schema = limits.schema()
            return self.of(inner) | own if isinstance(limits, Items) else own
        if origin in (Union, UnionType):
            return {"anyOf": [self.of(option) for option in arguments]}
        if origin is Literal:
            return {"type": "string", "enum": list(arguments)}
        if origin is list:
            return {"type": "array", "items": self.of(arguments[0])}
        if origin is dict:
            return {"type": "object", "additionalProperties": self.of(arguments[1]) or True}
        if has(kind):
            self.named[kind.__name__] = self.object_of(kind)
            return {"$ref": f"#/components/schemas/{kind.__name__}"}
        if kind is int:
            return INT64
        return {} if kind is Any else {"type": _PLAIN[kind]}

    def object_of(self, kind: type, without: frozenset[str] = frozenset()) -> Schema:
        kept = [field for field in fields(kind) if field.name not in without]
        return {
            "type": "object",
            "properties": {json_name(field.name): self._of_field(kind, field) for field in kept},
            "required": [json_name(field.name) for field in kept if field.default is NOTHING],
        }

    def _of_field(self, kind: type, field: "Attribute[Any]") -> Schema:
        if field.name == "cursor" and issubclass(kind, Query):  # the ledger takes it apart
            return {"type": "string", "description": "the next_cursor of an earlier page"}
        schema = self.of(field.type)
        if self._meaning_of and (meaning := self._meaning_of(kind, field.name)):
            schema = schema | {"description": meaning}
        if field.default in (NOTHING, None) or hasattr(field.default, "factory"):
            return schema
        is_text = schema.get("type") == "string"
        return schema | {"default": str(field.default) if is_text else field.default}


def _present(schema: Schema) -> Schema:
    """A query string has no null."""
    options: list[Schema] = [
        each for each in schema.get("anyOf", [schema]) if each != {"type": "null"}
    ]
    return options[0]


@cache
def fields_of_type(kind: type, *types: str) -> frozenset[str]:
    properties = _Schemas().object_of(kind)["properties"]
    return frozenset(k for k, v in properties.items() if _present(v).get("type") in types)


def _wrapped(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _json(description: str, schema: Schema) -> Schema:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def _reply(route: Route, schemas: _Schemas) -> Schema:
    if route.is_list and route.thing:
        items = {"type": "array", "items": schemas.of(get_args(route.reply_class)[0])}
        return _wrapped(data=_wrapped(**{route.thing: items}), meta=schemas.of(PageMeta))
    value = schemas.of(route.reply_class)
    if route.thing is None:
        return value
    return _wrapped(data=_wrapped(**{route.thing: value}) if route.thing else value)


def _needs(access: Access) -> str:
    who = {
        "anyone": "Needs no key",
        "keyholder": "Needs a key",
        "operator": "Needs an operator key",
        "staff": "Needs a staff token",
    }[access.who]
    scope = f" with the scope `{access.scope}`" if access.scope else ""
    staff = ", or a staff token" if access.or_staff or access.scope == "read" else ""
    return f"{who}{scope}{staff}."


def _operation(route: Route, section: str, schemas: _Schemas) -> Schema:
    in_path = frozenset(_PARAMETER.findall(route.path))
    whole = schemas.object_of(route.request)
    parameters = [
        {
            "name": name,
            "in": "path" if name in in_path else "query",
            "required": name in whole["required"],
            "schema": _present(schema),
        }
        | (_IN_BRACKETS if _present(schema).get("type") == "object" else {})
        for name, schema in whole["properties"].items()
        if name in in_path or route.method == "GET" or route.takes_file
    ]
    reply = _reply(route, schemas)
    if "dry_run" in whole["properties"]:
        whole_reply = schemas.named[route.reply_class.__name__] if "$ref" in reply else reply
        whole_reply["properties"] |= schemas.object_of(DryRun)["properties"]
    operation: Schema = {
        "operationId": re.sub(r"\W+", "_", f"{route.method} {route.path}").strip("_").lower(),
        "tags": [section],
        "summary": inspect.cleandoc(route.request.__doc__ or ""),
        "description": _needs(route.access),
        "security": [] if route.access.who == "anyone" else [{"key": []}],
        "parameters": parameters,
        "responses": {str(route.status): _json("Done", reply)}
        | {str(status): {"$ref": "#/components/responses/Error"} for status in _ERROR_STATUSES},
    }
    if route.download:
        formats = {"type": "string", "enum": ["json", *FILE_TYPES], "default": "json"}
        parameters.append({"name": "format", "in": "query", "required": False, "schema": formats})
        file = {"schema": {"type": "string", "format": "binary"}}
        operation["responses"]["200"]["content"] |= dict.fromkeys(FILE_TYPES.values(), file)
    if route.method != "GET":
        body = schemas.object_of(route.request, in_path) | {"additionalProperties": False}
        header = {"name": "Idempotency-Key", "in": "header", "schema": NAME.schema()}
        parameters.append(header | {"required": False})
        operation["requestBody"] = _json("The fields", body) | {"required": bool(body["required"])}
        if route.takes_file:
            raw = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
            operation["requestBody"] = {"content": raw, "required": True}
        if route.merge_patch:
            operation["requestBody"]["content"][MERGE_PATCH] = {"schema": body}
        operation["responses"].setdefault("200", _json(_REPLAYS, reply))
    return operation


def document(sections: Mapping[str, list[Route]], version: str) -> Schema:
    from ledgerwire.gateway.http.meanings import meaning_of  # a gateway starts without it

    schemas = _Schemas(meaning_of)
    paths: dict[str, Schema] = {}
    for section, routes in sections.items():
        for route in routes:
            operation = _operation(route, section, schemas)
            paths.setdefault(route.path, {})[route.method.lower()] = operation
    codes = "".join(f"\n- `{code.name}` ({code.status}): {code.meaning}" for code in CODES)
    error = _json(f"An error, with one of these codes:\n{codes}", schemas.of(Problem))
    schemas.of(Envelope)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "ledgerwire",
            "version": version,
            "description": "Amounts are integers in minor units; `amount_decimal` may stand in for "
            "`amount`. Any write may be wrapped in an Envelope, with its fields as the payload.",
        },
        "tags": [{"name": name} for name, routes in sections.items() if routes],
        "paths": paths,
        "components": {
            "schemas": dict(sorted(schemas.named.items())),
            "responses": {"Error": error},
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
        },
    }


def served_under(prefix: str, written: bytes) -> bytes:
    """Add `servers` to the document's JSON, which is too long to write anew for each request."""
    servers = orjson.dumps([{"url": prefix or "/"}])
    return written.removesuffix(b"}") + b',"servers":' + servers + b"}"
