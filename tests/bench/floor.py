"""The floor: what CPython and SQLite make of durable double entry with nothing else to do.

There is no network, validation or event. A transfer is a key look-up, a link in a hash chain, a
journal row, two entries and two balances, and a thousand share a commit.
"""

import hashlib
import json
import random
import secrets
import sqlite3
import time
from contextlib import closing

ACCOUNTS = 10_000
PER_COMMIT = 1000
OPENING_BALANCE = 10**9
AMOUNT = 5

SETUP = """
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA cache_size = -262144;
    PRAGMA wal_autocheckpoint = 20000;
    CREATE TABLE accounts (id INTEGER PRIMARY KEY, balance INTEGER CHECK (balance >= 0));
    CREATE TABLE journals (
        seq INTEGER PRIMARY KEY, key TEXT UNIQUE, fingerprint BLOB, reply TEXT, hash BLOB,
        created_at INTEGER
    );
    CREATE TABLE entries (
        account INTEGER, seq INTEGER, amount INTEGER, balance_after INTEGER,
        PRIMARY KEY (account, seq)
    ) WITHOUT ROWID;
"""
AMONG = "IN (SELECT value FROM json_each(?))"


def per_second(path, count):
    requests = [(secrets.token_hex(16), *random.sample(range(ACCOUNTS), 2)) for _ in range(count)]
    with closing(sqlite3.connect(path)) as db:
        db.executescript(SETUP)
        with db:
            opened = [(account, OPENING_BALANCE) for account in range(ACCOUNTS)]
            db.executemany("INSERT INTO accounts VALUES (?, ?)", opened)
        head, start = b"", time.perf_counter()
        for seq in range(0, count, PER_COMMIT):
            with db:
                head = _post(db, requests[seq : seq + PER_COMMIT], seq, head)
        return count / (time.perf_counter() - start)


def _post(db, requests, first_seq, head):
    keys, sources, destinations = zip(*requests, strict=True)
    if db.execute(f"SELECT reply FROM journals WHERE key {AMONG}", [json.dumps(keys)]).fetchall():
        raise RuntimeError("a random key came up twice")
    named = json.dumps(sources + destinations)
    balances = dict(db.execute(f"SELECT id, balance FROM accounts WHERE id {AMONG}", [named]))

    journals, entries = [], []
    for seq, (key, source, destination) in enumerate(requests, first_seq):
        balances[source] = paid_from = balances[source] - AMOUNT
        balances[destination] = paid_to = balances[destination] + AMOUNT
        entries += (source, seq, -AMOUNT, paid_from), (destination, seq, AMOUNT, paid_to)
        content = f"{key} {source} {destination} {AMOUNT}".encode()
        fingerprint = hashlib.sha256(content).digest()
        head = hashlib.sha256(head + content).digest()
        reply = f"{seq} {paid_from} {paid_to}"
        journals.append((seq, key, fingerprint, reply, head, time.time_ns()))

    db.executemany("INSERT INTO journals VALUES (?, ?, ?, ?, ?, ?)", journals)
    db.executemany("INSERT INTO entries VALUES (?, ?, ?, ?)", entries)
    db.executemany("UPDATE accounts SET balance = ?2 WHERE id = ?1", balances.items())
    return head
