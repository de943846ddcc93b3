---------------------------- MODULE WeakTransit ----------------------------
(* One wrong cell in the table. *)
EXTENDS Transit

CreditAfterRollback(state, step) ==
  IF state = "rolled_back" /\ step = "credit" THEN "credited" ELSE Steps[state][step]
=============================================================================
