"""Fits are judged against the models that made their traces, and against a replay made here."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import special

import jointq_solver as jq
from jointq_solver._fitting import Fit, FitProgress, fit, stream_fit, warm_up
from jointq_solver._fitting.laws import service_law
from tests.models import third_party_file

RATES = {"a": np.array([0.5, 0.05]), "b": np.array([0.3, 0.1])}
LEAVING = np.array([0.05, 0.03])
KNOWN = jq.Model(
    [
        jq.TrafficClass(
            jq.Shared(np.diag(RATES["a"])), jq.Exponential(0.6), jq.GeometricBatch(2.5), "a"
        ),
        jq.TrafficClass(
            jq.Shared(np.diag(RATES["b"])), jq.Deterministic(0.5), jq.FixedBatch(2), "b"
        ),
    ],
    c=[[-0.85, 0.05], [0.03, -0.18]],
)


def modulated(rng, rates, stays):
    """Poisson times whose rate alternates between two values after each of `stays`."""
    counts = rng.poisson(np.resize(rates, len(stays)) * stays)
    ends, lengths = np.repeat(np.cumsum(stays), counts), np.repeat(stays, counts)
    return np.sort(ends - lengths * rng.random(counts.sum()))


def known_trace(periods):
    rng = np.random.default_rng(0)
    stays = rng.exponential(np.resize(1 / LEAVING, periods))
    a, b = (modulated(rng, rates, stays) for rates in RATES.values())
    a, b = np.repeat(a, rng.geometric(1 / 2.5, len(a))), np.repeat(b, 2)
    services = np.append(rng.exponential(0.6, len(a)), np.full(len(b), 0.5))
    return np.append(a, b), services, np.repeat(["a", "b"], [len(a), len(b)])


@cache
def known_fit():
    return fit(*known_trace(10_000))


def poisson_trace(rows, mean_service=0.5):
    rng = np.random.default_rng(1)
    return np.cumsum(rng.exponential(1, rows)), rng.exponential(mean_service, rows)


def replay(times, services, speed=1):
    """The waits, as a random walk less its running minimum."""
    order = np.argsort(times, kind="stable")
    walk = np.append(0, np.cumsum(services[order][:-1] / speed - np.diff(times[order])))
    return walk - np.minimum.accumulate(walk)


def summary(model, speed=1, quantiles=()):
    return jq.solve(replace(model, speed=speed), distributions=(), quantiles=quantiles).summary


def fields(result, code):
    """The fields of the one notice that has this code."""
    (notice,) = (notice for notice in result.notices if notice.code == code)
    return notice.fields


@pytest.mark.slow
def test_the_real_trace_is_matched_at_three_speeds():
    _, *rows = csv.reader(third_party_file("traces/azure_llm_2023.csv").read_text().splitlines())
    dates, classes, services = zip(*rows, strict=True)
    dates, services = np.array(dates, "datetime64[us]"), np.array(services, float)
    result = fit(dates, services, classes)
    for speed in (5 / 3, 1, 5 / 7):
        waits = replay((dates - dates[0]) / np.timedelta64(1, "s"), services, speed)
        wait = summary(result.model, speed, [0.99]).wait
        assert wait.mean == pytest.approx(waits.mean(), rel=0.25)
        assert wait.quantiles[0] == pytest.approx(np.quantile(waits, 0.99), rel=0.35)


def test_a_known_batch_model_is_recovered():
    result = known_fit()
    for fitted, true in zip(summary(result.model).classes, summary(KNOWN).classes, strict=True):
        assert fitted.name == true.name
        assert fitted.mean_number == pytest.approx(true.mean_number, rel=0.1)
    a, b = result.model.classes
    assert (a.batch.mean, a.service.mean) == pytest.approx((2.5, 0.6), rel=0.02)
    assert (b.batch, b.service) == (jq.FixedBatch(2), jq.Deterministic(0.5))
    assert result.report.phases == 2
    assert result.warnings == ()


def test_the_report_holds_the_replay_the_model_and_the_poisson_answer():
    times, services, _ = known_trace(10_000)
    result = known_fit()
    (row,) = (row for row in result.report.waits if row.speed == 1)
    waits = replay(times, services)
    assert (row.replay.mean, row.replay.p99) == pytest.approx(
        (waits.mean(), np.quantile(waits, 0.99, method="inverted_cdf"))
    )
    assert row.model.mean == pytest.approx(summary(result.model).wait.mean, rel=1e-4)
    load = services.sum() / np.ptp(times)
    pollaczek_khinchine = np.sum(services**2) / np.ptp(times) / (2 * (1 - load))
    assert row.poisson.mean == pytest.approx(pollaczek_khinchine, rel=0.02)
    for each in result.report.classes:
        assert each.model_arrival_rate == pytest.approx(each.arrival_rate, rel=1e-3)
        assert each.model_utilization == pytest.approx(each.utilization, rel=1e-3)


def test_dispersion_and_correlation_match_the_closed_form():
    shares = LEAVING[::-1] / LEAVING.sum()
    rates = np.array([RATES["a"], RATES["b"]])
    means, swings = rates @ shares * [2.5, 2], np.diff(rates)[:, 0] * [2.5, 2]
    rows = [row for row in known_fit().report.dispersion if row.window <= 100]
    assert len(rows) >= 3
    for row in rows:
        decay = LEAVING.sum() * row.window
        memory = 2 * shares.prod() / LEAVING.sum() * (1 - (1 - np.exp(-decay)) / decay)
        covariance = np.diag(rates @ shares * [10, 4]) + memory * np.outer(swings, swings)
        dispersion = covariance.sum() / means.sum()
        correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
        assert (row.trace, row.model) == pytest.approx((dispersion, dispersion), rel=0.08)
        assert row.trace_correlation == pytest.approx(correlation, abs=0.05)
        assert row.model_correlation == pytest.approx(correlation, abs=0.05)


def test_poisson_traffic_gives_a_poisson_model():
    result = fit(*poisson_trace(20_000))
    (only,) = result.model.classes
    assert (type(only.arrivals), type(only.service), only.batch) == (
        jq.Poisson,
        jq.Exponential,
        None,
    )
    assert (only.arrivals.rate, only.service.mean) == pytest.approx((1, 0.5), rel=0.03)
    assert not result.report.calibrated
    assert result.warnings == ()


def test_regular_gaps_become_erlang_stages():
    rng = np.random.default_rng(2)
    result = fit(np.cumsum(rng.gamma(3, 1, 4000)), 1.5)
    assert result.report.phases == 3
    assert np.array(result.model.c) == pytest.approx(np.eye(3, k=1) - np.eye(3), abs=0.03)


def test_batch_size_that_follows_the_phase_is_kept():
    rng = np.random.default_rng(3)
    sizes = np.repeat(np.resize([1, 5], 400), rng.geometric(1 / 20, 400))
    times = np.repeat(np.cumsum(rng.exponential(1, len(sizes))), sizes)
    model = fit(times, 0.15).model
    assert set(model.classes[0].arrivals.sizes) == {1, 5}
    waits = replay(times, np.full(len(times), 0.15))
    assert summary(model).wait.mean == pytest.approx(waits.mean(), rel=0.15)


def test_runs_of_long_services_are_felt_though_arrivals_are_poisson():
    times, services = poisson_trace(10_000)
    services *= np.repeat(np.random.default_rng(4).choice([0.5, 3], 250, p=[0.8, 0.2]), 40)
    result = fit(times, services, limits=jq.Limits(max_phases=3))
    assert result.report.calibrated
    assert summary(result.model).wait.mean == pytest.approx(
        replay(times, services).mean(), rel=0.25
    )


def test_a_long_tailed_service_law_is_short_and_keeps_its_moments_and_tail():
    times, _ = poisson_trace(20_000)
    services = np.random.default_rng(5).pareto(2.5, len(times)) / 2
    law = fit(times, services, phases=1).model.classes[0].service
    assert len(law.components) <= 7
    means, shapes = np.array([(part.mean, part.shape) for part in law.components]).T
    assert means @ law.probabilities == pytest.approx(services.mean(), rel=1e-3)
    second = (means**2 * (1 + 1 / shapes)) @ law.probabilities
    assert second == pytest.approx(np.mean(services**2), rel=5e-3)
    tail = special.gammaincc(shapes, np.quantile(services, 0.995) * shapes / means)
    assert tail @ law.probabilities == pytest.approx(0.005, rel=0.3)


def test_the_fit_ignores_row_order_and_the_origin_and_unit_of_time():
    times, services, classes = known_trace(300)
    first = fit(times, services, classes, phases=2)
    order = np.random.default_rng(6).permutation(len(times))
    assert fit(times[order], services[order], classes[order], phases=2).model == first.model
    scaled = fit(times * 1e-6 + 5, services * 1e-6, classes, phases=2)
    assert np.array(scaled.model.c) * 1e-6 == pytest.approx(np.array(first.model.c), rel=0.01)


@pytest.mark.parametrize("phases", [1, 5])
def test_the_number_of_phases_can_be_set_and_progress_is_streamed(phases):
    warm_up()
    *progress, result = stream_fit(*poisson_trace(300), phases=phases)
    assert isinstance(result, Fit)
    assert all(isinstance(event, FitProgress) for event in progress)
    assert (progress[0].stage, progress[-1].stage) == ("estimate", "check")
    assert jq.estimate(result.model, distributions=()).phases == result.report.phases == phases
    assert fields(result, "few_rows") == {"rows": 300}


def test_numpy_dates_count_as_seconds():
    times = np.datetime64("2024-01-01", "ms") + np.arange(0, 25_000, 500)
    (only,) = fit(times, np.timedelta64(100, "ms"), phases=1).model.classes
    assert (only.arrivals, only.service) == (jq.Poisson(2), jq.Deterministic(0.1))


def test_an_overload_is_noticed():
    times, services = poisson_trace(5000, mean_service=2.5)
    load = pytest.approx(services.sum() / np.ptp(times), rel=1e-3)
    overload = fields(fit(times, services, phases=1), "trace_overloaded")
    assert overload == {"utilization": load, "least_servers": 3}


def test_a_drifting_rate_is_noticed_with_the_disagreements_that_it_causes():
    times, services = poisson_trace(5000)
    times = 100 * np.sqrt(times + 200)
    result = fit(times, services, phases=1)
    rates = np.histogram(times, 4)[0] / (np.ptp(times) / 4)
    drift = fields(result, "traffic_drifts")
    assert drift["series"] == "arrival_rate"
    assert [drift["lowest"], drift["highest"]] == pytest.approx(rates[[0, -1]], rel=0.01)
    periods = fields(result, "periods_disagree")
    assert periods["least_capacity"] < 1 < periods["greatest_capacity"]
    waits = fields(result, "model_disagrees_with_replay")
    speed = result.report.utilization / waits["utilization"]
    assert waits["replay_mean"] == pytest.approx(replay(times, services, speed).mean())
    assert waits["model_mean"] == pytest.approx(summary(result.model, speed).wait.mean, rel=1e-3)


def test_drifting_services_a_coarse_clock_and_a_rare_class_are_noticed():
    times, services = poisson_trace(5000)
    slowing = fit(times, services * (1 + times / 5000) / 2, phases=1)
    assert fields(slowing, "traffic_drifts")["series"] == "mean_service"
    assert fields(fit(np.floor(times / 3), services / 3, phases=1), "coarse_clock") == {"step": 1}
    names = np.where(np.arange(5000) % 500, "usual", "rare")
    assert fields(fit(times, services, names, phases=1), "few_rows_in_class") == {
        "classes": ("rare",)
    }


TIMES = np.arange(20.0)


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"times": []}, "times", "at least 10"),
        ({"times": np.ones(20)}, "times", "there are 1"),
        ({"times": ["soon"] * 20}, "times", "numbers"),
        ({"times": TIMES.reshape(4, 5)}, "times", "flat"),
        ({"times": TIMES * 1e-200}, "times", "too close"),
        ({"times": np.append(TIMES, np.nan)}, "times[20]", "finite"),
        ({"services": 3 - TIMES}, "services[4]", "negative"),
        ({"services": np.inf}, "services", "finite"),
        ({"services": 0}, "services", "all zero"),
        ({"services": [1, 2]}, "services", "each of the 20"),
        ({"classes": ["a"]}, "classes", "each of the 20"),
        ({"classes": ["a"] * 19 + [""]}, "classes[19]", "empty"),
        ({"phases": 0}, "phases", "1 to 32"),
        ({"phases": 2.5}, "phases", "whole"),
        ({"seed": -1}, "seed", "0 or more"),
    ],
)
def test_bad_input_is_named(change, field, cause):
    with pytest.raises(jq.InvalidInputError, match=cause) as caught:
        fit(**{"times": TIMES, "services": 0.5, **change})
    assert caught.value.violations[0].field == field


@pytest.mark.parametrize(
    "limit", ["max_samples", "max_classes", "max_phases", "max_batch_size", "max_memory_bytes"]
)
def test_limits_hold(limit):
    with pytest.raises(jq.LimitError):
        fit(np.repeat(TIMES, 3), 0.1, list("aab" * 20), phases=2, limits=jq.Limits(**{limit: 1}))


def test_the_time_limit_holds():
    with pytest.raises(jq.LimitError, match="seconds"):
        fit(TIMES, 0.5, limits=jq.Limits(max_seconds=0))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_odd_traces_give_a_model_that_the_solver_takes(seed):
    rng = np.random.default_rng(seed)
    rows = rng.choice([15, 60, 400, 2500])
    gaps = [
        np.ones(rows),
        rng.exponential(1, rows),
        rng.lognormal(0, 3, rows),
        np.where(np.arange(rows) == rows // 2, 1e5, rng.random(rows)),
    ][rng.integers(4)]
    times = np.repeat(np.cumsum(gaps), rng.geometric(rng.choice([1, 0.5, 0.05]), rows))
    classes = rng.zipf(1.5, len(times)) % rng.choice([1, 2, 4, 25])
    services = rng.lognormal(0, rng.choice([0, 0.1, 2]), len(times)) * (classes != 1)
    services[0] = 1
    services *= rng.choice([1e-3, 0.6, 50]) * np.ptp(times) / services.sum()
    unit = rng.choice([1e-9, 1, 1e9])
    result = fit(times * unit, services * unit, classes, phases=[None, None, 3, 7][seed % 4])
    solved = summary(result.model, 2 * result.report.utilization)
    assert solved.utilization == pytest.approx(0.5, rel=0.01)
    assert "nan" not in repr(result.report)


@pytest.mark.slow
def test_a_million_rows():
    result = fit(*known_trace(42_000))
    assert result.report.customers > 1_000_000
    assert summary(result.model).mean_number == pytest.approx(summary(KNOWN).mean_number, rel=0.05)


def test_the_gap_before_rare_slow_requests_stays_empty():
    rng = np.random.default_rng(0)
    samples = rng.lognormal(-2, 0.5, 40_000)
    samples[:240] = rng.gamma(20, 0.4, 240)
    law = service_law(samples)
    tails = [special.gammaincc(part.shape, part.shape / part.mean) for part in law.components]
    assert np.dot(tails, law.probabilities) == pytest.approx(np.mean(samples > 1), rel=0.05)
