"""Answers to the HTTP API's queries. Each runs in one snapshot, in a reader's thread."""
