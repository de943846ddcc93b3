"""The HTTP server with a Starlette app behind it, and h11 reading its replies."""

from contextlib import aclosing, asynccontextmanager
from email.utils import parsedate_to_datetime

import h11
import orjson
import pytest
import trio
from attrs import frozen
from starlette.applications import Starlette
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from ledgerwire.wire import doorway
from ledgerwire.wire.doorway import IDLE_TIMEOUT, REQUEST_TIMEOUT
from ledgerwire.wire.http import HttpServer, server
from ledgerwire.wire.http.connection import MAX_READ_AHEAD
from ledgerwire.wire.network import transport_of
from ledgerwire.wire.outbox import SEND_TIMEOUT
from tests.support.memory_network import sever
from tests.wire.stage import open_stage, read_to_end, settle

MAX_BODY = 512 << 10
real = pytest.mark.parametrize("over", ["tcp", "tls"])


class ClosingStream(StreamingResponse):
    """Starlette leaves a generator open when its stream is cut short."""

    async def stream_response(self, send):
        async with aclosing(self.body_iterator):
            await super().stream_response(send)


def make_app(events):
    async def echo(request):
        return Response(await request.body())

    async def where(request):
        return JSONResponse([str(request.url), request.path_params["name"], request.client.host])

    async def sleep(request):
        await trio.sleep(request.path_params["seconds"])
        events.append("slept")
        return Response(b"awake")

    async def poll(request):
        await request.body()
        with trio.move_on_after(20):
            events.append((await request.receive())["type"])
        return Response(b"polled")

    async def glance(request):
        await request.body()
        while not await request.is_disconnected():  # noqa: ASYNC110
            await trio.sleep(1)
        return Response(b"noticed")

    async def stream(request):
        async def pieces():
            yield b""
            for n in range(request.path_params["count"]):
                events.append(n)
                yield b"%d," % n
            if "fail" in request.query_params:
                raise OSError("the source failed")

        return ClosingStream(pieces())

    async def status(request):
        return Response(b"ignored", request.path_params["code"])

    routes = {
        "/echo": echo,
        "/where/{name}": where,
        "/sleep/{seconds:float}": sleep,
        "/poll": poll,
        "/glance": glance,
        "/stream/{count:int}": stream,
        "/status/{code:int}": status,
    }
    return Starlette(routes=[Route(*route, methods=["GET", "POST"]) for route in routes.items()])


@asynccontextmanager
async def http_server(over="memory", *, app=None, max_connections=100):
    async with open_stage(over) as stage:
        stage.events = []
        await stage.start(
            HttpServer(
                app or make_app(stage.events),
                stage.log,
                max_connections=max_connections,
                max_body=MAX_BODY,
                secure=over == "tls",
                error_body=lambda status, message: orjson.dumps([status, message]),
            )
        )
        yield stage


def request(path, *headers, method="GET", body=b"", version="1.1"):
    length = [f"Content-Length: {len(body)}"] if body else []
    lines = [f"{method} {path} HTTP/{version}", "Host: test", *length, *headers, "", ""]
    return "\r\n".join(lines).encode() + body


@frozen
class Answer:
    status: int
    headers: dict
    body: bytes


class Client:
    def __init__(self, stream):
        self.stream = stream
        self.send = stream.send_all
        self._unread = b""

    async def answer(self, method="GET"):
        peer = h11.Connection(h11.CLIENT)
        peer.send(h11.Request(method=method, target="/", headers=[("Host", "test")]))
        if self._unread:
            peer.receive_data(self._unread)
        events = []
        while not events or type(events[-1]) not in (h11.EndOfMessage, h11.InformationalResponse):
            if (event := peer.next_event()) is h11.NEED_DATA:
                peer.receive_data(await self.stream.receive_some())
            else:
                events.append(event)
        self._unread = peer.trailing_data[0]
        headers = {name.decode(): value.decode() for name, value in events[0].headers}
        return Answer(events[0].status_code, headers, b"".join(each.data for each in events[1:-1]))

    async def ask(self, path, *headers, method="GET", **options):
        await self.send(request(path, *headers, method=method, **options))
        return await self.answer(method)

    async def last_answer(self, method="GET"):
        answer = await self.answer(method)
        assert answer.headers["connection"] == "close"
        assert self._unread + await read_to_end(self.stream) == b""
        return answer

    async def refusal(self):
        answer = await self.last_answer()
        status, message = orjson.loads(answer.body)
        assert (answer.status, answer.headers["content-type"]) == (status, "application/json")
        assert ("retry-after" in answer.headers) == (status == 503)
        return status, message


async def having_sent(stage, data):
    client = Client(await stage.connect())
    await client.send(data)
    await settle()
    return client


@real
async def test_one_connection_serves_all_that_h11_can_send(over):
    async with http_server(over) as stage:
        client = Client(await stage.connect())
        answer = await client.ask("/where/%C3%A9?a=b")
        scheme = "https" if over == "tls" else "http"
        url, *rest = orjson.loads(answer.body)
        assert (url.split("/where/")[0], url[-4:]) == (f"{scheme}://test", "?a=b")
        assert rest == ["é", "127.0.0.1"]
        assert parsedate_to_datetime(answer.headers["date"]).tzname() == "UTC"
        body = bytes(range(256)) * (MAX_BODY // 256)
        upgrade = [("Host", "test"), ("Connection", "Upgrade"), ("Upgrade", "h2c")]
        for framing in [("Content-Length", str(MAX_BODY)), ("Transfer-Encoding", "chunked")]:
            writer = h11.Connection(h11.CLIENT)
            head = h11.Request(method="POST", target="/echo", headers=[*upgrade, framing])
            for event in (head, h11.Data(body[:9]), h11.Data(body[9:]), h11.EndOfMessage()):
                if data := writer.send(event):
                    await client.send(data)
            assert (await client.answer()).body == body


async def test_pipelined_requests_are_answered_in_order_up_to_a_refusal(autojump_clock):
    async with http_server() as stage:
        good = request("/sleep/2") + b"\r\n" + request("/stream/2") + request("/echo", body=b"hi")
        client = await having_sent(stage, good + request("/", "Host: again") + request("/sleep/0"))
        assert [(await client.answer()).body for _ in range(3)] == [b"awake", b"0,1,", b"hi"]
        assert await client.refusal() == (400, "the Host header is repeated")
        assert stage.events == ["slept", 0, 1]


async def test_an_ordinary_reply_is_one_write(autojump_clock):
    async with http_server() as stage:
        stream = stage.connect_unbuffered()
        await stream.send_all(request("/echo", body=b"hi"))
        assert (await stream.receive_some()).endswith(b"\r\n\r\nhi")


async def test_when_a_connection_is_kept(autojump_clock):
    async with http_server() as stage:
        client = Client(await stage.connect())
        answer = await client.ask("/echo", "Connection: Keep-Alive", version="1.0")
        assert answer.headers["connection"] == "keep-alive"
        await client.send(request("/stream/2", "Connection: keep-alive", version="1.0"))
        answer = await client.last_answer()
        assert (answer.body, "transfer-encoding" in answer.headers) == (b"0,1,", False)
        for last in (b"GET /echo HTTP/1.0\r\n\r\n", request("/echo", "Connection: TE, close")):
            client = await having_sent(stage, last + request("/sleep/0"))
            assert (await client.last_answer()).status == 200
        assert "slept" not in stage.events


async def test_replies_without_bodies(autojump_clock):
    async with http_server() as stage:
        client = Client(await stage.connect())
        assert (await client.ask("/sleep/0", method="HEAD")).headers["content-length"] == "5"
        assert (await client.ask("/stream/1000", method="HEAD")).status == 200
        for code in (204, 304):
            answer = await client.ask(f"/status/{code}")
            assert (answer.status, list(answer.headers)) == (code, ["date"])
        assert stage.events == ["slept"]
        await client.send(request("/", "Expect: magic", method="HEAD"))
        assert (await client.last_answer("HEAD")).status == 417


async def test_continue_is_sent_only_for_a_body_that_is_welcome(autojump_clock):
    async with http_server() as stage:
        client = Client(await stage.connect())
        assert (
            await client.ask("/echo", "Expect: 100-continue", "Content-Length: 2")
        ).status == 100
        for piece in (b"h", b"i"):
            await client.send(piece)
            await settle()
        assert (await client.answer()).body == b"hi"
        await client.send(request("/echo", "Expect: 100-continue", "Content-Length: 999999"))
        assert await client.refusal() == (413, f"the body is over the limit of {MAX_BODY} bytes")


@real
async def test_a_client_that_sends_all_of_a_huge_body_still_sees_the_refusal(over):
    async with http_server(over) as stage:
        client = await having_sent(stage, request("/echo", body=bytes(8 << 20)))
        assert (await client.refusal())[0] == 413


async def test_slow_idle_and_torn_requests(autojump_clock):
    async with http_server() as stage:
        whole = request("/echo", body=b"hello")
        torn = await having_sent(stage, whole[:-1])
        await torn.stream.send_eof()
        assert await torn.refusal() == (400, "the request ended before it was complete")
        idle = await having_sent(stage, b"\r\n")
        slow = [await having_sent(stage, part) for part in (whole[:5], whole[:-3])]
        await trio.sleep(REQUEST_TIMEOUT - 1)
        for client in slow:
            await client.send(b"e")
        assert [(await client.refusal())[0] for client in slow] == [408, 408]
        assert trio.current_time() == REQUEST_TIMEOUT
        assert (await read_to_end(idle.stream), trio.current_time()) == (b"", IDLE_TIMEOUT)


async def test_a_stream_waits_for_its_reader_and_gives_up_in_time(autojump_clock):
    async with http_server() as stage:
        stream = stage.connect_unbuffered()
        await stream.send_all(request("/stream/1000"))
        assert b"chunked" in await stream.receive_some()
        await trio.sleep(SEND_TIMEOUT - 1)
        assert await stream.receive_some() == b"2\r\n0,\r\n"
        await trio.sleep(SEND_TIMEOUT + 2)
        await read_to_end(stream)
        assert stage.events == [0, 1]


async def test_hanging_up_ends_a_poll_and_cancels_nothing(autojump_clock):
    async with http_server() as stage:
        for path in ("/sleep/5", "/poll"):
            sever((await having_sent(stage, request(path))).stream)
        await trio.sleep(6)
        assert stage.events == ["http.disconnect", "slept"]


@real
async def test_a_client_that_half_closes_gets_every_reply(over):
    async with http_server(over) as stage:
        client = await having_sent(stage, request("/poll") + request("/stream/2"))
        await transport_of(client.stream).send_eof()
        assert [(await client.answer()).body for _ in range(2)] == [b"polled", b"0,1,"]
        assert stage.events[0] == "http.disconnect"


async def test_is_disconnected_works(autojump_clock):
    async with http_server() as stage:
        client = await having_sent(stage, request("/glance"))
        await trio.sleep(5)
        await client.stream.send_eof()
        assert (await client.answer()).body == b"noticed"
        assert 5 <= trio.current_time() < 7


async def test_requests_behind_a_poll_are_kept_up_to_a_limit(autojump_clock):
    async with http_server() as stage:
        client = Client(stage.connect_unbuffered())
        await client.send(request("/poll"))
        behind = request("/echo", body=bytes(MAX_BODY))
        await client.send(behind[:MAX_READ_AHEAD])
        stage.nursery.start_soon(client.send, behind[MAX_READ_AHEAD:])
        await settle()
        with pytest.raises(trio.BusyResourceError):
            await client.send(b"the send before this one is still waiting")
        assert [(await client.answer()).body for _ in range(2)] == [b"polled", bytes(MAX_BODY)]
        assert stage.events == []


async def test_the_end_of_the_reply_wakes_every_watcher(autojump_clock):
    async def app(scope, receive, send):
        await receive()
        async with trio.open_nursery() as watchers:
            watchers.start_soon(receive)
            watchers.start_soon(receive)
            await trio.sleep(1)
            await Response(b"done")(scope, receive, send)

    async with http_server(app=app) as stage:
        client = Client(await stage.connect())
        assert [(await client.ask("/")).body for _ in range(2)] == [b"done"] * 2


async def test_a_drain(autojump_clock):
    async with http_server() as stage:
        sent = (b"", b"GET /", request("/poll"), request("/sleep/5") * 2)
        idle, partial, polling, busy = [await having_sent(stage, data) for data in sent]
        stage.stop.set()
        assert await read_to_end(idle.stream) == b""
        for client in (partial, await having_sent(stage, request("/echo"))):
            assert await client.refusal() == (503, "the server is shutting down")
        assert ((await polling.last_answer()).body, trio.current_time()) == (b"polled", 0)
        assert (await busy.last_answer()).body == b"awake"
        await stage.stopped.wait()
        assert stage.events == ["http.disconnect", "slept"]


async def test_at_the_cap_the_idle_give_way_and_the_busy_do_not(autojump_clock):
    async with http_server(max_connections=1) as stage:
        idle = await having_sent(stage, b"")
        busy = await having_sent(stage, request("/sleep/5"))
        late = await having_sent(stage, request("/echo"))
        assert await read_to_end(idle.stream) == b""
        assert await late.refusal() == (503, "all 1 connections are busy")
        assert (await busy.answer()).body == b"awake"


async def test_memory_is_capped_for_bodies_arriving_and_in_hand(monkeypatch, autojump_clock):
    monkeypatch.setattr(doorway, "MAX_BUFFERED", 1000)
    monkeypatch.setattr(server, "MAX_IN_FLIGHT_BYTES", 10)
    async with http_server() as stage:
        hoarder = await having_sent(stage, request("/echo", body=bytes(2000))[:-1])
        assert (await read_to_end(hoarder.stream), trio.current_time()) == (b"", 0)
        first, second = [
            await having_sent(stage, request("/sleep/1", body=bytes(10))) for _ in "ab"
        ]
        assert (await second.refusal())[0] == 503
        assert (await first.answer()).status == 200
        assert (await first.ask("/echo", body=b"room again")).status == 200


def start(*headers, status=200):
    return {"type": "http.response.start", "status": status, "headers": headers}


BODY = {"type": "http.response.body", "body": b"hi"}
MISBEHAVIOUR = [
    [],
    [None],
    [BODY],
    [start()],
    [start(), start()],
    [start(status=101), BODY],
    *[[start((b"a", value)), BODY] for value in (b"b\r\nSet-Cookie: c", b"b\n", b"b\r", b"\0")],
    *[[start((name, b"b")), BODY] for name in (b"a\r\nb", b"a\n", b"a:", b"")],
    *[[start((b"Content-Length", length)), BODY] for length in (b"1", b"3", b"-2")],
]


@pytest.mark.parametrize("messages", MISBEHAVIOUR)
async def test_an_app_that_misbehaves_is_a_logged_500(messages, autojump_clock):
    async def app(scope, receive, send):
        for message in messages:
            await send(message)

    async with http_server(app=app) as stage:
        client = await having_sent(stage, request("/path?key=secret"))
        assert (await client.refusal())[0] == 500
        line = stage.logged.pop()
        assert "event=unexpected_error method=GET path=/path " in line
        assert "secret" not in line


async def test_a_stream_that_fails_does_not_look_complete(autojump_clock):
    async with http_server() as stage:
        client = await having_sent(stage, request("/stream/2?fail"))
        with pytest.raises(h11.RemoteProtocolError, match="incomplete chunked read"):
            await client.answer()
        assert "the source failed" in stage.logged.pop()
