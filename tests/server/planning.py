"""Requests for the calls other than Solve, and what a sweep of M/M/1 must give."""

import numpy as np
import pytest

from jointq.v1 import (
    fit_pb2,
    infer_pb2,
    replay_pb2,
    schedule_pb2,
    simulate_pb2,
    size_pb2,
    sweep_pb2,
)
from jointq.v1 import solve_pb2 as pb
from tests.server.support import kinds, mm1


def poisson_trace(rows, **fields):
    """Rate 2, a quarter of it "rare", with exponential service of mean 0.25."""
    rng = np.random.default_rng(1)
    trace = {
        "times": rng.exponential(0.5, rows).cumsum().tolist(),
        "services": rng.exponential(0.25, rows).tolist(),
        "classes": (rng.random(rows) > 0.25).astype(int).tolist(),
        "class_names": ["rare", "common"],
    }
    return fit_pb2.FitRequest(trace=trace, **fields)


def speed_sweep(speeds, solve=None, measures=("wait.mean",)):
    grid = [{"parameter": size_pb2.PARAMETER_SPEED, "values": speeds}]
    return sweep_pb2.SweepRequest(solve=solve or mm1(1), grid=grid, measures=measures)


def assert_whole_sweep(responses, speeds):
    """Each row of `speed_sweep` came once, with M/M/1's figures."""
    assert kinds(responses) == ["plan", *["row"] * len(speeds), "statistics"]
    assert responses[0].plan.rows == responses[-1].statistics.rows == len(speeds)
    rows = sorted((response.row for response in responses[1:-1]), key=lambda row: row.index)
    assert [row.index for row in rows] == list(range(len(speeds)))
    for row, speed in zip(rows, speeds, strict=True):
        assert row.what_if.changes[0].value == speed
        assert row.utilization == pytest.approx(1 / speed)
        if speed > 1:
            assert row.status == sweep_pb2.ROW_STATUS_SOLVED
            assert row.measures == pytest.approx([1 / (speed * (speed - 1))])
            assert row.summary.mean_number == pytest.approx(1 / (speed - 1))
        else:
            assert row.status == sweep_pb2.ROW_STATUS_UNSTABLE
            assert "unstable" in row.reason


def server_sweep(counts, solve):
    grid = [{"parameter": size_pb2.PARAMETER_SERVERS, "values": counts}]
    return sweep_pb2.SweepRequest(solve=solve, grid=grid, measures=["wait.mean"])


def fewest_servers(solve, objective):
    return size_pb2.SizeRequest(
        solve=solve, vary=size_pb2.PARAMETER_SERVERS, objectives=[objective]
    )


def replayed(rows, together=1):
    """Every 2 s, some arrive together for 1 s each. So none waits with as many servers."""
    request = fewest_servers(mm1(together / 2), "wait.mean<=0.05")
    request.replay.times.extend((2.0 * (np.arange(rows) // together)).tolist())
    request.replay.services.append(1)
    return request


def replay_of_many_stations():
    faster = (
        {"changes": [{"parameter": size_pb2.PARAMETER_SPEED, "value": 1 + n / 1000}]}
        for n in range(1000)
    )
    trace = {"times": np.arange(200_000.0).tolist(), "services": [0.5]}
    return replay_pb2.ReplayRequest(solve=mm1(), trace=trace, what_ifs=faster)


def schedule_of_many_intervals():
    """A day's work at once, every ten seconds: each interval's servers bear on all the others."""
    trace = {"times": np.arange(0, 6e5, 10).tolist(), "services": [86400]}
    return schedule_pb2.ScheduleRequest(
        trace=trace, objectives=["wait.mean<=600"], every=60, cycle=replay_pb2.CYCLE_WEEK
    )


def crowded_pod(rows=400_000):
    """Latencies at one server of which nothing is stated, so every kind of pod is tried."""
    rng = np.random.default_rng(1)
    times = rng.exponential(0.01, rows).cumsum()
    ends = times + rng.exponential(1, rows)
    return infer_pb2.InferRequest(times=times.tolist(), ends=ends.tolist(), servers=1)


#: The published method takes minutes, in little memory, to find the median count at this load.
_HEAVY = mm1(0.99985, method=pb.METHOD_PUBLISHED)

#: Each takes far longer than any test waits, and so does each point of the sweep.
LONG = {
    "Simulate": lambda: simulate_pb2.SimulateRequest(solve=mm1(), customers=10**9),
    "Fit": lambda: poisson_trace(200_000, phases=32),
    "Size": lambda: size_pb2.SizeRequest(solve=_HEAVY, objectives=["count.median<=4000"]),
    "Sweep": lambda: speed_sweep([1] * 4, _HEAVY, ["count.median"]),
    "Replay": replay_of_many_stations,
    "Schedule": schedule_of_many_intervals,
    "Infer": crowded_pod,
}
