"""Every check on a finished run. Each is named as a failing seed reports it."""

from collections import Counter
from itertools import pairwise, starmap

from tests.simulation.model import bank, replies, sagas, webhooks
from tests.simulation.model.books import ModelAccount
from tests.simulation.model.days import SLACK
from tests.simulation.model.timeline import Timeline, Unexplained
from tests.simulation.opening import opening_books, stored_matches, uploads
from tests.simulation.paths import paths_in
from tests.simulation.starting_books import FIRST_RULES, starting_books
from tests.support.rig import reconcile

_IMPORTED_LINES = """
    SELECT day, amount, reference FROM bank_lines
    WHERE import_id IN (SELECT id FROM bank_imports WHERE state = 'IMPORTED')"""
_NO_FLOOR = (None, 1 - 2**63)
_FILES_AT_ONCE = 4
_NEEDS_A_FAULT = ("debit_timeout", "risk_unavailable", "credit_failed")


def check_run(cluster, history, swept_at):
    trial, disk, settings = cluster.trial, cluster.disk, cluster.settings

    def check(name, findings):
        for finding in findings:
            trial.find(name, finding)

    try:
        opening = opening_books(cluster, history.events["operator"])
        timeline = Timeline(opening, history, uploads(disk))
    except Unexplained as error:
        trial.find("events follow the rules", str(error))
    else:
        check("one event per change", gaps := list(_one_event_per_change(timeline, disk)))
        if not gaps:  # else a count of events on disk is no place in the timeline
            check("one effect per key", replies.one_effect_per_key(timeline))
            check("one effect per key", sagas.one_payment_per_key(timeline, settings))
            check("replies are true", replies.replies_are_true(timeline))
            check("replies are true", sagas.saga_replies_are_true(timeline, settings))
            check("readers miss no event", _readers_miss_no_event(timeline, history))
            terms = settings.webhook_attempts, trial.first_fault_at
            check("events are delivered", webhooks.deliveries_are_sound(timeline, history, *terms))
            trial.paths.update(paths_in(timeline, history.posts, cluster.network.steps_sent))
        check("the books match the model", _books_match(timeline.states[-1], disk))
        check("everything closes", _everything_closes(timeline.states[-1], swept_at))
    definite = sum(attempt.is_definite for attempt in history.attempts)
    trial.paths.update(replies=definite, events=len(history.events["operator"]))
    check("no trouble without a fault", _no_trouble_before(trial.first_fault_at, history))
    check("reconcile is clean", map(str, reconcile(disk.path)))


def _one_event_per_change(timeline, disk):
    events = timeline.events
    stored = disk.rows("SELECT id FROM changes WHERE seq > ? ORDER BY seq", starting_books().events)
    if [(each["id"],) for each in events] != stored or len(set(stored)) != len(stored):
        yield f"{len(events)} events were served, and they are not the {len(stored)} stored"
    journals = disk.rows(
        "SELECT id FROM journals WHERE seq > ? ORDER BY seq", starting_books().journals
    )
    if [(each,) for each in timeline.states[-1].journals] != journals:
        yield f"{len(journals)} journals have {len(timeline.states[-1].journals)} events"
    for earlier, later in pairwise(events):
        if timeline.time_of(later) <= timeline.time_of(earlier):
            yield f"event {later['cursor']} is no later than the one before it"


def _readers_miss_no_event(timeline, history):
    """A page has all that was durable when it was asked for, and nothing that was not yet."""
    for attempt in history.attempts:
        if attempt.request.op != "events" or not attempt.is_definite:
            continue
        asked, page = attempt.request.fields, attempt.reply.body.get("data", {}).get("events")
        due, possible = (
            [
                event["id"]
                for event in timeline.events[
                    asked["after"] - starting_books().events : moment.events
                ]
                if concerns(event, attempt.request.who)
            ][: asked["limit"]]
            for moment in (attempt.sent, attempt.answered)
        )
        got = [event["id"] for event in page or ()]
        if page is None or len(got) < len(due) or got != possible[: len(got)]:
            yield f"{attempt.id} got events {got}, and was due {due}"


def concerns(event, reader):
    # A run's one webhook is its reader's.
    if reader == "operator" or event["type"] in ("webhook.created", "delivery.failed"):
        return True
    data = event["data"]
    hold = data.get("hold", {})
    accounts = [*data.get("balances", ()), data.get("account", {}).get("id")]
    accounts += [hold.get("source_account_id"), hold.get("destination_account_id")]
    return reader in map(starting_books().owners.get, accounts)


def _books_match(books, disk):
    rows = disk.rows(
        "SELECT id, balance, held, minimum, overdraft, status, entries FROM ledger_accounts"
    )
    stored = {
        name: ModelAccount(
            balance, held, float("inf") if minimum in _NO_FLOOR else overdraft, status, version
        )
        for name, balance, held, minimum, overdraft, status, version in rows
    }
    unopened = {k: v for k, v in books.accounts.items() if k not in stored and not v.balance}
    dated = disk.rows(
        "SELECT id, coalesce(effective_at, created_at) / 1000000000 FROM journals WHERE seq > ?",
        starting_books().journals,
    )
    calendar = books.calendar
    matches = {k: bank.Match(*map(sorted, v)) for k, v in books.matches.items()}
    tables = {
        "the day of": ({k: calendar.day_at(at - calendar.epoch) for k, at in dated}, books.days),
        "match": (dict(stored_matches(disk)), matches),
        "bank line": (
            Counter(starmap(bank.Line, disk.rows(_IMPORTED_LINES))),
            Counter(books.lines),
        ),
        "account": (stored | unopened, books.accounts),
        "saga": ("SELECT tx_id, state FROM sagas", {k: v.state for k, v in books.sagas.items()}),
        "hold": ("SELECT id, status FROM holds", {k: v["status"] for k, v in books.holds.items()}),
        "approval": (
            f"SELECT id, state FROM approvals WHERE reason != '{FIRST_RULES}'",
            {k: v["state"] for k, v in books.approvals.items()},
        ),
    }
    for kind, (source, expected) in tables.items():
        actual = dict(disk.rows(source)) if isinstance(source, str) else source
        for name in actual | expected:
            if actual.get(name) != expected.get(name):
                yield f"{kind} {name} is {actual.get(name)}; the model has {expected.get(name)}"


def _everything_closes(books, swept_at):
    for tx_id, saga in books.sagas.items():
        if saga.state == "open":
            yield f"the debit {tx_id} is still open"
    for line in bank.overdue_matches(books):
        yield f"{line} was never matched with its entry"
    for name, each in (books.holds | books.approvals).items():
        is_open = each.get("status") == "OPEN" or each.get("state") == "PENDING"
        if is_open and each["deadline"] + SLACK < swept_at:
            yield f"{name} is past its time, and still open"


def _no_trouble_before(first_fault_at, history):
    """Or a system that never gave a definite answer but a timeout would pass."""
    for attempt in history.attempts:
        is_early = attempt.reply and attempt.answered.time < first_fault_at
        is_trouble = is_early and (not attempt.is_definite or attempt.reply.error in _NEEDS_A_FAULT)
        if is_trouble and not _is_one_file_too_many(attempt, history):
            yield f"{attempt.id} was told {attempt.reply.body}"


def _is_one_file_too_many(attempt, history):
    if "files at once" not in attempt.reply.body.get("message", ""):
        return False
    overlapping = [
        other
        for other in history.attempts
        if other.request.op == "import_statement"
        and other.sent.time <= attempt.answered.time
        and (other.answered is None or other.answered.time >= attempt.sent.time)
    ]
    return attempt in overlapping and len(overlapping) > _FILES_AT_ONCE
