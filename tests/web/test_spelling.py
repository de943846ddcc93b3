"""Input is used as it was meant, or refused: numbers, nulls, keys and envelopes."""

import json
from contextlib import closing
from uuid import RFC_4122, UUID

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st

from ledgerwire.books.fields import METADATA
from ledgerwire.books.idempotency import fingerprint, fingerprints
from ledgerwire.store import database
from ledgerwire.wire.frame_reader import FrameReader
from tests.support.http import Client, open_api, payment

MERGE = {"Content-Type": "application/merge-patch+json"}


def with_number(fields, number):
    return json.dumps(fields | {"metadata": {"rate": "?"}}).replace('"?"', number).encode()


@pytest.mark.parametrize(
    "number", ["1.000000000000000001", "1e-400", "9007199254740993.0", "0.29999999999999998"]
)
async def test_a_number_that_would_be_rounded_is_refused(sqlite_location, autojump_clock, number):
    async with open_api(sqlite_location) as api:
        a, b = await api.account(100), await api.account()
        single = with_number(payment(a, b, 1), number)
        assert (await api.request("POST", "transfers", single, key="k")).fields == ["metadata"]
        batch = await api.request("POST", "transfers/batch", b'{"transfers":[%b]}' % single)
        assert batch.fields == ["transfers[0].metadata"]
        renamed = await api.request("PATCH", f"accounts/{a}", with_number({}, number))
        assert renamed.fields == ["metadata"]
        assert await api.balances(b) == [0]
        exact = await api.request(
            "POST", "transfers", with_number(payment(a, b, 1), "0.1"), key="k"
        )
        assert exact.data["metadata"] == {"rate": 0.1}


async def test_a_float_printed_with_17_digits_is_that_float(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        terms = payment(await api.account(100), await api.account(), 1)
        numbers = "[0.10000000000000001, 19.989999999999998, -9.9999999999999995e-08]"
        paid = await api.request("POST", "transfers", with_number(terms, numbers))
        assert paid.data["metadata"] == {"rate": [0.1, 19.99, -1e-7]}


@pytest.mark.parametrize("key", [None, "k"])
async def test_a_numbers_spelling_is_no_conflict(location, autojump_clock, key):
    async with open_api(location) as api:
        terms = payment(await api.account(100), await api.account(), 1)
        replies = [
            await api.request("POST", "transfers", with_number(terms, number), key=key)
            for number in ("100.0", "100", "1e2", "100.00", "101")
        ]
        assert [reply.json for reply in replies[1:4]] == [replies[0].json] * 3
        assert replies[4].error == (409, "IDEMPOTENCY_CONFLICT")


@given(st.integers(-(2**53), 2**53), st.integers(0, 3))
def test_whole_numbers_have_one_fingerprint(number, zeros):
    number *= 10**zeros
    if int(float(number)) == number and abs(number) < 2**63 and len(str(number).rstrip("0")) < 16:
        one, other = ({"metadata": METADATA.parse({"n": [n]})} for n in (number, float(number)))
        assert fingerprints(one).plain == fingerprints(other).plain == fingerprint(one)


async def test_a_rounded_request_from_format_1_still_replays(location, autojump_clock):
    async with open_api(location) as api:
        terms = payment(a := await api.account(100), b := await api.account(), 1)
        first = await api.request("POST", "transfers", with_number(terms, "1.0"))
        stored = {"kind": "transfer", "source": a, "destination": b, "amount": 1}
        released = fingerprint(stored | {"currency": "NGN", "metadata": '{"rate":1.0}'})
        with closing(database.connect(location, "write")) as db:
            sql = "UPDATE used_keys SET fingerprint = ? WHERE subject = ?"
            db.execute(sql, released, first.data["id"])
        for number in ("1.0", "1.000000000000000001"):
            again = await api.request("POST", "transfers", with_number(terms, number))
            assert (again.body, again.headers["idempotent-replay"]) == (first.body, "true")


async def test_null_clears_only_in_a_merge_patch(location, autojump_clock):
    async def merged(**patch):
        return await api.request("PATCH", path, patch, headers=MERGE)

    async with open_api(location) as api:
        metadata = {"keep": 1, "drop": 2, "inner": {"a": 1}}
        path = f"accounts/{await api.account(name='Till', metadata=metadata, listed=True)}"
        assert (await api.patch(path, name=None, listed=True)).data["name"] == "Till"
        after = (await merged(name=None, metadata={"drop": None, "inner": {"b": 2}})).data
        assert (after["name"], after["listed"]) == (None, True)
        assert after["metadata"] == {"keep": 1, "inner": {"a": 1, "b": 2}}
        after = (await merged(metadata=None, listed=None)).data
        assert (after["metadata"], after["listed"]) == (None, False)
        assert (await merged(status=None)).fields == ["status"]
        assert (await merged(nmae=None)).fields == ["nmae"]
        await merged(metadata={"a": "x" * 3000})
        assert (await merged(metadata={"b": "x" * 3000})).fields == ["metadata"]


async def test_an_idempotency_key_may_be_any_text(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        for key in ("voilà", "Å"):
            first = await api.post("businesses", key=key.encode(), name="one")
            again = await api.post("businesses", key=key.encode("latin-1"), name="one")
            assert (first.status, again.status, again.body) == (201, 200, first.body)


async def test_a_get_does_not_drop_a_body(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        assert (await api.request("GET", "accounts", {"business_id": "x"})).fields == ["body"]
        assert (await api.request("GET", "accounts", {})).status == 200


async def test_a_frame_with_a_field_twice_is_refused(sqlite_location, autojump_clock):
    async def send(address, payload):
        async with await api.rig.network.host().connect(address) as stream:
            await stream.send_all(len(payload).to_bytes(4) + payload)
            return await anext(FrameReader(stream))

    async with open_api(sqlite_location) as api:
        settings, twice = api.rig.settings, b'"amount":1,"amount":500,"id":7}'
        api.rig.network.relays.clear()  # a relay would write the frame out afresh
        transfer = b'"src":"ops_float","dst":"dispute_reserve","idempotency_key":"k",'
        for address, start in (
            (settings.gateway_addr, b'{"op":"TRANSFER",' + transfer),
            (settings.ledger_addrs[0], b'{"op":"DEBIT","account":"ops_float","tx_id":"t",'),
        ):
            refusal = {"ok": False, "error": "invalid_request", "detail": "amount: is given twice"}
            assert await send(address, start + twice) == refusal | {"id": 7}
        assert await api.rig.balances("ops_float") == (10_000,)


async def test_a_frames_unknown_field_is_logged_once(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        await api.rig.transfer()
        for _ in range(2):
            await api.rig.ask(api.rig.settings.gateway_addr, op="STATS", detial=True)
        [line] = api.rig.logged("unknown_field")
        assert "op=STATS field=detial" in line


async def test_new_ids_are_version_7_uuids(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        account = await api.account(5)
        [entry] = (await api.get(f"accounts/{account}/ledger-entries")).data
        for each in (account, entry["id"], entry["transfer_id"]):
            assert (UUID(each).version, UUID(each).variant) == (7, RFC_4122)


async def test_an_envelopes_key_stands_in_for_the_reference(location, autojump_clock):
    async with open_api(location) as api:
        a, b = await api.account(100), await api.account()
        fields = payment(a, b, 5, description="Rent for May")
        del fields["reference"]
        assert (await api.post("transfers", key="k", **fields)).fields == ["reference"]
        paid = (await api.post("transfers", idempotency_key="may", payload=fields)).data
        assert (paid["reference"], paid["description"]) == ("may", "Rent for May")
        assert (await api.get("transfers", reference="may")).data == paid
        [entry] = (await api.get(f"accounts/{b}/ledger-entries")).data
        journal = (await api.get(f"journals/{paid['id']}")).data
        assert entry["description"] == journal["description"] == "Rent for May"
        other = await api.post("transfers", **fields | {"reference": "may", "description": "June"})
        assert other.error == (409, "IDEMPOTENCY_CONFLICT")
        held = (await api.hold(a, b, 5, description="Deposit")).data
        captured = (await api.post(f"holds/{held['id']}/capture")).data["transfer_id"]
        assert (await api.get(f"transfers/{captured}")).data["description"] == "Deposit"


async def test_the_sweeper_tells_of_its_repair(sqlite_location, autojump_clock):
    async with open_api(sqlite_location) as api:
        await api.rig.ledger("DEBIT", account="ops_float", amount=5, tx_id="t", expires_in=1)
        await trio.sleep(2)
        last = (await api.get("events")).json["data"]["events"][-1]
        assert last["type"] == "state.repaired"
        assert last["data"] == {"state": {"kind": "debit", "id": "t", "state": "rolled_back"}}


async def test_the_race_also_answers_as_the_older_service_did(sqlite_location, autojump_clock):
    async with open_api(sqlite_location, demo=True) as api:
        a, b = await api.account(25), await api.account()
        fields = {"source_account_id": a, "destination_account_id": b, "currency": "NGN"}
        fields |= {"source_to_dest": {"count": 3, "amount_per_transfer": 10}}
        fields |= {"dest_to_source": {"count": 1, "amount_per_transfer": 999}}
        report = (await Client(api.rig).post("demo/concurrent-transfers", **fields)).json["data"]
        assert report["scenario"] == "concurrent_transfers_bidirectional"
        assert report["summary"] == {
            "duration_ms": 0,
            "source_account_id": a,
            "destination_account_id": b,
            "source_balance_before": 25,
            "source_balance_after": 5,
            "destination_balance_before": 0,
            "destination_balance_after": 20,
            "source_to_destination": {"requested": 3, "succeeded": 2, "failed": 1},
            "destination_to_source": {"requested": 1, "succeeded": 0, "failed": 1},
        }
        assert report["transfers"][3] | {"reference": ""} == {
            "reference": "",
            "direction": "destination_to_source",
            "amount": 999,
            "status": "failed",
            "transfer_id": None,
            "error_code": "INSUFFICIENT_BALANCE",
        }
        same = await api.post("demo/concurrent-transfers", **fields | {"source_account_id": b})
        assert same.fields == ["destination_account_id"]
