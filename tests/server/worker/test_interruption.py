"""A cancelled job stops wherever it is, and its worker stays and answers rightly."""

import subprocess
import sys

import pytest

from jointq.v1 import simulate_pb2
from jointq.v1 import solve_pb2 as pb
from tests.server.planning import LONG, speed_sweep
from tests.server.support import PATIENCE, Served, assert_answers, eventually, mm1

#: Code that counts as the solver's. Each function would go on for ever.
SOLVER = """
import contextlib, importlib, threading

def spin():
    while True:
        try:
            sum(range(100))
        except Exception:
            pass

def wait_in_a_library():
    while True:
        threading.Event().wait(0.05)

def work_on_entering_a_block():
    with contextlib.contextmanager(lambda: (yield spin()))():
        pass

def load():
    importlib.import_module("slow_to_load")
    spin()

def hold_a_lock():
    class Slow:
        def __enter__(self): pass
        def __exit__(self, *error):
            for _ in range(10):
                threading.Event().wait(0.02)
            print("released")
    with Slow():
        pass
    spin()

def tidy_up_slowly():
    try:
        spin()
    finally:
        for _ in range(10):
            threading.Event().wait(0.02)
        print("tidied")

def lose_the_first_exception():
    def finalized():
        try:
            yield
        finally:
            threading.Event().wait(0.1)
    generator = finalized()
    next(generator)
    del generator
    spin()
"""

SLOW_TO_LOAD = """
import time, __main__
__name__ = "jointq_solver.slow_to_load"
while len(__main__.notices) < 3:
    time.sleep(0.01)
print("loaded")
"""

WORKER = f"""
import threading, time
from jointq_server._worker.interruption import Interrupter, Withdrawn

solver, cancelled, notices = {{"__name__": "jointq_solver.made_up"}}, threading.Event(), []
exec({SOLVER!r}, solver)
interrupter = Interrupter(cancelled, lambda: notices.append("loading"))
cancelled.set()
for name, job in list(solver.items()):
    if callable(job):
        try:
            with interrupter.armed():
                job()
        except Withdrawn:
            print(name)
exec("for _ in range(10): threading.Event().wait(0.01)", solver)
print("undisturbed between jobs")
"""


def test_the_solver_is_interrupted_but_not_while_it_loads_or_tidies_up(tmp_path):
    (tmp_path / "slow_to_load.py").write_text(SLOW_TO_LOAD)
    result = subprocess.run(
        [sys.executable, "-c", WORKER],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert result.stderr == ""
    assert result.stdout.splitlines() == [
        "spin",
        "wait_in_a_library",
        "work_on_entering_a_block",
        *("loaded", "load"),
        *("released", "hold_a_lock"),
        *("tidied", "tidy_up_slowly"),
        "lose_the_first_exception",
        "undisturbed between jobs",
    ]


def cancel_once_busy(served, call):
    worker = served.busy_worker()
    call.cancel()
    eventually(lambda: served.metric("jointq_solves_running") == 0)
    assert served.workers() == [worker]


@pytest.mark.slow
def test_the_worker_outlives_a_cancelled_call_of_each_kind():
    with Served("--workers=1") as served:
        for method, request in LONG.items():
            cancel_once_busy(served, getattr(served.stub, method)(request()))
            assert_answers(served.stub)
        assert served.logged(event="replacing a worker") == []


@pytest.mark.slow
def test_a_worker_that_is_compiling_is_given_the_time_and_then_samples_rightly(tmp_path):
    request = simulate_pb2.SimulateRequest(solve=mm1(), customers=100_000)
    sampled = speed_sweep([2], mm1(1, method=pb.METHOD_SIMULATION))
    with Served("--workers=1", env={"NUMBA_CACHE_DIR": str(tmp_path)}) as served:
        call = served.stub.Sweep(sampled)
        eventually(lambda: list(tmp_path.rglob("*.nbc")))
        cancel_once_busy(served, call)
        summary = next(r.summary for r in served.stub.Simulate(request) if r.HasField("summary"))
    assert summary.mean_number == pytest.approx(1, rel=0.1)
