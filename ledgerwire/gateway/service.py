from contextlib import suppress
from functools import partial

import trio
from attrs import asdict

from ledgerwire.books.claims import Claim
from ledgerwire.books.ids import new_tx_id
from ledgerwire.gateway.counters import Counters
from ledgerwire.gateway.saga import Saga
from ledgerwire.gateway.transfers import Transfers
from ledgerwire.log import Log
from ledgerwire.settings import Settings
from ledgerwire.settings.loading import check_exposure
from ledgerwire.wire import codec
from ledgerwire.wire.frames import Json
from ledgerwire.wire.link import CallFailed, Link, open_link
from ledgerwire.wire.messages import Balance, Balances
from ledgerwire.wire.network import Address
from ledgerwire.wire.server import FrameServer, Operation
from ledgerwire.world import World


async def run_gateway(
    settings: Settings,
    world: World,
    stop: trio.Event,
    *,
    task_status: trio.TaskStatus[dict[str, Address]] = trio.TASK_STATUS_IGNORED,
) -> None:
    check_exposure(settings, "LEDGERWIRE_GATEWAY_ADDR", settings.gateway_addr)
    log = world.log_for("gateway", settings)
    link_to = partial(open_link, world.network, mode=settings.link, token=settings.token)
    async with (
        link_to([settings.risk_addr]) as risk,
        link_to(settings.ledger_addrs) as ledger,
        trio.open_nursery() as nursery,
    ):
        server = FrameServer(
            _operations(settings, world, risk, ledger, log),
            log,
            token=settings.token,
            max_connections=settings.max_connections,
        )
        address = await nursery.start(server.run, world.network, settings.gateway_addr, stop)
        task_status.started({"gateway": address})


def _operations(
    settings: Settings, world: World, risk: Link, ledger: Link, log: Log
) -> dict[str, Operation]:
    counters, started = Counters(), trio.current_time()

    def new_saga(claim: Claim) -> Saga:
        tx_id = new_tx_id(world.now(), world.random)
        return Saga(claim, tx_id, risk, ledger, settings, counters, log)

    transfers = Transfers(settings, counters, new_saga)

    async def balance(_: Json) -> Json:
        with trio.move_on_after(settings.ledger_timeout), suppress(CallFailed):
            if isinstance(balances := await ledger.call(Balance()), Balances):
                return codec.to_json(balances)
        return {"ok": False, "error": "accounts_unreachable"}

    async def stats(request: Json) -> Json:
        if request.get("detail") is not True:
            return asdict(counters)
        return asdict(counters) | {
            "latency_ms": transfers.latencies.in_milliseconds(),
            "in_flight": len(transfers.in_flight),
            "uptime_s": round(trio.current_time() - started, 3),
        }

    return {"TRANSFER": transfers.transfer, "BALANCE": balance, "STATS": stats}
