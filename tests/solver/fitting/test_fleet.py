"""A fit for several servers is judged by the servers that a plain replay needs."""

import dataclasses
from functools import cache

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver._fitting.chain import Chain, as_model, with_rates
from jointq_solver._fitting.fleet import fleet_target
from jointq_solver._fitting.marks import marks_of
from jointq_solver._traffic.trace import checked_trace
from tests.client.samples import erlang_c
from tests.fleets import OBJECTIVES, azure, bursty_log, fleet_waits, is_near, servers_needed


def assert_sized_as_replayed(times, services, classes, servers):
    model = jq.fit(times, services, classes, servers=servers).model
    for objective, is_met in OBJECTIVES.items():
        needed = servers_needed(times, services, is_met)
        found = jq.size(model, objective, vary="servers").value
        assert is_near(found, needed), objective


@cache
def poisson_fit():
    rng = np.random.default_rng(0)
    times, services = rng.exponential(1, 2000).cumsum(), rng.exponential(7, 2000)
    return times, services, jq.fit(times, services, servers=9, phases=1)


def test_the_model_and_the_report_have_the_servers():
    times, services, result = poisson_fit()
    report, erlangs = result.report, services.sum() / np.ptp(times)
    assert result.model.servers == report.servers == 9
    assert report.utilization == pytest.approx(erlangs / 9, rel=1e-3)
    assert report.classes[0].model_utilization == pytest.approx(erlangs / 9, rel=2e-3)
    for row in report.waits:
        waits = fleet_waits(times, services / row.speed, 9)
        assert row.replay.mean == pytest.approx(waits.mean())
        assert row.utilization == pytest.approx(erlangs / 9 / row.speed, rel=1e-3)
    (own,) = (row for row in report.waits if row.speed == 1)
    exact = erlang_c(9, erlangs) * services.mean() / (9 - erlangs)
    assert [own.model.mean, own.poisson.mean] == pytest.approx([exact, exact], rel=0.1)


def test_a_chain_is_measured_more_closely_than_its_sample_could():
    """A burst comes once in 10,000 customers, so 200,000 show their waits only to about 30%."""
    rng = np.random.default_rng(0)
    times, services = rng.exponential(1, 2000).cumsum(), rng.exponential(8, 2000)
    trace = checked_trace(times, services, None, jq.Limits())
    marks, target = marks_of(trace), fleet_target(trace, 100)
    moves = np.array([[[1 - 1e-4, 1e-4], [2e-3, 1 - 2e-3]]])
    chain = with_rates(Chain(np.array([1, 0.2]), np.ones(2, np.int64), moves), marks.rates)
    figures, _ = target.measure(chain, marks, jq.Limits())
    for servers, (mean, share, *_) in zip(target.servers.tolist(), figures, strict=True):
        model = dataclasses.replace(as_model(chain, marks), servers=servers)
        exact = jq.solve(model, distributions=(), quantiles=())
        assert exact.half_widths is None
        expected = [exact.summary.wait.mean, exact.summary.wait_probability]
        assert [mean, share] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("most", [1000, 20, 1])
def test_the_replays_span_from_where_most_wait_to_where_hardly_any_do(most):
    times, services, classes = bursty_log(300)
    trace = checked_trace(times, services, classes, jq.Limits())
    stable = int(trace.erlangs) + 1
    needed = [
        servers_needed(times, services, lambda waits, share=share: np.mean(waits > 0) <= share)
        for share in (0.7, 0.001)
    ]
    expected = np.maximum(np.minimum(needed, most), stable)
    assert fleet_target(trace, most).servers[[0, -1]].tolist() == expected.tolist()


def test_each_period_is_replayed_alone():
    times, services, result = poisson_fit()
    assert sum(period.customers for period in result.report.periods) == len(times)
    speed = result.report.waits[len(result.report.waits) // 2].speed
    usual = fleet_waits(times, services / speed, 9).mean()
    for period in result.report.periods:
        own = (period.start <= times - times[0]) & (times - times[0] < period.end)
        assert period.replay.mean == pytest.approx(fleet_waits(times[own], services[own], 9).mean())
        matched = fleet_waits(times[own], services[own] / speed / period.capacity, 9)
        assert matched.mean() == pytest.approx(usual, rel=0.05)


def test_a_load_beyond_one_server_gets_advice():
    times, services, result = poisson_fit()
    assert not any("--servers" in warning for warning in result.warnings)
    alone = jq.fit(times, services, phases=1)
    assert alone.model.servers == 1
    assert f"at least {int(alone.report.utilization) + 1} servers" in alone.warnings[0]


@pytest.mark.parametrize("servers", [0, 2.5, True, "3"])
def test_bad_servers_are_named(servers):
    with pytest.raises(jq.InvalidInputError, match="servers: must be a whole number"):
        jq.fit(np.arange(20), 0.5, servers=servers)


def test_the_limit_on_servers_holds():
    with pytest.raises(jq.LimitError, match="max_servers"):
        jq.fit(np.arange(20), 0.5, servers=5, limits=jq.Limits(max_servers=4))


def disagree(times, services, classes=None):
    notices = jq.fit(times, services, classes, phases=1).notices
    return any(notice.code == "periods_disagree" for notice in notices)


def test_periods_disagree_when_a_class_grows_behind_the_bursts_of_another():
    times, services, classes = bursty_log(1000)
    kept = (classes == "bulk") | (np.random.default_rng(0).random(len(times)) < times / 1000)
    assert disagree(times[kept], services[kept] / 12, classes[kept])
    assert not disagree(times, services / 12, classes)


@pytest.mark.slow
def test_the_periods_of_a_stationary_log_seldom_disagree():
    logs = [bursty_log(1000, seed) for seed in range(40)]
    assert sum(disagree(times, services / 12, names) for times, services, names in logs) <= 2


@pytest.mark.slow
def test_the_periods_of_the_real_trace_disagree_with_or_without_its_classes():
    assert disagree(*azure(0, 0.5))
    assert disagree(*azure(0, 0.5)[:2])


@pytest.mark.slow
def test_a_bursty_log_is_sized_as_it_replays():
    times, services, classes = bursty_log(3000)
    assert_sized_as_replayed(times, 4 * services, classes, 40)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "end", "factor"),
    [(0, 1, 10), (0.5, 1, 40), (0, 0.5, 40), (0, 0.5, 100), (0, 1 / 3, 10)],
)
def test_the_real_trace_is_sized_as_it_replays(start, end, factor):
    times, services, classes = azure(start, end)
    assert_sized_as_replayed(times, factor * services, classes, factor)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_odd_traces_give_a_model_and_finite_figures(seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.choice([12, 60, 800]))
    gaps = [np.ones(rows), rng.exponential(1, rows), rng.pareto(1.2, rows)][seed % 3]
    times = np.repeat(gaps.cumsum(), rng.geometric(rng.choice([1, 0.3]), rows))
    services = 10.0 ** rng.integers(-3, 4) * rng.lognormal(0, rng.choice([0, 1.5]), len(times))
    classes = rng.choice(list("abcde")[: rng.integers(1, 6)], len(times))
    report = jq.fit(times, services, classes, servers=int(rng.choice([2, 50, 5000]))).report
    figures = [[row.replay.mean, row.model.mean, row.model.p99] for row in report.waits]
    assert np.isfinite(figures).all()
    assert np.isfinite([period.capacity for period in report.periods]).all()
