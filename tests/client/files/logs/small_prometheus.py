"""A stand-in for Prometheus's query_range on loopback. A slow test holds it to the real one."""

import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import numpy as np

_MATCHER = r'(\w+)(=~|!~|!=|=)("(?:[^"\\]|\\.)*")'
_LOOKBACK = 300


def reply(series, query, start, end, step):
    """Each point is the latest sample of the five minutes before it."""
    selector = query.removeprefix("timestamp(").removesuffix(")")
    assert re.fullmatch(rf"\{{{_MATCHER}(,{_MATCHER})*\}}", selector), query
    grid, result = np.arange(start, end + step / 2, step), []
    for labels, times, values in series:
        if not all(_fits(labels, *matcher) for matcher in re.findall(_MATCHER, selector)):
            continue
        if selector != query:
            labels, values = {n: v for n, v in labels.items() if n != "__name__"}, times
        latest = times.searchsorted(grid, "right") - 1
        is_seen = (latest >= 0) & (grid - times[latest] <= _LOOKBACK)
        points = zip(
            grid[is_seen].tolist(), map(str, values[latest][is_seen].tolist()), strict=True
        )
        if is_seen.any():
            result.append({"metric": labels, "values": list(points)})
    return {"status": "success", "data": {"resultType": "matrix", "result": result}}


def _fits(labels, name, operator, text):
    found, value = labels.get(name, ""), json.loads(text)
    is_alike = re.fullmatch(value, found) if "~" in operator else found == value
    return bool(is_alike) != (operator[0] == "!")


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        state, fields = self.server.state, dict(parse_qsl(urlsplit(self.path).query))
        state.requests.append((self.headers.get("Authorization"), fields))
        start, end, step = (float(fields[name]) for name in ("start", "end", "step"))
        if state.instead:
            state.instead(self)
        elif (end - start) / step > 11_000:
            self.send(400, {"status": "error", "error": "exceeded maximum resolution"})
        else:
            self.send(200, reply(state.series, fields["query"], start, end, step))

    def send(self, status, body, **headers):
        body = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    """Yields its `url`, `requests` and `series`. `instead` may be set to answer in its place."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        server.state = SimpleNamespace(url=url, requests=[], series=[], instead=None)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server.state
        finally:
            server.shutdown()
            thread.join()
