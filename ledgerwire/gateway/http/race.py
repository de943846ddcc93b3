"""The demo's race: transfers in both directions, all at once."""

from typing import Literal

import trio
from attrs import evolve, frozen

from ledgerwire.books.actions.demo import FileRaceReport, StartRace
from ledgerwire.books.actions.transfers import Transfer
from ledgerwire.books.shapes import to_json
from ledgerwire.gateway.http.backend import Result
from ledgerwire.gateway.http.bodies import checked
from ledgerwire.gateway.http.context import Call
from ledgerwire.gateway.http.errors import Refused
from ledgerwire.wire.queries import GetBalance

Direction = Literal["source_to_dest", "dest_to_source"]


@frozen
class Lap:
    direction: Direction
    amount: int
    transfer_id: str | None = None
    error: str | None = None


@frozen
class RaceReport:
    balances_before: dict[str, int]
    balances_after: dict[str, int]
    succeeded: int
    failed: int
    results: list[Lap]


async def run_race(call: Call) -> Result:
    race, backend = checked(StartRace, call.fields), call.services.backend
    start = (await call.forward()).value
    run_id, ends = start["run_id"], (race.source_account_id, race.destination_account_id)
    there, back = race.source_to_dest, race.dest_to_source
    laps = [Lap("source_to_dest", there.amount_per_transfer)] * there.count
    laps += [Lap("dest_to_source", back.amount_per_transfer)] * back.count

    async def run_lap(index: int, lap: Lap) -> None:
        source, destination = ends if lap.direction == "source_to_dest" else ends[::-1]
        reference = f"race {run_id} {index}"  # a replay has the same run, so nothing moves twice
        fields = {"source_account_id": source, "destination_account_id": destination}
        terms = {"amount": lap.amount, "currency": race.currency, "reference": reference}
        try:
            made = await backend.call(Transfer, call.caller, fields | terms, call.trace, reference)
            laps[index] = evolve(lap, transfer_id=made.value["id"])
        except Refused as refused:
            laps[index] = evolve(lap, error=refused.refusal.error)

    async with trio.open_nursery() as nursery:
        for index, lap in enumerate(laps):
            nursery.start_soon(run_lap, index, lap)

    after = {
        end: (await backend.ask(GetBalance, call.caller, account_id=account_id))["balance"]
        for end, account_id in zip(("source", "destination"), ends, strict=True)
    }
    failed = sum(lap.error is not None for lap in laps)
    report = to_json(RaceReport(start["balances"], after, len(laps) - failed, failed, laps))
    return await evolve(
        call, kind=FileRaceReport, fields={"run_id": run_id, "report": report}
    ).forward()
