"""A sizing's one budget, and the models that sampling alone would never size."""

import itertools
import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

import jointq_solver as jq
from jointq_solver._sizing import budget, judging
from tests.solver.sizing.test_servers import calls, erlang_c, first

SERVICE = jq.Lognormal(0.005, 1)
WEB = jq.TrafficClass(jq.Poisson(1000), SERVICE, name="web")
PEAK = jq.TrafficClass(jq.OnOff(1800, 7200, 79200), SERVICE)
CRON = jq.TrafficClass(jq.Poisson(1 / 3600), SERVICE, jq.GeometricBatch(50_000))


def codes(sizing):
    return [notice.code for notice in sizing.notices]


@pytest.mark.parametrize(
    ("extra", "objective"), [(PEAK, "wait.p99<=0.05"), (CRON, "web.wait.mean<=0.05")]
)
def test_a_daily_peak_and_an_hourly_batch_need_what_their_exact_twins_need(extra, objective):
    twin = [replace(entry, service=jq.Exponential(0.005)) for entry in (WEB, extra)]
    exact = jq.size(jq.Model(twin), objective, vary="servers")
    sizing = jq.size(jq.Model([WEB, extra]), objective, vary="servers")
    assert not exact.sampled
    assert (sizing.value, sizing.failing_value) == (exact.value, exact.value - 1)
    assert "sampled_by_regimes" in codes(sizing)


def test_the_search_does_not_climb_through_samples_that_say_nothing():
    model = jq.Model([WEB, replace(CRON, priority=1)], discipline="priority")
    sizing = jq.size(model, "wait.mean<=0.5", vary="servers", simulation_seconds=0.1)
    assert (sizing.status, sizing.value, sizing.solves) == ("unfinished", None, 2)
    assert "samples_say_nothing" in codes(sizing)


@pytest.fixture
def slow_solves(monkeypatch):
    """Makes every exact solve take 25 s of the budget's clock."""
    clock, stream = SimpleNamespace(now=0.0), judging.stream

    def slow_stream(*arguments, **options):
        clock.now += 25
        return stream(*arguments, **options)

    monkeypatch.setattr(budget, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(judging, "stream", slow_stream)


@pytest.mark.usefixtures("slow_solves")
def test_a_spent_budget_gives_a_true_range_and_its_advice_gives_the_answer():
    need = first(lambda servers: erlang_c(servers, 400) <= 0.1, 401)
    arguments = {"model": calls(400), "objectives": "wait_probability<=0.1", "vary": "servers"}
    sizing = jq.size(**arguments)
    assert (sizing.status, sizing.solves) == ("unfinished", 2)
    assert sizing.failing_value < need <= sizing.value
    assert f"more than {sizing.failing_value:g} and at most {sizing.value:g}" in sizing.message
    (notice,) = sizing.notices
    assert (notice.code, notice.fields["seconds"]) == ("sizing_out_of_time", 60)
    assert jq.size(**arguments, **{notice.fields["limit"]: 400}).value == need


def forecasts_times(monkeypatch, seconds):
    def estimate(model, **options):
        return replace(jq.estimate(model, **options), estimated_seconds=seconds)

    monkeypatch.setattr(judging, "estimate", estimate)


def test_solves_too_slow_for_the_budget_give_way_to_sampling_unless_they_are_named(monkeypatch):
    forecasts_times(monkeypatch, 30)
    need = first(lambda servers: erlang_c(servers, 7) <= 0.18, 8)
    sampled = jq.size(calls(7), "wait_probability<=0.18", vary="servers")
    assert (sampled.value, sampled.notices[0].fields["cause"]) == (need, "too_slow")
    named = jq.size(calls(7), "wait_probability<=0.18", vary="servers", method="recursion")
    assert (named.value, named.sampled) == (need, False)


def test_slow_quantiles_are_computed_only_for_the_answer_and_its_neighbour(monkeypatch):
    forecasts_times(monkeypatch, 5)
    *progress, sizing = jq.stream_size(calls(7), "wait.p95<=0.3", vary="servers")
    assert {event.objectives[0].result for event in progress} == {None}
    for servers, (report,) in zip(
        itertools.count(int(sizing.value), -1), (sizing.objectives, sizing.one_fewer)
    ):
        quantile = math.log(erlang_c(servers, 7) / 0.05) / (servers - 7)
        assert report.result == pytest.approx(quantile, rel=1e-4)
        assert report.met == (quantile <= 0.3) == (servers == sizing.value)


@pytest.mark.parametrize("shift", [0.9, 0.995, 1])
def test_the_headline_and_the_results_agree_on_what_is_too_close(shift):
    limit = shift * math.log(erlang_c(10, 7) / 0.05) / 3
    options = {"method": "simulation", "relative_half_width": 0.2}
    sizing = jq.size(calls(7), f"wait.p95<={limit}", vary="servers", **options)
    assert ("fails" in sizing.message) == (not sizing.one_fewer[0].too_close)
    assert (sizing.failing_value == sizing.value - 1) == ("fails" in sizing.message)
