-- Money is in integer minor units. Times are nanoseconds since the Unix epoch.

CREATE TABLE ledgerwire_format (version $integer NOT NULL) $strict;
INSERT INTO ledgerwire_format VALUES (0);

CREATE TABLE head (
    commits  $integer NOT NULL,
    seq      $integer NOT NULL,
    hash     $bytes   NOT NULL,
    time     $integer NOT NULL,
    accounts $integer NOT NULL,
    changes  $integer NOT NULL
) $strict;

CREATE TABLE tallies (
    name  $text    PRIMARY KEY,
    value $integer NOT NULL
) $clustered;

-- The books

CREATE TABLE assets (
    code       $text    PRIMARY KEY,
    scale      $integer NOT NULL,
    created_at $integer NOT NULL
) $clustered;

CREATE TABLE ledger_accounts (
    id          $text    PRIMARY KEY,
    number      $integer NOT NULL,
    kind        $text    NOT NULL,
    asset       $text    NOT NULL,
    scale       $integer NOT NULL,
    business_id $text,
    created_at  $integer NOT NULL,
    status      $text    NOT NULL,
    minimum     $integer,
    held        $integer NOT NULL,
    balance     $integer NOT NULL,
    entries     $integer NOT NULL,
    transfers   $integer NOT NULL,
    updated_at  $integer NOT NULL,
    CONSTRAINT minimum_is_set CHECK ((minimum IS NULL) = (kind = 'external' OR kind = 'suspense')),
    CONSTRAINT held_is_not_negative CHECK (held >= 0),
    CONSTRAINT balance_is_not_below_minimum CHECK (balance - held >= minimum)
) $clustered;
CREATE UNIQUE INDEX accounts_by_number ON ledger_accounts (number);
CREATE INDEX operational_accounts ON ledger_accounts (number) WHERE kind = 'operational';
CREATE INDEX accounts_by_business ON ledger_accounts (business_id, number);

CREATE TABLE profiles (
    account_id $text    PRIMARY KEY,
    name       $text,
    metadata   $text,
    listed     $integer NOT NULL,
    restricted $integer NOT NULL
) $strict;
CREATE INDEX listed_profiles ON profiles (account_id) WHERE listed = 1;

CREATE TABLE journals (
    seq            $integer PRIMARY KEY,
    id             $text    NOT NULL,
    kind           $text    NOT NULL,
    reference      $text    NOT NULL,
    created_at     $integer NOT NULL,
    metadata       $text,
    principal_legs $integer NOT NULL,
    salt           $integer NOT NULL,
    hash           $bytes   NOT NULL
) $strict;
CREATE UNIQUE INDEX journals_by_id ON journals (id);
CREATE INDEX journals_by_time ON journals (created_at);
CREATE UNIQUE INDEX one_reversal_per_journal ON journals (reference) WHERE kind = 'reversal';
CREATE UNIQUE INDEX one_debit_per_tx ON journals (reference) WHERE kind = 'debit';
CREATE UNIQUE INDEX one_closing_per_tx ON journals (reference) WHERE kind IN ('credit', 'rollback');
CREATE INDEX steps_by_time ON journals (created_at) WHERE kind IN ('debit', 'credit', 'rollback');

CREATE TABLE entries (
    seq           $integer NOT NULL,
    leg           $integer NOT NULL,
    account       $integer NOT NULL,
    amount        $integer NOT NULL,
    balance_after $integer NOT NULL,
    entries       $integer NOT NULL,
    transfers     $integer NOT NULL,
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

CREATE TABLE holds (
    id          $text    PRIMARY KEY,
    status      $text    NOT NULL,
    source      $text    NOT NULL,
    destination $text    NOT NULL,
    amount      $integer NOT NULL,
    fee         $integer NOT NULL,
    reference   $text    NOT NULL,
    metadata    $text,
    created_at  $integer NOT NULL,
    expires_at  $integer NOT NULL,
    captured    $integer,
    transfer_id $text
) $strict;
CREATE INDEX holds_by_source ON holds (source, created_at);
CREATE INDEX open_holds ON holds (expires_at) WHERE status = 'OPEN';

-- The audit trail, which is also the outbox

CREATE TABLE changes (
    seq             $integer PRIMARY KEY,
    id              $text    NOT NULL,
    type            $text    NOT NULL,
    created_at      $integer NOT NULL,
    author_business $text,
    author          $text    NOT NULL,
    journal         $integer,
    state_before    $text,
    state_after     $text
) $strict;

CREATE TABLE notices (
    business_id $text    NOT NULL,
    seq         $integer NOT NULL,
    PRIMARY KEY (business_id, seq)
) $clustered;

-- Webhooks

CREATE TABLE webhooks (
    id                    $text    PRIMARY KEY,
    business_id           $text,
    url                   $text    NOT NULL,
    types                 $text,
    created_at            $integer NOT NULL,
    status                $text    NOT NULL,
    secret                $text    NOT NULL,
    old_secret            $text,
    old_secret_expires_at $integer,
    disabled_reason       $text
) $strict;
CREATE INDEX webhooks_by_business ON webhooks (business_id, created_at);
CREATE INDEX active_webhooks ON webhooks (id) WHERE status = 'ACTIVE';

CREATE TABLE webhook_cursors (
    webhook_id   $text    PRIMARY KEY,
    seq          $integer NOT NULL,
    paused_until $integer NOT NULL
) $clustered;

CREATE TABLE deliveries (
    id              $text    PRIMARY KEY,
    webhook_id      $text    NOT NULL,
    seq             $integer NOT NULL,
    event_id        $text    NOT NULL,
    event_type      $text    NOT NULL,
    created_at      $integer NOT NULL,
    status          $text    NOT NULL,
    due_at          $integer,
    attempts        $integer NOT NULL,
    attempted_at    $integer,
    response_status $integer,
    error           $text,
    expires_at      $integer,
    CONSTRAINT pending_delivery_is_due CHECK ((due_at IS NOT NULL) = (status = 'pending'))
) $strict;
CREATE UNIQUE INDEX one_delivery_per_event ON deliveries (webhook_id, seq);
CREATE INDEX deliveries_by_webhook ON deliveries (webhook_id, status, seq);
CREATE INDEX deliveries_by_status ON deliveries (status, id);
CREATE INDEX due_deliveries ON deliveries (webhook_id, due_at, seq) WHERE due_at IS NOT NULL;
CREATE INDEX deliveries_by_expiry ON deliveries (expires_at) WHERE expires_at IS NOT NULL;

-- Who may do what

CREATE TABLE businesses (
    id         $text    PRIMARY KEY,
    name       $text    NOT NULL,
    email      $text,
    created_at $integer NOT NULL
) $clustered;
CREATE INDEX businesses_by_time ON businesses (created_at);

CREATE TABLE api_keys (
    id          $text    PRIMARY KEY,
    hash        $text    NOT NULL,
    business_id $text,
    name        $text,
    scopes      $text    NOT NULL,
    rate_limit  $integer,
    rate_burst  $integer,
    created_at  $integer NOT NULL,
    revoked_at  $integer
) $clustered;
CREATE UNIQUE INDEX keys_by_hash ON api_keys (hash);
CREATE INDEX keys_by_business ON api_keys (business_id, created_at);

CREATE TABLE logins (
    identifier  $text PRIMARY KEY,
    subject     $text NOT NULL,
    secret_hash $text NOT NULL
) $clustered;

CREATE TABLE lockouts (
    identifier   $text    PRIMARY KEY,
    attempts     $text    NOT NULL,
    locked_until $integer NOT NULL,
    expires_at   $integer NOT NULL
) $clustered;
CREATE INDEX lockouts_by_expiry ON lockouts (expires_at);

CREATE TABLE staff (
    name       $text    PRIMARY KEY,
    role       $text    NOT NULL,
    state      $text    NOT NULL,
    created_at $integer NOT NULL,
    valid_from $integer NOT NULL
) $clustered;

CREATE TABLE sessions (
    hash       $text    PRIMARY KEY,
    staff      $text    NOT NULL,
    created_at $integer NOT NULL,
    expires_at $integer NOT NULL
) $clustered;
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

-- Controls

CREATE TABLE approvals (
    id         $text    PRIMARY KEY,
    kind       $text    NOT NULL,
    state      $text    NOT NULL,
    reason     $text    NOT NULL,
    payload    $text    NOT NULL,
    maker      $text    NOT NULL,
    created_at $integer NOT NULL,
    expires_at $integer NOT NULL,
    checker    $text,
    decided_at $integer,
    note       $text,
    effect     $text,
    CONSTRAINT checker_is_not_maker CHECK (checker <> maker),
    CONSTRAINT decision_has_checker
        CHECK ((checker IS NOT NULL) = (state = 'APPROVED' OR state = 'REJECTED')),
    CONSTRAINT approval_has_effect CHECK ((effect IS NOT NULL) = (state = 'APPROVED'))
) $strict;
CREATE INDEX approvals_by_time ON approvals (created_at);
CREATE INDEX pending_approvals ON approvals (expires_at) WHERE state = 'PENDING';

CREATE TABLE reconciliations (
    id           $text    PRIMARY KEY,
    state        $text    NOT NULL,
    requested_by $text    NOT NULL,
    created_at   $integer NOT NULL,
    started_at   $integer,
    finished_at  $integer,
    head_seq     $integer,
    head_hash    $bytes,
    critical     $integer NOT NULL,
    high         $integer NOT NULL,
    warning      $integer NOT NULL,
    stored       $integer NOT NULL,
    repaired     $integer NOT NULL,
    error        $text
) $strict;
CREATE INDEX reconciliations_by_time ON reconciliations (created_at);

CREATE TABLE findings (
    id         $text    PRIMARY KEY,
    run_id     $text    NOT NULL,
    number     $integer NOT NULL,
    kind       $text    NOT NULL,
    severity   $text    NOT NULL,
    message    $text    NOT NULL,
    account_id $text,
    asset      $text,
    scale      $integer NOT NULL,
    expected   $text,
    actual     $text
) $strict;
CREATE INDEX findings_by_run ON findings (run_id, number);

CREATE TABLE rota (
    name         $text    PRIMARY KEY,
    scheduled_at $integer NOT NULL,
    anchor_seq   $integer NOT NULL,
    anchor_hash  $bytes   NOT NULL,
    waiting      $text,
    running      $text,
    heard_at     $integer NOT NULL,
    retry_at     $integer
) $clustered;

CREATE TABLE matrices (
    id          $text    PRIMARY KEY,
    rules       $text    NOT NULL,
    approval_id $text    NOT NULL,
    created_at  $integer NOT NULL
) $strict;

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
