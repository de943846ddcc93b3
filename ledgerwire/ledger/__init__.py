"""The ledger service: the sole owner of the data."""
