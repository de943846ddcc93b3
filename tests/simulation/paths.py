"""The rare paths that a long run must reach, or else it shows less than it seems to."""

from itertools import combinations

from tests.simulation.model import sagas

RARE_PATHS = (
    "saga: refused, debit_timeout",
    "saga: refused, credit_failed",
    "saga: refused, insufficient_funds",
    "saga: refused, idempotency_conflict",
    "saga: refused, risk_unavailable",
    "saga: refused, daily_transfer_limit_exceeded",
    "saga: refused, transfer_amount_exceeds_limit",
    "saga: unknown, then paid",
    "saga: unknown, then refused",
    "saga: paid afresh once its refusal had lapsed",
    "saga: one gateway finished another's debit",
    "saga: compensation came after the credit",
    "logged rollback_failed",
    "logged compensation_failed",
    "logged stale_debit_rolled_back",
    "step: debit refused, rolled_back",
    "step: debit refused, duplicate_tx",
    "step: credit refused, rolled_back",
    "step: rollback refused, already_credited",
    "http: applied, though its reply was lost or unknown",
    "http: applied after its client had been told unknown",
    "http: told not_applied",
    "http: replayed a success",
    "http: replayed a refusal",
    "http: IDEMPOTENCY_CONFLICT",
    "http: IDEMPOTENCY_IN_PROGRESS",
    "http: ACCOUNT_NOT_ACTIVE",
    "http: HOLD_NOT_OPEN",
    "http: CAPTURE_EXCEEDS_HOLD",
    "http: APPROVAL_NOT_PENDING",
    "http: MAKER_CHECKER_VIOLATION",
    "http: ALREADY_REVERSED",
    "http: refused only because of a hold",
    "http: an atomic batch undid its first items",
    "http: an approval could not be applied",
    "event: saga.cancelled",
    "event: hold.captured",
    "event: hold.expired",
    "event: approval.expired",
    "event: reversal.created",
    "event: fee_matrix.updated",
    "event: delivery.failed",
    "webhook: delivered after a refusal",
    "webhook: delivered twice",
    "a ledger failed to start",
)


def paths_in(timeline, posts, steps_sent):
    for earlier, later in combinations(posts, 2):
        if later.accepted and later.body == earlier.body:
            yield f"webhook: delivered {'twice' if earlier.accepted else 'after a refusal'}"
    for event in timeline.events:
        yield f"event: {event['type']}"
    for key, attempts in sagas.by_key(timeline).items():
        yield from _of_saga(timeline, key, [each for each in attempts if each.reply], steps_sent)
    for attempt in timeline.attempts:
        if attempt.request.who:
            yield from _of_http(timeline, attempt)
        elif attempt.request.op != "saga" and attempt.reply and attempt.reply.error:
            yield f"step: {attempt.request.op} refused, {attempt.reply.error}"


def _of_saga(timeline, key, answered, steps_sent):
    paid = sagas.paid(timeline, key)
    refusals = [each.reply for each in answered if each.is_definite and each.reply.error]
    yield from (f"saga: refused, {reply.error}" for reply in refusals)
    if any(each.reply.body.get("outcome") == "unknown" for each in answered):
        yield f"saga: unknown, then {'paid' if paid else 'refused'}"
    if paid and any("tx_id" in reply.body for reply in refusals):
        yield "saga: paid afresh once its refusal had lapsed"
    for tx_id in paid:
        if len({host for host, _ in steps_sent[tx_id]}) > 1:
            yield "saga: one gateway finished another's debit"
        if any(op == "ROLLBACK" for _, op in steps_sent[tx_id]):
            yield "saga: compensation came after the credit"


def _of_http(timeline, attempt):
    request, reply = attempt.request, attempt.reply
    if (effect := timeline.effects.get(attempt.id)) and not attempt.is_definite:
        yield "http: applied, though its reply was lost or unknown"
        if reply and attempt.answered.events < effect.end:
            yield "http: applied after its client had been told unknown"
    if reply is None:
        return
    if reply.promises_no_effect:
        yield "http: told not_applied"
    if reply.replayed:
        yield f"http: replayed a {'refusal' if reply.error else 'success'}"
    if reply.error:
        yield f"http: {reply.error}"
    if reply.error != "INSUFFICIENT_BALANCE":
        return
    if request.op == "approve":
        yield "http: an approval could not be applied"
    elif request.op == "batch" and reply.body["details"]["index"]:
        yield "http: an atomic batch undid its first items"
    elif request.op == "transfer":
        books, amount = timeline.states[attempt.answered.events], request.fields["amount"]
        source = books.accounts[request.fields["source_account_id"]]
        if source.balance - source.held < amount <= source.balance - books.fee_on(amount):
            yield "http: refused only because of a hold"
