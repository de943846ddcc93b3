
INSERT INTO head VALUES (0, 0, decode(repeat('00', 32), 'hex'), 0, 0, 0);

-- These rows are rewritten all the time; spare room lets that happen without touching an index.
ALTER TABLE head SET (fillfactor = 10);
ALTER TABLE ledger_accounts SET (fillfactor = 70);

-- Triggers are spelt as PostgreSQL prints them, since reconciliation compares the two.

CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE integrity_constraint_violation USING MESSAGE = TG_ARGV[0];
END $$;

CREATE TRIGGER journals_are_append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON journals
FOR EACH STATEMENT EXECUTE FUNCTION refuse('journals are append-only');

CREATE TRIGGER entries_are_append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON entries
FOR EACH STATEMENT EXECUTE FUNCTION refuse('entries are append-only');

CREATE TRIGGER there_is_one_head BEFORE INSERT OR DELETE OR TRUNCATE ON head
FOR EACH STATEMENT EXECUTE FUNCTION refuse('there is exactly one head');

CREATE TRIGGER accounts_are_never_deleted BEFORE DELETE OR TRUNCATE ON ledger_accounts
FOR EACH STATEMENT EXECUTE FUNCTION refuse('accounts are never deleted');

CREATE TRIGGER accounts_keep_their_identity
BEFORE UPDATE OF id, number, kind, asset, scale, business_id ON ledger_accounts
FOR EACH STATEMENT EXECUTE FUNCTION refuse('an account keeps its identity');

CREATE TRIGGER changes_are_append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON changes
FOR EACH STATEMENT EXECUTE FUNCTION refuse('the audit trail is append-only');

CREATE TRIGGER approvals_are_never_deleted BEFORE DELETE OR TRUNCATE ON approvals
FOR EACH STATEMENT EXECUTE FUNCTION refuse('approvals are never deleted');

CREATE TRIGGER approvals_are_decided_once BEFORE UPDATE ON approvals FOR EACH ROW
WHEN (old.state <> 'PENDING' OR old.id <> new.id OR old.kind <> new.kind
      OR old.payload <> new.payload OR old.maker <> new.maker)
EXECUTE FUNCTION refuse('an approval is decided once, as it was asked');

CREATE FUNCTION check_new_entries() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT min(seq) FROM added) <= (SELECT seq FROM head) THEN
        RAISE integrity_constraint_violation
        USING MESSAGE = 'entries are append-only, and this journal is sealed';
    END IF;
    IF EXISTS (
        SELECT FROM (
            SELECT amount,
                   (SELECT seq FROM journals WHERE seq = added.seq),
                   (SELECT asset FROM ledger_accounts WHERE number = added.account)
            FROM added
        ) AS legs
        GROUP BY seq, asset HAVING sum(amount) <> 0 OR seq IS NULL OR asset IS NULL
    ) THEN
        RAISE integrity_constraint_violation USING MESSAGE = 'a journal does not balance';
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER new_entries_balance AFTER INSERT ON entries REFERENCING NEW TABLE AS added
FOR EACH STATEMENT EXECUTE FUNCTION check_new_entries();

CREATE FUNCTION check_new_head() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF new.seq < old.seq OR new.changes < old.changes THEN
        RAISE integrity_constraint_violation USING MESSAGE = 'the head only moves forward';
    END IF;
    IF new.seq - old.seq <> (
        SELECT count(DISTINCT seq) FROM entries WHERE seq > old.seq AND seq <= new.seq
    ) THEN
        RAISE integrity_constraint_violation
        USING MESSAGE = 'a journal is missing or has no entries';
    END IF;
    RETURN new;
END $$;

CREATE TRIGGER head_seals_only_whole_journals BEFORE UPDATE ON head
FOR EACH ROW EXECUTE FUNCTION check_new_head();
