import signal
import socket
from contextlib import ExitStack

from ledgerwire.wire import frames
from tests.support.commands import (
    PATIENCE,
    ask,
    connect,
    receive,
    reserved_address,
    started,
    transfer,
)


def test_services_find_each_other_in_the_opposite_order_to_ups():
    with ExitStack() as cleanup:
        addresses = {
            "LEDGERWIRE_RISK_ADDR": cleanup.enter_context(reserved_address()),
            "LEDGERWIRE_LEDGER_ADDR": cleanup.enter_context(reserved_address()),
        }

        def start(name):
            service = cleanup.enter_context(started("ledgerwire", name, **addresses))
            address, pid = service.listening(name)
            assert pid == service.process.pid
            return address

        gateway = start("gateway")
        assert ask(gateway, {"op": "BALANCE"}) == {"ok": False, "error": "accounts_unreachable"}
        start("ledger")
        assert ask(gateway, transfer("unchecked", 5001))["ok"]
        start("risk")
        assert ask(gateway, transfer("checked", 5001))["error"] == "transfer_amount_exceeds_limit"


def test_sigterm_lets_a_transfer_finish_and_takes_no_more():
    with ExitStack() as cleanup:
        slow_risk = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        slow_risk.settimeout(PATIENCE)
        ledger = cleanup.enter_context(started("ledgerwire", "ledger"))
        variables = {
            "LEDGERWIRE_LEDGER_ADDR": ledger.listening("ledger")[0],
            "LEDGERWIRE_RISK_ADDR": f"127.0.0.1:{slow_risk.getsockname()[1]}",
            "BANK_FRAUD_TIMEOUT": PATIENCE,
        }
        gateway = cleanup.enter_context(started("ledgerwire", "gateway", **variables))
        address, _ = gateway.listening("gateway")

        with connect(address) as client:
            client.sendall(frames.encode(transfer("under way")))
            asking = cleanup.enter_context(slow_risk.accept()[0])
            check = receive(asking)
            gateway.process.terminate()
            gateway.wait_for("event=draining")
            assert ask(address, transfer("too late"))["error"] == "overloaded"
            asking.sendall(frames.encode({"approved": True, "id": check["id"]}))
            assert receive(client)["dst_balance"] == 10500

        assert gateway.process.wait(PATIENCE) == 0
        assert ledger.stop(signal.SIGINT) == 0
        assert "event=stopped" in ledger.output
