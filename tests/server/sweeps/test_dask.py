"""Sweeps and schedules on a real Dask scheduler and worker processes, all on loopback."""

import contextlib
import os
import socket
import subprocess
import sys

import distributed
import numpy as np
import psutil
import pytest
from google.rpc.error_details_pb2 import ErrorInfo, RetryInfo

from jointq.v1.solve_pb2 import METHOD_SIMULATION as SAMPLING
from jointq.v1.sweep_pb2 import ROW_STATUS_UNSTABLE
from jointq_client import CallError, Client
from jointq_server import Server, Settings, StartError
from tests.server.planning import LONG, assert_whole_sweep, server_sweep, speed_sweep
from tests.server.support import PATIENCE, Served, assert_answers, detail, eventually, mm1, refusal
from tests.soak.known import mean_wait

# Told its host, Dask neither listens on every interface nor looks for a route to the internet.
_NODE = """
import asyncio, sys, distributed

async def main(kind, where):
    local = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    if kind == "scheduler":
        node = distributed.Scheduler(port=int(where), **local)
    else:
        node = distributed.Worker(where, nthreads=1, **local)
    async with node:
        print(node.address, flush=True)
        await node.finished()

asyncio.run(main(*sys.argv[1:]))
"""
SPEEDS = np.linspace(0.9, 3, 40).tolist()


class Node(psutil.Popen):
    def __init__(self, kind, where, folder):
        command = [sys.executable, "-c", _NODE, kind, str(where)]
        variables = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
        super().__init__(command, env=variables, stdout=subprocess.PIPE, text=True)
        self.address = self.stdout.readline().strip()
        assert self.address.startswith("tcp://127.0.0.1:")

    def __exit__(self, *exception):
        with contextlib.suppress(psutil.NoSuchProcess):
            self.kill()
        return super().__exit__(*exception)


def serve(address):
    return Served("--workers", 1, env={"JOINTQ_DASK_SCHEDULER": address})


def no_cluster(call):
    error = refusal(call, "UNAVAILABLE")
    assert detail(error, ErrorInfo).reason == "NO_CLUSTER"
    assert detail(error, RetryInfo)
    return error.details()


@pytest.mark.slow
def test_a_cluster_is_freed_by_cancelling_and_loses_no_row_with_a_worker(tmp_path):
    with (
        Node("scheduler", 0, tmp_path) as scheduler,
        Node("worker", scheduler.address, tmp_path),
        Node("worker", scheduler.address, tmp_path) as doomed,
        serve(scheduler.address) as served,
        distributed.Client(scheduler.address, set_as_default=False, timeout=PATIENCE) as observer,
    ):

        def executing():
            return sum(observer.run(lambda dask_worker: dask_worker.state.executing_count).values())

        long = served.stub.Sweep(LONG["Sweep"]())
        eventually(lambda: executing() == 2)
        assert served.metric("jointq_solves_running") == 0
        assert_answers(served.stub)
        long.cancel()
        eventually(lambda: executing() == 0)

        call = served.stub.Sweep(speed_sweep(SPEEDS))
        doomed.suspend()
        # Stopped, it keeps the points that it is given, so the sweep cannot end before it dies.
        responses = [next(call) for _ in range(3)]
        eventually(lambda: observer.processing()[doomed.address])
        doomed.kill()
        assert_whole_sweep([*responses, *call], SPEEDS)
        eventually(lambda: served.logged(method="Sweep", code="OK"))
        assert all(line.startswith("{") for line in served.lines)


@pytest.mark.slow
def test_servers_are_swept_on_a_cluster_and_a_simulation_there_can_be_cancelled(tmp_path):
    with (
        Node("scheduler", 0, tmp_path) as scheduler,
        Node("worker", scheduler.address, tmp_path) as worker,
        serve(scheduler.address) as served,
        distributed.Client(scheduler.address, set_as_default=False, timeout=PATIENCE) as observer,
    ):

        def executing():
            return sum(observer.run(lambda dask_worker: dask_worker.state.executing_count).values())

        def assert_swept(basis, **fields):
            responses = served.stub.Sweep(server_sweep([2, 3, 4], mm1(2.4, **fields)))
            rows = sorted((r.row for r in responses if r.HasField("row")), key=lambda r: r.index)
            assert rows[0].status == ROW_STATUS_UNSTABLE
            for row, servers in zip(rows[1:], (3, 4), strict=True):
                (slack,) = row.measure_half_widths if basis == "sampled" else [1e-9]
                assert row.measures == pytest.approx([mean_wait(2.4, servers)], abs=3 * slack)
            assert served.metric("jointq_answers_total", method="Sweep", basis=basis) == 2

        assert_swept("exact")
        endless = {"relative_half_width": 1e-6, "simulation_seconds": 10 * PATIENCE}
        began = worker.cpu_times().user
        call = served.stub.Sweep(server_sweep([3], mm1(2.4, method=SAMPLING, accuracy=endless)))
        eventually(lambda: executing() and worker.cpu_times().user > began + 1)
        call.cancel()
        eventually(lambda: not executing())
        assert_swept("sampled", method=SAMPLING)


@pytest.mark.slow
def test_a_cluster_that_is_absent_empty_or_lost_is_named_and_is_used_once_it_is_back(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with serve(f"tcp://127.0.0.1:{port}") as served:
        request = speed_sweep(SPEEDS)
        assert "scheduler does not answer" in no_cluster(served.stub.Sweep(request))
        assert_answers(served.stub)
        with Node("scheduler", port, tmp_path) as scheduler:
            assert "no workers" in no_cluster(served.stub.Sweep(request))
            with Node("worker", scheduler.address, tmp_path):
                assert_whole_sweep(list(served.stub.Sweep(request)), SPEEDS)
                call = served.stub.Sweep(LONG["Sweep"]())
                next(call)
                scheduler.kill()
                assert "scheduler does not answer" in no_cluster(call)
        served.process.terminate()
        assert served.process.wait(PATIENCE) == 0
        assert [line for line in served.lines if not line.startswith("{")] == []


def start(address):
    Server(Settings(listen="127.0.0.1:0", metrics_listen=None, dask_scheduler=address)).start()


def test_a_missing_package_stops_the_start(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(StartError, match=r"pip install 'jointq\[dask\]'"):
        start("tcp://127.0.0.1:8786")


def test_an_address_that_dask_cannot_use_stops_the_start():
    with pytest.raises(StartError, match="must be like tcp://HOST:8786"):
        start("http://127.0.0.1:8786")


def three_days(rows):
    rng = np.random.default_rng(0)
    times = 86400 * (rng.integers(3, size=rows) + rng.beta(1.5, 1.5, rows))
    return np.sort(times), rng.exponential(2, rows)


@pytest.mark.slow
def test_a_schedules_days_go_to_the_cluster_and_none_is_lost_with_a_worker(tmp_path, server):
    question = three_days(1_500_000), ["wait.p99<=1"]
    with (
        Node("scheduler", 0, tmp_path) as scheduler,
        Node("worker", scheduler.address, tmp_path),
        Node("worker", scheduler.address, tmp_path) as doomed,
        serve(scheduler.address) as served,
        Client(served.address, retries=0) as client,
        Client(server.address) as without_dask,
        distributed.Client(scheduler.address, set_as_default=False, timeout=PATIENCE) as observer,
    ):

        def held():
            return observer.run_on_scheduler(
                lambda dask_scheduler: {a: w.nbytes for a, w in dask_scheduler.workers.items()}
            )

        def until_days_are_held(events):
            assert any(held()[doomed.address] > 10**6 for _ in events)

        with contextlib.closing(client.stream_schedule(*question)) as events:
            until_days_are_held(events)
        eventually(lambda: not any(held().values()))
        served.settle(1)

        until_days_are_held(events := client.stream_schedule(*question))
        doomed.kill()
        *_, schedule = events
        assert schedule == without_dask.schedule(*question)
        eventually(lambda: not any(held().values()))
        assert all(line.startswith("{") for line in served.lines)


@pytest.mark.slow
def test_only_a_long_schedule_needs_the_cluster(tmp_path):
    with (
        Node("scheduler", 0, tmp_path) as scheduler,
        serve(scheduler.address) as served,
        Client(served.address, retries=0) as client,
    ):
        assert client.schedule(three_days(5000), ["wait.p99<=1"]).cycles == 3
        with pytest.raises(CallError, match=r"cluster is unavailable\. It has no workers"):
            client.schedule(three_days(1_500_000), ["wait.p99<=1"])
        scheduler.kill()
        with pytest.raises(CallError, match=r"cluster is unavailable\. Its scheduler does not"):
            client.schedule(three_days(1_500_000), ["wait.p99<=1"])
        assert_answers(served.stub)
        assert all(line.startswith("{") for line in served.lines)
