"""Patience from a log, against the laws that made the log."""

import heapq

import numpy as np
import pytest
from scipy import stats

import jointq_solver as jq
from jointq_solver._traffic.log import checked_log
from jointq_solver._traffic.patience import kaplan_meier, patience_of


def calls(patience, count=20_000, agents=10, classes=None):
    """A call centre's export at a load of 1, in which those who left have a service of 0."""
    rng = np.random.default_rng(1)
    times, work = rng.exponential(30, count).cumsum(), rng.exponential(300, count)
    limits, free = patience(rng, count), [0.0] * agents
    waits, left = np.zeros(count), np.zeros(count, bool)
    for row in range(count):
        offered = max(free[0] - times[row], 0)
        waits[row], left[row] = min(offered, limits[row]), offered > limits[row]
        if not left[row]:
            heapq.heapreplace(free, times[row] + offered + work[row])
    return jq.Trace(times, np.where(left, 0, work), classes, abandoned=left, waits=waits)


def estimated(trace):
    return patience_of(checked_log(trace, jq.Limits()))


def codes(result):
    return [notice.code for notice in result.notices]


def exponential(rng, count):
    return rng.exponential(120, count)


def test_the_estimate_is_scipys():
    trace = calls(exponential, 2000)
    waits = trace.waits.round()
    peer = stats.ecdf(stats.CensoredData.right_censored(waits, ~trace.abandoned)).sf
    times, survival = kaplan_meier(waits, trace.abandoned)
    assert survival == pytest.approx(peer.evaluate(times))


def test_exponential_patience_is_found_though_those_who_left_waited_far_less():
    trace = calls(exponential)
    assert trace.waits[trace.abandoned].mean() < 60
    (law,) = estimated(trace).laws
    assert law == jq.Exponential(pytest.approx(120, rel=0.05))


@pytest.mark.parametrize(
    "truth",
    [stats.weibull_min(3, scale=90), stats.lognorm(1.5, scale=60), stats.uniform(44.9, 0.1)],
)
def test_other_laws_are_followed(truth):
    (law,) = estimated(calls(lambda rng, count: truth.rvs(count, rng))).laws
    for wait in (10, 30, 60, 100):
        gone = np.dot(np.array(law.values) <= wait, law.probabilities)
        assert gone == pytest.approx(truth.cdf(wait), abs=0.05)


def test_a_time_out_is_not_taken_for_exponential_patience():
    (law,) = estimated(calls(lambda rng, count: np.full(count, 45.0))).laws
    assert law == jq.Discrete([45], [1])


def test_a_class_has_its_own_patience_if_enough_of_it_left():
    classes = np.resize(["sales", "support"], 20_000).astype(object)
    classes[::1000] = "rare"
    means = np.where(classes == "support", 400, 60)
    rare, sales, support = estimated(
        calls(lambda rng, count: rng.exponential(means), classes=classes)
    ).laws
    assert (sales.mean, support.mean) == pytest.approx((60, 400), rel=0.1)
    assert rare not in (sales, support)


def test_losses_with_no_wait_show_no_patience():
    trace = calls(exponential, 2000)
    for waits in (None, np.where(trace.abandoned, 0, trace.waits)):
        found = estimated(jq.Trace(trace.times, 300, abandoned=trace.abandoned, waits=waits))
        assert (found.laws, codes(found)) == ((), ["patience_unknown"])


def test_those_who_left_get_the_work_of_their_class():
    trace = jq.Trace(range(6), [2, 0, 7, 0, 5, 0], list("aabbbc"), abandoned=[0, 1, 0, 1, 1, 1])
    services = checked_log(trace, jq.Limits()).logged_services.tolist()
    assert services[:5] == [2, 2, 7, 7, 5]
    assert services[5] in (2, 7)


@pytest.mark.slow
def test_a_fitted_model_loses_as_many_as_the_log():
    trace = calls(exponential, 8000)
    fit = jq.fit(trace, phases=1)
    assert {"patience_estimated", "unserved_work_drawn"} <= set(codes(fit))
    model = jq.Model(fit.model.classes, servers=10)
    assert jq.solve(model).summary.abandoned == pytest.approx(trace.abandoned.mean(), abs=0.015)


def test_a_replay_loses_as_many_as_the_log_unless_the_model_has_its_own_patience():
    trace = calls(exponential)
    summary = jq.replay(jq.Model([], servers=10), trace).summary
    assert summary.abandoned == pytest.approx(trace.abandoned.mean(), abs=0.01)
    assert "patience_estimated" in codes(summary)
    stoics = jq.TrafficClass(jq.Poisson(1), jq.Exponential(1), patience=jq.Deterministic(1e9))
    summary = jq.replay(jq.Model([stoics], servers=10), trace).summary
    assert (summary.abandoned, "patience_estimated" in codes(summary)) == (0, False)


@pytest.mark.parametrize(
    ("loss", "remedy"),
    [("abandoned", {"patience": jq.Exponential(120)}), ("blocked", {"room": 3})],
)
def test_a_limit_on_a_loss_that_cannot_happen_is_named(loss, remedy):
    def sized(patience=None, room=None):
        callers = jq.TrafficClass(jq.Poisson(1 / 30), jq.Exponential(300), patience=patience)
        return jq.size(jq.Model([callers], room=room), f"{loss}<=0.01", vary="servers")

    empty, real = sized(), sized(**remedy)
    assert "loss_cannot_happen" in codes(empty)
    assert "loss_cannot_happen" not in codes(real)
    assert real.value > empty.value == 11
