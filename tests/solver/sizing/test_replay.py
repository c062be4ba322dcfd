"""What a log needs, against a plain replay and against cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

import jointq_solver as jq
from tests.fleets import bursty_log, fleet_waits, percentile, servers_needed

TIMES, SERVICES, CLASSES = LOG = bursty_log(400)
MODEL = jq.Model(
    [
        jq.TrafficClass(jq.Poisson(3), jq.Exponential(1.3), name="web"),
        jq.TrafficClass(jq.Poisson(1.6), jq.Exponential(1.3), name="bulk"),
    ],
    servers=8,
)
ONE = jq.Model([jq.TrafficClass(jq.Poisson(0.1), jq.Exponential(1))])
#: Every 100 s, a long service and then three short ones, a second apart.
CYCLES = (
    (100 * np.arange(12.0)[:, None] + np.arange(4)).ravel(),
    np.tile([10.0, 2, 2, 2], 12),
    np.tile(["bulk", "bulk", "bulk", "web"], 12),
)


def replayed(station, objective):
    """The result in `CYCLES` with one server, which is all that this light model needs."""
    ranks = (0, 1) if station.get("discipline") in ("priority", "preemptive") else (0, 0)
    classes = [
        replace(each, arrivals=jq.Poisson(0.001), priority=rank)
        for each, rank in zip(MODEL.classes, ranks, strict=True)
    ]
    found = jq.size(jq.Model(classes, **station), objective, vary="servers", replay=CYCLES)
    assert found.value == 1
    return found.replay.objectives[0].result


@pytest.mark.parametrize(
    ("objective", "is_met"),
    [
        ("wait.p99<=2", lambda w, s, k: percentile(w, 99) <= 2),
        ("web.wait.mean<=0.1", lambda w, s, k: w[k == "web"].mean() <= 0.1),
        ("bulk.sojourn.p90<=5", lambda w, s, k: percentile((w + s)[k == "bulk"], 90) <= 5),
        ("wait_probability<=0.1", lambda w, s, k: np.mean(w > 0) <= 0.1),
    ],
)
def test_the_log_and_each_period_need_what_a_plain_replay_needs(objective, is_met):
    found = jq.size(MODEL, objective, vary="servers", replay=LOG)
    # Erlang C is worked for the log's busiest interval if there is a log.
    assert replace(found, replay=None, replay_periods=(), warnings=(), erlang_c=None) == replace(
        jq.size(MODEL, objective, vary="servers"), warnings=(), erlang_c=None
    )
    assert len(found.replay_periods) == 4
    for period in (found.replay, *found.replay_periods):
        own = (period.start <= TIMES) & (period.end > TIMES)
        services, classes = SERVICES[own], CLASSES[own]
        needed = servers_needed(TIMES[own], services, lambda w: is_met(w, services, classes))  # noqa: B023
        assert (period.value, period.customers) == (needed, own.sum())
        assert period.objectives[0].met == (found.value >= needed)
    assert any("does not describe this log" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("objective", "rate", "is_blamed"),
    [("wait.p99.9<=1", 20, True), ("wait.p99<=1", 20, False), ("wait.p99.9<=1", 0.001, False)],
)
def test_a_far_quantile_is_blamed_only_for_too_many_servers(objective, rate, is_blamed):
    model = jq.Model([jq.TrafficClass(jq.Poisson(rate), jq.Exponential(1))])
    (warning,) = jq.size(model, objective, vary="servers", replay=CYCLES).warnings
    assert "does not describe this log" in warning
    assert ("worst burst" in warning) == is_blamed


def test_the_speed_needed_is_the_least_on_the_models_servers():
    speed = jq.size(MODEL, "wait.mean<=0.2", replay=LOG).replay.value
    slower, enough = (fleet_waits(TIMES, SERVICES / at, 8).mean() for at in (0.999 * speed, speed))
    assert enough <= 0.2 < slower


@pytest.mark.parametrize(
    ("station", "objective", "result"),
    [
        ({}, "web.wait.mean<=1", 11),
        ({"speed": 2}, "web.wait.mean<=1", 4),
        ({"discipline": "priority"}, "web.wait.mean<=1", 7),
        ({"discipline": "preemptive"}, "bulk.sojourn.mean<=2", (12 + 13 + 14) / 3),
        ({"room": 1}, "blocked<=0.1", 0.5),
        ({"room": 2}, "web.blocked<=0.1", 1),
        # Sojourns of 10, 11, 12 and 13 s in each cycle, over a log of 1,103 s and one mean gap.
        ({}, "count.mean<=1", 12 * 46 / (1103 * 48 / 47)),
        ({}, "web.count.mean<=1", 12 * 13 / (1103 * 48 / 47)),
        ({}, "count.p99<=3", 4),
    ],
)
def test_the_models_station_serves_the_log(station, objective, result):
    assert replayed(station, objective) == pytest.approx(result)


def test_a_dispatch_is_honoured_though_the_model_has_one_server():
    model = replace(ONE, dispatch="round_robin")
    # In turn, the third customer waits behind the long one unless it has a server of its own; and
    # with three, the fourth does.
    assert jq.size(model, "wait.p99<=3", vary="servers", replay=CYCLES).replay.value == 4
    assert jq.size(ONE, "wait.p99<=3", vary="servers", replay=CYCLES).replay.value == 2


def test_a_customer_who_comes_as_a_service_ends_does_not_wait():
    log = (0.1 * np.arange(1000), 0.3)
    assert jq.size(ONE, "wait_probability<=0.001", vary="servers", replay=log).replay.value == 3
    lossy = replace(ONE, room=0)
    assert jq.size(lossy, "blocked<=0.001", vary="servers", replay=log).replay.value == 3


def test_a_log_that_nothing_satisfies_and_a_period_with_no_one():
    log = (np.append(np.arange(20.0), 1000), 5.0)
    found = jq.size(ONE, "sojourn.mean<=2", vary="servers", replay=log)
    assert [each.value for each in (found.replay, *found.replay_periods)] == [
        None,
        None,
        1,
        1,
        None,
    ]
    assert any("No number of servers" in warning for warning in found.warnings)
    assert jq.size(ONE, "sojourn.mean<=2", replay=log).replay_periods[1].value == 0


RANKED = jq.Model([MODEL.classes[0], replace(MODEL.classes[1], priority=1)], discipline="priority")


@pytest.mark.parametrize(
    ("model", "objective", "vary", "log", "words"),
    [
        (MODEL, "wait.mean<=1", "arrivals", LOG, "vary servers or speed"),
        (MODEL, "web.wait.mean<=1", "servers", LOG[:2], "no row is of the class 'web'"),
        (RANKED, "wait.mean<=1", "servers", LOG[:2], "needs each row's priority"),
        (MODEL, "wait.mean<=1", "servers", (TIMES, -1), "replay.services: must not be negative"),
        (MODEL, "wait.mean<=1", "servers", TIMES, r"must be \(times, services\)"),
    ],
)
def test_what_a_replay_cannot_do_is_refused_at_once(model, objective, vary, log, words):
    with pytest.raises(jq.InvalidInputError, match=words):
        jq.stream_size(model, objective, vary=vary, replay=log)


def test_a_replay_honours_the_models_patience():
    """Three come together for 10 each, and no one waits longer than 1."""
    model = jq.Model([replace(ONE.classes[0], patience=jq.Deterministic(1))])
    log = (np.repeat(100.0 * np.arange(20), 3), np.full(60, 10.0))
    needs = [
        jq.size(model, f"abandoned<={share}", vary="servers", replay=log).replay.value
        for share in (0.7, 0.4, 0.1)
    ]
    assert needs == [1, 2, 3]
