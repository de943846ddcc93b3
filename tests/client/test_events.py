"""Events and webhooks through the client, over real sockets."""

import pytest
import standardwebhooks
import trio

from ledgerwire.client import AsyncClient, BadSignature, verify_webhook
from tests.support.webhooks import Receiver, listen_on_loopback


def verified_by_both(secret, post):
    theirs = standardwebhooks.Webhook(secret).verify(post.body, post.headers)
    ours = verify_webhook(secret, post.headers, post.body)
    assert (ours.id, ours.data) == (post.headers["webhook-id"], theirs["data"])
    return ours


def assert_refused_by_both(secret, headers, body):
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        standardwebhooks.Webhook(secret).verify(body, headers)
    with pytest.raises(BadSignature):
        verify_webhook(secret, headers, body)


async def test_deliveries_verify_before_during_and_after_a_rotation(ledger, nursery):
    receiver = await listen_on_loopback(nursery, Receiver())
    async with AsyncClient(ledger.url) as client:
        webhook = await client.add_webhook(receiver.url, types=["account.created"])
        path = f"webhooks/{webhook.id}"

        async def next_post():
            count = len(receiver.posts)
            await client.open_account("USD", business_id="acme", name="Zoë")
            await receiver.has(count + 1)
            return receiver.posts[count]

        async def rotate(**terms):
            return (await client.request("POST", f"{path}/rotate", terms))["data"]["webhook"][
                "secret"
            ]

        post, old = await next_post(), webhook.secret
        assert verified_by_both(old, post).data["account"]["name"] == "Zoë"
        assert_refused_by_both(old, post.headers, post.body.replace(b"USD", b"NGN"))
        assert_refused_by_both(old, post.headers | {"webhook-id": "another"}, post.body)
        with pytest.raises(BadSignature, match="timestamp"):
            verify_webhook(old, post.headers, post.body, tolerance=-1)

        new, post = await rotate(), await next_post()
        assert verified_by_both(old, post) == verified_by_both(new, post)

        newest, post = await rotate(overlap=0), await next_post()
        verified_by_both(newest, post)
        assert_refused_by_both(new, post.headers, post.body)
        await client.request("POST", f"{path}/disable")


async def test_following_goes_on_from_a_cursor_to_events_yet_to_come(ledger):
    async with AsyncClient(ledger.url) as client:
        *_, before, last = [event async for event in client.events()]
        following = client.events(after=before.cursor, follow=True)
        assert await anext(following) == last

        async def open_account():
            await trio.testing.wait_all_tasks_blocked(0.05)
            await client.open_account("JPY", business_id="biz-001")

        async with trio.open_nursery() as nursery:
            nursery.start_soon(open_account)
            while (event := await anext(following)).type != "account.created":
                pass
        assert event.data["account"]["currency"] == "JPY"
    assert event in ledger.client.events(after=last.cursor)
