"""The ways in which people write where the ledger is."""

import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import trustme

from ledgerwire.client import AsyncClient, AsyncTcpClient, Client, Retry, TcpClient, Unavailable
from ledgerwire.client.testing import throwaway_ledger
from tests.support.commands import needs_ipv6
from tests.support.in_process import ledgerwire


@needs_ipv6
async def test_every_client_reaches_an_ipv6_address(monkeypatch):
    doors = dict.fromkeys(["LEDGERWIRE_HTTP_ADDR", "LEDGERWIRE_GATEWAY_ADDR"], "[::1]:0")
    with throwaway_ledger(**doors) as ledger:
        assert ledger.url.startswith("http://[::1]:")
        assert ledger.client.balance(next(ledger.client.accounts()).id) > 0
        async with AsyncClient(ledger.url) as client:
            assert await anext(client.accounts()) == next(ledger.client.accounts())
        for host in ("::1", "[::1]"):
            assert TcpClient(host, ledger.tcp_port).balances()["ops_float"] == 10_000
            assert (await AsyncTcpClient(host, ledger.tcp_port).balances())["ops_float"] == 10_000
        monkeypatch.setenv("LEDGERWIRE_HTTP_ADDR", ledger.url.removeprefix("http://"))
        assert next(ledger.client.events()).id in ledgerwire("events").out


def test_a_path_prefix_is_kept():
    seen = []

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append((self.headers["Host"], self.path))
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n{}")

    with HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.handle_request, daemon=True).start()
        host = f"127.0.0.1:{proxy.server_port}"
        with Client(f"HTTP://{host}/pay/café/\n") as client:
            client.request("GET", "accounts")
    assert seen == [(host, "/pay/caf%C3%A9/api/v1/accounts")]


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://me:hunter2@127.0.0.1:1", "no user or password"),
        ("http://127.0.0.1:1?key=hunter2", "no query"),
        ("http://127.0.0.1:1/#hunter2", "or fragment"),
        ("http://::1:3000", "host and port"),
        ("http://127.0.0.1:99999", "host and port"),
        ("http://", "and a host"),
        ("me:hunter2@127.0.0.1:1", "begin with http"),
    ],
)
def test_no_part_of_a_url_is_dropped(url, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        Client(url)
    assert "hunter2" not in str(refusal.value) + ledgerwire("events", "--url", url).complaint


@pytest.mark.parametrize("host", ["127.0.0.1:9100", "[::1]:9100", "tcp://127.0.0.1", ""])
def test_a_tcp_host_is_a_host_alone(host):
    with pytest.raises(ValueError, match="port is given separately"):
        TcpClient(host)


def test_a_throwaway_ledger_reads_python_values_as_they_were_meant(tmp_path):
    authority, keys = trustme.CA(), tmp_path / "keys"
    keys.mkdir()
    authority.cert_pem.write_to_path(keys / "ca")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(keys / "cert")
    with throwaway_ledger(
        LEDGERWIRE_DATABASE="",
        BANK_INITIAL_BALANCE=None,
        LEDGERWIRE_BALANCES=["a", "b"],
        LEDGERWIRE_TLS_CERT=keys / "cert",
        LEDGERWIRE_TLS_CA=keys / "ca",
    ) as ledger:
        assert ledger.tcp.balances() == {"a": 10_000, "b": 10_000}
        assert len(list(ledger.client.accounts())) == 2
        plain = Client(ledger.url.replace("https:", "http:"), retry=Retry(attempts=1))
        with plain, pytest.raises(Unavailable, match="has a certificate, use https://"):
            plain.balance("@ada")
        once = Retry(attempts=1)
        stranger, path = ssl.create_default_context(), keys / "ca"
        for tls, error in (None, Unavailable), (stranger, Unavailable), (path, TypeError):
            client = Client(ledger.url, retry=once, tls=tls)
            with client, pytest.raises(error, match="tls="):
                client.balance("@ada")
            with pytest.raises(error, match="tls="):
                TcpClient(port=ledger.tcp_port, retry=once, tls=tls).balances()
    assert list(tmp_path.iterdir()) == [keys]
    with pytest.raises(TypeError, match="must be text"), throwaway_ledger(LEDGERWIRE_TOKEN=b"t"):
        pass
