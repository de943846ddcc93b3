"""The methods for events and webhooks."""

from collections.abc import AsyncIterator, Sequence

from ledgerwire.client._connection import Connection, Pages
from ledgerwire.client._results import Event, Webhook, read


class EventMethods(Connection):
    async def add_webhook(
        self,
        url: str,
        *,
        types: Sequence[str] | None = None,
        key: str | None = None,
        header: tuple[str, str] | None = None,
    ) -> Webhook:
        """`header` is a name and a secret value, to be sent with every delivery."""
        sent = {"name": header[0], "value": header[1]} if header else None
        return await self._one(Webhook, "POST", "webhooks", key, url=url, types=types, header=sent)

    def events(self, *, after: str | None = None, follow: bool = False) -> AsyncIterator[Event]:
        """Oldest first. With `follow` it never ends, and waits for each new one."""
        wait = max(1, min(20, int(self._retry.timeout / 2))) if follow else None

        async def fetch(cursor: str | None) -> tuple[list[Event], str | None]:
            query = {"after": cursor or after, "wait": wait}
            page = (await self.request("GET", "events", query))["data"]
            events = [read(Event, event) for event in page["events"]]
            return events, page["next_cursor"] if events or follow else None

        return Pages(fetch)
