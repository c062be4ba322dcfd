"""A line for each server, fed at random or in turn."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import jointq_solver as jq

TIMES = [0.0, 0.7, 4.0]
C, D = np.array([[-0.7, 0.3], [0.4, -1.6]]), np.array([[0.2, 0.0], [0.1, 0.9]])
ALPHA, ONWARD = np.array([0.6, 0.4]), np.array([[0.1, 0.4], [0.0, 0.3]])
#: Each batch law, and the probability of each size.
BATCHES = {
    "fixed": (jq.FixedBatch(4), {4: 1}),
    "discrete": (jq.DiscreteBatch([1, 3, 7], [0.5, 0.3, 0.2]), {1: 0.5, 3: 0.3, 7: 0.2}),
    "geometric": (jq.GeometricBatch(2), {n: 0.5**n for n in range(1, 55)}),
    "phase type": (
        jq.PhaseTypeBatch(ALPHA, ONWARD),
        {
            n: ALPHA @ np.linalg.matrix_power(ONWARD, n - 1) @ (1 - ONWARD.sum(axis=1))
            for n in range(1, 35)
        },
    ),
}


def summary_of(model, **options):
    solution = jq.solve(model, distributions=(), **options)
    assert solution.plan.method == "recursion"
    return solution.summary


def figures(own):
    times = own.wait, own.sojourn
    return [own.wait_probability, *(x for t in times for x in (t.mean, t.variance, *t.cdf))]


def dealt(sizes, rates, servers, dispatch):
    """One server's arrival matrices by the customers that it gets, dealing each batch by hand."""
    matrices = defaultdict(float)
    for size, chance in sizes.items():
        if dispatch == "random":
            for kept, share in enumerate(stats.binom.pmf(range(size + 1), size, 1 / servers)):
                matrices[kept] += chance * share * rates
            continue
        for turn in range(servers):
            move = np.zeros((servers, servers))
            move[turn, (turn + size) % servers] = 1
            kept = sum((turn + place) % servers == 0 for place in range(size))
            matrices[kept] += chance * np.kron(rates, move)
    return matrices


@pytest.mark.parametrize("dispatch", ["random", "round_robin"])
@pytest.mark.parametrize("kind", BATCHES)
def test_batches_are_dealt_as_by_hand(kind, dispatch):
    (batch, sizes), servers = BATCHES[kind], 3
    laws, single = (jq.Gamma(0.7, 2), jq.Uniform(0.2, 1)), 0.2 * np.eye(2)
    classes = [
        jq.TrafficClass(jq.Shared(D), laws[0], batch),
        jq.TrafficClass(jq.Shared(single), laws[1]),
    ]
    found = summary_of(jq.Model(classes, C, servers=servers, dispatch=dispatch), times=TIMES)

    c = C if dispatch == "random" else np.kron(C, np.eye(servers))
    shares = dealt(sizes, D, servers, dispatch), dealt({1: 1}, single, servers, dispatch)
    c = c + sum(share.pop(0, 0) for share in shares)
    own = [jq.TrafficClass(jq.SharedBySize(s), law) for s, law in zip(shares, laws, strict=True)]
    expected = summary_of(jq.Model(own, c), times=TIMES)
    for ours, one in zip(found.classes, expected.classes, strict=True):
        assert figures(ours) == pytest.approx(figures(one), rel=2e-6)
        assert ours.mean_number == pytest.approx(servers * one.mean_number)
        assert ours.arrival_rate == pytest.approx(servers * one.arrival_rate)
        assert ours.utilization == pytest.approx(one.utilization)


@pytest.mark.parametrize("servers", [2, 100_000])
def test_poisson_traffic_sent_at_random_follows_pollaczek_and_khinchine(servers):
    calls = jq.TrafficClass(jq.Poisson(0.8 * servers), jq.Lognormal(1, 2))
    summary = summary_of(jq.Model([calls], servers=servers, dispatch="random"), quantiles=())
    assert (summary.wait.mean, summary.wait_probability) == pytest.approx((0.8 * 5 / 0.4, 0.8))
    assert summary.mean_number == pytest.approx(0.8 * servers * 11)


@pytest.mark.parametrize("servers", [2, 40, pytest.param(600, marks=pytest.mark.slow)])
def test_poisson_traffic_sent_in_turn_has_erlang_gaps(servers):
    classes = [jq.TrafficClass(jq.Poisson(rate * servers), jq.Exponential(1)) for rate in (0.9, 0)]
    summary = summary_of(jq.Model(classes, servers=servers, dispatch="round_robin"), times=TIMES)
    root = optimize.brentq(lambda x: x - (1 + (1 - x) / (0.9 * servers)) ** -servers, 0, 0.999)
    # The class of rate 0 would take its turn like any other.
    for own in summary.classes:
        assert own.wait.mean == pytest.approx(root / (1 - root))
        assert own.wait.cdf == pytest.approx(1 - root * np.exp((root - 1) * np.array(TIMES)))
    assert summary.classes[1].mean_number == summary.classes[1].arrival_rate == 0


@pytest.mark.parametrize("servers", [3, 30])
def test_equal_services_sent_in_turn_wait_as_in_one_line(servers):
    """Crommelin's series for M/D/c."""
    erlangs, k = 0.8 * servers, np.arange(1, 2000)
    beyond = stats.poisson.sf(k * servers - 1, k * erlangs)
    mean = (beyond - stats.poisson.sf(k * servers, k * erlangs) * servers / erlangs).sum()
    calls = jq.TrafficClass(jq.Poisson(erlangs), jq.Deterministic(1))
    model = jq.Model([calls], servers=servers, dispatch="round_robin")
    assert summary_of(model, quantiles=()).wait.mean == pytest.approx(mean)


@pytest.mark.parametrize("servers", [2, 6])
def test_pairs_sent_in_turn_are_singles_at_half_the_servers(servers):
    singles = jq.TrafficClass(jq.OnOff(0.3 * servers, 2, 1), jq.Uniform(0, 2))
    pairs = replace(singles, batch=jq.FixedBatch(2))
    found = summary_of(jq.Model([pairs], servers=servers, dispatch="round_robin"))
    half = summary_of(jq.Model([singles], servers=servers // 2, dispatch="round_robin"))
    assert figures(found) == pytest.approx(figures(half))


def test_classes_that_alternate_with_the_turns_are_not_taken_for_even():
    ahead = np.array([[0, 1.0], [0, 0]])
    classes = [
        jq.TrafficClass(jq.Shared(ahead), jq.Exponential(1.5)),
        jq.TrafficClass(jq.Shared(ahead.T), jq.Exponential(0.1)),
    ]
    model = jq.Model(classes, -np.eye(2), servers=2, dispatch="round_robin")
    assert jq.estimate(model).method == "simulation"
    assert jq.estimate(replace(model, servers=3)).method == "recursion"


def test_distributions_are_left_out_unless_named_and_then_sampled():
    calls = jq.TrafficClass(jq.Poisson(1), jq.Exponential(1), name="calls")
    model = jq.Model([calls], servers=2, dispatch="random")
    solution = jq.solve(model)
    assert (solution.plan.method, solution.distributions) == ("recursion", {})
    assert any("'total'" in each and "by name" in each for each in solution.plan.warnings)
    named = [jq.DistributionSpec("n", [jq.Axis("calls")])]
    assert jq.estimate(model, distributions=named).method == "simulation"


def test_too_many_turns_are_sampled_or_refused_with_the_reason():
    # Batches this large have too many places for the ladder heights.
    calls = jq.TrafficClass(jq.Poisson(10), jq.Exponential(1), jq.FixedBatch(101))
    model = jq.Model([calls], servers=5000, dispatch="round_robin")
    assert jq.estimate(model).method == "simulation"
    with pytest.raises(jq.LimitError, match=r"Round robin multiplies.*max_phases"):
        jq.estimate(model, method="recursion")
