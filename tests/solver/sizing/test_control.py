"""Control variates for a fleet's waits, against fleets that have exact answers."""

import dataclasses
from functools import cache

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver._sizing.control import narrowed
from jointq_solver._sizing.objectives import Measure, Objective

CUSTOMERS = 1 << 18
SERVICE = jq.Exponential(1)
BURSTY = jq.Model(
    [
        jq.TrafficClass(jq.Poisson(8), SERVICE, name="steady"),
        jq.TrafficClass(jq.OnOff(40, 3, 150), SERVICE, name="bursts"),
    ],
    servers=30,
)
MODELS = {
    "bursty": BURSTY,
    "poisson": jq.Model([jq.TrafficClass(jq.Poisson(32), SERVICE)], speed=2, servers=21),
    "batches": jq.Model(
        [
            jq.TrafficClass(jq.OnOff(1, 5, 20), SERVICE, jq.GeometricBatch(4)),
            jq.TrafficClass(jq.Poisson(1), jq.Exponential(0.3)),
        ],
        servers=6,
    ),
}


@cache
def exact_limits(name):
    """Objectives whose limits are the true figures."""
    solution = jq.solve(MODELS[name], distributions=(), quantiles=[0.95])
    assert solution.half_widths is None
    summary = solution.summary
    truths = {
        Measure(None, "wait_probability", None): summary.wait_probability,
        Measure(None, "wait", None): summary.wait.mean,
        Measure(0, "wait", None): summary.classes[0].wait.mean,
        Measure(None, "wait", 0.95): summary.wait.quantiles[0],
    }
    return [Objective("", measure, float(truth), False) for measure, truth in truths.items()]


def gaps_in_half_widths(name, seed):
    gaps = []
    found = narrowed(MODELS[name], exact_limits(name), CUSTOMERS, jq.Limits(), seed)
    for objective in exact_limits(name):
        value, half_width = found[objective].figure(objective.measure, objective.limit)
        gaps.append((value - objective.limit) / half_width)
    probability, error = found[objective].chance(objective.limit)
    return np.abs([*gaps, (probability - 0.95) / error])


@pytest.mark.parametrize("name", MODELS)
def test_the_figures_agree_with_the_exact_ones(name):
    assert 0 < gaps_in_half_widths(name, 0).max() < 2


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_intervals_cover(name):
    """Of 400 runs at a true 95%, fewer than 91.5% cover once in a thousand times."""
    covered = np.mean([gaps_in_half_widths(name, seed) <= 1 for seed in range(400)], axis=0)
    assert covered.min() >= 0.915
    assert covered.mean() >= 0.94


def beside_bursts(rare, servers):
    bursts = jq.TrafficClass(jq.OnOff({2: 5, 6: 12}[servers], 3, 10), SERVICE)
    return jq.Model([dataclasses.replace(rare, name="rare"), bursts], servers=servers)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "objective"), [(0.008, "rare.wait.p94<=8.967"), (0.01, "rare.wait.p97<=12.61")]
)
def test_a_rare_class_whose_samples_happen_to_agree_is_sized_rightly(rate, objective):
    model = beside_bursts(jq.TrafficClass(jq.Poisson(rate), SERVICE), 6)
    exact = jq.size(model, objective, vary="servers")
    assert not exact.sampled
    assert jq.size(model, objective, vary="servers", method="simulation").value == exact.value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rare", "servers", "level"),
    [
        (jq.TrafficClass(jq.Poisson(0.03), SERVICE), 6, 0.99),
        (jq.TrafficClass(jq.Poisson(0.006), jq.Exponential(0.02), jq.FixedBatch(10)), 2, 0.95),
        (jq.TrafficClass(jq.OnOff(100, 0.1, 150), jq.Exponential(0.02)), 2, 0.95),
    ],
)
def test_the_intervals_cover_the_tail_of_a_rare_class(rare, servers, level):
    model = beside_bursts(rare, servers)
    exact = jq.solve(model, distributions=(), quantiles=[level]).summary.classes[0].wait
    objective = Objective("", Measure(0, "wait", level), float(exact.quantiles[0]), False)
    runs = (narrowed(model, [objective], CUSTOMERS, jq.Limits(), seed) for seed in range(400))
    chances, errors = np.array([run[objective].chance(objective.limit) for run in runs if run]).T
    assert len(chances) > 200
    assert np.mean(np.abs(chances - level) <= errors) >= 0.915


def test_a_bursty_fleet_gets_far_narrower_intervals():
    share, mean, *_ = exact_limits("bursty")
    found = narrowed(BURSTY, [share, mean], CUSTOMERS, jq.Limits())
    plain = jq.simulate(BURSTY, customers=CUSTOMERS, distributions=()).half_widths
    assert found[share].figure(share.measure, 0).half_width < plain.wait_probability / 8
    assert found[mean].figure(mean.measure, 0).half_width < plain.wait.mean / 8


def test_waits_with_atoms_are_not_biased():
    """Fixed batches of fixed services: the fast server's waits fall on a lattice."""
    traffic = jq.TrafficClass(jq.Poisson(0.1), jq.Deterministic(1), jq.FixedBatch(8))
    model = jq.Model([traffic], servers=4)
    # Each server gets two of every batch: M/D/1 with services of 2, and 1 more for the second.
    mean = Objective("", Measure(None, "wait", None), 0.2 * 2 / (2 * 0.8) + 0.5, False)
    value, half_width = narrowed(model, [mean], CUSTOMERS, jq.Limits())[mean].figure(
        mean.measure, 0
    )
    assert value == pytest.approx(mean.limit, abs=2 * half_width + 1e-6)
    assert half_width < 1e-3
    # Four batches in five find no queue, so 40% of the customers wait exactly 1.
    atom = Objective("", Measure(None, "wait", 0.6), 1.5, False)
    found = narrowed(model, [atom], CUSTOMERS, jq.Limits())[atom]
    assert found.figure(atom.measure, atom.limit) == pytest.approx((1, 0), abs=1e-6)


def with_first(**changes):
    first, second = BURSTY.classes
    return {"classes": [dataclasses.replace(first, **changes), second]}


@pytest.mark.parametrize(
    "changes",
    [
        {"room": 50},
        {"dispatch": "least_loaded"},
        {"discipline": "processor_sharing"},
        {"discipline": "priority", **with_first(priority=1)},
        with_first(patience=jq.Exponential(9)),
        with_first(arrivals=jq.Renewal(jq.Deterministic(0.125))),
        {"classes": [jq.TrafficClass(jq.OnOff(4, 3, 3), SERVICE)] * 12},
    ],
)
def test_a_fleet_without_an_exact_fast_server_gets_no_controls(changes):
    model = dataclasses.replace(BURSTY, **changes)
    assert narrowed(model, exact_limits("bursty"), CUSTOMERS, jq.Limits()) == {}


@pytest.mark.slow
def test_a_sampled_sizing_finds_the_exact_count_where_plain_sampling_cannot(monkeypatch):
    limit = 1.02 * exact_limits("bursty")[0].limit
    objective = f"wait_probability<={limit}"
    exact = jq.size(BURSTY, objective, vary="servers")
    sampled = jq.size(BURSTY, objective, vary="servers", method="simulation")
    assert (exact.sampled, sampled.sampled) == (False, True)
    assert sampled.value == exact.value == 30
    monkeypatch.setattr("jointq_solver._sizing.sampling.narrowed", lambda *_: {})
    assert jq.size(BURSTY, objective, vary="servers", method="simulation").value > 30
