"""Ids are ULIDs: 48 bits of milliseconds, then 80 random bits."""

from random import Random

from ulid import ULID


def new_id(now: int, random: Random) -> str:
    return as_uuid(_new_ulid(now, random))


def new_tx_id(now: int, random: Random) -> str:
    return f"tx-{ULID(_new_ulid(now, random).to_bytes(16))}"


def entry_id(journal_id: str, leg: int) -> str:
    """Entries store no id: theirs follow their journal's, as ULIDs of one millisecond may."""
    return as_uuid(int(journal_id.replace("-", ""), 16) + 1 + leg)


def as_uuid(ulid: int) -> str:
    digits = ulid.to_bytes(16).hex()
    return f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"


def _new_ulid(now: int, random: Random) -> int:
    return (now // 1_000_000) << 80 | random.getrandbits(80)
