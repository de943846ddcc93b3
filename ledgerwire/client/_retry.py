"""Trying again with the same key, and never claiming to know more than is known."""

import random
from collections.abc import Awaitable, Callable
from typing import TypeVar

from attrs import field, frozen, validators

from ledgerwire.client._certificates import with_advice
from ledgerwire.client._errors import OutcomeUnknown, Refused, Unavailable

T = TypeVar("T")
Sleep = Callable[[float], Awaitable[None]]


@frozen(kw_only=True)
class Retry:
    """How hard a call tries. Pauses double, with jitter; a server's Retry-After is obeyed."""

    attempts: int = field(default=6, validator=validators.ge(1))
    timeout: float = 30
    """Seconds that one attempt may wait to connect, to send or to hear."""
    first_pause: float = 0.2
    longest_pause: float = 10


class TryAgain(Exception):
    def __init__(self, cause: object, *, may_have_applied: bool, after: float = 0) -> None:
        super().__init__(str(cause) or type(cause).__name__)
        self.may_have_applied = may_have_applied
        self.after = after


class TurnedAway(Exception):
    """Refused before its key was looked at, which says nothing of any earlier attempt."""

    def __init__(self, refused: Refused) -> None:
        self.refused = refused


async def persist(
    attempt: Callable[[], Awaitable[T]], key: str | None, retry: Retry, sleep: Sleep
) -> T:
    """`key` is None for a read."""
    in_doubt, cause, pause = False, "", retry.first_pause
    for attempts_left in reversed(range(retry.attempts)):
        try:
            return await attempt()
        except TurnedAway as turned_away:
            if not in_doubt or key is None:
                raise turned_away.refused from None
            cause = str(turned_away.refused)
            break
        except TryAgain as failure:
            in_doubt = in_doubt or failure.may_have_applied
            cause, wait = with_advice(str(failure)), failure.after
        if not attempts_left or wait > retry.longest_pause:
            break
        await sleep(max(wait, random.uniform(pause / 2, pause)))
        pause = min(2 * pause, retry.longest_pause)
    raise OutcomeUnknown(key, cause) if in_doubt and key is not None else Unavailable(cause)
