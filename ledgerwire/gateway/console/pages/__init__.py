"""The console's pages. Each asks the ledger, and hands the answers to a template."""
