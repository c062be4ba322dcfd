"""Waits and sojourns at several servers with one line."""

import re

import numpy as np
import pytest

import jointq_solver as jq
from tests.models import station_cases, to_model

SLOW = {"map_E3_24"}
CASES = [
    pytest.param(case, id=name, marks=[pytest.mark.slow] if name in SLOW else [])
    for name, case in station_cases().items()
    if re.fullmatch(r"map_[A-Z0-9]+_\d+", name)
]


def summary_of(model, **options):
    solution = jq.solve(model, distributions=(), **options)
    assert solution.plan.method == "recursion"
    return solution.summary


def erlang_c(servers, erlangs):
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = erlangs * blocked / (count + erlangs * blocked)
    return servers * blocked / (servers - erlangs + erlangs * blocked)


@pytest.mark.parametrize("case", CASES)
def test_waits_agree_with_the_peers(case):
    request, expected = case["request"], case["expect"]
    summary = summary_of(to_model(request["model"]), times=request["times"])
    assert summary.wait.mean == pytest.approx(expected["mean_wait"][0], rel=1e-8)
    for cdf in expected.get("wait_cdf", []):
        assert summary.wait.cdf == pytest.approx(cdf, abs=1e-8)
    assert not summary.warnings


@pytest.mark.parametrize(
    ("servers", "erlangs"),
    [(2, 1.0), (3, 2.999999), (171, 160), (500, 470), (400, 100), (2000, 1e-3), (10_000, 9900)],
)
def test_poisson_traffic_follows_erlang_c(servers, erlangs):
    model = jq.Model([jq.TrafficClass(jq.Poisson(erlangs), jq.Exponential(1))], servers=servers)
    waiting, decay = erlang_c(servers, erlangs), servers - erlangs
    times, levels = np.array([0, 0.1, 1, 5, 1e9]) / decay, np.array([0.01, 0.5, 0.999999])
    summary = summary_of(model, times=times, quantiles=levels)
    wait, close = summary.wait, {"rel": 1e-8, "abs": 1e-300}
    assert summary.wait_probability == pytest.approx(waiting, **close)
    assert wait.mean == pytest.approx(waiting / decay, **close)
    assert wait.variance == pytest.approx(waiting * (2 - waiting) / decay**2, **close)
    assert wait.quantiles == pytest.approx(np.log(np.maximum(waiting / (1 - levels), 1)) / decay)
    assert (abs(wait.cdf - 1 + waiting * np.exp(-decay * times)) <= wait.cdf_errors).all()
    assert summary.mean_number == pytest.approx(erlangs * (1 + waiting / decay), **close)


def test_rates_too_far_apart_for_a_float_give_no_nan_and_own_up_to_their_error():
    """The quick class brings no work, so the other waits as in M/M/6."""
    quick = jq.TrafficClass(jq.Poisson(1e-6), jq.PhaseType([1, 0], [[-1e20, 1e19], [1e20, -1e20]]))
    usual = jq.TrafficClass(jq.Poisson(0.6), jq.Exponential(1))
    times = np.array([0.5, 1e30])
    summary = summary_of(jq.Model([quick, usual], servers=6), times=times)
    expected = 1 - erlang_c(6, 0.6) * np.exp(-5.4 * times)
    assert (np.abs(summary.wait.cdf - expected) <= summary.wait.cdf_errors).all()
    assert any("accurate only to" in warning for warning in summary.warnings)
