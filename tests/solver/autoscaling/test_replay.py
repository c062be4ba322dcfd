"""Replays under an autoscaler, against a plain simulation and against steady traffic."""

from itertools import pairwise

import numpy as np
import pytest

import jointq_solver as jq
from tests.solver.autoscaling.plain import Fleet

AT_ONCE = jq.ScalingRules(stabilization_window=0)


def waves(seed, minutes=30):
    """Requests of half a second, at a rate that jumps between 2 and 24 a second."""
    random = np.random.default_rng(seed)
    rates = np.repeat(random.uniform(2, 24, minutes // 2), 2)
    times = np.sort([60 * (m + x) for m, r in enumerate(rates) for x in random.random(int(60 * r))])
    return times - times[0], random.gamma(2, 0.25, len(times))


def steady(*rates, work=1.0, seconds=600):
    """Evenly spaced requests, at each rate for so many seconds."""
    times = [seconds * k + np.arange(0, seconds, 1 / rate) for k, rate in enumerate(rates)]
    return np.concatenate(times), work


def rules(window=None, policies=(), select="max", tolerance=0.1):
    return jq.ScalingRules(
        stabilization_window=window,
        policies=[jq.ScalingPolicy(*policy) for policy in policies],
        select_policy=select,
        tolerance=tolerance,
    )


def both(log, metrics, startup, up=None, down=None):
    plain = Fleet(5, 2, 30, metrics, startup, up, down)
    waits = plain.serve(log[0].tolist(), log[1].tolist())
    autoscaler = jq.Autoscaler(
        30,
        [
            jq.ScalingMetric(s, target, is_external=s == "request_rate")
            for s, target in metrics.items()
        ],
        min_replicas=2,
        startup=startup,
        scale_up=rules(**up or {}),
        scale_down=rules(**down or {}),
    )
    return plain, np.array(waits), jq.replay(jq.Model([], servers=5), log, autoscaler=autoscaler)


def codes(replay):
    return [notice.code for notice in replay.summary.notices]


@pytest.mark.parametrize(
    ("startup", "up", "down"),
    [
        (45, None, None),
        (100, {"tolerance": 0}, {"window": 0, "tolerance": 0.3}),
        (7, {"window": 45, "policies": [("pods", 1, 30)]}, {"policies": [("percent", 20, 90)]}),
        (
            0,
            {"policies": [("pods", 3, 120), ("percent", 30, 15)], "select": "min"},
            {"window": 30, "policies": [("pods", 2, 60), ("percent", 10, 15)]},
        ),
    ],
)
def test_the_pods_are_those_of_a_plain_simulation(startup, up, down):
    # The rate at the balancer does not depend on the pods, so the two must agree exactly.
    plain, _, replay = both(waves(1), {"request_rate": 1.3}, startup, up, down)
    (run,), edges = replay.autoscaling.runs, replay.autoscaling.edges
    assert run.most_pods >= 2 * run.least_pods
    assert run.step_pods == pytest.approx([plain.ready_pods(*step) for step in pairwise(edges)])
    assert 3600 * run.pod_hours == pytest.approx(plain.pod_seconds(replay.duration), rel=1e-4)
    ready_seconds = plain.ready_pods(0, replay.duration) * replay.duration
    assert 3600 * replay.server_hours == pytest.approx(ready_seconds, rel=1e-4)


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3))])
def test_scaling_on_cpu_is_near_a_simulation_that_measures_each_pod(seed):
    # The replay divides the fleet's CPU evenly, so a decision can differ by a pod.
    plain, waits, replay = both(waves(seed), {"cpu_utilization": 60}, 40)
    hours = replay.autoscaling.runs[0].pod_hours
    assert 3600 * hours == pytest.approx(plain.pod_seconds(replay.duration), rel=0.03)
    assert waits.mean() > 0.05
    assert replay.summary.wait.mean == pytest.approx(waits.mean(), rel=0.1)


@pytest.mark.parametrize(
    ("metric", "pods"),
    [
        # 20 requests a second of 0.46 s keep 9.2 cores busy, and as many requests in flight.
        (jq.ScalingMetric("cpu_utilization", 50), 10),
        (jq.ScalingMetric("cpu_utilization", 100, cpu_request=0.5), 19),
        (jq.ScalingMetric("cpu_cores", 0.8), 12),
        (jq.ScalingMetric("in_flight", 0.6), 16),
        (jq.ScalingMetric("request_rate", 1.5), 14),
    ],
)
@pytest.mark.parametrize("dispatch", ["shared", "round_robin", "least_loaded"])
def test_steady_traffic_gets_its_load_over_the_target(metric, pods, dispatch):
    model = jq.Model([], servers=30, slots=4, cores=2, dispatch=dispatch)
    autoscaler = jq.Autoscaler(50, [metric])
    replay = jq.replay(model, steady(20, work=0.46), autoscaler=autoscaler, every=300)
    assert [interval.servers for interval in replay.intervals] == [30, pods]


def test_faster_pods_use_less_cpu():
    autoscaler = jq.Autoscaler(50, [jq.ScalingMetric("cpu_utilization", 50)])
    faster = jq.WhatIf([jq.Change("speed", 2)])
    log = steady(20, work=0.46)
    replay = jq.replay(jq.Model([], servers=30), log, autoscaler=autoscaler, what_ifs=[faster])
    assert replay.intervals[-1].servers == 10
    hours = [each.server_hours for each in replay.comparisons]
    assert hours == pytest.approx([(30 + 19) / 12, (30 + 10) / 12], rel=1e-3)


def test_new_pods_take_their_time_and_are_paid_for():
    autoscaler = jq.Autoscaler(9, [jq.ScalingMetric("request_rate", 1)], startup=45)
    log = steady(2, 4, work=0.1, seconds=60)
    replay = jq.replay(jq.Model([], servers=2), log, autoscaler=autoscaler, every=15)
    # The rise is seen at 75 s, so the log ends just as the new pods are ready.
    assert {interval.servers for interval in replay.intervals[:-1]} == {2}
    assert 3600 * replay.autoscaling.runs[0].pod_hours == pytest.approx(2 * 120 + 2 * 45, abs=1)


def test_leaving_pods_finish_their_work():
    autoscaler = jq.Autoscaler(9, [jq.ScalingMetric("request_rate", 1)], scale_down=AT_ONCE)
    log = ([0, 0, 0, 0, 50], [100, 100, 100, 100, 1])
    replay = jq.replay(jq.Model([], servers=4), log, autoscaler=autoscaler, every=15)
    assert [interval.servers for interval in replay.intervals] == [4, 1, 1, 1]
    assert replay.summary.sojourn.mean == pytest.approx((4 * 100 + 51) / 5)


def test_a_long_silence_changes_nothing():
    times, services = waves(4, minutes=4)
    log = np.append(times, times + 3000), np.tile(services, 2)
    plain, _, replay = both(log, {"request_rate": 1.3}, 45, {"window": 60})
    hours = replay.autoscaling.runs[0].pod_hours
    assert 3600 * hours == pytest.approx(plain.pod_seconds(replay.duration), rel=1e-3)


@pytest.fixture(scope="module")
def compared():
    log = waves(1)
    autoscaler = jq.Autoscaler(
        30, [jq.ScalingMetric("request_rate", 1.3, is_external=True)], startup=45, min_replicas=2
    )
    objectives = ["wait.p90<=0.5", "wait.mean<=0.2"]
    replay = jq.replay(jq.Model([], servers=5), log, autoscaler=autoscaler, objectives=objectives)
    return log, replay.autoscaling


def constant_waits(log, pods):
    return np.array(Fleet(pods, pods, pods, {"request_rate": 1}, 0).serve(*map(list, log)))


def meets(waits):
    return (waits <= 0.5).mean() >= 0.9, waits.mean() <= 0.2


def test_the_constant_fleet_is_the_fewest_that_meet_the_objectives(compared):
    log, autoscaling = compared
    assert [run.scaling for run in autoscaling.runs] == ["autoscaler", "constant", "schedule"]
    constant, waits = autoscaling.runs[1], constant_waits(log, autoscaling.runs[1].most_pods)
    assert all(meets(waits))
    assert not all(meets(constant_waits(log, constant.most_pods - 1)))
    assert constant.pod_hours == pytest.approx(constant.most_pods / 2, rel=1e-3)

    minutes = [waits[log[0] // 60 == minute] for minute in range(30)]
    fails = ~np.array([meets(minute) for minute in minutes])
    assert fails.any()
    for record, expected in zip(constant.objectives, fails.T, strict=True):
        assert record.step_failed_minutes.tolist() == expected.tolist()
        assert record.failed_minutes == expected.sum()
    assert autoscaling.tail == jq.Tail("wait", 0.9, 0.5)
    tails = [np.quantile(minute, 0.9, method="inverted_cdf") for minute in minutes]
    assert constant.step_latencies == pytest.approx(tails, abs=1e-9)


def test_the_schedule_is_the_one_that_would_be_planned(compared):
    log, autoscaling = compared
    plan = jq.schedule(log, ["wait.p90<=0.5", "wait.mean<=0.2"])
    expected = np.repeat([interval.servers for interval in plan.intervals], plan.every // 60)
    assert autoscaling.runs[2].step_pods == pytest.approx(expected)


def test_a_given_schedule_is_compared_and_its_pods_start_early():
    replay = jq.replay(
        jq.Model([], servers=3),
        steady(1, 1),
        autoscaler=jq.Autoscaler(3, min_replicas=3, startup=60),
        schedule=jq.Timetable([0, 600], [2, 7]),
    )
    assert replay.server_hours == pytest.approx(1)
    assert 60 * replay.autoscaling.runs[1].pod_hours == pytest.approx(2 * 10 + 7 * 10 + 5)


def test_the_advice_of_each_warning_removes_it():
    def replay(model, autoscaler, **more):
        return jq.replay(model, steady(6), autoscaler=autoscaler, objectives="wait.p99<=1", **more)

    cpu = [jq.ScalingMetric("cpu_utilization", 70)]
    one, eight, ample = jq.Model([]), jq.Model([], servers=8), jq.Autoscaler(20, cpu)
    assert codes(replay(one, ample)) == ["autoscaler_starts_short"]
    assert not codes(replay(one, ample, what_ifs=[jq.WhatIf([jq.Change("servers", 8)])]))

    capped = replay(eight, jq.Autoscaler(5, cpu)).summary.notices[-1]
    assert (capped.code, capped.fields["needed"]) == ("autoscaler_capped", 6)
    assert replay(eight, jq.Autoscaler(6, cpu)).autoscaling.runs[0].objectives[0].met

    too_high = jq.Autoscaler(20, [jq.ScalingMetric("cpu_utilization", 95)])
    assert codes(replay(eight, too_high)) == ["autoscaler_never_scales_up"]
    assert codes(replay(jq.Model([], servers=8, slots=4), ample)) == ["autoscaler_cpu_assumed"]
    assert not codes(replay(jq.Model([], servers=8, slots=4, cores=2), ample))


def test_an_objective_that_no_fleet_meets():
    replay = jq.replay(
        jq.Model([]), steady(0.5), autoscaler=jq.Autoscaler(9), objectives="latency.p99<=0.5"
    )
    assert codes(replay) == ["log_cannot_meet_objectives"]
    assert [run.objectives[0].failed_minutes for run in replay.autoscaling.runs] == [10]


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({"autoscaler": jq.Autoscaler(2, min_replicas=3)}, "autoscaler.max_replicas"),
        ({"autoscaler": jq.Autoscaler(2, min_replicas=0)}, "autoscaler.min_replicas"),
        ({"autoscaler": jq.Autoscaler(2, startup=-1)}, "autoscaler.startup"),
        (
            {"autoscaler": jq.Autoscaler(2, [jq.ScalingMetric("memory", 1)])},
            "autoscaler.metrics[0].signal",
        ),
        (
            {"autoscaler": jq.Autoscaler(2, scale_up=rules(3601))},
            "autoscaler.scale_up.stabilization_window",
        ),
        ({"autoscaler": "hpa.yaml"}, "autoscaler"),
        ({"objectives": ["wait.mean<=1"]}, "autoscaler"),
        ({"autoscaler": jq.Autoscaler(2), "tune": True}, "objectives"),
        ({"autoscaler": jq.Autoscaler(2), "objectives": ["wait.mean"]}, "objectives[0]"),
        ({"autoscaler": jq.Autoscaler(2), "objectives": ["wait.mean<=1"], "tune": True}, "trace"),
    ],
)
def test_bad_input_is_named(arguments, field):
    with pytest.raises(jq.InvalidInputError) as raised:
        jq.stream_replay(jq.Model([]), ([0, 1, 2], 1), **arguments)
    assert [violation.field for violation in raised.value.violations] == [field]
