"""The recursion where it counts geometric batches, and draws their sizes at the end."""

import dataclasses
from fractions import Fraction
from math import comb

import numpy as np
import pytest
from scipy import stats

import jointq_solver as jq
from jointq_solver._analyses.fifo.recursion import driving
from jointq_solver._analyses.fifo.recursion.batches import ROUNDINGS_EACH, _draw_sizes
from jointq_solver._analyses.meter import Meter
from jointq_solver._arrays import ROUNDOFF
from jointq_solver._numerics.kernels import forced
from tests.random_models import distance, random_model, random_spec

CHOICE = "jointq_solver._analyses.fifo.recursion.solver."


@pytest.fixture
def drawn(monkeypatch):
    """Batches are counted wherever they may be. Lists the axes of each distribution that did."""
    calls, in_customers = [], driving.in_customers

    def recorded(lattice, *rest):
        calls.append(sorted(lattice.order[place - 1] for place in lattice.batch_axes))
        return in_customers(lattice, *rest)

    monkeypatch.setattr(driving, "in_customers", recorded)
    monkeypatch.setattr(CHOICE + "_LEEWAY", np.inf)
    monkeypatch.setattr(CHOICE + "_SMALL_BYTES", np.inf)
    return calls


def solved(model, spec, **options):
    solution = jq.solve(model, distributions=[spec], quantiles=(), method="recursion", **options)
    return solution.distributions[spec.name]


def one_count(batches, stay, tail):
    return _draw_sizes(np.eye(batches + 1)[batches], 0, stay, tail, Meter(jq.Limits(), None))


@pytest.mark.parametrize("batches", [1, 2, 255, 256, 257, 900])
@pytest.mark.parametrize("stay", [2**-30, 0.3, 0.9, 0.995])
def test_so_many_batches_have_a_negative_binomial_size(batches, stay):
    found = one_count(batches, stay, 1e-9)
    law = stats.nbinom(batches, 1 - stay, loc=batches)
    np.testing.assert_allclose(found, law.pmf(np.arange(len(found))), rtol=1e-9, atol=1e-22)
    assert law.sf(len(found) - 1) <= 1.0001e-9
    assert law.sf(len(found) - 2) > 0.9999e-9


@pytest.mark.parametrize(("batches", "stay"), [(1, 0.3), (40, 0.9), (700, 0.1)])
def test_drawing_rounds_no_more_than_the_bound_allows(batches, stay):
    found, exact_stay = one_count(batches, stay, 1e-12), Fraction(stay)
    for n in np.flatnonzero(found > 1e-6)[::7].tolist():
        exact = comb(n - 1, batches - 1) * (1 - exact_stay) ** batches * exact_stay ** (n - batches)
        assert abs(Fraction(found[n]) / exact - 1) <= ROUNDINGS_EACH * n * ROUNDOFF / 2


@pytest.mark.usefixtures("both_paths")
@pytest.mark.parametrize("epsilon", [1e-2, 1e-8])
@pytest.mark.parametrize(("mean", "load"), [(1.01, 0.5), (7, 0.9), (300, 0.6)])
def test_geometric_batches_at_an_exponential_server(drawn, mean, load, epsilon):
    """Beyond the empty queue the count is geometric (Gross and Harris, M^[X]/M/1)."""
    traffic = jq.TrafficClass(jq.Poisson(load / mean), jq.Exponential(1), jq.GeometricBatch(mean))
    found = solved(
        jq.Model([traffic]), jq.DistributionSpec("d", [jq.Axis("class1")]), epsilon=epsilon
    )
    exact = load * stats.geom((1 - load) / mean).pmf(np.arange(found.shape[0]))
    exact[0] = 1 - load
    assert drawn == [[0]]
    assert (found.probabilities <= exact + 1e-13).all()
    assert distance(found.probabilities, exact) + 1 - exact.sum() <= found.error_bound <= epsilon


@pytest.mark.usefixtures("both_paths")
@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 12)) for seed in range(60)]
)
def test_it_agrees_with_counting_customers_on_random_models(drawn, monkeypatch, seed):
    """The first class has an axis of its own; the others are grouped and capped at random."""
    model = random_model(seed, classes=1 + seed % 2, load=0.05 + seed % 4 / 20)
    first = jq.TrafficClass(
        jq.OnOff(0.05, 3, 5), jq.Gamma(model.speed, 2), jq.GeometricBatch(1.5 + seed % 5 % 3), "a"
    )
    others = [dataclasses.replace(e, name=f"class{k + 1}") for k, e in enumerate(model.classes)]
    model = dataclasses.replace(model, classes=[first, *others])
    spec = random_spec(seed, len(others))
    departing = "a" if seed % 3 == 0 else spec.after_departure_of
    spec = dataclasses.replace(spec, axes=[jq.Axis("a"), *spec.axes], after_departure_of=departing)
    epsilon = [1e-2, 1e-4, 1e-7][seed // 2 % 3]
    found = solved(model, spec, epsilon=epsilon)
    monkeypatch.setattr(CHOICE + "_MOST_DRAWN_ROUNDING", 0)
    with forced(True):
        reference = solved(model, spec, epsilon=1e-8)
    assert len(drawn) == 1
    assert 0 in drawn[0]
    error = distance(found.probabilities, reference.probabilities)
    assert error <= found.error_bound + reference.error_bound
    assert found.error_bound <= epsilon


def two_classes(other_batch):
    return jq.Model(
        [
            jq.TrafficClass(jq.OnOff(0.1, 9, 9), jq.Exponential(1), jq.GeometricBatch(8), "a"),
            jq.TrafficClass(jq.Poisson(0.03), jq.Deterministic(1), other_batch, "b"),
        ]
    )


@pytest.mark.parametrize(
    ("other_batch", "axes", "options", "expected"),
    [
        (jq.GeometricBatch(8), [jq.Axis(["a", "b"])], {}, [[0]]),
        (jq.GeometricBatch(3), [jq.Axis(["a", "b"])], {}, []),
        (None, [jq.Axis(["a", "b"])], {}, []),
        (jq.GeometricBatch(3), [jq.Axis("a"), jq.Axis("b")], {}, [[0, 1]]),
        (jq.GeometricBatch(3), [jq.Axis("a", 20), jq.Axis("b")], {}, [[1]]),
        (jq.GeometricBatch(3), [jq.Axis("a"), jq.Axis("b")], {"max_total": 30}, []),
        (jq.GeometricBatch(8), [jq.Axis("a")], {"epsilon": 3e-12}, []),
    ],
)
def test_which_axes_count_batches(drawn, other_batch, axes, options, expected):
    solved(two_classes(other_batch), jq.DistributionSpec("d", axes), **options)
    assert drawn == expected


@pytest.mark.usefixtures("both_paths")
def test_progress_is_in_customers_and_its_bound_holds_to_the_end(monkeypatch):
    model = two_classes(jq.GeometricBatch(8))
    options = {"distributions": [jq.DistributionSpec("d", [jq.Axis("a"), jq.Axis("b")])]}
    options |= {"quantiles": (), "method": "recursion"}

    def last_progress():
        events = list(jq.stream(model, **options))
        progress = [event for event in events if isinstance(event, jq.Progress)][-1]
        found = next(event for event in events if isinstance(event, jq.Distribution))
        assert found.missing_mass <= progress.error_bound <= 1e-6
        return progress

    by_batches = last_progress()
    monkeypatch.setattr(CHOICE + "_MOST_DRAWN_ROUNDING", 0)
    by_customers = last_progress()
    assert by_batches.computed < by_customers.computed / 10
    assert 0.5 < by_batches.n_f / by_customers.n_f < 1.5
