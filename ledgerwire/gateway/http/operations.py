"""The routes about the service itself: health, metrics and documentation."""

from functools import cache
from importlib.metadata import version

import orjson
from starlette import routing
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response

from ledgerwire.features.access.authenticator import Authenticator
from ledgerwire.features.access.queries import CountRevocations
from ledgerwire.gateway.features import SECTIONS, served
from ledgerwire.gateway.http import openapi
from ledgerwire.gateway.http.endpoint import json_response
from ledgerwire.gateway.metrics import GatewayMetrics
from ledgerwire.web.access import ANYONE, OPERATOR_READ, bearer
from ledgerwire.web.console.prefix import prefix_of
from ledgerwire.web.context import Services
from ledgerwire.web.request_info import info_of
from ledgerwire.web.route import V1
from ledgerwire.wire.messages import CheckHealth


def routes(services: Services, measured: GatewayMetrics) -> list[routing.Route]:
    settings = services.settings
    about = {"version": version("ledgerwire"), "apiVersion": "v1"}

    def document() -> openapi.Schema:
        sections = {name: served(found, demo=settings.demo) for name, found in SECTIONS.items()}
        return openapi.document(sections, about["version"])

    # Most gateways are never asked for these two, so what they need is loaded only then.
    @cache
    def document_as_json() -> bytes:
        from ledgerwire.gateway.http.examples import add_examples, recorded

        return orjson.dumps(add_examples(document(), recorded()))

    @cache
    def document_as_page() -> tuple[bytes, str]:
        from ledgerwire.gateway.http import docs_page, examples

        return docs_page.render(document(), examples.recorded()).encode(), docs_page.POLICY

    async def reach_database(request: Request, query: type) -> None:
        request_id = info_of(request.scope).request_id
        await services.backend.ask(
            query, await services.shared(Authenticator).admit(ANYONE, None, "/", request_id)
        )

    async def health(_: Request) -> Response:
        return json_response({"status": "ok", **about})

    async def show_version(_: Request) -> Response:
        return json_response(about)

    async def healthz(request: Request) -> Response:
        await reach_database(request, CheckHealth)
        return PlainTextResponse("ok")

    async def root(request: Request) -> Response:
        if "text/html" in request.headers.get("accept", ""):
            return RedirectResponse(f"{prefix_of(request)}/console", 302)
        await reach_database(request, CountRevocations)
        return json_response({"status": "healthy", "database": "connected"})

    async def metrics(request: Request) -> Response:
        if not settings.http_addr.is_loopback:
            info = info_of(request.scope)
            await services.shared(Authenticator).admit(
                OPERATOR_READ, bearer(info.headers), "", info.request_id
            )
        return Response(await measured.scrape(), media_type="text/plain; version=0.0.4")

    async def specification(request: Request) -> Response:
        written = openapi.served_under(prefix_of(request), document_as_json())
        return Response(written, media_type="application/json")

    async def docs(request: Request) -> Response:
        if request.scope["raw_path"].endswith(b"/"):  # its relative links would lead astray
            return RedirectResponse("../docs", 302)
        page, policy = document_as_page()
        return HTMLResponse(page, headers={"Content-Security-Policy": policy})

    handlers = {
        "/": root,
        "/health": health,
        f"{V1}/health": health,
        "/healthz": healthz,
        "/version": show_version,
        "/metrics": metrics,
        "/openapi.json": specification,
        "/docs": docs,
    }
    return [routing.Route(path, handler) for path, handler in handlers.items()]
