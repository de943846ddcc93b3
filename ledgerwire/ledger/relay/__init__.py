"""From the outbox to webhooks. The rules of its bookkeeping are in `books.relaying`."""
