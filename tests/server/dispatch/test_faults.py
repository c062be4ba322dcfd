"""One caller's trouble costs no other caller an answer."""

import subprocess
import sys

import pytest
from google.rpc.error_details_pb2 import ErrorInfo, RetryInfo

from jointq.v1 import solve_pb2 as pb
from tests.server.planning import LONG, assert_whole_sweep, speed_sweep
from tests.server.support import (
    Served,
    assert_answers,
    detail,
    eventually,
    health,
    is_gone,
    long_solve,
    mm1,
    refusal,
)


@pytest.fixture(scope="module")
def shared():
    flags = ["--workers", 2, "--max-waiting-long", 1, "--max-waiting", 2]
    with Served(*flags, "--short-seconds", 0.25) as served:
        yield served


@pytest.fixture
def served(shared):
    shared.settle(workers=2)
    return shared


def code_of(served, request_id):
    return eventually(lambda: served.logged(request_id=request_id))[0]["code"]


def test_cancelling_frees_the_worker(served):
    with served.solving(metadata=[("x-request-id", "cancelled")]):
        assert served.metric("jointq_solves_running") == 1
        assert served.metric("jointq_memory_reserved_bytes") > 0
    assert code_of(served, "cancelled") == "CANCELLED"
    served.settle(workers=2)
    assert served.metric("jointq_memory_reserved_bytes") == 0


def test_a_deadline_frees_the_worker(served):
    call = served.stub.Solve(long_solve(), timeout=1, metadata=[("x-request-id", "late")])
    refusal(call, "DEADLINE_EXCEEDED")
    assert code_of(served, "late") == "DEADLINE_EXCEEDED"
    served.settle(workers=2)


def test_a_vanished_client_frees_the_worker(served):
    script = (
        "import os, sys, grpc\n"
        "solve = grpc.insecure_channel(sys.argv[1]).unary_stream('/jointq.v1.QueueService/Solve')\n"
        "call = solve(sys.stdin.buffer.read(), metadata=[('x-request-id', 'vanished')])\n"
        "next(call)\n"
        "os._exit(0)"
    )
    request = long_solve().SerializeToString()
    subprocess.run([sys.executable, "-c", script, served.address], input=request, check=True)
    assert code_of(served, "vanished") == "CANCELLED"
    served.settle(workers=2)


@pytest.mark.slow
def test_a_worker_that_ignores_a_cancellation_is_killed(served):
    with served.solving():
        stuck = served.busy_worker()
        stuck.suspend()
    eventually(lambda: is_gone(stuck))
    served.settle(workers=2)
    assert served.metric("jointq_worker_restarts_total", reason="cancelled") >= 1


def test_long_solves_wait_in_a_bounded_line_and_short_ones_pass(served):
    with served.solving():
        second = served.stub.Solve(long_solve())
        eventually(lambda: served.metric("jointq_solves_waiting") == 1)
        error = refusal(served.stub.Solve(long_solve()), "RESOURCE_EXHAUSTED")
        delay = detail(error, RetryInfo).retry_delay.ToMilliseconds()
        assert delay == int(dict(error.trailing_metadata())["grpc-retry-pushback-ms"]) > 0
        assert_answers(served.stub)
        assert served.stub.Estimate(pb.EstimateRequest(solve=long_solve())).plan.phases == 1
        assert health(served.channel) == "SERVING"
    assert next(second).HasField("plan")
    second.cancel()


@pytest.mark.parametrize(
    "method",
    [
        "Simulate",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("Fit", "Size", "Sweep", "Replay", "Schedule", "Infer")
        ),
    ],
)
def test_the_other_calls_share_the_line_the_cancelling_the_log_and_the_metrics(served, method):
    def count(code):
        return served.metric("jointq_calls_total", method=method, code=code)

    rpc, request = getattr(served.stub, method), LONG[method]()
    with served.solving():
        call = rpc(request, metadata=[("x-request-id", method)])
        eventually(lambda: served.metric("jointq_solves_waiting") == 1)
        assert detail(refusal(rpc(request), "RESOURCE_EXHAUSTED"), ErrorInfo).reason == "BUSY"
    eventually(lambda: served.metric("jointq_solves_waiting") == 0)
    served.busy_worker()
    assert served.metric("jointq_memory_reserved_bytes") > 0
    assert_answers(served.stub)
    call.cancel()
    eventually(lambda: served.logged(request_id=method, method=method, code="CANCELLED"))
    served.settle(workers=2)
    assert served.metric("jointq_memory_reserved_bytes") == 0
    assert (count("CANCELLED"), count("RESOURCE_EXHAUSTED")) == (1, 1)


def test_a_cancelled_call_leaves_the_line(served):
    with served.solving():
        second = served.stub.Solve(long_solve())
        eventually(lambda: served.metric("jointq_solves_waiting") == 1)
        second.cancel()
        eventually(lambda: served.metric("jointq_solves_waiting") == 0)


def test_a_killed_worker_fails_only_its_own_call(served):
    with served.solving() as call:
        served.busy_worker().kill()
        assert_answers(served.stub)
        error = refusal(call, "UNAVAILABLE")
    assert detail(error, ErrorInfo).reason == "WORKER_DIED"
    served.settle(workers=2)
    assert served.metric("jointq_worker_restarts_total", reason="died") >= 1


@pytest.mark.slow
def test_a_sweep_loses_no_row_with_a_worker(served):
    speeds = [0.5, 2, 3]
    with served.solving() as solve:
        call = served.stub.Sweep(speed_sweep(speeds))
        plan, busy = next(call), served.busy_worker()
        # Stopped, the other worker holds the first point until it dies.
        (other,) = set(served.workers()) - {busy}
        other.suspend()
        busy.kill()
        refusal(solve, "UNAVAILABLE")
    eventually(lambda: served.metric("jointq_solves_running") == 1)
    other.kill()
    assert_whole_sweep([plan, *call], speeds)


@pytest.mark.slow
def test_a_call_that_a_dead_worker_never_saw_goes_to_another(served):
    workers = served.workers()
    for worker in workers:
        worker.suspend()
    call = served.stub.Solve(mm1())
    eventually(lambda: served.metric("jointq_solves_running") == 1)
    for worker in workers:
        worker.kill()
    assert list(call)[-1].HasField("statistics")


@pytest.mark.slow
def test_short_solves_that_overstay_get_a_stand_in_and_the_line_is_bounded(served):
    workers = served.workers()
    for worker in workers:
        worker.suspend()
    try:
        stuck = [served.stub.Solve(mm1()) for _ in workers]
        eventually(lambda: served.metric("jointq_solves_running") == 2)
        assert_answers(served.stub)
        (stand_in,) = set(served.workers()) - set(workers)
        workers.append(stand_in)
        stand_in.suspend()
        stuck.append(served.stub.Solve(mm1()))
        eventually(lambda: served.metric("jointq_solves_running") == 3)
        stuck += [served.stub.Solve(mm1()) for _ in range(2)]
        eventually(lambda: served.metric("jointq_solves_waiting") == 2)
        assert detail(refusal(served.stub.Solve(mm1()), "RESOURCE_EXHAUSTED"), RetryInfo)
    finally:
        for worker in workers:
            worker.resume()
    assert all(list(call)[-1].HasField("statistics") for call in stuck)
    served.settle(workers=2)
