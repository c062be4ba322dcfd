"""Customers drawn from counts, against closed forms and the laws and logs behind the counts."""

import math

import numpy as np
import pytest
from scipy import stats

import jointq_solver as jq
from jointq_solver._traffic.counts.histogram import smooth_law
from jointq_solver._traffic.log import checked_log
from tests import metered
from tests.metered import BOUNDS

HALF_HOURS = 1800.0 * np.arange(400)


def drawn(counts, seed=0):
    return checked_log(counts, jq.Limits(), seed=seed)


def codes(result):
    return {notice.code for notice in result.notices}


def by_interval(log, step, weights=None):
    return np.bincount((log.times // step).astype(int), weights)


def erlang_c(servers, load):
    queued = stats.poisson.pmf(servers, load) / (1 - load / servers)
    return queued / (stats.poisson.cdf(servers - 1, load) + queued)


def test_a_sheet_of_what_happened_keeps_each_count_and_mean():
    rng = np.random.default_rng(0)
    calls, means = rng.poisson(60, 400), rng.normal(300, 30, 400)
    log = drawn(jq.Counts(HALF_HOURS[::-1] + 5e8, calls[::-1], means[::-1]))
    assert by_interval(log, 1800).tolist() == calls.tolist()
    assert by_interval(log, 1800, log.logged_services) == pytest.approx(calls * means)
    assert stats.kstest(log.times % 1800 / 1800, "uniform").pvalue > 0.001
    assert (log.details.origin, log.duration) == (5e8, 400 * 1800)
    assert codes(log) == {"sampled_from_counts", "bursts_unseen", "service_spread_assumed"}


def test_a_forecast_gets_the_chance_that_it_lacks():
    log = drawn(jq.Counts(HALF_HOURS, np.full(400, 60), 300))
    assert len(log.times) == 24_000
    assert by_interval(log, 1800).var() == pytest.approx(60, rel=0.2)
    assert "counts_are_forecast" in codes(log)
    kept = drawn(jq.Counts(HALF_HOURS, np.full(400, 60), 300, forecast=False))
    assert by_interval(kept, 1800).var() == 0


def test_steady_counts_give_erlang_c_and_the_answer_says_that_it_is_sampled():
    counts = jq.Counts(1800 * np.arange(2000), np.full(2000, 60), 300)
    summary = jq.replay(jq.Model([], servers=13), counts).summary
    assert summary.wait_probability == pytest.approx(erlang_c(13, 10), rel=0.06)
    assert "sampled_from_counts" in codes(summary)


@pytest.mark.parametrize("cv", [0, 0.5, 2])
def test_the_stated_spread_gives_pollaczek_and_khinchines_wait(cv):
    counts = jq.Counts(1000 * np.arange(400), np.full(400, 500), 1, service_cv=cv)
    summary = jq.replay(jq.Model([]), counts).summary
    assert summary.wait.mean == pytest.approx((1 + cv**2) / 2, rel=0.05)
    assert "service_spread_assumed" not in codes(summary)


def test_stated_patience_gives_erlang_a():
    """With patience as long as service, the number present is Poisson."""
    counts = jq.Counts(1800 * np.arange(1500), np.full(1500, 60), 300, mean_patience=300)
    in_line = sum((n - 10) * stats.poisson.pmf(n, 10) for n in range(10, 60))
    summary = jq.replay(jq.Model([], servers=10), counts).summary
    assert summary.abandoned == pytest.approx(in_line / 10, rel=0.05)


def test_stated_bursts_have_their_rate_and_change_no_count():
    counts = jq.Counts(60 * np.arange(50), [6000] * 50, 1, bursts=jq.Bursts(5, 10), forecast=False)
    log = drawn(counts)
    assert by_interval(log, 60).tolist() == [6000] * 50
    # Of 6,000, a rate of r for 50 s and of 5 r for 10 s make r = 60.
    seconds = by_interval(log, 1)
    assert np.median(seconds[seconds < 100]) == pytest.approx(60, rel=0.03)
    assert np.median(seconds[seconds > 200]) == pytest.approx(300, rel=0.03)


def test_counts_that_jump_about_suggest_bursts():
    calls = np.random.default_rng(0).gamma(4, 25, 400).round()
    assert "bursts_likely" in codes(drawn(jq.Counts(HALF_HOURS, calls, 300)))


def test_a_seed_gives_one_sample():
    counts = jq.Counts([0, 60], [30, 50], 2)
    first, again, other = (drawn(counts, seed).times.tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_classes_keep_their_totals_and_means_within_the_period():
    counts = jq.Counts(
        np.array(["2026-03-03T08:00", "2026-03-03T08:30", "2026-03-03T09:00"] * 2, "M8[m]"),
        [500, 0.4, 20.2, 7, 0, 30],
        [1, 10, 10, 1, 1, 50],
        ["sales"] * 3 + ["early", "early", "support"],
        since=1800,
    )
    log = drawn(counts)
    assert (log.names, log.customers.tolist()) == (("sales", "support"), [21, 30])
    assert np.bincount(log.classes, log.logged_services) == pytest.approx([210, 1500])
    assert log.details.origin == np.datetime64("2026-03-03T08:30", "s").astype(float)


@pytest.mark.parametrize(
    "truth",
    [
        stats.lognorm(0.575, scale=0.17),
        stats.lognorm(1.2, scale=0.05),
        stats.expon(scale=0.15),
        stats.gamma(4, scale=0.05),
        stats.weibull_min(0.7, scale=0.1),
        stats.lomax(3, scale=0.4),
        stats.expon(scale=0.004),
        stats.expon(scale=3),
    ],
)
def test_a_smooth_law_has_the_buckets_the_mean_and_the_quantiles_between(truth):
    cells = np.diff(truth.cdf(BOUNDS), prepend=0, append=1) * 1e6
    law = smooth_law(BOUNDS, cells.round(), truth.mean())
    assert np.interp(BOUNDS, law.values, law.shares) == pytest.approx(truth.cdf(BOUNDS), abs=1e-5)
    assert law.mean == pytest.approx(truth.mean())
    levels = [level for level in (0.5, 0.9, 0.99) if truth.ppf(level) > BOUNDS[0]]
    assert law.quantiles(levels) == pytest.approx(truth.ppf(levels), rel=0.05)


def test_time_outs_beyond_the_last_bound_do_not_stretch_the_rest():
    truth = stats.lognorm(0.575, scale=0.17)
    cells = np.diff(0.998 * truth.cdf(BOUNDS), prepend=0, append=1) * 1e6
    law = smooth_law(BOUNDS, cells.round(), 0.998 * truth.mean() + 0.002 * 60)
    assert law.quantiles(0.9) == pytest.approx(truth.ppf(0.9 / 0.998), rel=0.02)
    assert law.quantiles(0.999) > 20


@pytest.mark.parametrize("service", [0.0002, 0.11, 0.249, 40])
def test_one_bucket_that_holds_all_is_named_and_keeps_the_mean(service):
    buckets = np.tile(100 * (service <= BOUNDS), (3, 1))
    sums = [100 * service] * 3
    log = drawn(
        jq.Counts([0, 60, 120], [100] * 3, latency_sums=sums, bounds=BOUNDS, buckets=buckets)
    )
    assert log.logged_services.mean() == pytest.approx(service, rel=0.03)
    assert codes(log) >= {"buckets_too_coarse"}
    assert "sum_contradicts_buckets" not in codes(log)


def histogram(times, latencies, step=15):
    moments = np.arange(0, times[-1], step)
    count, total, *buckets = np.diff(
        metered.totals(times + latencies, latencies, moments), axis=0
    ).T
    columns = {"latency_sums": total, "bounds": BOUNDS, "buckets": np.transpose(buckets)}
    return {"starts": moments[:-1], "customers": count, **columns}


@pytest.fixture(scope="module")
def busy_day():
    times, services = metered.requests(peak=58, duration=3000)
    return times, services, metered.latencies(times, services, pods=3, slots=4)


def test_service_comes_from_the_quiet_periods_even_for_a_busy_one(busy_day):
    times, services, latencies = busy_day
    assert latencies.mean() > 1.5 * services.mean()
    log = drawn(jq.Counts(**histogram(times, latencies), since=1000, until=2000))
    assert log.logged_services.mean() == pytest.approx(0.2, rel=0.03)
    assert np.quantile(log.logged_services, 0.99) == pytest.approx(0.65, rel=0.04)
    assert codes(log) == {"sampled_from_counts", "bursts_unseen", "service_from_quiet_periods"}


@pytest.mark.parametrize("missing", [("latency_sums",), ("bounds", "buckets")])
def test_sums_or_buckets_alone_give_the_mean(busy_day, missing):
    columns = histogram(busy_day[0], busy_day[2]) | dict.fromkeys(missing)
    assert drawn(jq.Counts(**columns)).logged_services.mean() == pytest.approx(0.2, rel=0.03)


def test_sums_in_another_unit_are_named(busy_day):
    columns = histogram(busy_day[0], busy_day[2])
    columns["latency_sums"] *= 1000
    assert "sum_contradicts_buckets" in codes(drawn(jq.Counts(**columns)))


def test_traffic_that_is_never_quiet_is_named():
    times, services = metered.requests(peak=54, duration=1000, trough=1)
    columns = histogram(times, metered.latencies(times, services, pods=3, slots=4))
    assert "no_quiet_periods" in codes(drawn(jq.Counts(**columns)))


def test_quiet_is_by_the_traffic_of_a_server():
    """At night one pod has all it can do, and by day twenty have little."""
    customers, latency = np.repeat([100, 400], 200), np.repeat([0.9, 0.2], 200)
    counts = jq.Counts(
        HALF_HOURS, customers, latency_sums=customers * latency, servers=np.repeat([1, 20], 200)
    )
    assert drawn(counts).logged_services.mean() == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"starts": []}, "starts"),
        ({"starts": [0, math.nan]}, "starts[1]"),
        ({"starts": [5, 5]}, "step"),
        ({"step": 0}, "step"),
        ({"customers": [1]}, "customers"),
        ({"customers": [0, 0]}, "customers"),
        ({"customers": [3, -1]}, "customers[1]"),
        ({"mean_services": None}, "mean_services"),
        ({"latency_sums": [1, 1]}, "mean_services"),
        ({"mean_services": None, "buckets": [1, 1]}, "bounds"),
        ({"mean_services": None, "bounds": [2, 1], "buckets": [1] * 4}, "bounds[1]"),
        ({"mean_services": None, "bounds": [1, 2], "buckets": [1] * 3}, "buckets"),
        ({"mean_services": None, "bounds": [1, 2], "buckets": [1, 9, 8, 2]}, "buckets[3]"),
        ({"mean_services": None, "bounds": [1, math.inf], "buckets": [1, 50, 1, 9]}, "buckets[1]"),
        ({"service_cv": 100}, "service_cv"),
        ({"bursts": jq.Bursts(0.5, 1)}, "bursts.factor"),
        ({"bursts": jq.Bursts(2, 60)}, "bursts.length"),
        ({"bursts": jq.Bursts(2, 10, 5)}, "bursts.every"),
        ({"mean_patience": 0}, "mean_patience"),
        ({"since": 100}, "since"),
        ({"zone": "Mars"}, "zone"),
    ],
)
def test_a_fault_is_named(changes, field):
    given = {"starts": [0, 60], "customers": [10, 10], "mean_services": 1} | changes
    with pytest.raises(jq.InvalidInputError) as caught:
        jq.replay(jq.Model([]), jq.Counts(**given))
    assert [fault.field for fault in caught.value.violations] == [f"trace.counts.{field}"]


@pytest.mark.parametrize(
    "changes", [{"customers": [1e15, 1]}, {"bursts": jq.Bursts(2, 1e-9, 1e-8)}]
)
def test_too_many_are_refused_before_any_is_drawn(changes):
    given = {"starts": [0, 60], "customers": [10, 10], "mean_services": 1} | changes
    with pytest.raises(jq.LimitError, match="max_samples"):
        jq.replay(jq.Model([]), jq.Counts(**given))


def agents_by_erlang_c(calls):
    """For 80% within 20 s, with calls of 300 s in half an hour."""
    load = calls / 6
    return next(
        agents
        for agents in range(int(load) + 1, 1000)
        if erlang_c(agents, load) * math.exp(-(agents - load) * 20 / 300) <= 0.2
    )


def test_a_days_sheet_needs_about_what_erlang_c_says_of_each_half_hour():
    calls = np.round(70 - 35 * np.cos(np.linspace(0, 2 * np.pi, 12)))
    plan = jq.schedule(jq.Counts(HALF_HOURS[16:28], calls, 300), "wait.p80<=20")
    expected = list(map(agents_by_erlang_c, calls))
    assert [interval.erlang_c for interval in plan.intervals] == expected
    assert [interval.load for interval in plan.intervals] == pytest.approx(calls / 6)
    assert [interval.servers for interval in plan.intervals] == pytest.approx(expected, abs=2)
    assert plan.server_hours == pytest.approx(sum(expected) / 2, rel=0.05)
    assert plan.intervals[0].start == 8 * 3600
    assert "sampled_from_counts" in codes(plan)


@pytest.mark.slow
def test_a_schedule_names_a_loss_that_cannot_happen_until_patience_is_stated():
    def planned(patience):
        counts = jq.Counts([0, 1800], [60, 60], 300, mean_patience=patience)
        return jq.schedule(counts, "abandoned<=0.03")

    empty, real = planned(None), planned(120)
    assert "loss_cannot_happen" in codes(empty) - codes(real)
    assert real.peak > 10 > empty.peak
