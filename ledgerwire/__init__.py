"""ledgerwire: a double-entry money ledger.

The public surface is the TCP and HTTP APIs, the commands and the settings. The modules of this
package are private and may change in any release.
"""
