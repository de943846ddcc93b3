"""Everything that the books remember. Each class is a table; its first field is its key."""

from typing import Literal

from attrs import frozen

AccountKind = Literal["external", "in_transit", "operational"]
JournalKind = Literal["opening", "debit", "credit", "rollback"]
SagaState = Literal["open", "credited", "rolled_back", "tombstone"]


@frozen
class Head:
    """Where the books end. Whoever holds this row's lock is the only writer."""

    commits: int
    seq: int
    hash: bytes
    time: int
    """The last time stamped on anything. Stamps strictly increase whatever the clock does."""
    accounts: int


@frozen
class Account:
    id: str
    number: int
    """A short stand-in for the id in entries, which keeps their index small."""
    kind: AccountKind
    asset: str
    minimum: int | None
    """The lowest balance allowed. Only `external` accounts have none."""
    created_at: int
    balance: int = 0


@frozen
class Journal:
    seq: int
    id: str
    kind: JournalKind
    reference: str
    created_at: int
    metadata: str | None
    hash: bytes


@frozen
class Entry:
    seq: int
    leg: int
    account: int
    amount: int
    """Positive into the account, negative out of it."""
    balance_after: int


@frozen
class Saga:
    """How far one tx_id has come."""

    tx_id: str
    state: SagaState
    updated_at: int
    amount: int = 0
    source: str | None = None
    destination: str | None = None
    debited_balance: int | None = None
    closing_balance: int | None = None
    """The destination's balance after the credit, or the source's after the rollback."""
    key: str | None = None
    expires_at: int | None = None


@frozen
class UsedKey:
    """An idempotency record."""

    key: str
    """A scope, a space and the caller's key."""
    fingerprint: bytes
    subject: str
    """The id of what the first request made."""
    reply: str | None = None
    """Whatever of the first reply cannot be read from the subject."""
    expires_at: int | None = None
