"""`ledgerwire events`: GET /events, as one line of JSON for each."""

import json
import sys
import time
from argparse import ArgumentParser, Namespace
from functools import partial

from ledgerwire.cli_support import options
from ledgerwire.cli_support.failures import CommandFailed
from ledgerwire.cli_support.http_client import connect
from ledgerwire.client import Client, LedgerError, NotAllowed, Retry, Unavailable
from ledgerwire.settings import names, parsers

KEY_VARIABLE = names.API_KEY
WAIT = 20
PAUSE = 1


def configure(parser: ArgumentParser) -> None:
    parser.epilog = f"The API key is read from {KEY_VARIABLE}. The demo needs none."
    parser.add_argument("--follow", action="store_true", help="go on printing new events")
    parser.add_argument(
        "--after",
        metavar="CURSOR",
        type=options.not_empty,
        help="start after the event with this cursor",
    )
    parser.add_argument(
        "--url",
        type=options.argument(parsers.http_url),
        help="the gateway (default: as LEDGERWIRE_HTTP_ADDR has it)",
    )


def run(arguments: Namespace) -> int:
    url, client = connect(arguments, partial(Client, retry=Retry(attempts=2)))
    try:
        with client:
            _print_events(client, arguments.after, follow=arguments.follow)
    except NotAllowed as error:
        raise CommandFailed(f"{error}; set {KEY_VARIABLE} to a key that may read") from None
    except Unavailable as error:
        advice = "check that `ledgerwire up` is running, or name another gateway with --url"
        raise CommandFailed(f"cannot read events from {url} ({error}); {advice}") from None
    except LedgerError as error:
        raise CommandFailed(f"cannot read events from {url}: {error}") from None
    return 0


def _print_events(client: Client, after: str | None, *, follow: bool) -> None:
    has_answered = False
    while True:
        query = {"after": after, "wait": WAIT if follow and has_answered else None}
        try:
            page = client.request("GET", "events", query)["data"]
        except Unavailable as error:
            if not (follow and has_answered):
                raise
            print(f"Trying again: {error}", file=sys.stderr)  # through a restart or a rate limit
            time.sleep(PAUSE)
            continue
        for event in page["events"]:
            print(json.dumps(event), flush=True)
        if not page["events"] and not follow:
            return
        after, has_answered = page["next_cursor"], True
