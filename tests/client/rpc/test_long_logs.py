"""Both clients send a long log in pieces by themselves, and nothing large in vain."""

import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
import numpy as np
import pytest

from jointq.v1 import fit_pb2
from jointq_client import CallError, RequestError, Trace
from jointq_client._files.logs import split
from jointq_client._files.logs.message import fit_request
from tests.server.support import Served, eventually, metric, mm1

ROWS = 600
_RNG = np.random.default_rng(0)
TIMES, SERVICES = _RNG.exponential(1, ROWS).cumsum(), _RNG.exponential(0.5, ROWS)
LOG = Trace(
    TIMES,
    SERVICES,
    _RNG.choice(["web", "api"], ROWS).tolist(),
    (),
    abandoned=_RNG.random(ROWS) < 0.01,
    ends=TIMES + SERVICES,
    served_by=["pod"] * ROWS,
    origin=1.7e9,
    zone="Europe/Paris",
)
CALLS = {
    "fit": ((LOG,), {"phases": 1}),
    "infer": ((LOG,), {"slots": 9}),
    "replay": ((mm1(), (TIMES, 0.5)), {}),
    "schedule": ((LOG, ["web.wait.mean<0.1"]), {"every": 300}),
    "size": ((mm1(), ["wait.mean<1"]), {"replay": LOG}),
}


def steady(rows):
    """One comes each second. Every other one takes 1.5 s, so the next waits 0.5 s."""
    return np.arange(float(rows)), np.resize([1.5, 0.25], rows)


@pytest.fixture
def every_log_is_long(monkeypatch):
    monkeypatch.setattr(split, "LARGE_BYTES", 0)
    monkeypatch.setattr(split, "_PIECE_BYTES", 4000)


@pytest.mark.parametrize(
    "method",
    [
        "infer",
        "replay",
        "schedule",
        *(pytest.param(m, marks=pytest.mark.slow) for m in ("fit", "size")),
    ],
)
def test_pieces_give_the_answer_of_one_message(call, server, method, request):
    arguments, keywords = CALLS[method]
    sent = metric(server.metrics_address, "jointq_piece_bytes_total")
    whole = call(server.address, method, *arguments, keywords=keywords)
    assert metric(server.metrics_address, "jointq_piece_bytes_total") == sent
    request.getfixturevalue("every_log_is_long")
    assert call(server.address, method, *arguments, keywords=keywords) == whole
    assert metric(server.metrics_address, "jointq_piece_bytes_total") > sent + 8 * ROWS


def test_every_column_that_a_trace_has_goes_into_the_pieces(every_log_is_long):
    lists = [field for field in fit_pb2.Trace.DESCRIPTOR.fields if field.default_value == []]
    columns = {f.name: _RNG.integers(0, 2, ROWS).tolist() for f in lists if f.type != f.TYPE_STRING}
    trace = fit_pb2.Trace(
        **columns | {"abandoned": [True] * ROWS}, class_names=["a", "b"], origin=0
    )
    request = fit_request(trace, None)
    assert request.head.trace == fit_pb2.Trace(class_names=["a", "b"], origin=0)
    for piece in request.traces(1000):
        assert piece.ByteSize() < 1000
        request.head.trace.MergeFrom(piece)
    assert request.head.trace == trace


def test_a_column_that_cannot_be_sent_is_refused_before_the_call():
    with pytest.raises(RequestError, match="input_tokens must be a flat list of whole numbers"):
        fit_request(Trace(TIMES, SERVICES, None, (), input_tokens=-np.ones(ROWS)), None)


def test_a_refused_log_is_never_sent(call, server, every_log_is_long, monkeypatch):
    monkeypatch.setattr(split.Split, "traces", lambda *_: pytest.fail("A piece was made."))
    with pytest.raises(CallError, match=r"max_memory_bytes.*shorter period") as caught:
        call(server.address, "fit", np.broadcast_to(0.0, 10**8), 1.0)
    assert caught.value.metadata["limit"] == "max_memory_bytes"


def test_any_other_request_that_is_too_large_is_never_sent(call, server):
    def solves():
        labels = {"method": "Solve", "code": "RESOURCE_EXHAUSTED"}
        return metric(server.metrics_address, "jointq_calls_total", **labels)

    request, before = mm1(), solves()
    request.model.classes[0].name = "x" * (33 << 20)
    with pytest.raises(CallError, match=r"33,554,432, so it was not sent.*--max-request-bytes"):
        call(server.address, "solve", request)
    assert solves() == before
    request.model.classes[0].name = "x" * (5 << 20)
    with pytest.raises(CallError, match=r"classes\[0\].name"):
        call(server.address, "solve", request)


@contextmanager
def front(handle):
    """A server on loopback that has `handle(path, messages, context)` take every call."""

    class Everything(grpc.GenericRpcHandler):
        def service(self, details):
            return grpc.stream_stream_rpc_method_handler(
                lambda messages, context: handle(details.method, messages, context)
            )

    server = grpc.server(ThreadPoolExecutor(4), [Everything()])
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    try:
        yield address
    finally:
        server.stop(None).wait()


@pytest.mark.parametrize("cut_after", [0, 1, 3])
def test_an_upload_that_breaks_is_sent_again_whole(call, server, every_log_is_long, cut_after):
    attempts = []

    def handle(path, messages, context):
        attempts.append(path)
        if len(attempts) > 1:
            yield from channel.stream_stream(path)(messages)
            return
        if cut_after:
            yield next(cut := channel.stream_stream(path)(iter([next(messages)])))
            cut.cancel()
        for _ in range(cut_after):
            next(messages)
        context.abort(grpc.StatusCode.UNAVAILABLE, "The replica is gone.")

    with grpc.insecure_channel(server.address) as channel, front(handle) as address:
        replay = call(address, "replay", mm1(), steady(20_000))
    assert len(attempts) == 2
    assert (replay.customers, replay.summary.wait.mean) == (20_000, pytest.approx(0.25))


def test_a_server_of_an_earlier_release_gets_one_message(call, server, every_log_is_long):
    def handle(path, messages, context):
        if path.endswith("InPieces"):
            context.abort(grpc.StatusCode.UNIMPLEMENTED, "Method not found!")
        yield from channel.stream_stream(path)(messages)

    with grpc.insecure_channel(server.address) as channel, front(handle) as address:
        assert call(address, "replay", mm1(), steady(ROWS), retries=0).customers == ROWS


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["--max-rows=280000", "--max-memory-bytes=60MB"])
def test_the_period_that_a_refusal_advises_is_taken(jointq, tmp_path, limit):
    np.savetxt(
        tmp_path / "log.csv",
        np.transpose(steady(400_000)),
        "%.2f",
        ",",
        "\n",
        "time,service",
        comments="",
    )
    (tmp_path / "model.json").write_text('{"model": {"servers": 2}}')
    with Served("--workers=1", limit) as served:
        command = (
            "replay",
            tmp_path / "model.json",
            tmp_path / "log.csv",
            "--server",
            served.address,
        )
        refused = jointq(*command).stderr
        assert f"with a higher {limit.split('=')[0]}." in refused
        assert served.metric("jointq_piece_bytes_total") == 0
        assert (
            jointq(*command, *re.search(r"--from \S+ --until \S+", refused)[0].split()).exit_code
            == 0
        )


_NGINX = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off; client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .; client_max_body_size 0;
    upstream replicas {{ server {}; server {}; }}
    server {{ listen {} http2; location / {{ grpc_pass grpc://replicas; }} }}
}}
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("nginx"), reason="needs nginx")
def test_behind_a_balancer_a_replica_may_die_during_the_upload(call, tmp_path, monkeypatch):
    rows, traces = 3_000_000, split.Split.traces
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"

    def deadly(*arguments):
        monkeypatch.setattr(split.Split, "traces", traces)
        for number, trace in enumerate(traces(*arguments)):
            if number == 20:
                eventually(lambda: first.metric("jointq_piece_bytes_total"))
                first.process.kill()
            yield trace

    monkeypatch.setattr(split.Split, "traces", deadly)
    with Served("--workers=1") as first, Served("--workers=1") as second:
        (tmp_path / "nginx.conf").write_text(_NGINX.format(first.address, second.address, address))
        command = ["nginx", "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]
        with subprocess.Popen(command) as nginx:
            try:
                replay = call(address, "replay", mm1(), steady(rows))
            finally:
                nginx.terminate()
        assert first.process.poll() is not None
        assert second.metric("jointq_piece_bytes_total") > 16 * rows
    assert (replay.customers, replay.summary.wait.mean) == (rows, pytest.approx(0.25))
