
INSERT INTO head VALUES (0, 0, zeroblob(32), 0, 0, 0);

CREATE TRIGGER journals_are_never_updated BEFORE UPDATE ON journals
BEGIN SELECT raise(ABORT, 'journals are append-only'); END;

CREATE TRIGGER journals_are_never_deleted BEFORE DELETE ON journals
BEGIN SELECT raise(ABORT, 'journals are append-only'); END;

CREATE TRIGGER entries_are_never_updated BEFORE UPDATE ON entries
BEGIN SELECT raise(ABORT, 'entries are append-only'); END;

CREATE TRIGGER entries_are_never_deleted BEFORE DELETE ON entries
BEGIN SELECT raise(ABORT, 'entries are append-only'); END;

-- INSERT OR REPLACE deletes without firing delete triggers, so each way to collide is refused here.
CREATE TRIGGER journals_are_never_replaced BEFORE INSERT ON journals
WHEN new.seq <= (SELECT seq FROM head)
  OR EXISTS (SELECT 1 FROM journals WHERE id = new.id)
  OR new.kind = 'debit' AND EXISTS (
      SELECT 1 FROM journals WHERE kind = 'debit' AND reference = new.reference)
  OR new.kind IN ('credit', 'rollback') AND EXISTS (
      SELECT 1 FROM journals WHERE kind IN ('credit', 'rollback') AND reference = new.reference)
  OR new.kind = 'reversal' AND EXISTS (
      SELECT 1 FROM journals WHERE kind = 'reversal' AND reference = new.reference)
BEGIN SELECT raise(ABORT, 'journals are append-only, and this one exists'); END;

CREATE TRIGGER sealed_journals_take_no_entries BEFORE INSERT ON entries
WHEN new.seq <= (SELECT seq FROM head)
BEGIN SELECT raise(ABORT, 'entries are append-only, and this journal is sealed'); END;

CREATE TRIGGER head_seals_only_balanced_journals BEFORE UPDATE ON head
BEGIN
    SELECT raise(ABORT, 'the head only moves forward')
    WHERE new.seq < old.seq OR new.changes < old.changes;
    SELECT raise(ABORT, 'a journal is missing or has no entries')
    WHERE new.seq - old.seq <> (
        SELECT count(*) FROM journals
        WHERE seq > old.seq AND seq <= new.seq
          AND EXISTS (SELECT 1 FROM entries WHERE entries.seq = journals.seq));
    SELECT raise(ABORT, 'a journal does not balance')
    FROM entries LEFT JOIN ledger_accounts ON number = account
    WHERE seq > old.seq AND seq <= new.seq
    GROUP BY seq, asset HAVING sum(amount) <> 0 OR asset IS NULL;
END;

CREATE TRIGGER head_is_never_deleted BEFORE DELETE ON head
BEGIN SELECT raise(ABORT, 'there is exactly one head'); END;

CREATE TRIGGER head_is_never_doubled BEFORE INSERT ON head
BEGIN SELECT raise(ABORT, 'there is exactly one head'); END;

CREATE TRIGGER accounts_are_never_deleted BEFORE DELETE ON ledger_accounts
BEGIN SELECT raise(ABORT, 'accounts are never deleted'); END;

CREATE TRIGGER accounts_keep_their_identity
BEFORE UPDATE OF id, number, kind, asset, scale, business_id ON ledger_accounts
BEGIN SELECT raise(ABORT, 'an account keeps its identity'); END;

CREATE TRIGGER changes_are_never_updated BEFORE UPDATE ON changes
BEGIN SELECT raise(ABORT, 'the audit trail is append-only'); END;

CREATE TRIGGER changes_are_never_deleted BEFORE DELETE ON changes
BEGIN SELECT raise(ABORT, 'the audit trail is append-only'); END;

CREATE TRIGGER changes_are_never_replaced BEFORE INSERT ON changes
WHEN new.seq <= (SELECT changes FROM head)
BEGIN SELECT raise(ABORT, 'the audit trail is append-only'); END;

CREATE TRIGGER approvals_are_never_deleted BEFORE DELETE ON approvals
BEGIN SELECT raise(ABORT, 'approvals are never deleted'); END;

CREATE TRIGGER approvals_are_never_replaced BEFORE INSERT ON approvals
WHEN EXISTS (
    SELECT 1 FROM approvals WHERE id = new.id
    AND (state <> 'PENDING' OR (kind, payload, maker) <> (new.kind, new.payload, new.maker)))
BEGIN SELECT raise(ABORT, 'an approval is decided once, as it was asked'); END;

CREATE TRIGGER approvals_are_decided_once BEFORE UPDATE ON approvals
WHEN old.state <> 'PENDING'
  OR (old.id, old.kind, old.payload, old.maker) <> (new.id, new.kind, new.payload, new.maker)
BEGIN SELECT raise(ABORT, 'an approval is decided once, as it was asked'); END;
