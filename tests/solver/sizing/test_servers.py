"""Sizing and sweeping servers, against Erlang's formulas."""

import itertools
import math

import numpy as np
import pytest

import jointq_solver as jq


def erlang_b(servers, erlangs):
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = erlangs * blocked / (count + erlangs * blocked)
    return blocked


def erlang_c(servers, erlangs):
    blocked = erlang_b(servers, erlangs)
    return blocked / (1 - erlangs / servers * (1 - blocked))


def abandoned(servers, erlangs):
    """With patience as long as service, the count is Poisson."""
    counts = np.arange(servers, 20 * math.ceil(erlangs) + 50)
    logs = counts * math.log(erlangs) - erlangs - [math.lgamma(n + 1) for n in counts]
    return (counts - servers) @ np.exp(logs) / erlangs


def calls(erlangs, patience=None, **station):
    entry = jq.TrafficClass(jq.Poisson(erlangs), jq.Exponential(1), name="web", patience=patience)
    return jq.Model([entry], **station)


def first(holds, start=1):
    return next(servers for servers in itertools.count(start) if holds(servers))


MMC = {
    "wait.mean<=0.01": lambda c, a: erlang_c(c, a) / (c - a) <= 0.01,
    "web.wait.p80<=0.1": lambda c, a: erlang_c(c, a) * math.exp(-0.1 * (c - a)) <= 0.2,
    "wait_probability<=0.001": lambda c, a: erlang_c(c, a) <= 0.001,
    "sojourn.mean<1.5": lambda c, a: erlang_c(c, a) / (c - a) < 0.5,
}


@pytest.mark.parametrize("erlangs", [0.01, 7, 470])
@pytest.mark.parametrize("objective", MMC)
def test_erlang_c(objective, erlangs):
    expected = first(lambda c: MMC[objective](c, erlangs), math.floor(erlangs) + 1)
    found = jq.size(calls(erlangs), objective, vary="servers")
    assert (found.status, found.value, found.sampled) == ("found", expected, False)
    assert found.solves <= 12
    assert found.objectives[0].met
    is_stable_with_fewer = expected - 1 > erlangs
    assert [result.met for result in found.one_fewer] == [False] * is_stable_with_fewer


def test_the_results_with_one_fewer_are_those_of_one_fewer():
    found = jq.size(calls(7), "wait_probability<=0.1", vary="servers")
    assert found.one_fewer[0].result == pytest.approx(erlang_c(int(found.value) - 1, 7), rel=1e-9)
    assert found.binding == "wait_probability<=0.1"


def test_only_stability_may_bind():
    found = jq.size(calls(7), "wait.mean<=100", vary="servers")
    assert (found.value, found.one_fewer, found.binding) == (8, (), "")
    assert "7 would be unstable" in found.message


@pytest.mark.parametrize("limit", [0.6, 0.01])
def test_losses_are_sized_even_below_the_offered_load(limit):
    blocking = jq.size(calls(20, room=0), f"blocked<={limit}", vary="servers")
    assert blocking.value == first(lambda c: erlang_b(c, 20) <= limit)
    leaving = jq.size(calls(20, jq.Exponential(1)), f"web.abandoned<={limit}", vary="servers")
    assert leaving.value == first(lambda c: abandoned(c, 20) <= limit)


def test_the_traffic_that_a_loss_system_can_take():
    found = jq.size(calls(1, servers=5, room=0), "blocked<=0.5", vary="arrivals")
    assert found.utilization > 1
    assert erlang_b(5, found.value) <= 0.5 < erlang_b(5, found.value * 1.001)


def test_a_wait_that_is_short_only_because_many_are_lost_is_flagged():
    found = jq.size(calls(20, jq.Exponential(0.05)), "wait.p80<=0.1", vary="servers")
    assert found.value < 20
    assert any("only the customers served" in warning for warning in found.warnings)
    both = jq.size(
        calls(20, jq.Exponential(0.05)), ["wait.p80<=0.1", "abandoned<=0.005"], vary="servers"
    )
    assert not both.warnings
    assert "customers served" in both.message


@pytest.mark.parametrize("objective", ["abandoned<=0.03", "count.mean<=5"])
def test_an_objective_that_is_met_by_blocking_nearly_everyone_is_flagged(objective):
    model = calls(100, jq.Exponential(1), room=2)
    found = jq.size(model, objective, vary="servers")
    assert found.value == 1
    assert any("lost as blocked" in warning for warning in found.warnings)
    assert not jq.size(model, ["abandoned<=0.03", "blocked<=0.5"], vary="servers").warnings


@pytest.mark.parametrize(
    ("objective", "words"), [("sojourn.mean<=0.9", "it is 1"), ("wait.mean<=0", "exactly 0")]
)
def test_an_objective_that_no_number_meets(objective, words):
    found = jq.size(calls(7), objective, vary="servers")
    assert (found.status, found.value) == ("impossible", None)
    assert words in found.message


def test_a_sampled_sizing_finds_the_exact_number_and_says_that_it_is_sampled():
    found = jq.size(calls(7), "wait.mean<=0.045", vary="servers", method="simulation")
    assert found.value == first(lambda c: erlang_c(c, 7) / (c - 7) <= 0.045, 8)
    assert found.sampled
    assert all(each.half_width > 0 for each in (*found.objectives, *found.one_fewer))


def test_a_tie_takes_the_safer_number_and_says_so():
    tie = f"wait_probability<={erlang_c(10, 7)}"
    found = jq.size(calls(7), tie, vary="servers", method="simulation", relative_half_width=0.05)
    assert found.value == 11
    assert "cannot tell whether 10" in found.message


def test_an_exact_tie_is_not_called_a_failure():
    found = jq.size(calls(1, room=0), "blocked<=0.5", vary="servers")
    assert found.value == 2
    assert "with 1, 'blocked<=0.5' is at its limit" in found.message


def test_a_sampled_figure_that_rules_out_every_number_has_its_half_width():
    options = {"method": "simulation", "limits": jq.Limits(max_servers=2)}
    found = jq.size(calls(1), "wait.mean<=0.1", vary="servers", **options)
    assert found.status == "impossible"
    assert "±" in found.message


@pytest.mark.slow
def test_a_rare_loss_is_judged_by_the_longest_run():
    options = {"method": "simulation", "simulation_seconds": 600}
    found = jq.size(calls(10, room=0), "blocked<=1e-4", vary="servers", **options)
    assert found.value == first(lambda c: erlang_b(c, 10) <= 1e-4)


def test_a_sampled_speed_is_safe_and_close():
    found = jq.size(calls(1.2), "sojourn.p90<=2", method="simulation", relative_half_width=0.05)
    assert found.value == pytest.approx(1.2 + math.log(10) / 2, rel=0.04)
    assert found.sampled


def test_a_sweep_over_servers():
    grid = [jq.GridAxis("servers", [7, 8, 12])]
    unstable, *rows = jq.sweep(calls(7), grid=grid, measures=["wait_probability"]).rows
    assert unstable.status == "unstable"
    assert [row.measures[0] for row in rows] == pytest.approx([erlang_c(8, 7), erlang_c(12, 7)])
    assert all(row.half_widths is None for row in rows)


def test_a_sampled_row_brings_its_half_widths():
    measures = ["wait.mean", "count.p90"]
    what_if = jq.WhatIf([jq.Change("servers", 10)])
    exact = jq.sweep_row(calls(7), what_if, measures=measures)
    row = jq.sweep_row(
        calls(7), what_if, measures=measures, method="simulation", relative_half_width=0.1
    )
    assert row.half_widths.wait.mean == row.measure_half_widths[0] > 0
    assert "sampled" in row.summary.warnings[0]
    for value, width, truth in zip(
        row.measures, row.measure_half_widths, exact.measures, strict=True
    ):
        assert abs(value - truth) <= 2 * width


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("abandoned<=2", "write 2% as 0.02"),
        ("blocked.mean<=0.1", "share"),
    ],
)
def test_a_bare_share_is_not_a_percentage_and_takes_no_statistic(objective, words):
    with pytest.raises(jq.InvalidInputError, match=words):
        jq.size(calls(1), objective)


def test_a_fraction_of_a_server_is_refused():
    with pytest.raises(jq.InvalidInputError, match=r"grid\[0\].values\[0\]: must be a whole"):
        jq.plan_sweep(calls(1), grid=[jq.GridAxis("servers", [2.5])])
