"""`just test-schema`: seeded schemathesis against a throwaway ledger on each database.

It fails on any 500, and on any status, content type or body that /openapi.json does not allow.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from ledgerwire.books.actions.demo import ACCOUNTS, STAFF
from ledgerwire.client.testing import throwaway_ledger
from tests.support.postgres import running_postgres

CHECKS = (
    "not_a_server_error,status_code_conformance,"
    "content_type_conformance,response_schema_conformance"
)
STAFF_ROUTES = "^/api/v1/approvals"
# Signing out would end the run's own session, and a webhook would be sent to a made-up address.
LEFT_OUT = "logout$|^/api/v1/webhooks$|^/api/v1/events$"


def known_ids(ledger):
    """Without real ids, most routes would show only their 404."""
    (a, b), client = ACCOUNTS, ledger.client
    paid = client.transfer(a, b, 100, "NGN", reference="known", metadata={"a": 1}).id
    hold = client.hold(a, b, 100, "NGN").id
    ledger.approve("reversal", {"transfer_id": paid})
    ids = {"account_id": a, "transfer_id": paid, "journal_id": paid, "hold_id": hold}
    return "[parameters]\n" + "".join(f'"path.{name}" = "{value}"\n' for name, value in ids.items())


def check(examples, **database):
    unthrottled = dict.fromkeys(["LEDGERWIRE_RATE_LIMIT", "LEDGERWIRE_RATE_BURST"], 10**6)
    with (
        throwaway_ledger(LEDGERWIRE_PASSWORD_ITERATIONS=1000, **unthrottled, **database) as ledger,
        tempfile.TemporaryDirectory() as folder,
    ):
        Path(folder, "schemathesis.toml").write_text(known_ids(ledger))
        sign_in = {"name": "demo-maker", "pin": STAFF["demo-maker"][1]}
        token = ledger.client.request("POST", "staff/login", sign_in)["data"]["token"]
        command = [
            Path(sys.executable).with_name("schemathesis"),
            *("run", f"{ledger.url}/openapi.json", "--seed=1", f"--max-examples={examples}"),
            *("--phases=coverage,fuzzing", f"--checks={CHECKS}", "--generation-database=none"),
            "--suppress-health-check=all",
        ]
        for choice in (
            [f"--exclude-path-regex={STAFF_ROUTES}|{LEFT_OUT}"],
            [f"--include-path-regex={STAFF_ROUTES}", f"--header=Authorization: Bearer {token}"],
        ):
            subprocess.run([*command, *choice], cwd=folder, check=True, timeout=1500)


def main(examples=25):
    check(examples)
    with running_postgres() as postgres:
        check(examples, LEDGERWIRE_DATABASE=postgres.new_database())


if __name__ == "__main__":
    main(*sys.argv[1:])
