"""OpenTelemetry tracing, from the `tracing` extra. Frames carry the trace in `traceparent`."""

from collections.abc import Mapping
from contextlib import AbstractContextManager

from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from opentelemetry.trace import Span, SpanKind, StatusCode, Tracer, get_current_span
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ledgerwire.wire.frames import Json
from ledgerwire.wire.link import Link
from ledgerwire.wire.operations import Operation
from ledgerwire.wire.tracing import Tracing

_PROPAGATOR = TraceContextTextMapPropagator()


class Telemetry(Tracing):
    def __init__(self, service: str, endpoint: str) -> None:
        provider = TracerProvider(
            resource=Resource.create({"service.name": f"ledgerwire-{service}"})
        )
        # It exports from a thread, drops spans beyond a queue of 2048, and flushes at exit.
        provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter(endpoint, timeout=3)))
        self._tracer = provider.get_tracer("ledgerwire")

    def operations(self, operations: Mapping[str, Operation]) -> Mapping[str, Operation]:
        def traced(op: str, operation: Operation) -> Operation:
            async def traced_operation(request: Json) -> Json:
                parent = request.get("traceparent")
                if op in ("API", "METRICS") and parent is None:  # a gateway's own polling
                    return await operation(request)
                with self._serving(op, parent) as span:
                    reply = await operation(request)
                    known = request | reply
                    for fact in ("name", "tx_id", "error"):
                        if isinstance(value := known.get(fact), str):
                            span.set_attribute(f"ledgerwire.{fact}", value[:255])
                    return reply

            return traced_operation

        return {op: traced(op, operation) for op, operation in operations.items()}

    def link(self, link: Link) -> Link:
        return _TracedLink(link, self._tracer)

    def app(self, app: ASGIApp) -> ASGIApp:
        async def traced_app(scope: Scope, receive: Receive, send: Send) -> None:
            async def send_noted(message: Message) -> None:
                if status := message.get("status"):
                    span.update_name(f"{scope['method']} {scope.get('route', '')}".strip())
                    span.set_attribute("http.response.status_code", status)
                    span.set_status(StatusCode.ERROR if status >= 500 else StatusCode.UNSET)
                await send(message)

            parent = dict(scope["headers"]).get(b"traceparent", b"").decode("latin-1")
            with self._serving(scope["method"], parent) as span:
                await app(scope, receive, send_noted)

        return traced_app

    def _serving(self, name: str, parent: object) -> AbstractContextManager[Span]:
        context = _PROPAGATOR.extract({"traceparent": parent} if isinstance(parent, str) else {})
        return self._tracer.start_as_current_span(name, context, SpanKind.SERVER)


class _TracedLink(Link):
    def __init__(self, inner: Link, tracer: Tracer) -> None:
        self._inner = inner
        self._tracer = tracer

    async def exchange(self, request: Json) -> Json:
        if not get_current_span().get_span_context().is_valid:
            return await self._inner.exchange(request)
        with self._tracer.start_as_current_span(request["op"], kind=SpanKind.CLIENT):
            _PROPAGATOR.inject(carried := dict(request))
            return await self._inner.exchange(carried)
