"""Each default limit refuses within a second of processor time, with every process's memory capped.

Time on the clock would also count whatever else the machine is doing.
"""

import dataclasses
import sys

import psutil
import pytest
from google.rpc.error_details_pb2 import ErrorInfo

from jointq.v1 import solve_pb2 as pb
from jointq.v1.fit_pb2 import FitRequest
from jointq.v1.infer_pb2 import InferRequest
from jointq.v1.pieces_pb2 import InPiecesRequest
from jointq.v1.replay_pb2 import ReplayRequest
from jointq.v1.schedule_pb2 import ScheduleRequest
from jointq.v1.simulate_pb2 import SimulateRequest
from jointq.v1.size_pb2 import SizeRequest
from jointq.v1.sweep_pb2 import SweepRequest
from jointq_server import Settings
from tests.server.planning import replayed
from tests.server.support import (
    AHEAD,
    PATIENCE,
    Served,
    assert_answers,
    detail,
    long_solve,
    mm1,
    poisson,
    refusal,
)
from tests.soak.calls import send

pytestmark = pytest.mark.slow

#: What each process may allocate beyond what it holds when idle.
HEADROOM = 512 << 20
DEFAULTS = Settings()


def model(classes, **fields):
    return pb.SolveRequest(model={"classes": classes}, **fields)


def samples(count):
    request = mm1()
    request.model.classes[0].service.empirical.samples.extend([1.0] * count)
    return request


def trace(rows):
    return {"times": range(rows), "services": [0.5]}


def on_off_sources(count):
    on_off = {"rate_when_on": 0.001, "mean_on": 1, "mean_off": 1}
    source = {"on_off": on_off, "service": {"exponential": {"mean": 1}}}
    # Left to choose, the server would simulate it.
    return model([source] * count, method=pb.METHOD_RECURSION)


def servers(count, **station):
    return pb.SolveRequest(model={"classes": [poisson(0.5)], "servers": count, **station})


def in_turn(count):
    """The sources' 256 phases are within the limit, until the servers multiply them."""
    request = on_off_sources(8)
    request.model.servers, request.model.dispatch = count, "DISPATCH_ROUND_ROBIN"
    return request


def many_states(count):
    """Each server is in one of ten phases."""
    request = servers(count)
    request.model.classes[0].service.gamma.mean = 1.5 * count
    request.model.classes[0].service.gamma.shape = 10
    request.method = pb.METHOD_RECURSION
    return request


def nested(depth):
    service = {"exponential": {"mean": 1}}
    for _ in range(depth):
        service = {"mixture": {"components": [service], "probabilities": [1]}}
    return model([poisson(0.5) | {"service": service}])


def batch(**law):
    return model([poisson(1e-13) | {"batch": law}])


def full_joint(classes, load, **fields):
    names = [f"c{k}" for k in range(classes)]
    spec = {"name": "all", "axes": [{"classes": [name]} for name in names]}
    return model([poisson(load / classes, name) for name in names], distributions=[spec], **fields)


def grid(*lengths):
    axes = [
        {"parameter": parameter, "values": range(1, length + 1)}
        for parameter, length in enumerate(lengths, start=1)
    ]
    return SweepRequest(solve=mm1(), grid=axes)


def in_pieces(rows):
    return InPiecesRequest(opening={"rows": rows, "columns": ["times", "services"], "fit": {}})


#: For each limit, requests just beyond it and far beyond it.
BEYOND = {
    "max_request_bytes": lambda: [samples(DEFAULTS.max_request_bytes // 8 + 1)],
    "max_classes": lambda: [model([poisson(1e-9)] * n) for n in (DEFAULTS.max_classes + 1, 10**5)],
    "max_servers": lambda: [
        servers(DEFAULTS.max_servers + 1),
        servers(2**32 - 1),
        SimulateRequest(solve=servers(2**32 - 1, dispatch="DISPATCH_LEAST_LOADED")),
        SizeRequest(solve=mm1(1e9), vary="PARAMETER_SERVERS", objectives=["wait.mean<1"]),
        ReplayRequest(solve=mm1(), trace=trace(9), schedule={"starts": [0], "servers": [10**9]}),
        InferRequest(times=range(99), ends=range(1, 100), servers=2**32 - 1),
    ],
    "max_states": lambda: [many_states(7), many_states(DEFAULTS.max_servers)],
    "max_phases": lambda: [
        on_off_sources(11),
        on_off_sources(200),
        in_turn(15),
        in_turn(DEFAULTS.max_servers),
    ],
    "max_batch_size": lambda: [
        batch(fixed={"size": DEFAULTS.max_batch_size + 1}),
        batch(discrete={"sizes": [2**32 - 1], "probabilities": [1]}),
        batch(geometric={"mean": 1e12}),
    ],
    "max_samples": lambda: [
        samples(DEFAULTS.max_samples + 1),
        samples(4_000_000),
        FitRequest(trace={"times": range(DEFAULTS.max_samples + 1), "services": [0.5]}),
        replayed(DEFAULTS.max_samples + 1),
        ReplayRequest(solve=mm1(), trace=trace(DEFAULTS.max_samples + 1)),
        ScheduleRequest(trace=trace(DEFAULTS.max_samples + 1), objectives=["wait.mean<1"]),
        InferRequest(
            times=range(DEFAULTS.max_samples + 1), ends=range(1, DEFAULTS.max_samples + 2)
        ),
    ],
    "max_rows": lambda: [in_pieces(DEFAULTS.max_rows + 1), in_pieces(2**64 - 1)],
    "max_nesting": lambda: [nested(DEFAULTS.max_nesting + 2), nested(40)],
    "max_outputs": lambda: [
        mm1(times=range(DEFAULTS.max_outputs + 1)),
        mm1(quantiles=[0.5] * 10**6),
        mm1(distributions=[{"name": f"d{n}"} for n in range(10**5)]),
        SizeRequest(solve=mm1(), objectives=["wait.mean<1"] * (DEFAULTS.max_outputs + 1)),
        ScheduleRequest(trace=trace(9), objectives=["wait.mean<1"] * (DEFAULTS.max_outputs + 1)),
        ReplayRequest(solve=mm1(times=range(DEFAULTS.max_outputs + 1)), trace=trace(9)),
        grid(101, 100),
        grid(10**4, 10**4, 10**4),
    ],
    "max_cells": lambda: [full_joint(3, 0.995), full_joint(20, 0.9)],
    "max_memory_bytes": lambda: [
        full_joint(3, 0.99, method=pb.METHOD_TRANSFORM),
        in_pieces(DEFAULTS.max_rows),
    ],
    "max_seconds": lambda: [
        long_solve(2000),
        SimulateRequest(solve=mm1(), customers=10**12),
    ],
}


@pytest.fixture(scope="module")
def capped():
    if sys.platform != "linux":
        pytest.skip("capping another process's memory needs Linux")
    with Served("--workers=2", "--memory-budget=256MiB", *AHEAD) as server:
        server.wait_for_kernels()
        for process in [psutil.Process(server.process.pid), *server.workers()]:
            cap = process.memory_info().data + HEADROOM
            process.rlimit(psutil.RLIMIT_DATA, (cap, cap))
        assert_answers(server.stub)
        yield server


def processor_seconds(server):
    """What the server and its workers have used so far."""
    processes = [psutil.Process(server.process.pid), *server.workers()]
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def test_no_limit_is_left_out():
    limits = {field.name for field in dataclasses.fields(Settings) if field.name.startswith("max_")}
    assert limits - set(BEYOND) == {"max_waiting", "max_waiting_long"}


@pytest.mark.parametrize("limit", BEYOND)
def test_a_limit_refuses_at_once(capped, limit, record_property):
    workers, seconds = capped.workers(), []
    for request in BEYOND[limit]():
        started = processor_seconds(capped)
        error = refusal(send(capped.stub, request, PATIENCE), "RESOURCE_EXHAUSTED")
        seconds.append(processor_seconds(capped) - started)
        assert detail(error, ErrorInfo).reason == "LIMIT"
        assert limit in error.details()
    record_property("refusals, ms", [round(1000 * each) for each in seconds])
    assert_answers(capped.stub)
    assert set(capped.workers()) == set(workers)
    assert max(seconds) < 1


@pytest.mark.parametrize("limit", ["max_states", "max_phases"])
def test_with_no_method_named_a_simulation_is_planned_at_once(capped, limit):
    for request in BEYOND[limit]():
        request.ClearField("method")
        started = processor_seconds(capped)
        plan = capped.stub.Estimate(pb.EstimateRequest(solve=request), timeout=PATIENCE).plan
        assert processor_seconds(capped) - started < 1
        assert plan.method == pb.METHOD_SIMULATION
        assert limit in str(plan.warnings)


def test_a_full_line_refuses_at_once(record_property):
    with Served("--workers=1", "--max-waiting=0") as server, server.solving():
        # The worker is busy with the first call, so only the server's own process is counted.
        process = psutil.Process(server.process.pid)
        started = sum(process.cpu_times()[:2])
        error = refusal(server.stub.Solve(mm1(), timeout=PATIENCE), "RESOURCE_EXHAUSTED")
        seconds = sum(process.cpu_times()[:2]) - started
    record_property("refusal, ms", f"{1000 * seconds:.0f}")
    assert detail(error, ErrorInfo).reason == "BUSY"
    assert seconds < 1
