"""Calls are answered before any kernel is compiled, and the workers get the kernels later."""

import os
import subprocess
import sys

import pytest

from jointq.v1 import solve_pb2 as pb
from jointq_server._pool.process import IDLE_WORKER_BYTES
from tests.server.planning import poisson_trace, replayed
from tests.server.support import AHEAD, PATIENCE, Served, assert_answers, eventually, is_gone, mm1
from tests.soak import known
from tests.soak.calls import send

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's account of a process")


def holds_numba(process):
    return any("llvmlite" in region.path for region in process.memory_maps())


def compilers(served):
    ready = {entry["pid"] for entry in served.logged(event="worker ready")}
    return [child for child in served.workers() if child.pid not in ready]


@pytest.mark.slow
@linux
def test_compiling_holds_up_neither_a_call_nor_the_shutdown(tmp_path):
    with Served("--workers=2", *AHEAD, env={"NUMBA_CACHE_DIR": str(tmp_path)}) as served:
        eventually(lambda: len(served.logged(event="worker ready")) == 2)
        (compiler,) = eventually(lambda: compilers(served))
        eventually(lambda: compiler.nice() == 19)
        compiler.suspend()
        assert_answers(served.stub)
        assert not any(holds_numba(worker) for worker in served.workers() if worker != compiler)
        served.process.terminate()
        assert served.process.wait(PATIENCE) == 0
        assert is_gone(compiler)


@linux
@pytest.mark.slow
def test_the_first_start_compiles_once_and_every_worker_gets_the_kernels(tmp_path):
    for times in (1, 0):
        with Served("--workers=2", *AHEAD, env={"NUMBA_CACHE_DIR": str(tmp_path)}) as served:
            served.wait_for_kernels()
            served.workers()[0].kill()
            eventually(lambda: len(served.logged(event="kernels loaded")) == 3)
            assert [holds_numba(worker) for worker in served.workers()] == [True, True]
            assert_answers(served.stub)
            assert len(served.logged(event="kernels compiled")) == times


@pytest.mark.slow
def test_the_simulator_is_compiled_even_if_a_command_has_cached_the_other_kernels(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    script = "import jointq_solver; jointq_solver.warm_up()"
    subprocess.run([sys.executable, "-c", script], env=os.environ | cache, check=True)
    request = pb.EstimateRequest(solve=mm1(method=pb.METHOD_SIMULATION))
    for kernels, must_compile in (("on-demand", True), ("ahead", False)):
        with Served("--workers=2", *AHEAD, f"--kernels={kernels}", env=cache) as served:
            if kernels == "ahead":
                served.wait_for_kernels()
            assert ("Compiling" in str(served.stub.Estimate(request).plan.warnings)) == must_compile


@linux
@pytest.mark.slow
def test_the_budget_counts_what_an_idle_worker_really_holds():
    with Served("--workers=2", *AHEAD) as served:
        served.wait_for_kernels()
        # The worker that was last free takes each call, and keeps what that made it load.
        stations = known.EXACT_STATIONS + known.SAMPLED_STATIONS
        requests = [station(0.6, 3).request for station in stations]
        for request in (*requests, replayed(100), poisson_trace(500, phases=2)):
            list(send(served.stub, request, PATIENCE))
        served.settle(workers=2)
        most = max(worker.memory_info().rss for worker in served.workers())
    assert 0.9 * IDLE_WORKER_BYTES < most <= IDLE_WORKER_BYTES
