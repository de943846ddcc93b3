from typing import get_args

import jsonschema_rs
import openapi_spec_validator
from attrs import fields

from ledgerwire.features.controls.records import ApprovalKind
from ledgerwire.gateway.features import ROUTES
from ledgerwire.gateway.http.meanings import MEANINGS
from tests.support.http import open_api
from tests.web.test_every_route import Scene


async def test_every_routes_success_fits_its_schema(sqlite_location, autojump_clock):
    async with open_api(sqlite_location, demo=True) as api:
        scene, document = await Scene.set(api), (await api.get("/openapi.json")).json
        # Writes first, so that the lists are not empty.
        for route in sorted(ROUTES, key=lambda route: route.method == "GET"):
            example, caller = await scene.example(route), await scene.rightful_caller(route)
            reply = await caller.request(*example, key=route.path)
            assert reply.status == route.status, (route.path, reply.body)
            described = document["paths"][route.path][route.method.lower()]["responses"]
            schema = described[str(reply.status)]["content"]["application/json"]["schema"]
            validator = jsonschema_rs.validator_for(schema | {"components": document["components"]})
            validator.validate(reply.json)
            assert not validator.is_valid({}), route.path


def parts_of(schema):
    if isinstance(schema, dict):
        yield schema
    if isinstance(schema, dict | list):
        for part in schema.values() if isinstance(schema, dict) else schema:
            yield from parts_of(part)


async def test_the_document_is_valid_and_suits_generators(sqlite_location, autojump_clock):
    async with open_api(sqlite_location, demo=True) as api:
        document = (await api.get("/openapi.json")).json
        proxied = await api.request("GET", "/openapi.json", headers={"X-Forwarded-Prefix": "/a/b/"})
    assert document["servers"] == [{"url": "/"}]
    assert proxied.json == document | {"servers": [{"url": "/a/b"}]}
    openapi_spec_validator.validate(document)
    for schema in parts_of(document):
        if schema.get("type") == "integer":
            assert schema["format"] == "int64"
        if schema.get("type") == "object" and "properties" not in schema:
            assert schema["additionalProperties"]
    asking = document["paths"]["/api/v1/approvals"]["post"]["requestBody"]["content"]
    payloads = asking["application/json"]["schema"]["properties"]["payload"]["anyOf"]
    assert {"$ref": "#/components/schemas/Overdraft"} in payloads
    assert len(payloads) == len(get_args(ApprovalKind))


MONEY_ROUTES = """transfers transfers/batch payments refunds holds holds/{hold_id}/adjust
    holds/{hold_id}/capture holds/{hold_id}/void accounts accounts/{account_id}/credits
    accounts/{account_id}/debits"""


async def test_each_field_of_a_money_route_says_what_it_is_for(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        document, page = (await api.get("/openapi.json")).json, (await api.get("/docs")).body
    named = document["components"]["schemas"]
    for path in MONEY_ROUTES.split():
        operation = document["paths"][f"/api/v1/{path}"]["post"]
        body = operation["requestBody"]["content"]["application/json"]["schema"]
        inner = [named[part["$ref"].split("/")[-1]] for part in parts_of(body) if "$ref" in part]
        found = [pair for each in (body, *inner) for pair in each["properties"].items()]
        found += [(p["name"], p["schema"]) for p in operation["parameters"] if p["in"] == "path"]
        assert [name for name, each in found if each.get("description", "")[-1:] != "."] == [], path
    assert b"in place of <code>amount</code>.</span> string (a string of digits" in page
    assert b"its external id.</span> string</dd>" in page.replace(b"\n", b"")


def test_no_sentence_is_for_a_field_that_is_gone():
    for kind, sentences in MEANINGS.items():
        heirs = (kind, *kind.__subclasses__())
        assert set(sentences) <= {field.name for each in heirs for field in fields(each)}, kind
