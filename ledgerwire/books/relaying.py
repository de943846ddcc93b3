"""The relay's bookkeeping: making deliveries, leasing them, and recording how each attempt went.

A lease is a delivery's `due_at`, moved past the end of the attempt. If its holder dies, the
delivery falls due again. Whoever claims it next moves `due_at` again, which fences the first out.
"""

from collections.abc import Mapping, Sequence
from operator import attrgetter

from attrs import evolve, frozen

from ledgerwire.books import changes
from ledgerwire.books.actions.deliveries import delivery_view
from ledgerwire.books.actions.webhooks import disable
from ledgerwire.books.ids import new_id
from ledgerwire.books.records import Change, Delivery, Webhook, WebhookCursor
from ledgerwire.books.times import DAY, SECOND
from ledgerwire.books.workspace import Books, Command

KEEP_DELIVERED = 7 * DAY
KEEP_FAILED = 30 * DAY
GONE = 410


@frozen
class Outcome:
    """Of one attempt. Without an error, the receiver has accepted the event."""

    status: int | None = None
    error: str | None = None
    retry_after: int = 0


@frozen
class Settlement:
    """What a leased delivery is to become, if the lease still holds."""

    lease: int | None
    delivery: Delivery


def settlement(
    leased: Delivery, outcome: Outcome, now: int, max_attempts: int, backoff: float
) -> Settlement:
    tried = evolve(
        leased,
        attempts=leased.attempts + 1,
        attempted_at=now,
        response_status=outcome.status,
        error=outcome.error,
    )
    if outcome.error is None:
        after = evolve(tried, status="delivered", due_at=None, expires_at=now + KEEP_DELIVERED)
    elif tried.attempts >= max_attempts:
        after = evolve(tried, status="failed", due_at=None, expires_at=now + KEEP_FAILED)
    else:
        wait = max(backoff * tried.attempts, outcome.retry_after)
        after = evolve(tried, due_at=now + round(wait * SECOND))
    return Settlement(leased.due_at, after)


@frozen
class Turn:
    """One webhook's part in a round."""

    webhook_id: str
    after: int
    through: int
    wanted: Sequence[Change]
    """Of the changes after `after` and up to `through`, those that it is to be sent."""
    room: int
    """How many of its deliveries may be leased."""


@frozen
class Progress:
    leased: list[Delivery]
    advanced: bool


@frozen
class Round(Command[Progress]):
    """It touches only deliveries and cursors, so with row locks it needs no lock on the head.

    It waits for rows in one order, and only before the turns, so rounds cannot deadlock.
    """

    settlements: Sequence[Settlement]
    pauses: Mapping[str, int]
    turns: Sequence[Turn]
    lease: float

    @property
    def weight(self) -> int:
        rows = len(self.settlements) + sum(len(turn.wanted) + turn.room for turn in self.turns)
        return 1 + rows // 10

    def apply(self, books: Books) -> Progress:
        _settle(books, self.settlements, wait=True)
        cursors = books.shelf(WebhookCursor)
        for cursor in cursors.locked(self.pauses, wait=True).values():
            until = max(cursor.paused_until, self.pauses[cursor.webhook_id])
            cursors.put(evolve(cursor, paused_until=until))

        ours = cursors.locked([turn.webhook_id for turn in self.turns], wait=False)
        leased, advanced = [], False
        for turn in (each for each in self.turns if each.webhook_id in ours):
            cursor, made = ours[turn.webhook_id], []
            if cursor.seq == turn.after < turn.through:  # or another ledger has been here
                made = [_new_delivery(books, turn.webhook_id, change) for change in turn.wanted]
                cursors.put(evolve(cursor, seq=turn.through))
                advanced = True
            if turn.room and cursor.paused_until <= books.now:
                leased += self._lease(books, turn, made)
        return Progress(leased, advanced)

    def _lease(self, books: Books, turn: Turn, made: list[Delivery]) -> list[Delivery]:
        shelf, until = books.shelf(Delivery), books.now + round(self.lease * SECOND)
        stored = books.source.claim_due(turn.webhook_id, books.now, turn.room)
        due = [each for each in stored if each.id not in shelf.changed] + made
        chosen = sorted(due[: turn.room], key=attrgetter("seq"))
        return [shelf.put(evolve(each, due_at=until)) for each in chosen]


@frozen
class GiveUp(Command[bool]):
    """Make a dead letter, together with the event that tells of it."""

    settlement: Settlement

    def apply(self, books: Books) -> bool:
        # Transfers share this transaction, so it waits for nobody. At worst there is one more try.
        if not _settle(books, [self.settlement], wait=False):
            return False
        letter = self.settlement.delivery
        if letter.event_type != "delivery.failed":  # or one failure would breed for ever
            owner = books.shelf(Webhook)[letter.webhook_id].business_id
            changes.record(books, "delivery.failed", [owner], delivery_view(letter))
        return True


@frozen
class DisableGone(Command[None]):
    webhook_id: str

    def apply(self, books: Books) -> None:
        disable(books, books.shelf(Webhook)[self.webhook_id], "gone")


def _settle(books: Books, settlements: Sequence[Settlement], *, wait: bool) -> list[Delivery]:
    shelf = books.shelf(Delivery)
    current = shelf.locked([each.delivery.id for each in settlements], wait=wait)
    return [
        shelf.put(each.delivery)
        for each in settlements
        if (found := current.get(each.delivery.id)) and found.due_at == each.lease
    ]


def _new_delivery(books: Books, webhook_id: str, change: Change) -> Delivery:
    delivery_id, now = new_id(books.now, books.random), books.now
    event = change.seq, change.id, change.type
    return books.shelf(Delivery).put(Delivery(delivery_id, webhook_id, *event, now, "pending", now))
