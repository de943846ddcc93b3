"""What a reconciliation costs the payments beside it: python -m tests.drills.reconciling"""

import sys
import tempfile
import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from statistics import quantiles

from ledgerwire.client import Client
from tests.support.commands import started
from tests.support.http import payment
from tests.support.postgres import running_postgres

TRANSFERS = 100_000
ROUNDS = 3


def post(client, path, **fields):
    (thing,) = client.request("POST", path, fields)["data"].values()
    return thing


def fill(client):
    accounts = [
        post(client, "accounts", currency="NGN", business_id="acme")["id"] for _ in range(50)
    ]
    for account in accounts:
        post(client, f"accounts/{account}/credits", amount=10**9, reference=account)
    for _ in range(TRANSFERS // 1000):
        batch = [payment(accounts[n % 50], accounts[(n + 1) % 50], 1) for n in range(1000)]
        post(client, "transfers/batch", transfers=batch, atomic=True)
    return accounts[:2]


def probe(client, ends, writes, reads, goes_on):
    """One client that pays and then reads a balance, back to back."""
    for turn in count(1):
        before = time.perf_counter()
        post(client, "transfers", **payment(*ends, 1))
        paid = time.perf_counter()
        client.request("GET", f"accounts/{ends[0]}/balance")
        writes.append(paid - before)
        reads.append(time.perf_counter() - paid)
        if turn % 20 == 0 and not goes_on():
            return


def one_round(client, ends, latencies):
    path = f"reconciliations/{post(client, 'reconciliations')['id']}"

    def run():
        return client.request("GET", path)["data"]["reconciliation"]

    while not run()["started_at"]:
        time.sleep(0.01)
    began = time.monotonic()
    probe(client, ends, *latencies["during a run"], lambda: run()["state"] == "RUNNING")
    took, finished = time.monotonic() - began, run()
    if (finished["state"], finished["findings"]) != ("COMPLETED", 0):
        sys.exit(f"the run went wrong: {finished}")
    print(f"{finished['journals']} journals reconciled in {took:.1f} s")
    probe(client, ends, *latencies["between runs"], lambda: time.monotonic() < began + 2 * took)


def main(dialect="sqlite"):
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        location = Path(folder, "books.db")
        if dialect == "postgres":
            location = stack.enter_context(running_postgres()).url()
        words = "ledgerwire", "up", "--demo", "--database", location, "--reconcile-every", "0"
        up = stack.enter_context(started(*words, cwd=folder))
        address = up.wait_for(r"event=http_listening addr=(\S+)")[1]
        client = stack.enter_context(Client(f"http://{address}"))
        ends, latencies = fill(client), {"between runs": ([], []), "during a run": ([], [])}
        for _ in range(ROUNDS):
            one_round(client, ends, latencies)
    for when, both in latencies.items():
        for what, seconds in zip(("transfer", "balance"), both, strict=True):
            cuts = quantiles(ms := [1000 * each for each in seconds], n=100)
            figures = f"p50 {cuts[49]:.1f}  p99 {cuts[98]:.1f}  max {max(ms):.0f} ms"
            print(f"{what:<8} {when}: {figures} ({len(ms)} requests)")


if __name__ == "__main__":
    main(*sys.argv[1:])
