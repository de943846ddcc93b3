from collections.abc import Mapping
from typing import Any


class LedgerError(Exception):
    """The base of every error that the client raises."""


class Refused(LedgerError):
    """The ledger said no, and the call changed nothing. `code` says why."""

    def __init__(self, code: str, message: str, details: Mapping[str, Any]) -> None:
        super().__init__(code, message, details)
        self.code = code
        self.message = message
        self.details = details

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


class InvalidRequest(Refused):
    """Over HTTP, `details["fields"]` says what is wrong with each field."""


class NotAllowed(Refused):
    """The key or token is wrong, or lacks the scope."""


class NotFound(Refused):
    """There is no such thing, or it is another business's."""


class Conflict(Refused):
    """The key, reference or name has been used for something else."""


class InsufficientFunds(Refused):
    """The available balance does not cover the amount and its fee."""


class Unavailable(LedgerError):
    """The ledger could not be reached or was too busy, and the call changed nothing."""


class OutcomeUnknown(LedgerError):
    """The call may or may not have been applied. Repeat it with `key` to find out."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key

    def __str__(self) -> str:
        return f"{self.args[1]}; repeat the call with key={self.key!r} to settle it"


class BadSignature(LedgerError):
    """A webhook delivery is forged, altered or too old."""


_KINDS: dict[type[Refused], str] = {
    InvalidRequest: """VALIDATION_ERROR invalid_request invalid_idempotency_key invalid_amount
                       same_balance_transfer""",
    NotAllowed: "UNAUTHORIZED FORBIDDEN MAKER_CHECKER_VIOLATION unauthorized",
    NotFound: "NOT_FOUND ACCOUNT_NOT_FOUND unknown_balance",
    Conflict: """IDEMPOTENCY_CONFLICT ALREADY_EXISTS APPROVAL_NOT_PENDING DELIVERY_NOT_FAILED
                 idempotency_conflict""",
    InsufficientFunds: "INSUFFICIENT_BALANCE insufficient_funds",
}


def refusal(code: str, message: str, details: Mapping[str, Any]) -> Refused:
    kind = next((kind for kind, codes in _KINDS.items() if code in codes.split()), Refused)
    return kind(code, message, details)
