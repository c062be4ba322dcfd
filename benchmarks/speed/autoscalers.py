"""A day of 2 million requests under a CPU autoscaler, at pods of 8 threads on 2 cores."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import jointq_solver as jq

from .measure import Row, best_of, require, timed_row

_REQUESTS, _DAY = 2_000_000, 86_400
#: The mean seconds of one core for a request, and the shape of their gamma law.
_WORK, _SHAPE = 0.8, 4
_CORES, _TARGET = 2, 50
_OBJECTIVE = "latency.p99<=2.5"
_MODEL = jq.Model([], servers=10, slots=8, cores=_CORES, dispatch="least_loaded")
_AUTOSCALER = jq.Autoscaler(
    100, [jq.ScalingMetric("cpu_utilization", _TARGET)], min_replicas=2, startup=45
)
#: The scale-down window keeps the highest of 20 noisy readings, so pods exceed the mean need.
_MOST_SURPLUS = 1.3


def _day() -> tuple[np.ndarray, np.ndarray]:
    """The rate at noon is nine times that at midnight."""
    random = np.random.default_rng(1)
    seconds = np.arange(_DAY + 1)
    so_far = np.append(0, (1 - 0.8 * np.cos(2 * np.pi * seconds[1:] / _DAY)).cumsum())
    times = np.interp(np.sort(random.uniform(0, so_far[-1], _REQUESTS)), so_far, seconds)
    return times, random.gamma(_SHAPE, _WORK / _SHAPE, _REQUESTS)


def rows(baseline: float) -> Iterator[Row]:
    log = _day()
    replay = partial(jq.replay, _MODEL, log, autoscaler=_AUTOSCALER)
    seconds, result = best_of(3, replay)
    hours_at_target = log[1].sum() / 3600 / _CORES / (_TARGET / 100)
    surplus = result.autoscaling.runs[0].pod_hours / hours_at_target
    require(1 < surplus < _MOST_SURPLUS, "the pod-hours follow from the work and the target")
    yield timed_row("Replaying it", seconds, 2, baseline)

    seconds, result = best_of(1, partial(replay, objectives=_OBJECTIVE))
    require(all(run.objectives[0].met for run in result.autoscaling.runs), "all fleets pass")
    work = "The same with an objective, which also finds the constant fleet and plans the schedule"
    yield Row(work, "", f"{seconds / baseline:.3f} B ({seconds:.3f} s)", None)

    seconds, result = best_of(1, partial(replay, objectives=_OBJECTIVE, tune=True))
    tuned, given, constant, _ = result.autoscaling.runs
    require(result.autoscaling.tuning.unseen[0].met, "the tuned settings hold on the last third")
    require(tuned.pod_hours < min(given.pod_hours, constant.pod_hours), "tuning saves pod-hours")
    yield timed_row("Tuning, with both of those", seconds, 30, baseline)
