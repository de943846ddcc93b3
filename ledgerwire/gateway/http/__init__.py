"""The HTTP API. It authenticates and shapes; the ledger checks fields and applies rules."""
