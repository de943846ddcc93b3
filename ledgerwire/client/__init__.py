"""The public Python API: these names, and `ledgerwire.client.testing`. All else is private."""

from ledgerwire.client._arguments import Condition, Share, Source
from ledgerwire.client._bank import BankImport, BankMatch, BankReconciliation, ImportedStatement
from ledgerwire.client._blocking import Client, TcpClient
from ledgerwire.client._errors import (
    BadSignature,
    Conflict,
    InsufficientFunds,
    InvalidRequest,
    LedgerError,
    NotAllowed,
    NotFound,
    OutcomeUnknown,
    Refused,
    Unavailable,
)
from ledgerwire.client._http import AsyncClient
from ledgerwire.client._importing import ImportCount
from ledgerwire.client._reports import (
    BalanceSheet,
    CategoryTotal,
    Close,
    IncomeStatement,
    Statement,
    TrialBalance,
    TrialRow,
    Volume,
)
from ledgerwire.client._results import (
    Account,
    DryRun,
    Entry,
    Event,
    Hold,
    Journal,
    Leg,
    Limit,
    Payment,
    Payout,
    Receipt,
    Refund,
    Transfer,
    Webhook,
)
from ledgerwire.client._retry import Retry
from ledgerwire.client._tcp import AsyncTcpClient
from ledgerwire.client._webhooks import verify_webhook

__all__ = [
    "Account",
    "AsyncClient",
    "AsyncTcpClient",
    "BadSignature",
    "BalanceSheet",
    "BankImport",
    "BankMatch",
    "BankReconciliation",
    "CategoryTotal",
    "Client",
    "Close",
    "Condition",
    "Conflict",
    "DryRun",
    "Entry",
    "Event",
    "Hold",
    "ImportCount",
    "ImportedStatement",
    "IncomeStatement",
    "InsufficientFunds",
    "InvalidRequest",
    "Journal",
    "LedgerError",
    "Leg",
    "Limit",
    "NotAllowed",
    "NotFound",
    "OutcomeUnknown",
    "Payment",
    "Payout",
    "Receipt",
    "Refund",
    "Refused",
    "Retry",
    "Share",
    "Source",
    "Statement",
    "TcpClient",
    "Transfer",
    "TrialBalance",
    "TrialRow",
    "Unavailable",
    "Volume",
    "Webhook",
    "verify_webhook",
]
