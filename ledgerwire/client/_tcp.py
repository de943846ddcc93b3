"""The TCP client, for the operational balances."""

import ssl
import uuid
from typing import Any

from ledgerwire.client._addresses import bare_host
from ledgerwire.client._certificates import check_tls
from ledgerwire.client._errors import refusal
from ledgerwire.client._results import Receipt, read
from ledgerwire.client._retry import Retry, TryAgain, TurnedAway, persist

Json = dict[str, Any]


class AsyncTcpClient:
    """The gateway's TCP ops, for Trio. Each attempt has a connection of its own."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 9100,
        *,
        token: str | None = None,
        retry: Retry = Retry(),
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._host, self._port = bare_host(host), port
        self._credentials = {"token": token} if token else {}
        self._retry = retry
        self._tls = tls

    async def transfer(self, src: str, dst: str, amount: int, *, key: str | None = None) -> Receipt:
        key = str(uuid.uuid4()) if key is None else key
        request = {"op": "TRANSFER", "src": src, "dst": dst, "amount": amount}
        return read(
            Receipt, await self._call(request | {"idempotency_key": key}, "dst_balance", key)
        )

    async def balances(self) -> dict[str, int]:
        return dict((await self._call({"op": "BALANCE"}, "balances"))["balances"])

    async def _call(self, request: Json, expected: str, key: str | None = None) -> Json:
        check_tls(self._tls)

        async def attempt() -> Json:
            try:
                reply = await self._exchange(request | self._credentials)
            except TryAgain as failure:
                if self._tls or not failure.may_have_applied:
                    raise
                # A port that speaks TLS hangs up on plain frames, and says nothing of why.
                cause = f"{failure}; if the gateway has a certificate, pass tls="
                raise TryAgain(cause, may_have_applied=True) from failure
            if expected in reply:
                return reply
            error = reply.get("error")
            if not isinstance(error, str) or error == "accounts_unreachable" or "outcome" in reply:
                raise TryAgain(error or "the reply made no sense", may_have_applied=True)
            refused = refusal(error, reply.get("detail") or "the gateway refused", reply)
            is_keys_answer = "tx_id" in reply or error == "idempotency_conflict"
            raise refused if is_keys_answer else TurnedAway(refused)

        return await persist(attempt, key, self._retry, self._sleep)

    async def _exchange(self, request: Json) -> Json:
        import trio  # a blocking client never needs it

        from ledgerwire.wire.link import CallFailed, FreshLink, NobodyListening
        from ledgerwire.wire.network import Address, TcpNetwork

        link = FreshLink(TcpNetwork(client_tls=self._tls), [Address(self._host, self._port)], None)
        try:
            with trio.move_on_after(self._retry.timeout):
                return await link.exchange(request)
        except CallFailed as error:
            raise TryAgain(
                error, may_have_applied=not isinstance(error, NobodyListening)
            ) from error
        raise TryAgain("no answer in time", may_have_applied=True)

    async def _sleep(self, seconds: float) -> None:
        import trio

        await trio.sleep(seconds)
