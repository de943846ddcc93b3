import trio

from ledgerwire.risk.limits import Limits
from ledgerwire.settings import Settings
from ledgerwire.settings.loading import check_exposure
from ledgerwire.wire import codec
from ledgerwire.wire.messages import Check, Verdict
from ledgerwire.wire.network import Address
from ledgerwire.wire.server import FrameServer, typed
from ledgerwire.world import World


async def run_risk(
    settings: Settings,
    world: World,
    stop: trio.Event,
    *,
    task_status: trio.TaskStatus[dict[str, Address]] = trio.TASK_STATUS_IGNORED,
) -> None:
    check_exposure(settings, "LEDGERWIRE_RISK_ADDR", settings.risk_addr)
    limits = Limits(settings.velocity_limit, settings.velocity_window, settings.single_tx_limit)

    async def check(request: Check) -> Verdict:
        return limits.check(request.src, request.amount, trio.current_time())

    server = FrameServer(
        world.tracing.operations({Check.op: typed(Check, check, codec.to_json)}),
        world.log_for("risk", settings),
        token=settings.token,
        max_connections=settings.max_connections,
        bad_op={"approved": False, "reason": "bad op"},
    )
    async with trio.open_nursery() as nursery:
        address = await nursery.start(server.run, world.network, settings.risk_addr, stop)
        task_status.started({"risk": address})
