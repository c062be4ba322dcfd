"""Weighted axes, against sums over the joint distribution and against closed forms."""

import dataclasses
from functools import partial

import numpy as np
import pytest
from scipy import stats

import jointq_solver as jq
from jointq_solver._analyses.fifo.transform.forecast import Forecast
from jointq_solver._analyses.meter import Meter
from jointq_solver._numerics.kernels import forced
from tests.random_models import distance, random_model, random_spec, random_station

FINE = 1e-9


def seeds(count, quick):
    return [
        pytest.param(seed, marks=[pytest.mark.slow] * (seed not in quick)) for seed in range(count)
    ]


def solve_one(model, spec, **options):
    return jq.solve(model, distributions=[spec], quantiles=(), **options).distributions[spec.name]


def random_weights(seed, classes):
    """A random spec with weights, which may be 0, share a factor or pass the cap."""
    rng, spec = np.random.default_rng([seed, 5]), random_spec(seed, classes)
    axes = []
    for axis in spec.axes:
        weights = rng.choice([0, 1, 2, 3, 5, 9, 17], len(axis.classes), replace=False)
        weights *= rng.choice([1, 1, 2])
        cap = None if axis.max_count is None else 3 * axis.max_count
        axes.append(jq.Axis(axis.classes, cap, weights.tolist()))
    return dataclasses.replace(spec, axes=axes)


def unweighted(spec):
    """The same with an axis for each class."""
    return dataclasses.replace(spec, axes=[jq.Axis(name) for a in spec.axes for name in a.classes])


def summed(model, spec, max_total=None):
    """The spec's cells, from an exact joint distribution that has no weights."""
    joint = solve_one(model, unweighted(spec), epsilon=FINE)
    assert joint.error_bound <= FINE
    return weighted_sums(joint, spec, max_total)


def weighted_sums(joint, spec, max_total):
    names = [name for axis in spec.axes for name in axis.classes]
    places = np.unravel_index(joint.indices, joint.shape)
    counts = dict(zip(names, places, strict=False))
    sums = [
        sum(weight * counts[name] for name, weight in zip(a.classes, a.weights, strict=True))
        for a in spec.axes
    ]
    is_kept = sum(sums) <= (np.inf if max_total is None else max_total)
    for total, axis in zip(sums, spec.axes, strict=True):
        is_kept &= axis.max_count is None or total <= axis.max_count
    kept = [place[is_kept] for place in (*sums, *places[len(names) :])]
    cells = np.zeros([place.max(initial=0) + 1 for place in kept])
    np.add.at(cells, tuple(kept), joint.values[is_kept])
    return cells


def assert_true_bound(found, cells, epsilon):
    assert distance(found.probabilities, cells) <= found.error_bound + FINE
    assert found.error_bound <= epsilon


@pytest.mark.parametrize("seed", seeds(100, quick=[0, 1, 3, 4, 5]))
def test_every_way_at_one_server(seed, monkeypatch):
    model = random_model(seed, classes=2 + (seed % 3 == 2), load=0.15 + seed % 4 / 10)
    spec = random_weights(seed, len(model.classes))
    options = {"max_total": None if seed % 5 else 3 + seed % 61, "epsilon": 10.0 ** -(3 + seed % 5)}
    cells = summed(model, spec, options["max_total"])
    for uses_kernels in (True, False):
        with forced(uses_kernels):
            limits = jq.Limits(threads=1 + seed % 2)
            found = solve_one(model, spec, method="recursion", limits=limits, **options)
        assert_true_bound(found, cells, options["epsilon"])
    # With every weight 0 there is nothing to lay a grid over.
    for by_fit in {True, not any(w for axis in spec.axes for w in axis.weights)}:
        monkeypatch.setattr(Forecast, "begins_with_fit", by_fit)
        found = solve_one(model, spec, method="transform", **options)
        assert_true_bound(found, cells, options["epsilon"])


@pytest.mark.parametrize("cap", [None, 70])
@pytest.mark.parametrize(
    "batch",
    [
        jq.DiscreteBatch([1, 3], [0.7, 0.3]),
        jq.GeometricBatch(1.6),
        jq.PhaseTypeBatch([0.5, 0.5], [[0.2, 0.2], [0.1, 0.3]]),
    ],
)
def test_weights_across_the_rows_of_the_kernel(batch, cap):
    """The longest axis runs along the rows, so the weighted one here runs across them."""
    model = jq.Model(
        [
            jq.TrafficClass(jq.OnOff(0.04, 5, 5), jq.Exponential(1), batch, "a"),
            jq.TrafficClass(jq.Poisson(0.02), jq.Deterministic(1), name="b"),
            jq.TrafficClass(jq.Poisson(0.02), jq.Exponential(0.2), jq.GeometricBatch(12), "c"),
        ]
    )
    spec = jq.DistributionSpec("d", [jq.Axis(["a", "b"], cap, [3, 2]), jq.Axis("c", None, [1])])
    found = solve_one(model, spec, method="recursion", epsilon=1e-6)
    assert found.shape[0] < found.shape[1]
    assert_true_bound(found, summed(model, spec), 1e-6)


@pytest.mark.parametrize("seed", seeds(30, quick=[1, 3]))
def test_several_servers(seed, both_paths):
    model, spec = random_station(seed, "shared"), random_weights(seed, 2)
    max_total = None if seed % 5 else 3 + seed % 61
    found = solve_one(model, spec, method="recursion", max_total=max_total)
    assert_true_bound(found, summed(model, spec, max_total), 1e-6)


@pytest.mark.parametrize("seed", seeds(20, quick=[0, 1]))
def test_two_classes_of_one_priority(seed):
    rng = np.random.default_rng(seed)
    entries = [
        jq.TrafficClass(jq.OnOff(0.1, 2, 3), jq.Gamma(1, 2), jq.GeometricBatch(1.3), priority=1),
        jq.TrafficClass(jq.Poisson(0.1), jq.Deterministic(rng.uniform(0.3, 1)), priority=1),
        jq.TrafficClass(jq.Poisson(0.1), jq.Exponential(1), priority=2 * (seed // 2 % 2)),
    ]
    model = jq.Model(entries, discipline=["priority", "preemptive"][seed % 2])
    spec = random_weights(seed, 2)
    assert_true_bound(solve_one(model, spec, method="transform"), summed(model, spec), 1e-6)


def compound(total, shares, weights):
    """Each of `total` customers draws a weight by itself."""
    one, cells, power = np.bincount(weights, shares), np.zeros(len(total) * max(weights) + 1), [1]
    for probability in total:
        cells[: len(power)] += probability * np.array(power)
        power = np.convolve(power, one)
    return cells


def poisson_classes(rates, weights, **more):
    return [
        jq.TrafficClass(jq.Poisson(rate), jq.Exponential(1), weight=int(weight), **more)
        for rate, weight in zip(rates, weights, strict=True)
    ]


@pytest.mark.parametrize("method", ["recursion", "transform"])
def test_twenty_classes_at_an_exponential_server(method):
    rng = np.random.default_rng(1)
    shares, weights = rng.dirichlet(np.ones(20)), rng.integers(0, 101, 20)
    spec = jq.DistributionSpec("d", [jq.Axis([f"class{k + 1}" for k in range(20)], None, weights)])
    found = solve_one(jq.Model(poisson_classes(0.6 * shares, weights)), spec, method=method)
    assert_true_bound(found, compound(0.4 * 0.6 ** np.arange(70), shares, weights), 1e-6)


def test_patience_as_quick_as_service_leaves_independent_poisson_counts():
    rates, weights = np.array([3, 2, 0.5, 1]), [2, 6, 14, 0]
    model = jq.Model(poisson_classes(rates, weights, patience=jq.Exponential(1)), servers=4)
    total = stats.poisson.pmf(np.arange(60), rates.sum())
    found = jq.solve(model).distributions["held"]
    assert_true_bound(found, compound(total, rates / rates.sum(), weights), 1e-6)


@pytest.mark.parametrize("method", ["recursion", "transform"])
def test_equal_weights_spread_the_total(method):
    solution = jq.solve(jq.Model(poisson_classes([0.3, 0.2], [6, 6])), method=method)
    held, total = solution.distributions["held"], solution.distributions["total"]
    assert held.indices.tolist() == (6 * total.indices).tolist()
    assert held.values == pytest.approx(0.5 ** (total.indices + 1), abs=1e-6)


def test_progress_counts_layers_and_its_bound_falls(monkeypatch):
    monkeypatch.setattr(Meter, "due", lambda _: True)
    events = jq.stream(jq.Model(poisson_classes([0.3, 0.2], [2, 7])), method="recursion")
    reports = [e for e in events if isinstance(e, jq.Progress) and e.distribution == "held"]
    first, last = reports[0], reports[-1]
    assert first.m < last.m
    assert first.computed < last.computed
    assert last.error_bound <= 1e-6 < first.error_bound


@pytest.mark.parametrize("seed", seeds(30, quick=range(4)))
def test_a_simulation_weighs_the_states_that_it_visits(seed):
    """One seed gives one run, so its weighted cells are sums of its joint cells."""
    model = random_model(seed, classes=2 + seed % 2, load=0.3)
    spec, max_total = random_weights(seed, len(model.classes)), None if seed % 3 else 20
    run = partial(jq.simulate, model, customers=5_000, seed=seed, quantiles=())
    found = run(distributions=[spec], max_total=max_total).distributions[spec.name]
    joint = run(distributions=[unweighted(spec)]).distributions[spec.name]
    assert distance(found.probabilities, weighted_sums(joint, spec, max_total)) < 1e-9


@pytest.mark.slow
def test_the_intervals_of_a_sampled_cdf_hold_the_truth():
    shares, weights = np.array([0.5, 0.3, 0.2]), [7, 31, 100]
    true = compound(0.3 * 0.7 ** np.arange(70), shares, weights).cumsum()
    amounts, covered = true.searchsorted([0.5, 0.9, 0.99, 0.999]), []
    model = jq.Model(poisson_classes(0.7 * shares, weights), discipline="processor_sharing")
    for seed in range(200):
        run = jq.simulate(model, customers=200_000, seed=seed, quantiles=())
        held, half_widths = run.distributions["held"], run.distribution_half_widths["held"]
        at = held.indices.searchsorted(amounts, side="right") - 1
        covered.append(np.abs(held.values.cumsum()[at] - true[amounts]) <= half_widths.of_cdf[at])
    # Three standard errors below 95%; and intervals that were far too wide would never miss.
    assert np.mean(covered, axis=0).min() > 0.9
    assert np.mean(covered) < 0.995


@pytest.mark.parametrize(
    "station",
    [{"servers": 2, "dispatch": "random"}, {"discipline": "priority"}],
    ids=["split lines", "two ranks"],
)
def test_held_is_sampled_where_it_is_not_exact_and_the_advice_leads_to_an_exact_answer(station):
    first, second = poisson_classes([0.3, 0.2], [2, 7])
    rank = int("discipline" in station)
    model = jq.Model([first, dataclasses.replace(second, priority=rank)], **station)
    solution = jq.solve(model, relative_half_width=0.2)
    assert "held" in solution.distribution_half_widths
    assert "exact with the summary only" in solution.plan.notices[0]
    assert jq.estimate(model, distributions=()).method != "simulation"


def test_advice_does_not_blame_a_name_for_what_the_weights_ask_for():
    classes = [jq.TrafficClass(jq.Poisson(0.7), jq.Deterministic(1), weight=w) for w in (2, 7)]
    model = jq.Model(classes, servers=2, dispatch="least_loaded")
    assert "round_robin dispatch and the summary only" in jq.estimate(model).notices[0]
    advised = dataclasses.replace(model, dispatch="round_robin")
    assert jq.estimate(advised, distributions=()).method != "simulation"


def test_the_published_method_leaves_held_out_and_refuses_it_by_name():
    model = jq.Model(poisson_classes([0.1, 0.1], [2, 7]))
    fields = {n.code: n.fields for n in jq.estimate(model, method="published").notices}
    assert fields["distributions_not_exact"]["distributions"] == ("held",)
    spec = jq.DistributionSpec("d", [jq.Axis(["class1", "class2"], weights=[2, 7])])
    with pytest.raises(jq.InvalidInputError, match="recursion or transform"):
        jq.estimate(model, method="published", distributions=[spec])


@pytest.mark.parametrize("weight", [-1, 1.5, "2", None, 2**32])
def test_a_bad_weight_is_named(weight):
    model = jq.Model([jq.TrafficClass(jq.Poisson(0.1), jq.Exponential(1), weight=weight)])
    spec = jq.DistributionSpec("d", [jq.Axis("class1", weights=[weight])])
    with pytest.raises(jq.InvalidInputError) as caught:
        jq.solve(model, distributions=[spec])
    assert {fault.field for fault in caught.value.violations} == {
        "model.classes[0].weight",
        "distributions[0].axes[0].weights[0]",
    }
