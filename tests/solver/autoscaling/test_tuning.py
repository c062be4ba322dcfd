"""Tuning, judged by a plain simulation of traffic that it has not seen, and by a grid."""

from itertools import product

import numpy as np
import pytest

import jointq_solver as jq
from tests.solver.autoscaling.plain import Fleet

MODEL, OBJECTIVE = jq.Model([], servers=4), "wait.p95<=1"


def traffic(rate, seed, seconds=3600, most=12):
    random = np.random.default_rng(seed)
    times = np.sort(random.uniform(0, seconds, most * seconds))
    times = times[random.uniform(0, most, len(times)) < rate(times)]
    return times - times[0], random.exponential(1, len(times))


def wave(times):
    return 7 - 5 * np.cos(times * np.pi / 900)


def on_cpu(target=40, least=1, most=40, startup=30, window=None):
    return jq.Autoscaler(
        most,
        [jq.ScalingMetric("cpu_utilization", target)],
        min_replicas=least,
        startup=startup,
        scale_down=jq.ScalingRules(stabilization_window=window),
    )


def tuned(log, autoscaler, model=MODEL):
    return jq.replay(model, log, autoscaler=autoscaler, objectives=OBJECTIVE, tune=True)


@pytest.fixture(scope="module")
def on_waves():
    return tuned(traffic(wave, 1), on_cpu()).autoscaling


@pytest.mark.slow
def test_the_tuned_settings_hold_on_other_traffic(on_waves):
    tuning, (ours, given, constant, _) = on_waves.tuning, on_waves.runs
    assert tuning.status == "found"
    assert ours.pod_hours < 0.9 * min(given.pod_hours, constant.pod_hours)
    found, (times, services) = tuning.autoscaler, traffic(wave, 2)
    plain = Fleet(
        max(4, found.min_replicas),
        found.min_replicas,
        40,
        {"cpu_utilization": found.metrics[0].target},
        30,
        down={"window": found.scale_down.stabilization_window},
    )
    assert np.mean(np.array(plain.serve(times.tolist(), services.tolist())) <= 1) >= 0.95


def test_the_last_third_is_judged_and_not_tuned_on(on_waves):
    (times, services), tuning = traffic(wave, 1), on_waves.tuning
    is_unseen = times >= tuning.judged_from
    assert is_unseen.mean() == pytest.approx(1 / 3, abs=0.02)
    assert tuning.unseen[0].met
    harder = tuned((times, np.where(is_unseen, 5 * services, services)), on_cpu())
    assert harder.autoscaling.tuning.autoscaler == tuning.autoscaler
    assert not harder.autoscaling.tuning.unseen[0].met
    assert "tuning_fails_unseen" in [notice.code for notice in harder.summary.notices]


@pytest.mark.slow
def test_no_setting_on_a_grid_that_holds_on_other_traffic_is_much_cheaper(on_waves):
    def judged(autoscaler, seed):
        replay = jq.replay(MODEL, traffic(wave, seed), autoscaler=autoscaler, times=[1])
        return replay.summary.wait.cdf[0] >= 0.95, replay.autoscaling.runs[0].pod_hours

    for target, least, window in product(range(45, 90, 5), (1, 3, 5, 7), (30, 120, 300)):
        autoscaler = on_cpu(target, least, window=window)
        passes, hours = judged(autoscaler, 1)
        # Tuning keeps a margin so as to hold on 19 of 20 such logs, and so must a rival.
        if passes and 1.1 * hours < on_waves.runs[0].pod_hours:
            assert sum(not judged(autoscaler, seed)[0] for seed in range(1, 21)) > 1
    assert all(judged(on_waves.tuning.autoscaler, seed)[0] for seed in range(1, 21))


def test_a_start_up_that_is_too_slow_for_the_bursts():
    def bursts(times):
        return np.where(times % 600 >= 540, 12, 1)

    found = tuned(traffic(bursts, 1), on_cpu(startup=120)).autoscaling
    assert found.tuning.status == "constant"
    assert (
        "No setting can do it by scaling. A start-up of 120 s is too slow" in found.tuning.message
    )
    assert found.tuning.autoscaler.min_replicas >= found.runs[2].most_pods
    assert found.runs[0].objectives[0].met
    assert not found.runs[1].objectives[0].met


@pytest.mark.slow
def test_a_quicker_start_up_gives_the_saving_that_was_promised():
    def ramps(times):
        return np.interp(times % 900, [0, 480, 660, 720, 900], [2, 2, 12, 12, 2])

    log = traffic(ramps, 1, seconds=7200)
    assert (
        "started at once would save" in tuned(log, on_cpu(startup=300)).autoscaling.tuning.message
    )
    assert tuned(log, on_cpu(startup=0)).autoscaling.tuning.status == "found"


@pytest.mark.slow
def test_a_short_start_is_told_even_if_the_tuned_least_pods_hide_it():
    replay = tuned(traffic(lambda times: 10, 1), on_cpu(), jq.Model([]))
    assert replay.autoscaling.tuning.autoscaler.min_replicas > 10
    assert [notice.code for notice in replay.summary.notices] == ["autoscaler_starts_short"]


def test_too_few_pods_make_it_impossible():
    replay = tuned(traffic(wave, 1), on_cpu(most=8))
    tuning = replay.autoscaling.tuning
    assert (tuning.status, tuning.autoscaler) == ("impossible", None)
    assert replay.summary.notices[-1].code == "autoscaler_capped"


@pytest.mark.slow
@pytest.mark.parametrize("signals", [["in_flight"], ["request_rate"], ["cpu_cores", "in_flight"]])
def test_other_signals_are_tuned(signals):
    autoscaler = jq.Autoscaler(40, [jq.ScalingMetric(s, 50) for s in signals], startup=30)
    model = jq.Model([], servers=2, slots=2, cores=2, dispatch="least_loaded")
    found = tuned(traffic(wave, 1, seconds=7200), autoscaler, model).autoscaling
    assert found.tuning.status == "found"
    assert [run.objectives[0].met for run in found.runs[:2]] == [True, False]
