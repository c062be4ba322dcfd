"""The named models, solved through gRPC with the default quantiles, and their forecasts."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from llvmlite.binding import get_host_cpu_features

from jointq.v1 import solve_pb2
from jointq_client import Solution
from jointq_client._files.requests import as_request
from tests.models import cases

from .baseline import STRETCHES, by_one_stretch
from .measure import MB, fresh_worker, in_turns, require


class Job(NamedTuple):
    case: str
    counts: str
    method: str | None
    baselines: float
    megabytes: float | None = None


COLUMNS = ("Model", "Target", "Measured", "Forecast ÷ real: time, memory")
JOBS = [
    Job("example1-I-GD-g10", "joint", "recursion", 0.15, 100),
    Job("example1-I-GD-g10", "joint", "transform", 0.03),
    Job("heavy-load", "total", "recursion", 0.07),
    Job("three-on-off", "joint", None, 0.5),
    Job("four-classes", "joint", None, 1, 1000),
    Job("twenty-classes", "total and marginals", None, 0.5),
    Job("stiff", "joint", None, 0.1),
]


class Measured(NamedTuple):
    job: Job
    seconds: float
    baseline: float
    memory_bytes: int
    plan: solve_pb2.Plan


def _request(job: Job, case: dict[str, Any]) -> solve_pb2.SolveRequest:
    names = [f"class{k + 1}" for k in range(len(case["model"]["classes"]))]
    axes = {"joint": [[name] for name in names], "total": [names]}.get(job.counts)
    fields = {"model": case["model"]} | ({"method": job.method} if job.method else {})
    if axes:
        fields["distributions"] = [{"axes": [{"classes": axis} for axis in axes]}]
    return as_request(fields)


def _check(solution: Solution, case: dict[str, Any]) -> None:
    summary, expected = solution.summary, case["expect"]["mean_number"]
    require(abs(summary.mean_number - expected) <= 0.005, f"{case['name']}: the mean")
    require(not summary.warnings, f"{case['name']}: {summary.warnings}")
    means = [summary.mean_number, *(entry.mean_number for entry in summary.classes)]
    for found, mean in zip(solution.distributions.values(), means, strict=False):
        totals = sum(np.unravel_index(found.indices, found.shape))
        error = abs(totals @ found.values - mean)
        is_right = found.missing_mass <= found.error_bound <= 1e-6 and error <= 2e-6 * totals.max()
        require(is_right, f"{case['name']}: the distribution {found.name}")


def measure(job: Job, threads: int = 1) -> Measured:
    case = {**cases("paper"), **cases("benchmark")}[job.case]
    request = _request(job, case)
    with fresh_worker(threads) as worker:
        memory = worker.bytes_above_idle(lambda: worker.client.solve(request))
        # These are short beside the swings in a host's speed, so B is timed again between them.
        (seconds, solution), (_, baseline) = in_turns(
            STRETCHES, lambda: worker.client.solve(request), by_one_stretch
        )
        plan = worker.client.estimate(request)
    _check(solution, case)
    return Measured(job, seconds, baseline, memory, plan)


def _title(measured: Measured) -> str:
    job = measured.job
    method = solve_pb2.Method.Name(measured.plan.method).removeprefix("METHOD_").lower()
    return f"`{job.case}`, {job.counts}, {method}{'' if job.method else ' (chosen)'}"


def _row(measured: Measured, remark: str = "") -> tuple[str, str, str, str, bool]:
    """Forecasts must be within 3 times in time, and 2 in memory."""
    job, megabytes = measured.job, measured.memory_bytes / MB
    ratio = measured.seconds / measured.baseline
    time = measured.plan.estimated_seconds / measured.seconds
    memory = measured.plan.estimated_memory_bytes / max(measured.memory_bytes, 1)
    is_met = ratio <= job.baselines and megabytes < (job.megabytes or np.inf)
    is_foreseen = 1 / 3 <= time <= 3 and 1 / 2 <= memory <= 2
    return (
        _title(measured) + remark,
        f"{job.baselines} B" + (f", {job.megabytes} MB" if job.megabytes else ""),
        f"{ratio:.3f} B, {megabytes:.0f} MB",
        f"{time:.1f}, {memory:.1f}",
        is_met and is_foreseen,
    )


@contextmanager
def _without_avx512() -> Iterator[None]:
    """For the workers started within: their kernels, NumPy's loops and OpenBLAS."""
    with tempfile.TemporaryDirectory() as cache:
        settings = {
            "NUMBA_CPU_NAME": "haswell",
            "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2",
            "NUMBA_CACHE_DIR": cache,
            "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512F AVX512_SKX AVX512_ICL AVX512_SPR",
            "OPENBLAS_CORETYPE": "Haswell",
        }
        with patch.dict(os.environ, settings):
            compiling = "import jointq_solver; jointq_solver.warm_up(everything=True)"
            subprocess.run([sys.executable, "-c", compiling], check=True)
            yield


def rows(baseline: float) -> Iterator[tuple[str, str, str, str, bool]]:
    yield from (_row(measure(job)) for job in JOBS)
    if get_host_cpu_features().get("avx512f"):
        with _without_avx512():
            narrow = [measure(job) for job in JOBS if job.method == "recursion"]
        yield from (_row(each, ", without AVX-512") for each in narrow)
