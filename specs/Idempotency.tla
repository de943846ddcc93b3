---------------------------- MODULE Idempotency ----------------------------
(* Clients that share one key, though not always one request body, through *)
(* any gateway and any ledger onto one database.  This is                  *)
(* books/idempotency.py under each of its three doors, ledger/committer.py *)
(* and the gateways' handling of duplicates.                               *)
(*                                                                         *)
(*   "header"     HTTP Idempotency-Key  keeps successes and refusals       *)
(*   "reference"  HTTP reference        keeps successes only               *)
(*   "tcp"        TCP idempotency_key   keeps both, and gateways cache them *)
EXTENDS Naturals, TLC

CONSTANTS Clients, Bodies, Gateways, Ledgers, None

VARIABLES
  door,     \* chosen at the start
  body,     \* what each client asks for, also chosen at the start
  via,      \* the gateway at which each client's request is in flight, if any
  cache,    \* each gateway's memory of the record
  writer,   \* each ledger's open transaction
  visible,  \* the database as a transaction reads it
  durable,  \* the database as it would be after a power cut or a failover
  trusted,  \* the ledgers that saw the latest commit through
  told      \* each client's definite answer

gateways == <<via, cache, told>>
ledgers  == <<writer, visible, durable, trusted>>
vars     == <<door, body, gateways, ledgers>>

Empty == [record |-> None, effects |-> 0]

\* `first` stands for all that is particular to the first reply, such as its id and time.
Reply(outcome, c) == [outcome |-> outcome, body |-> body[c], first |-> c]

Init ==
  /\ door \in {"header", "reference", "tcp"} /\ body \in [Clients -> Bodies]
  /\ via = [c \in Clients |-> None] /\ told = [c \in Clients |-> None]
  /\ cache = [g \in Gateways |-> None] /\ writer = [l \in Ledgers |-> None]
  /\ visible = Empty /\ durable = Empty /\ trusted = {}

SameRequest(record, c) == record.body = body[c]

Recalled(record, c) == IF SameRequest(record, c) THEN record ELSE Reply("conflict", c)

-----------------------------------------------------------------------------
(* The gateways *)

Tell(c, reply) == via' = [via EXCEPT ![c] = None] /\ told' = [told EXCEPT ![c] = reply]

InFlight(g) == {c \in Clients : via[c] = g}

\* A duplicate waits, even with another body: the request in flight may be the one in conflict.
MeetFirst(c, g) == UNCHANGED <<via, told>>

\* HTTP duplicates wait as well, but then go to the ledger like any other request.
Handle(c, g) ==
  /\ via[c] = None /\ told[c] = None
  /\ IF cache[g] # None THEN Tell(c, Recalled(cache[g], c))
     ELSE IF door = "tcp" /\ InFlight(g) # {} THEN MeetFirst(c, g)
     ELSE via' = [via EXCEPT ![c] = g] /\ UNCHANGED told
  /\ UNCHANGED <<cache, ledgers>>

\* A timeout, "in progress", or a gateway's crash: nothing is promised, and the client may retry.
GiveUp(c) == via[c] # None /\ via' = [via EXCEPT ![c] = None] /\ UNCHANGED <<cache, told, ledgers>>

ForgetCache(g) ==
  cache[g] # None /\ cache' = [cache EXCEPT ![g] = None] /\ UNCHANGED <<via, told, ledgers>>

Deliver(c, reply) ==
  IF via[c] = None THEN UNCHANGED gateways
  ELSE /\ Tell(c, reply)
       /\ cache' = IF door = "tcp" /\ reply.outcome # "conflict"
                   THEN [cache EXCEPT ![via[c]] = reply] ELSE cache

-----------------------------------------------------------------------------
(* The ledgers *)

KeepsRefusals == door # "reference"

HeadIsFree == \A l \in Ledgers : writer[l] = None

\* The record and the effect are one write.  The rules may refuse: funds come and go.
Decide(c, outcome) ==
  LET reply == Reply(outcome, c)
      Plan(answer, db) == [client |-> c, reply |-> answer, db |-> db, written |-> FALSE]
  IN IF visible.record # None THEN Plan(Recalled(visible.record, c), visible)
     ELSE IF outcome = "made" THEN Plan(reply, [record |-> reply, effects |-> 1])
     ELSE Plan(reply, IF KeepsRefusals THEN [visible EXCEPT !.record = reply] ELSE visible)

\* Any client's request may arrive at any time, which covers the late and the duplicated.
BeginTransaction(l) ==
  /\ writer[l] = None /\ HeadIsFree
  /\ \E c \in Clients, outcome \in {"made", "refused"} :
       writer' = [writer EXCEPT ![l] = Decide(c, outcome)]
  /\ UNCHANGED <<gateways, visible, durable, trusted>>

\* A commit is two steps.  If the ledger dies between them, others read what may yet be lost.
Write(l) ==
  /\ writer[l] # None /\ ~writer[l].written
  /\ LET plan == writer[l]
         isNew == plan.reply.outcome = "made" /\ plan.db # visible
     IN visible' = [record |-> plan.db.record, effects |-> visible.effects + IF isNew THEN 1 ELSE 0]
  /\ writer' = [writer EXCEPT ![l].written = TRUE] /\ trusted' = {}
  /\ UNCHANGED <<gateways, durable>>

Close(l) == writer' = [writer EXCEPT ![l] = None] /\ Deliver(writer[l].client, writer[l].reply)

FlushAndReply(l) ==
  /\ writer[l] # None /\ writer[l].written
  /\ durable' = visible /\ trusted' = {l} /\ Close(l)
  /\ UNCHANGED visible

\* A replay needs no commit, but only if this ledger knows that what it read is durable.
MaySkipCommit(l) == writer[l].db = visible /\ l \in trusted

ReplyAtOnce(l) ==
  /\ writer[l] # None /\ MaySkipCommit(l) /\ Close(l)
  /\ UNCHANGED <<visible, durable, trusted>>

LedgerCrash(l) ==
  /\ writer' = [writer EXCEPT ![l] = None] /\ trusted' = trusted \ {l}
  /\ UNCHANGED <<gateways, visible, durable>>

\* What was not flushed may or may not survive.
DatabaseCrash ==
  /\ visible' \in {visible, durable} /\ durable' = visible'
  /\ writer' = [l \in Ledgers |-> None]
  /\ UNCHANGED <<gateways, trusted>>

-----------------------------------------------------------------------------
Next ==
  /\ \/ \E c \in Clients : GiveUp(c) \/ \E g \in Gateways : Handle(c, g)
     \/ \E g \in Gateways : ForgetCache(g)
     \/ \E l \in Ledgers :
          BeginTransaction(l) \/ Write(l) \/ FlushAndReply(l) \/ ReplyAtOnce(l) \/ LedgerCrash(l)
     \/ DatabaseCrash
  /\ UNCHANGED <<door, body>>

Spec == Init /\ [][Next]_vars

Interchangeable == Permutations(Clients) \cup Permutations(Bodies)

-----------------------------------------------------------------------------
Told(outcome) == {c \in Clients : told[c] # None /\ told[c].outcome = outcome}

OneEffectPerKey == visible.effects <= 1

\* A success is durable, is for the body that this client sent, and is the first reply again.
SuccessIsCommitted ==
  \A c \in Told("made") : told[c] = durable.record /\ told[c].body = body[c] /\ durable.effects = 1

ConflictMeansAnotherBody ==
  \A c \in Told("conflict") : durable.record # None /\ durable.record.body # body[c]

\* A reference may be refused, funded and tried again.  The other doors' refusals stand.
RefusalIsFinal ==
  door # "reference" => \A c \in Told("refused") : told[c] = durable.record /\ visible.effects = 0

RecordNeverChanges == [][durable.record # None => durable'.record = durable.record]_durable
=============================================================================
