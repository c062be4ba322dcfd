"""Runs the autoscaler in a replay: measures its metrics, and starts and stops its pods."""

import math
from collections import deque

import numpy as np

from jointq_solver._api.autoscaler import CPU_SIGNALS, Autoscaler, ScalingMetric
from jointq_solver._api.errors import LimitError
from jointq_solver._arrays import Floats
from jointq_solver._engine.history import History
from jointq_solver._replay.control import Controller, Decision, Duty
from jointq_solver._station import Station

from .rules import Scaler, Usage

#: Half a year at the usual period. So many take a few minutes.
_MOST_SYNCS = 1_100_000


class Gauge:
    """Adds up what the engine reports, which is the same at every kind of station."""

    def __init__(self, autoscaler: Autoscaler) -> None:
        self._counts_requests = any(metric.signal == "in_flight" for metric in autoscaler.metrics)
        self.clear()

    def clear(self) -> None:
        self.core_seconds = self.request_seconds = self.arrivals = 0.0

    def add(self, history: History, share: float = 1.0) -> None:
        """Adds this share of what happened: all of it, or one pod's part."""
        steps = history.steps
        durations = steps["duration"]
        self.core_seconds += share * float(durations.dot(steps["busy"]))
        self.arrivals += share * sum(history.by_class["arrived"].tolist())
        if self._counts_requests:
            changes = steps["change"]
            present = changes.cumsum(dtype=np.float64) - changes + history.first_counts.sum()
            self.request_seconds += share * float(durations.dot(present))

    def mean(self, metric: ScalingMetric, seconds: float) -> float:
        """Returns the metric's mean, if the sums are over so many seconds."""
        match metric.signal:
            case "cpu_utilization":
                assert metric.cpu_request
                return 100 * self.core_seconds / seconds / metric.cpu_request
            case "cpu_cores":
                return self.core_seconds / seconds
            case "in_flight":
                return self.request_seconds / seconds
            case "request_rate":
                return self.arrivals / seconds


class AutoscalerController(Controller):
    """For one replay from time 0. The station's own servers are ready then, within the bounds.

    `autoscaler` has been checked, and its metrics have their `cpu_request`. `times` are the log's
    arrivals.
    """

    def __init__(self, autoscaler: Autoscaler, station: Station, times: Floats) -> None:
        self._autoscaler, self._times, self._top_speed = autoscaler, times, station.top_speed
        self._scaler = Scaler(autoscaler, station.servers)
        self._ready = self._scaler.replicas
        #: When each starting pod will be ready, earliest first.
        self._starting: deque[float] = deque()
        #: Since the last sync: what a pod that was ready throughout has met, and the whole fleet.
        self._pod, self._fleet = Gauge(autoscaler), Gauge(autoscaler)
        self._has_external = any(metric.is_external for metric in autoscaler.metrics)
        self._measured_pods = self._ready
        self._syncs, self._next_sync = 0, autoscaler.sync_period
        #: The pods that existed, ready or starting.
        self.replicas = Duty()
        self.replicas.add(0.0, self._ready)

    def observe(self, history: History) -> None:
        self._pod.add(history, 1 / self._ready)
        if self._has_external:
            self._fleet.add(history)

    def decide(self, now: float) -> Decision:
        is_sync, starting = now >= self._next_sync, self._starting
        if is_sync:
            self._sync(now)
        while starting and starting[0] <= now:
            starting.popleft()
            self._ready += 1
        if is_sync:
            self._measured_pods = self._ready
        return Decision(self._ready, min(self._next_sync, starting[0] if starting else math.inf))

    def _sync(self, now: float) -> None:
        autoscaler, pod, before = self._autoscaler, self._pod, self._scaler.replicas
        # What leaving pods still do is in the sums too, but no pod can do more than all it has.
        pod.core_seconds = min(pod.core_seconds, self._top_speed * autoscaler.sync_period)
        replicas = self._scaler.sync(now, map(self._usage, autoscaler.metrics))
        self.replicas.add(now, replicas)
        self._starting.extend([now + autoscaler.startup] * (replicas - before))
        # As in a ReplicaSet, the pods that are not ready go first, and of those the newest.
        for _ in range(min(before - replicas, len(self._starting))):
            self._starting.pop()
        self._ready = replicas - len(self._starting)
        self._book_next_sync(now)
        pod.clear()
        self._fleet.clear()

    def _usage(self, metric: ScalingMetric) -> Usage:
        seconds = self._autoscaler.sync_period
        if metric.is_external:
            pods = self._scaler.replicas
            return Usage(self._fleet.mean(metric, seconds) / pods / metric.target, pods)
        ratio = self._pod.mean(metric, seconds) / metric.target
        is_cpu = metric.signal in CPU_SIGNALS
        return Usage(ratio, self._measured_pods, others_are_missing=not is_cpu)

    def _book_next_sync(self, now: float) -> None:
        period = self._autoscaler.sync_period
        number = round(now / period) + 1
        is_idle = not (self._pod.core_seconds or self._pod.arrivals or self._starting)
        if is_idle and self._ready == self._autoscaler.min_replicas:
            # Until the last sync before the next arrival, each would only repeat this one.
            row = min(int(self._times.searchsorted(now - period)), len(self._times) - 1)
            number = max(number, math.floor(self._times[row] / period))
        self._next_sync = number * period
        self._syncs += 1
        if self._syncs > _MOST_SYNCS:
            raise LimitError(
                f"The autoscaler would decide more than {_MOST_SYNCS:,} times before the last "
                "request ended. Replay a shorter period, and check that its times are seconds."
            )
