"""A schedule as a KEDA ScaledObject, with a cron trigger for each stretch of equal pods.

KEDA runs the largest number of pods that any active trigger asks for. So every trigger may start
early: a rise then comes in time, and a fall still waits until the trigger before it has ended.
"""

import math
from collections.abc import Iterator
from datetime import timezone, tzinfo
from itertools import groupby, pairwise
from typing import Any
from zoneinfo import ZoneInfo

from jointq.v1.notice_pb2 import Notice
from jointq.v1.replay_pb2 import CYCLE_WEEK
from jointq.v1.schedule_pb2 import Schedule
from jointq_client._errors import JointqError
from jointq_client._notices import warning
from jointq_client._timeline import DAY, WEEK

_MINUTE = 60
#: KEDA looks at its triggers this often by default, in seconds.
_POLLING_INTERVAL = 30
#: Kubernetes' autoscaler decides this often, in seconds.
_SYNC_PERIOD = 15
#: By default it ignores a rise of up to this share, also one that a trigger asks for.
_USUAL_TOLERANCE = 0.1


class CronPlan:
    """`zone` is that of the log's clock, if known. Raises JointqError if cron cannot hold the plan.

    The schedule's cycle is a day or a week, and its intervals are whole minutes.
    """

    def __init__(self, schedule: Schedule, zone: tzinfo | None, startup: float) -> None:
        self._schedule, self._zone = schedule, zone
        self._is_weekly = schedule.cycle == CYCLE_WEEK
        self._cycle = WEEK if self._is_weekly else DAY
        self._servers = [interval.servers for interval in schedule.intervals]
        minutes = math.ceil((startup + _POLLING_INTERVAL) / _MINUTE) if startup else 0
        #: How many seconds early each trigger starts.
        self.lead = minutes * _MINUTE
        if self.lead >= self._cycle / 2:
            raise JointqError("--startup must be less than half of the schedule's cycle.")
        if not all(interval.samples for interval in schedule.intervals):
            raise JointqError(
                "--keda needs a log that covers the whole cycle, or the triggers would run no pods "
                "at the times that it lacks."
            )
        #: A fixed offset has no name that KEDA knows, so its times are written in UTC.
        self._offset = zone.utcoffset(None) if isinstance(zone, timezone) else None

    def scaled_object(self, workload: str) -> dict[str, Any]:
        """`workload` is the name of the Deployment to scale."""
        peak = max(self._servers)
        scale_up: dict[str, Any] = {
            "policies": [{"type": "Pods", "value": peak, "periodSeconds": _SYNC_PERIOD}]
        }
        if self._has_small_rise():
            scale_up["tolerance"] = "0"
        behavior = {"scaleUp": scale_up, "scaleDown": {"stabilizationWindowSeconds": 0}}
        return {
            "apiVersion": "keda.sh/v1alpha1",
            "kind": "ScaledObject",
            "metadata": {"name": workload},
            "spec": {
                "scaleTargetRef": {"name": workload},
                "minReplicaCount": min(self._servers),
                "maxReplicaCount": peak,
                "advanced": {"horizontalPodAutoscalerConfig": {"behavior": behavior}},
                "triggers": [self._trigger(*stretch) for stretch in self._stretches()],
            },
        }

    def notices(self) -> Iterator[Notice]:
        if not isinstance(self._zone, ZoneInfo):
            text = (
                "The log names no time zone, so the KEDA triggers are in UTC and do not follow "
                "summer time. If your traffic does, give --zone, such as Europe/Paris."
            )
            yield warning("triggers_in_utc", text)
        if self._has_small_rise():
            text = (
                "Some rises in the plan are 10% or less, which Kubernetes ignores by default. The "
                "KEDA file sets scaleUp.tolerance to 0 for them. If your cluster does not support "
                "that field, remove it and plan with --growth 1.1."
            )
            yield warning("triggers_need_tolerance", text)
        if not min(self._servers):
            text = (
                "The KEDA file runs no pods at the times when the log had no requests. Raise its "
                "minReplicaCount if any may come then."
            )
            yield warning("triggers_scale_to_zero", text)

    def _has_small_rise(self) -> bool:
        """Whether any of the plan's numbers is within the tolerance above another."""
        rises = pairwise(sorted(set(self._servers)))
        return any(high <= low * (1 + _USUAL_TOLERANCE) + 1e-9 for low, high in rises)

    def _stretches(self) -> Iterator[tuple[float, float, int]]:
        """Yields the start, the end and the pods of each trigger."""
        for pods, run in groupby(self._schedule.intervals, lambda interval: interval.servers):
            intervals = list(run)
            start, end = intervals[0].start, intervals[-1].start + self._schedule.every
            # A trigger as long as the cycle would start when it ends, which KEDA refuses.
            is_too_long = end - start + self.lead >= self._cycle
            edges = [start, *[(start + end) // (2 * _MINUTE) * _MINUTE] * is_too_long, end]
            for first, last in pairwise(edges) if pods else ():
                yield first - self.lead, last, pods

    def _trigger(self, start: float, end: float, pods: int) -> dict[str, Any]:
        is_named = isinstance(self._zone, ZoneInfo)
        return {
            "type": "cron",
            "metadata": {
                "timezone": str(self._zone) if is_named else "UTC",
                "start": self._cron(start),
                "end": self._cron(end),
                "desiredReplicas": str(pods),
            },
        }

    def _cron(self, time: float) -> str:
        time -= self._offset.total_seconds() if self._offset else 0
        days, minutes = divmod(round(time % self._cycle / _MINUTE), DAY // _MINUTE)
        # The schedule's week starts on Monday, and cron's on Sunday.
        return f"{minutes % 60} {minutes // 60} * * {(days + 1) % 7 if self._is_weekly else '*'}"
