"""`ledgerwire up`: the three services, kept running."""

import os
import shutil
import signal
import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from functools import partial
from pathlib import Path

import trio
from trio_util import move_on_when

from ledgerwire.cli import options
from ledgerwire.cli.processes import DidNotStart, ServiceProcess, Stack, open_stack
from ledgerwire.log import Log
from ledgerwire.settings import Settings, loading

FIRST_PAUSE = 0.2
LONGEST_PAUSE = 10
"""Pauses between restarts double, and start over once a service has stayed up this long."""


def configure(parser: ArgumentParser) -> None:
    options.add_settings(parser, "gateway", "risk", "ledger")


def run(arguments: Namespace) -> int:
    variables = options.variables(arguments)
    trio.run(_supervise, variables, loading.load(variables))
    return 0


async def _supervise(variables: dict[str, str], settings: Settings) -> None:
    log = Log("up", settings.log_format)
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals:
        async with (
            move_on_when(partial(anext, signals)),
            open_stack(variables) as stack,
            trio.open_nursery() as nursery,
        ):
            log("ready", pid=os.getpid())
            if settings.log_format == "text":
                print(_welcome(stack, settings), flush=True)
            for service in stack.services:
                nursery.start_soon(_keep_running, service, log)


async def _keep_running(service: ServiceProcess, log: Log) -> None:
    pause = FIRST_PAUSE
    while True:
        with trio.move_on_after(LONGEST_PAUSE) as settling:
            await service.process.wait()
        status = await service.process.wait()
        pause = FIRST_PAUSE if settling.cancelled_caught else pause
        log("restarting", service=service.name, exit_status=status, after_s=pause)
        await trio.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE)
        with suppress(DidNotStart):  # it has said why, and the loop tries again
            await service.start()


def _welcome(stack: Stack, settings: Settings) -> str:
    lines = ["", "ledgerwire is ready. Ctrl-C stops it.", ""]
    for service in stack.services:
        lines += [f"  {door:<8} {address}" for door, address in service.addresses.items()]
    if settings.demo:
        lines += ["", "DEMO MODE: loopback only, and anyone on this machine can move the money."]
    if len(settings.balances) > 1:
        example = f"{_how_to_call_us()} transfer {' '.join(settings.balances[:2])} 500"
        if stack.gateway.address != Settings().gateway_addr:
            example += f" --gateway-addr {stack.gateway.address}"
        lines += ["", "Try, in another terminal:", "", f"  {example}"]
    return "\n".join([*lines, ""])


def _how_to_call_us() -> str:
    """A virtual environment that is not activated, as under `just`, is not on the user's PATH."""
    script = Path(sys.argv[0]).absolute()
    if script.name == "ledgerwire" and script.parent.is_relative_to(Path.cwd()):
        return f"./{script.relative_to(Path.cwd())}"
    if shutil.which("ledgerwire"):
        return "ledgerwire"
    return f"{sys.executable} -m ledgerwire"
