"""The journals that are ready: their digest, their totals, and sending them."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import tzinfo
from typing import Any

import orjson

from ledgerwire.books.money import to_decimal
from ledgerwire.books.times import day_of
from ledgerwire.client import Client
from ledgerwire.features.importing.digests import NOTHING_LEFT, digest_of
from ledgerwire.features.importing.rules.journals import MAX_JOURNALS
from ledgerwire.importer.spool import Spool, in_requests

_QUEUED = "FROM queue CROSS JOIN journals USING (line)"


def chain(spool: Spool) -> str:
    """Notes for each journal the digest of those after it, and returns the digest of all."""
    digest = NOTHING_LEFT
    for place, fingerprint in spool.run(f"SELECT place, fingerprint {_QUEUED} ORDER BY place DESC"):
        spool.run("INSERT INTO rests VALUES (?, ?)", place, digest)
        digest = digest_of([fingerprint], digest)
    return digest


def totals(spool: Spool, *, only_new: bool) -> list[tuple[str, int, int]]:
    """Each currency, with its number of journals and its debits, which equal its credits."""
    counts: Counter[str] = Counter()
    debits: Counter[str] = Counter()
    for (own,) in spool.run("SELECT debits FROM journals WHERE is_new >= ?", only_new):
        for currency, amount in orjson.loads(own).items():
            counts[currency] += 1
            debits[currency] += amount
    return [(currency, counts[currency], debits[currency]) for currency in sorted(counts)]


def approval_payload(
    spool: Spool, digest: str, zone: tzinfo, scale_of: Callable[[str], int]
) -> dict[str, Any]:
    count, *ends = spool.one("SELECT count(*), min(at), max(at) FROM journals WHERE is_new")
    first, last = (day_of(at, zone) for at in ends)
    debits = [
        {"currency": currency, "debits": to_decimal(total, scale_of(currency))}
        for currency, _, total in totals(spool, only_new=True)
    ]
    days = {"first_day": first, "last_day": last}
    return {"digest": digest, "journals": count, "totals": debits} | days


def send_journals(spool: Spool, client: Client) -> Iterator[tuple[int, int]]:
    """For each batch, how many were new and how many were there."""
    rows = spool.run(f"SELECT body, digest {_QUEUED} CROSS JOIN rests USING (place) ORDER BY place")
    for batch in in_requests(rows, MAX_JOURNALS, lambda row: len(row[0])):
        asked = {"journals": [orjson.Fragment(body) for body, _ in batch], "rest": batch[-1][1]}
        reply = client.request("POST", "imports/journals", asked)["data"]["import"]
        yield reply["imported"], reply["already_there"]
