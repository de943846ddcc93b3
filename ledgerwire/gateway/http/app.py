"""The ASGI app: Starlette's router, inside what is common to every request."""

import traceback
from time import perf_counter

import orjson
from starlette import routing
from starlette.types import Message, Receive, Scope, Send

from ledgerwire.books.ids import new_id
from ledgerwire.books.messages import Refusal
from ledgerwire.books.refusals import invalid, not_found
from ledgerwire.gateway.crowd import Crowd
from ledgerwire.gateway.http import operations
from ledgerwire.gateway.http.context import Services
from ledgerwire.gateway.http.endpoint import Endpoint, error_response
from ledgerwire.gateway.http.errors import Refused, unavailable
from ledgerwire.gateway.http.exchange import Exchange, given_request_id, headers_of
from ledgerwire.gateway.http.gate import refuse_foreign_pages
from ledgerwire.gateway.http.routes import ROUTES, served

_ALWAYS = [(b"x-content-type-options", b"nosniff"), (b"cache-control", b"no-store")]
_SHED_HEADERS = [(b"content-type", b"application/json"), (b"retry-after", b"1"), *_ALWAYS]
_SHED_BODY = unavailable("The gateway is overloaded", outcome_known=True).body("")


class App:
    def __init__(self, services: Services, pages: list[routing.Route]) -> None:
        self._services = services
        self._crowd = Crowd()
        self._routes = [
            routing.Route(route.path, Endpoint(route, services), methods=[route.method])
            for route in served(ROUTES, demo=services.settings.demo)
        ]
        self._routes += operations.routes(services) + pages

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, services, headers = perf_counter(), self._services, headers_of(scope)
        request_id = given_request_id(headers) or self._new_request_id()
        if scope["method"] == "POST" and not self._crowd.admits(services.backend.writes):
            return await self._shed(request_id, send)
        scope["ledgerwire"] = exchange = Exchange(headers, request_id)

        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                exchange.status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", request_id.encode()),
                    *_ALWAYS,
                ]
            await send(message)

        template = "unmatched"
        try:
            if services.settings.demo:
                refuse_foreign_pages(headers)
            route = self._match(scope)
            scope["route"] = template = route.path
            await route.app(scope, receive, send_marked)
        except Refused as refused:
            response = error_response(refused, request_id)
            if refused.status == 405:
                response.headers["Allow"] = ", ".join(self._methods(scope))
            await response(scope, receive, send_marked)
        except Exception:
            services.log(
                "unexpected_error", request_id=request_id, traceback=traceback.format_exc()
            )
            if not exchange.status:
                failure = error_response(Refused(Refusal("INTERNAL_ERROR")), request_id)
                await failure(scope, receive, send_marked)
        finally:
            self._account_for(scope, exchange, template, perf_counter() - started)

    async def _shed(self, request_id: str, send: Send) -> None:
        """Unread and unlogged, or refusing would take the time that the others need."""
        self._services.metrics.observe_http("POST", "shed", 503, 0)
        headers = [*_SHED_HEADERS, (b"x-request-id", request_id.encode())]
        await send({"type": "http.response.start", "status": 503, "headers": headers})
        body = orjson.dumps(_SHED_BODY | {"requestId": request_id})
        await send({"type": "http.response.body", "body": body})

    def _match(self, scope: Scope) -> routing.Route:
        scope["path"] = scope["path"].rstrip("/") or "/"
        for route in self._routes:
            match, found = route.matches(scope)
            if match is routing.Match.FULL:
                scope.update(found)
                return route
        raise Refused(Refusal("METHOD_NOT_ALLOWED") if self._methods(scope) else not_found("route"))

    def _methods(self, scope: Scope) -> list[str]:
        near = [each for each in self._routes if each.matches(scope)[0] is routing.Match.PARTIAL]
        return sorted({method for route in near for method in route.methods or ()})

    def _account_for(self, scope: Scope, exchange: Exchange, route: str, seconds: float) -> None:
        method = scope["method"]
        self._services.metrics.observe_http(method, route, exchange.status, seconds)
        self._services.log(
            "request",
            method=method,
            path=scope["path"][:200],
            status=exchange.status,
            ms=f"{seconds * 1000:.1f}",
            request_id=exchange.request_id,
            correlation_id=exchange.correlation_id,
            actor=exchange.actor,
        )

    def _new_request_id(self) -> str:
        return new_id(self._services.world.now(), self._services.world.random)

    def error_body(self, status: int, message: str) -> bytes:
        """For requests that the HTTP server refuses before they reach the app."""
        if status == 503:
            refused = unavailable(message, outcome_known=False)
        elif status == 500:
            refused = Refused(Refusal("INTERNAL_ERROR"))
        else:
            refused = Refused(
                Refusal("VALIDATION_ERROR", message, invalid("request", message).facts)
            )
        return orjson.dumps(refused.body(self._new_request_id()))
