"""Verifying a delivery, as Standard Webhooks describes."""

import base64
import hmac
import re
import time
from collections.abc import Mapping

import orjson

from ledgerwire.client._errors import BadSignature
from ledgerwire.client._results import Event, read


def verify_webhook(
    secret: str, headers: Mapping[str, str], body: bytes, *, tolerance: float = 300
) -> Event:
    """The event in a delivery, given its body exactly as received.

    Delivery is at least once, so remember `event.id` and pass over repeats.
    """
    found = {name.lower(): value for name, value in headers.items()}
    names = "webhook-id", "webhook-timestamp", "webhook-signature"
    event_id, sent_at, signatures = (found.get(name, "") for name in names)
    if not re.fullmatch("[0-9]{1,15}", sent_at) or abs(time.time() - int(sent_at)) > tolerance:
        raise BadSignature("the delivery's timestamp is missing, or too far from now")
    key = base64.b64decode(secret.removeprefix("whsec_") + "==")
    if not key:
        raise ValueError("the secret is empty")
    signed = f"{event_id}.{sent_at}.".encode(errors="replace") + body
    expected = b"v1," + base64.b64encode(hmac.digest(key, signed, "sha256"))
    offered = signatures.encode(errors="replace").split()
    if not any(hmac.compare_digest(each, expected) for each in offered):
        raise BadSignature("no signature matches the secret")
    return read(Event, orjson.loads(body))
