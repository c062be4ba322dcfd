"""Laws that every model obeys, on seeded random models through a real server."""

import dataclasses

import numpy as np
import pytest

import jointq_solver as jq
from tests.models import to_fields
from tests.random_models import distance, random_model

SEEDS = range(12)
EPSILON = 1e-8


@pytest.fixture
def solve(client):
    def solve(model, **request):
        accuracy = {"epsilon": EPSILON}
        return client.solve(
            {"model": to_fields(model), "accuracy": accuracy, "quantiles": [0.9], **request}
        )

    return solve


def same(first, second):
    bounds = first.error_bound + second.error_bound
    return distance(first.probabilities, second.probabilities) <= bounds


@pytest.mark.parametrize("seed", SEEDS)
def test_empty_probability_littles_law_and_marginals(solve, seed):
    load = 0.15 + 0.04 * seed
    solution = solve(random_model(seed, classes=2 + seed % 2, load=load))
    joint = solution["joint"]
    assert joint.flat[0] == pytest.approx(1 - load, abs=1e-12)

    for axis, summary in enumerate(solution.summary.classes):
        marginal = solution[summary.name]
        others = tuple(other for other in range(joint.ndim) if other != axis)
        assert distance(joint.sum(axis=others), marginal) <= 2 * EPSILON
        little = summary.arrival_rate * summary.sojourn.mean
        assert marginal @ np.arange(len(marginal)) == pytest.approx(
            little, abs=2 * EPSILON * len(marginal)
        )
    totals = np.bincount(np.indices(joint.shape).sum(axis=0).ravel(), joint.ravel())
    assert distance(totals, solution["total"]) <= 2 * EPSILON


def thinned(entry, share):
    """The class's share of its batches, or None if it has a chain of its own."""
    match entry.arrivals:
        case jq.Poisson(rate):
            arrivals = jq.Poisson(share * rate)
        case jq.Shared(d):
            arrivals = jq.Shared(share * d)
        case jq.SharedBySize(sizes):
            arrivals = jq.SharedBySize({size: share * d for size, d in sizes.items()})
        case _:
            return None
    return dataclasses.replace(entry, arrivals=arrivals)


SPLITTABLE = [s for s in range(20) if thinned(random_model(s, classes=2).classes[1], 1)]


@pytest.mark.parametrize("seed", SPLITTABLE)
def test_splitting_a_class_changes_nothing(solve, seed):
    model = random_model(seed, classes=2)
    first, second = model.classes
    split = dataclasses.replace(model, classes=[first, thinned(second, 0.3), thinned(second, 0.7)])
    axes = [{"classes": ["class1"]}, {"classes": ["class2", "class3"]}]
    whole, parts = solve(model), solve(split, distributions=[{"name": "joint", "axes": axes}])
    assert same(whole.distributions["joint"], parts.distributions["joint"])
    assert parts.summary.wait.mean == pytest.approx(whole.summary.wait.mean, rel=1e-9)


def faster(model, factor):
    def arrivals(law):
        match law:
            case jq.Poisson(rate):
                return jq.Poisson(factor * rate)
            case jq.OnOff(rate, on, off):
                return jq.OnOff(factor * rate, on / factor, off / factor)
            case jq.SharedBySize(sizes):
                return jq.SharedBySize({size: factor * d for size, d in sizes.items()})
        return type(law)(*(factor * matrix for matrix in vars(law).values()))

    classes = [dataclasses.replace(e, arrivals=arrivals(e.arrivals)) for e in model.classes]
    c = None if model.c is None else factor * model.c
    return jq.Model(classes, c=c, speed=factor * model.speed)


@pytest.mark.parametrize("seed", SEEDS)
def test_rescaling_time_changes_nothing(solve, seed):
    factor, method = [1e4, 1e9, 1e-9][seed % 3], ["recursion", "transform"][seed % 2]
    model = random_model(100 + seed, classes=2)
    before, after = solve(model, method=method), solve(faster(model, factor), method=method)
    assert same(before.distributions["joint"], after.distributions["joint"])
    assert after.summary.wait.mean * factor == pytest.approx(before.summary.wait.mean, rel=1e-9)
    assert after.summary.sojourn.quantiles[0] * factor == pytest.approx(
        before.summary.sojourn.quantiles[0], rel=1e-5
    )
