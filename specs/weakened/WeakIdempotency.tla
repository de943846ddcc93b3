-------------------------- MODULE WeakIdempotency --------------------------
(* Plausible mistakes.  Each configuration here swaps one in for the true  *)
(* definition, and names the property that must then fail.                 *)
EXTENDS Idempotency

Always == TRUE

Never == FALSE

AnyRequest(record, c) == TRUE

WheneverUnchanged(l) == writer[l].db = visible

ConflictAtOnce(c, g) ==
  IF \E first \in InFlight(g) : body[first] # body[c]
  THEN Tell(c, Reply("conflict", c))
  ELSE UNCHANGED <<via, told>>
=============================================================================
