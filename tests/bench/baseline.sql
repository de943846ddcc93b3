-- The usual design: a transfer is one call, and one transaction, that locks its two accounts.
-- It has no hash chain, events or foreign keys, and no index that a ledger could do without.

CREATE TABLE accounts (
    id      integer PRIMARY KEY,
    balance bigint  NOT NULL CHECK (balance >= 0)
) WITH (fillfactor = 70); -- room for an update to stay in its page

CREATE TABLE transfers (
    id          bigint      GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    key         text        NOT NULL UNIQUE,
    source      integer     NOT NULL,
    destination integer     NOT NULL CHECK (destination <> source),
    amount      bigint      NOT NULL CHECK (amount > 0),
    created_at  timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE entries (
    account       integer NOT NULL,
    transfer      bigint  NOT NULL,
    amount        bigint  NOT NULL,
    balance_after bigint  NOT NULL,
    PRIMARY KEY (account, transfer)
);

CREATE FUNCTION transfer(given_key text, payer integer, payee integer, moved bigint)
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    made bigint;
    payer_has bigint;
    payee_has bigint;
BEGIN
    -- In one order, so that opposite transfers cannot deadlock.
    PERFORM FROM accounts WHERE id IN (payer, payee) ORDER BY id FOR NO KEY UPDATE;

    INSERT INTO transfers (key, source, destination, amount) VALUES (given_key, payer, payee, moved)
    ON CONFLICT (key) DO NOTHING RETURNING id INTO made;
    IF made IS NULL THEN
        -- A replay. STRICT makes an error of the same key with other terms.
        SELECT id INTO STRICT made FROM transfers
        WHERE key = given_key AND (source, destination, amount) = (payer, payee, moved);
        RETURN made;
    END IF;

    UPDATE accounts SET balance = balance - moved WHERE id = payer
    RETURNING balance INTO STRICT payer_has;
    UPDATE accounts SET balance = balance + moved WHERE id = payee
    RETURNING balance INTO STRICT payee_has;
    INSERT INTO entries VALUES (payer, made, -moved, payer_has), (payee, made, moved, payee_has);
    RETURN made;
END $$;

INSERT INTO accounts SELECT id, 1000000000 FROM generate_series(0, 9999) AS id;
ANALYZE accounts;
