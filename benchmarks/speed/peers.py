"""Against BuTools and Ciw, and gRPC against the library."""

import math
import statistics
import time
from collections.abc import Iterator

import ciw
import numpy as np
from line_solver.lib.thirdparty.butools.queues import MMAPPH1FCFS
from scipy import stats

import jointq_solver as jq
from jointq_client._files.requests import as_request
from tests.models import cases, to_model
from tests.random_models import distance

from .measure import Row, best_of, fresh_worker, require

_CELLS = 200
#: Phases, classes, stages of Erlang service, load.
_SHAPES = [
    (2, 2, 2, 0.7),
    (3, 3, 2, 0.8),
    (4, 2, 3, 0.9),
    (6, 3, 2, 0.7),
    (8, 2, 4, 0.8),
    (12, 3, 2, 0.9),
    (16, 2, 3, 0.8),
]


def _against_butools(phases: int, classes: int, stages: int, load: float) -> float:
    rng = np.random.default_rng(phases)
    d = [
        np.diag(rng.exponential(size=phases)) + rng.random((phases,) * 2) / phases**2
        for _ in range(classes)
    ]
    c = rng.random((phases, phases)) / phases
    c -= np.diag((c + sum(d)).sum(axis=1))
    alpha = np.eye(stages)[0]
    rates = [(k + 1) * 1e3 * (np.eye(stages, k=1) - np.eye(stages)) for k in range(classes)]

    def model(speed: float) -> jq.Model:
        laws = [jq.PhaseType(alpha, generator * speed) for generator in rates]
        return jq.Model([jq.TrafficClass(jq.Shared(a), b) for a, b in zip(d, laws, strict=True)], c)

    speed = jq.estimate(model(1)).utilization / load
    ours = model(speed)
    specs = [
        jq.DistributionSpec("", [jq.Axis(f"class{k + 1}", _CELLS - 1)]) for k in range(classes)
    ]
    seconds, solution = best_of(20, lambda: jq.solve(ours, distributions=specs, quantiles=()))
    arguments = (
        [np.matrix(matrix) for matrix in (c, *d)],
        [np.matrix(alpha)] * classes,
        [np.matrix(generator * speed) for generator in rates],
    )
    peer_seconds, expected = best_of(3, lambda: MMAPPH1FCFS(*arguments, "ncDistr", _CELLS))
    for found, known in zip(solution.distributions.values(), expected, strict=True):
        error = np.abs(found.probabilities - np.ravel(known)).sum()
        require(error <= found.error_bound + 1e-9, f"BuTools differs by {error:.1e}")
    return peer_seconds / seconds


def butools_row() -> Row:
    ratios = [_against_butools(*shape) for shape in _SHAPES]
    mean = statistics.geometric_mean(ratios)
    return Row(
        f"{_CELLS} probabilities a class against BuTools, {len(ratios)} models of 2 to 16 phases",
        "20× in geometric mean, never under 3×",
        f"{mean:.0f}× ({', '.join(f'{ratio:.0f}' for ratio in ratios)})",
        mean >= 20 and min(ratios) >= 3,
    )


def _ciw_quantile(seed: int) -> float:
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions={
            "a": [ciw.dists.Exponential(0.15)],
            "b": [ciw.dists.Exponential(0.06)],
        },
        batching_distributions={"a": [ciw.dists.Geometric(0.5)], "b": [ciw.dists.Deterministic(1)]},
        service_distributions={"a": [ciw.dists.Deterministic(1)], "b": [ciw.dists.Gamma(2, 1.5)]},
        number_of_servers=[1],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(200_000)
    waits = [r.waiting_time for r in simulation.get_all_records() if r.arrival_date > 2000]
    return float(np.quantile(waits, 0.99))


def ciw_row() -> Row:
    """Ciw runs replications until the 95% interval of their mean is within ±1%."""
    bursty = jq.TrafficClass(jq.Poisson(0.15), jq.Deterministic(1), jq.GeometricBatch(2))
    model = jq.Model([bursty, jq.TrafficClass(jq.Poisson(0.06), jq.Gamma(3, 2))])
    seconds, solution = best_of(5, lambda: jq.solve(model, distributions=(), quantiles=[0.99]))
    start, found, half_width = time.perf_counter(), [], math.inf
    while len(found) < 10 or half_width > 0.01 * statistics.mean(found):
        found.append(_ciw_quantile(seed=len(found)))
        if len(found) > 1:
            half_width = stats.t.ppf(0.975, len(found) - 1) * stats.sem(found)
    peer_seconds = time.perf_counter() - start
    difference = abs(statistics.mean(found) - solution.summary.wait.quantiles[0])
    require(difference <= 2 * half_width, f"Ciw differs by {difference:.3g}")
    return Row(
        "The 0.99 quantile of the wait against Ciw run to ±1%",
        "1,000×",
        f"{peer_seconds / seconds:,.0f}× ({1e3 * seconds:.1f} ms against {peer_seconds:.0f} s)",
        peer_seconds >= 1000 * seconds,
    )


def overhead_row() -> Row:
    fields = cases("butools")["K2_m2_rho050"]["model"]
    model, request = to_model(fields), as_request({"model": fields})
    local, remote = [], []
    with fresh_worker() as worker:
        for _ in range(200):
            seconds, expected = best_of(1, lambda: jq.solve(model))
            local.append(seconds)
            seconds, found = best_of(1, lambda: worker.client.solve(request))
            remote.append(seconds)
    require(distance(found["joint"], expected["joint"]) <= 2e-6, "gRPC and the library differ")
    library, served = statistics.median(local), statistics.median(remote)
    return Row(
        "A small solve through gRPC, over the library call",
        "none",
        f"{served / library:.2f}× ({1e3 * served:.1f} ms against {1e3 * library:.1f} ms)",
        None,
    )


def rows(baseline: float) -> Iterator[Row]:
    yield from (row() for row in (butools_row, ciw_row, overhead_row))
