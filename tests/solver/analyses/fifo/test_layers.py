"""The recursion's kernel against its plain statement, and the driver with other weights."""

import itertools

import numpy as np
import pytest
from scipy import stats

import jointq_solver as jq
from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._analyses.fifo.recursion import Recursion, Weights
from jointq_solver._analyses.meter import Meter
from jointq_solver._checking.problem import prepare
from jointq_solver._numerics.kernels import forced
from tests.random_models import distance, random_model, random_spec


def by_recursion(model, spec, uses_kernels, **options):
    with forced(uses_kernels):
        solution = jq.solve(
            model, distributions=[spec], quantiles=(), method="recursion", **options
        )
    return solution.distributions[spec.name]


def assert_agree(model, spec, coarse, fine, threads=1, **options):
    """Each path, cutting boldly, stays below the other's fine answer and within its own bound."""
    for uses_kernels in (True, False):
        reference = by_recursion(model, spec, not uses_kernels, epsilon=fine, **options)
        limits = jq.Limits(threads=threads)
        found = by_recursion(model, spec, uses_kernels, epsilon=coarse, limits=limits, **options)
        error = distance(found.probabilities, reference.probabilities)
        assert error <= found.error_bound + reference.error_bound
        assert found.error_bound <= coarse
        assert error <= reference.values.sum() - found.values.sum() + 3 * fine


@pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 120)) for seed in range(100, 300)],
)
def test_the_paths_agree_on_random_models(seed):
    model = random_model(seed, classes=1 + seed % 2, load=0.2 + seed % 5 / 10)
    spec = random_spec(seed, len(model.classes))
    max_total = None if seed % 7 else seed % 23
    assert_agree(model, spec, [1e-2, 1e-4, 1e-7][seed % 3], 1e-9, max_total=max_total)


@pytest.mark.usefixtures("by_customers")
@pytest.mark.parametrize("cap", [None, 150])
@pytest.mark.parametrize(
    "other",
    [jq.FixedBatch(1), jq.FixedBatch(11), jq.PhaseTypeBatch([0.5, 0.5], [[0.5, 0.2], [0.1, 0.6]])],
)
def test_the_paths_agree_on_rows_that_are_read_in_place(other, cap):
    model = jq.Model(
        [
            jq.TrafficClass(jq.OnOff(0.02, 9, 9), jq.Exponential(1), jq.GeometricBatch(20), "a"),
            jq.TrafficClass(jq.Poisson(0.01), jq.Deterministic(1), other, "b"),
            jq.TrafficClass(jq.Poisson(0.01), jq.Deterministic(1), jq.GeometricBatch(1.5), "c"),
        ]
    )
    spec = jq.DistributionSpec("d", [jq.Axis(["a", "b"], cap), jq.Axis("c")])
    assert_agree(model, spec, 1e-4, 1e-7, threads=2)


def test_a_box_that_is_nearly_empty(both_paths):
    """With one exponential law, the total is geometric and the classes share it multinomially."""
    rates = np.array([1, 2, 1, 3, 1, 2]) * 0.025
    model = jq.Model([jq.TrafficClass(jq.Poisson(rate), jq.Exponential(1)) for rate in rates])
    spec = jq.DistributionSpec("d", [jq.Axis(f"class{k + 1}") for k in range(6)])
    found = by_recursion(model, spec, both_paths == "compiled", epsilon=1e-4)
    counts = np.transpose(np.unravel_index(found.indices, found.shape))
    totals = counts.sum(axis=1)
    exact = 0.75 * 0.25**totals * stats.multinomial.pmf(counts, totals, rates / 0.25)
    assert np.abs(found.values - exact).sum() + 1 - exact.sum() <= found.error_bound <= 1e-4


@pytest.mark.parametrize("uses_kernels", [True, False])
def test_any_weights_can_drive_the_layers(uses_kernels):
    """With Poisson arrivals F(z) = z, so the weights of f(n) come back as the answer."""
    model = jq.Model([jq.TrafficClass(jq.Poisson(0.5), jq.Exponential(1))])
    problem = prepare(model, {})
    lattice = Lattice(problem.traffic, problem.options.targets[0], [0])
    law = stats.poisson(30)

    def weights(count):
        values = np.zeros((count, lattice.channels + 1))
        values[:, 0] = 0.5 * law.pmf(np.arange(count))
        return Weights(values, 0.5 * law.sf(np.arange(-1, count)), np.zeros(count))

    *_, found = Recursion(
        lattice=lattice,
        weights=map(weights, itertools.count(20, 20)),
        origin=np.array([0.25]),
        mass=0.75,
        inherited_error=0,
        epsilon=1e-9,
        limits=jq.Limits(),
        layers=20,
        extents=lattice.arrange([10]),
        uses_kernels=uses_kernels,
    ).run(Meter(jq.Limits(), None))
    exact = 0.5 * law.pmf(np.arange(200)) + 0.25 * np.eye(200)[0]
    assert distance(found.probabilities, exact) <= found.error_bound + 1e-14 <= 1e-9


@pytest.mark.usefixtures("both_paths")
def test_weights_that_come_in_instalments_cost_little_more(monkeypatch):
    monkeypatch.setattr("jointq_solver._timing.WORK_SLICE", 1e-5)
    model = jq.Model([jq.TrafficClass(jq.OnOff(1.8, 1, 1), jq.Exponential(1))])
    options = {"method": "recursion", "quantiles": ()}
    options["distributions"] = [jq.DistributionSpec("d", [jq.Axis("class1")])]
    whole, timed = jq.solve(model, **options), jq.solve(model, time_limit=600, **options)
    assert distance(whole["d"], timed["d"]) <= 2e-6
    assert timed.statistics.computed < 1.3 * whole.statistics.computed
