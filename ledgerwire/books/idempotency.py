"""One effect per key: the mechanism behind every door."""

from collections.abc import Mapping
from hashlib import sha256

import orjson

from ledgerwire.books.messages import Refusal
from ledgerwire.books.records import UsedKey
from ledgerwire.books.workspace import Books


def fingerprint(request: Mapping[str, object]) -> bytes:
    return sha256(orjson.dumps(request, option=orjson.OPT_SORT_KEYS)).digest()


def earlier_use(books: Books, key: str, request: bytes) -> UsedKey | Refusal | None:
    """The record of this same request, a conflict if the key served another, or None."""
    used = books.keys.get(key)
    if used is None or _has_expired(used, books.now):
        return None
    return used if used.fingerprint == request else Refusal("idempotency_conflict")


def _has_expired(used: UsedKey, now: int) -> bool:
    return used.expires_at is not None and used.expires_at <= now
