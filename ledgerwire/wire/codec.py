"""Messages and their outcomes, as the objects that frames carry."""

from typing import Any

from ledgerwire.books.messages import Message, Refusal, Reply
from ledgerwire.books.shapes import Invalid, parse, reply_class, to_json
from ledgerwire.wire.frames import Json

__all__ = ["Invalid", "parse", "parse_reply", "to_json", "to_reply", "to_request"]


def to_request(message: Message[Any]) -> Json:
    return {"op": message.op, **to_json(message)}


def to_reply(outcome: object) -> Json:
    return {"ok": not isinstance(outcome, Refusal), **to_json(outcome)}


def parse_reply(message: Message[Reply], reply: Json) -> Reply | Refusal:
    if reply.get("ok") is False:
        return parse(Refusal, reply)
    outcome: Reply = parse(reply_class(type(message)), reply)
    return outcome
