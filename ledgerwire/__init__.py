"""ledgerwire: a double-entry money ledger.

The public surface is the TCP and HTTP APIs, the commands, the settings and `ledgerwire.client`.
Every other module is private and may change in any release.
"""
