-- Money is in integer minor units. Times are nanoseconds since the Unix epoch.

CREATE TABLE ledgerwire_format (version $integer NOT NULL) $strict;
INSERT INTO ledgerwire_format VALUES (0);

CREATE TABLE head (
    commits  $integer NOT NULL,
    seq      $integer NOT NULL,
    hash     $bytes   NOT NULL,
    time     $integer NOT NULL,
    accounts $integer NOT NULL
) $strict;

CREATE TABLE ledger_accounts (
    id         $text    PRIMARY KEY,
    number     $integer NOT NULL,
    kind       $text    NOT NULL,
    asset      $text    NOT NULL,
    minimum    $integer,
    created_at $integer NOT NULL,
    balance    $integer NOT NULL,
    CONSTRAINT only_external_has_no_minimum CHECK ((minimum IS NULL) = (kind = 'external')),
    CONSTRAINT balance_is_not_below_minimum CHECK (balance >= minimum)
) $clustered;
CREATE UNIQUE INDEX accounts_by_number ON ledger_accounts (number);
CREATE INDEX operational_accounts ON ledger_accounts (number) WHERE kind = 'operational';

CREATE TABLE journals (
    seq        $integer PRIMARY KEY,
    id         $text    NOT NULL,
    kind       $text    NOT NULL,
    reference  $text    NOT NULL,
    created_at $integer NOT NULL,
    metadata   $text,
    hash       $bytes   NOT NULL
) $strict;
CREATE UNIQUE INDEX journals_by_id ON journals (id);
CREATE UNIQUE INDEX one_debit_per_tx ON journals (reference) WHERE kind = 'debit';
CREATE UNIQUE INDEX one_closing_per_tx ON journals (reference) WHERE kind IN ('credit', 'rollback');
CREATE INDEX steps_by_time ON journals (created_at) WHERE kind IN ('debit', 'credit', 'rollback');

CREATE TABLE entries (
    seq           $integer NOT NULL,
    leg           $integer NOT NULL,
    account       $integer NOT NULL,
    amount        $integer NOT NULL,
    balance_after $integer NOT NULL,
    PRIMARY KEY (seq, leg),
    CONSTRAINT amount_is_not_zero CHECK (amount <> 0)
) $clustered;
CREATE INDEX entries_by_account ON entries (account, seq, leg);

CREATE TABLE sagas (
    tx_id           $text    PRIMARY KEY,
    state           $text    NOT NULL,
    updated_at      $integer NOT NULL,
    amount          $integer NOT NULL,
    source          $text,
    destination     $text,
    debited_balance $integer,
    closing_balance $integer,
    key             $text,
    expires_at      $integer
) $clustered;
CREATE INDEX sagas_by_expiry ON sagas (expires_at) WHERE expires_at IS NOT NULL;
CREATE INDEX tombstones_by_time ON sagas (updated_at) WHERE state = 'tombstone';

CREATE TABLE used_keys (
    key         $text    PRIMARY KEY,
    fingerprint $bytes   NOT NULL,
    subject     $text    NOT NULL,
    reply       $text,
    expires_at  $integer
) $clustered;
CREATE INDEX keys_by_expiry ON used_keys (expires_at) WHERE expires_at IS NOT NULL;

-- The two views are public: outside tools read them.

CREATE VIEW accounts AS
SELECT id, balance FROM ledger_accounts WHERE kind = 'operational' ORDER BY number;

CREATE VIEW transactions AS
SELECT journals.reference AS tx_id, journals.kind AS op, ledger_accounts.id AS account_id,
       abs(entries.amount) AS amount, entries.balance_after,
       journals.created_at AS created_at
FROM journals
CROSS JOIN entries
CROSS JOIN ledger_accounts
WHERE journals.kind IN ('debit', 'credit', 'rollback')
  AND entries.seq = journals.seq
  AND ledger_accounts.number = entries.account
  AND ledger_accounts.kind = 'operational'
UNION ALL
SELECT tx_id, 'rollback', '', 0, 0, updated_at FROM sagas WHERE state = 'tombstone'
ORDER BY created_at;
