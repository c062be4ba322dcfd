"""Cancelling, deadlines, limits and metrics hold for every analysis, not only the paper's."""

import contextlib

import numpy as np
import pytest
from google.rpc.error_details_pb2 import ErrorInfo

import jointq_solver as jq
from jointq.v1 import solve_pb2 as pb
from jointq.v1.simulate_pb2 import SimulateRequest
from jointq_client import Client
from tests.server.planning import fewest_servers, replayed, server_sweep
from tests.server.support import (
    PATIENCE,
    Served,
    assert_answers,
    detail,
    eventually,
    metric,
    mm1,
    poisson,
    refusal,
)
from tests.soak import known
from tests.soak.calls import call_name, send

MANY_LEVELS = np.linspace(0.01, 0.999, 10_000).tolist()
ENDLESS = {"relative_half_width": 1e-6, "simulation_seconds": 10 * PATIENCE}


def exactly(*classes, method=pb.METHOD_RECURSION, quantiles=(), **station):
    model = {"classes": classes, **station}
    return pb.SolveRequest(model=model, quantiles=quantiles, method=method)


def lasting(rate, **service):
    return poisson(rate) | {"service": service}


def bursty(rate):
    on_off = {"rate_when_on": 2 * rate, "mean_on": 2, "mean_off": 2}
    return {"on_off": on_off, "service": {"exponential": {"mean": 1}}}


def three_stages(erlangs, servers):
    return exactly(lasting(erlangs, gamma={"mean": 1, "shape": 3}), servers=servers)


def long_replay():
    """The model is sized at once. Each of these objectives then sorts the waits of each replay."""
    request = replayed(200_000, together=3)
    request.objectives.extend(f"wait.p{50 + step / 100}<=1" for step in range(4000))
    return request


#: Each takes many seconds, and is forecast to need more than `LITTLE_MEMORY`.
LARGE = {
    "shared line": three_stages(58, 60),
    "split lines": exactly(
        bursty(380) | {"service": {"lognormal": {"mean": 1, "cv": 1}}},
        servers=400,
        dispatch="DISPATCH_ROUND_ROBIN",
    ),
    "room and patience": exactly(
        bursty(15_000) | {"patience": {"exponential": {"mean": 1000}}}, servers=10_000, room=10**6
    ),
    "priorities": exactly(
        *(bursty(0.18) | {"priority": rank} for rank in range(5)),
        discipline="DISCIPLINE_PRIORITY",
        method=pb.METHOD_TRANSFORM,
    ),
    "simulation": mm1(method=pb.METHOD_SIMULATION, accuracy=ENDLESS, times=MANY_LEVELS),
    "sizing by servers": fewest_servers(three_stages(38, 40), "wait.mean<=0.1"),
    "sizing with a replay": long_replay(),
}
LITTLE_MEMORY = "8MiB"


@pytest.fixture(scope="module")
def shared():
    with Served("--workers=2", "--max-seconds=1e6") as served:
        yield served


@pytest.fixture
def served(shared):
    shared.settle(workers=2)
    return shared


@contextlib.contextmanager
def ending_with(served, request, code):
    def count():
        return served.metric("jointq_calls_total", method=call_name(request), code=code)

    before = count()
    yield getattr(served.stub, call_name(request))
    eventually(lambda: count() == before + 1)
    # A worker that went on to the end would be late for this.
    eventually(lambda: served.metric("jointq_solves_running") == 0, 10)
    assert served.metric("jointq_memory_reserved_bytes") == 0
    assert_answers(served.stub)


@pytest.mark.slow
@pytest.mark.parametrize("work", LARGE)
def test_it_counts_as_long_and_cancelling_frees_its_worker(served, work):
    with ending_with(served, LARGE[work], "CANCELLED") as rpc:
        call = rpc(LARGE[work])
        eventually(lambda: served.metric("jointq_memory_reserved_bytes") > 0)
        served.busy_worker()
        assert_answers(served.stub)
        assert call.cancel()


@pytest.mark.slow
@pytest.mark.parametrize("work", LARGE)
def test_a_deadline_frees_its_worker(served, work):
    with ending_with(served, LARGE[work], "DEADLINE_EXCEEDED") as rpc:
        refusal(rpc(LARGE[work], timeout=1), "DEADLINE_EXCEEDED")


@pytest.fixture(scope="module")
def tight():
    with Served("--workers=1", "--max-seconds=1e6", f"--max-memory-bytes={LITTLE_MEMORY}") as small:
        yield small


@pytest.mark.slow
@pytest.mark.parametrize("work", LARGE)
def test_the_limit_on_memory_refuses_it_beforehand(tight, work):
    error = refusal(send(tight.stub, LARGE[work], PATIENCE), "RESOURCE_EXHAUSTED")
    assert detail(error, ErrorInfo).reason == "LIMIT"
    assert "max_memory_bytes" in error.details()


@pytest.mark.slow
def test_a_simulation_that_reaches_the_limit_on_time_gives_what_it_has():
    jq.warm_up(everything=True)  # Compiling would take longer than the limit.
    with Served("--workers=1", "--max-seconds=6") as served:
        list(served.stub.Simulate(SimulateRequest(solve=mm1(), customers=100)))
        responses = list(served.stub.Solve(mm1(method=pb.METHOD_SIMULATION, accuracy=ENDLESS)))
    (summary,) = (response.summary for response in responses if response.HasField("summary"))
    assert "stopped at its max_seconds" in summary.warnings[0]
    assert summary.wait.mean == pytest.approx(1, rel=0.2)


@contextlib.contextmanager
def counting(server, method, exact=0, sampled=0):
    def counts():
        return np.array(
            [
                metric(server.metrics_address, "jointq_answers_total", method=method, basis=basis)
                for basis in ("exact", "sampled")
            ]
        )

    before = counts()
    yield
    assert list(counts() - before) == [exact, sampled]


@pytest.mark.parametrize("station", known.EXACT_STATIONS + known.SAMPLED_STATIONS)
def test_an_answer_is_right_and_counts_as_exact_or_sampled(server, station):
    case = station(0.6, 3)
    with (
        counting(server, "Solve", exact=not case.is_sampled, sampled=case.is_sampled),
        Client(server.address) as client,
    ):
        case.check(client.solve(case.request))


def test_a_sizing_with_a_replay_is_one_exact_answer(server, stub):
    assert known.mean_wait(1.5, 4) < 0.05 < known.mean_wait(1.5, 3)
    with counting(server, "Size", exact=1):
        *_, last = stub.Size(replayed(120, together=3))
    assert last.sizing.value == 4
    assert [period.value for period in (last.sizing.replay, *last.sizing.replay_periods)] == [3] * 5


def test_a_refusal_is_no_answer(server, stub):
    with counting(server, "Solve"):
        refusal(stub.Solve(mm1(2)), "FAILED_PRECONDITION")


@pytest.mark.parametrize(
    ("basis", "method"), [("exact", pb.METHOD_UNSPECIFIED), ("sampled", pb.METHOD_SIMULATION)]
)
def test_a_sizing_and_each_solved_row_of_a_sweep_count_too(server, stub, basis, method):
    solve = mm1(1.2, method=method, accuracy={"relative_half_width": 0.2})
    assert known.mean_wait(1.2, 3) < 0.25 < known.mean_wait(1.2, 2)
    with counting(server, "Size", **{basis: 1}):
        assert list(stub.Size(fewest_servers(solve, "wait.mean<=0.25")))[-1].sizing.value == 3
    with counting(server, "Sweep", **{basis: 2}):
        list(stub.Sweep(server_sweep([1, 2, 3], solve)))
