"""Round robin among many servers, against closed forms and the analyses with a phase a server."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import jointq_solver as jq
from jointq_solver._analyses.meter import Meter
from jointq_solver._analyses.split_lines.analysis import SplitLines
from jointq_solver._analyses.split_lines.ladder.analysis import ladder_for
from jointq_solver._checking.problem import prepare

TIMES = [0.003, 0.1, 0.8, 2.5, 10]
GAMMA = jq.Gamma(1, 4)
SLOW = pytest.mark.slow


def in_turn(servers, *classes):
    return jq.Model(classes, servers=servers, dispatch="round_robin")


def calls(rate, service, batch=None):
    return jq.TrafficClass(jq.Poisson(rate), service, batch)


def rare_long_calls(servers):
    """Fitted to a log. Nine calls in a thousand take longer than 0.8 s by themselves."""
    means = [0.05831, 0.09993, 0.1482, 0.2175, 0.3442, 4.72, 12.85]
    shapes = [15.4, 75.5, 71.5, 84.9, 24.4, 1.7, 27]
    shares = [0.25, 0.25, 0.25, 0.15, 0.09, 0.009, 0.001]
    service = jq.Mixture(list(map(jq.Gamma, means, shapes)), shares)
    batch = jq.DiscreteBatch([1, 2, 3], [0.9908918, 0.008982, 0.0001262])
    return in_turn(servers, calls(168, service, batch))


def summary_by(analysis):
    events = analysis.run(Meter(analysis.problem.options.limits, None))
    return next(event for event in events if isinstance(event, jq.Summary))


MODELS = {
    "rare long calls": rare_long_calls(40),
    "bursts and batches": in_turn(
        20,
        jq.TrafficClass(jq.OnOff(5, 1, 3), GAMMA, jq.GeometricBatch(5)),
        calls(1, jq.Gamma(2, 5), jq.FixedBatch(3)),
    ),
    "slow overload": in_turn(20, calls(11, GAMMA), jq.TrafficClass(jq.OnOff(12, 500, 500), GAMMA)),
    "even gaps": in_turn(16, jq.TrafficClass(jq.Renewal(jq.Gamma(0.08, 3)), GAMMA)),
    "batches that go all the way round": in_turn(20, calls(0.4, GAMMA, jq.GeometricBatch(30))),
    "always the same of a pair": in_turn(20, calls(8, GAMMA, jq.FixedBatch(2))),
    "either of a pair": in_turn(21, calls(8, GAMMA, jq.FixedBatch(2))),
    "heavy load": in_turn(20, calls(19.98, GAMMA)),
    "no variance of the wait": in_turn(20, calls(4, jq.Pareto(0.6, 2.5))),
    "no mean wait": in_turn(20, calls(10, jq.Pareto(0.33, 1.5))),
    "kinks": in_turn(20, calls(15, jq.Uniform(0.5, 1.5))),
    "jumps": in_turn(20, calls(15, jq.Empirical([0, 0.3, 0.5, 1.1, 2.9]))),
    "a tail that the sketch misses": in_turn(
        20, calls(15, jq.PhaseType([1 - 1e-5, 1e-5], [[-2, 0], [0, -0.1]]))
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_it_agrees_with_a_phase_for_each_server(name):
    problem = prepare(MODELS[name], {"times": TIMES, "quantiles": [0.9], "distributions": ()})
    other, _ = min(SplitLines(problem)._by_phases(), key=lambda way: way[1].estimated_seconds)
    found, known = summary_by(ladder_for(problem)), summary_by(other)
    assert found.warnings == known.warnings
    for ours, theirs in zip((found, *found.classes), (known, *known.classes), strict=True):
        assert ours.wait_probability == pytest.approx(theirs.wait_probability, abs=1e-9)
        assert ours.mean_number == pytest.approx(theirs.mean_number, rel=1e-8)
        for time, same in ((ours.wait, theirs.wait), (ours.sojourn, theirs.sojourn)):
            assert (time.mean, time.variance) == pytest.approx((same.mean, same.variance), rel=1e-8)
            assert (abs(time.cdf - same.cdf) <= 2 * (time.cdf_errors + same.cdf_errors)).all()
            assert time.cdf_errors.max() <= 1e-6
            assert time.quantiles == pytest.approx(same.quantiles, rel=1e-5)


@pytest.mark.parametrize(
    ("servers", "load"), [(300, 0.2), (3000, 0.999), pytest.param(40_000, 0.8, marks=SLOW)]
)
def test_exponential_services_wait_as_in_gi_m_1(servers, load):
    def excess(waiting):
        return math.exp(-servers * math.log1p((1 - waiting) / (load * servers))) - waiting

    waiting = optimize.brentq(excess, 0, load, xtol=1e-15)
    solution = jq.solve(in_turn(servers, calls(load * servers, jq.Exponential(1))), times=TIMES)
    summary, decay = solution.summary, 1 - waiting
    assert (solution.plan.method, summary.warnings) == ("recursion", ())
    assert summary.wait_probability == pytest.approx(waiting, abs=1e-9)
    assert summary.mean_number == pytest.approx(load * servers / decay, rel=1e-8)
    assert summary.sojourn.variance == pytest.approx(decay**-2, rel=1e-7)
    expected = 1 - waiting * np.exp(-decay * np.array(TIMES))
    assert (abs(summary.wait.cdf - expected) <= 2 * summary.wait.cdf_errors).all()
    assert summary.wait.cdf == pytest.approx(expected, abs=1e-6)


def test_the_steps_behind_a_long_call_are_resolved():
    """Other calls take no time, and long ones are too rare to meet: the waits are 60 − turns."""
    servers, rare, times = 1000, 1e-5, np.array([45.2, 50.3, 54.8, 57.5])
    service = jq.Mixture([jq.Deterministic(0), jq.Deterministic(60)], [1 - rare, rare])
    wait = jq.solve(
        in_turn(servers, calls(servers, service)), times=times, epsilon=1e-8
    ).summary.wait
    behind = stats.gamma.cdf(60 - times[:, None], servers * np.arange(1, 61), scale=1 / servers)
    # Two long calls in one busy period add about (60 · rare)² / 2.
    assert 1 - wait.cdf == pytest.approx(rare * behind.sum(axis=1), abs=(60 * rare) ** 2)


def test_waits_below_rounding_are_zero():
    summary = jq.solve(in_turn(2000, calls(20, jq.Exponential(1)))).summary
    assert (summary.wait_probability, summary.wait.mean) == pytest.approx((0, 0), abs=1e-15)
    assert summary.sojourn.variance == pytest.approx(1)


@pytest.mark.parametrize(
    "classes",
    [
        [calls(15, GAMMA), calls(0, GAMMA)],
        [calls(0.5, jq.Deterministic(1), jq.GeometricBatch(20))],
        [calls(0.1, GAMMA, jq.FixedBatch(99))],
        [calls(5, GAMMA), jq.TrafficClass(jq.OnOff(10, 1e6, 1e6), GAMMA)],
        [jq.TrafficClass(jq.OnOff(10, 1, 1e17), GAMMA)],
    ],
)
def test_what_does_not_suit_it_is_left_to_the_other_analyses(classes):
    problem = prepare(in_turn(20, *classes), {"distributions": ()})
    ladder = ladder_for(problem)
    assert ladder is None or ladder.plan().estimated_seconds > 1e6
    assert SplitLines(problem).plan().estimated_seconds < 30


@SLOW
def test_rare_long_calls_are_sized_exactly_and_sampling_agrees():
    sizing = jq.size(rare_long_calls(48), ["sojourn.p99<=0.8"], vary="servers")
    assert sizing.objectives[0].half_width is None
    model = rare_long_calls(int(sizing.value))
    exact = jq.solve(model, times=[0.8, 3]).summary
    assert 0.99 <= exact.sojourn.cdf[0] < 0.99001
    sample = jq.simulate(model, customers=1 << 24, times=[0.8, 3], distributions=())
    for kind in ("wait", "sojourn"):
        found, sampled, widths = (
            getattr(each, kind) for each in (exact, sample.summary, sample.half_widths)
        )
        assert (abs(found.cdf - sampled.cdf) <= 2 * widths.cdf).all()
        assert abs(found.mean - sampled.mean) <= 2 * widths.mean
