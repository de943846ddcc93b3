"""Three real processes, sending their spans to a collector of the test's own."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import ProxyHandler, build_opener

from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from tests.support.commands import ask, stack_up, transfer

TRACE = "ab" * 16


def test_a_transfer_is_one_trace_across_the_three_services(tmp_path):
    spans = []

    class Collector(BaseHTTPRequestHandler):
        def do_POST(self):
            sent = self.rfile.read(int(self.headers["Content-Length"]))
            for group in ExportTraceServiceRequest.FromString(sent).resource_spans:
                named = {each.key: each.value.string_value for each in group.resource.attributes}
                spans.extend((named["service.name"], span) for span in group.scope_spans[0].spans)
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Collector) as collector:
        threading.Thread(target=collector.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{collector.server_port}/v1/traces"
        with stack_up(tmp_path, LEDGERWIRE_TRACES_URL=url, NO_PROXY="*") as up:
            parent = {"traceparent": f"00-{TRACE}-{'cd' * 8}-01"}
            assert ask(up.listening("gateway")[0], transfer("k") | parent)["ok"]
            http = up.wait_for(r"event=http_listening addr=(\S+)")[1]
            build_opener(ProxyHandler({})).open(f"http://{http}/healthz").close()
        collector.shutdown()

    traces = {}
    for service, span in sorted(spans, key=lambda found: found[1].start_time_unix_nano):
        if span.kind == span.SPAN_KIND_SERVER:
            traces.setdefault(span.trace_id.hex(), []).append(f"{service[11:]} {span.name}")
    saga = ["gateway TRANSFER", "ledger RECALL", "risk CHECK", "ledger DEBIT", "ledger CREDIT"]
    assert traces.pop(TRACE) == saga
    assert list(traces.values()) == [["gateway GET /healthz", "ledger API"]]
