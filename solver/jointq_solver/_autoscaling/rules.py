"""The HorizontalPodAutoscaler's algorithm, as Kubernetes documents it. It knows of no queue."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from jointq_solver._api.autoscaler import Autoscaler, ScalingRules

#: Ratios and times that differ by less than this are equal, so that 50 × 90 / 75 is 60.
_ROUNDING = 1e-9


class Usage(NamedTuple):
    """One metric at one decision."""

    #: Its mean over the measured pods, divided by its target.
    ratio: float
    measured_pods: int
    #: Whether the other pods lack this metric. If not, they are set aside as not ready.
    others_are_missing: bool = False


class Scaler:
    """Holds the desired number of pods. `autoscaler` has been checked, and time starts at 0."""

    def __init__(self, autoscaler: Autoscaler, replicas: int) -> None:
        self._least, self._most = autoscaler.min_replicas, autoscaler.max_replicas
        self._up, self._down = autoscaler.scale_up, autoscaler.scale_down
        self.replicas = min(max(replicas, self._least), self._most)
        # The lowest of some numbers is the highest of their negatives.
        self._up_window = _RollingMaximum(self._up, -self.replicas)
        self._down_window = _RollingMaximum(self._down, self.replicas)
        self._longest_period = max(p.period for p in (*self._up.policies, *self._down.policies))
        #: The time and size of each recent change.
        self._changes: deque[tuple[float, int]] = deque()

    def sync(self, now: float, usages: Iterable[Usage]) -> int:
        """Makes one decision, and returns the new number of pods."""
        recommended, current = max(map(self.recommendation, usages)), self.replicas
        lowest = -self._up_window.add(now, -recommended)
        highest = self._down_window.add(now, recommended)
        if lowest > current:
            self.replicas = min(lowest, current + self._allowed(now, self._up, 1), self._most)
        elif highest < current:
            self.replicas = max(highest, current - self._allowed(now, self._down, -1), self._least)
        if self.replicas != current:
            self._changes.append((now, self.replicas - current))
            while now - self._changes[0][0] > self._longest_period:
                self._changes.popleft()
        return self.replicas

    def recommendation(self, usage: Usage) -> int:
        """Returns the pods that one metric asks for, before windows, policies and bounds."""
        ratio, pods, others_are_missing = usage
        is_up, current = ratio > 1, self.replicas
        if is_up or others_are_missing:
            # The other pods damp the change: they count as idle going up, and on target going down.
            assumed = 0 if is_up else current - pods
            ratio, pods = (ratio * pods + assumed) / current, current
        excess, rules = (ratio - 1, self._up) if is_up else (1 - ratio, self._down)
        # A negative excess means that the other pods have reversed the direction.
        if excess <= rules.tolerance + _ROUNDING:
            return current
        return math.ceil(ratio * pods - _ROUNDING)

    def _allowed(self, now: float, rules: ScalingRules, direction: int) -> int:
        """Returns how many pods the policies let be added now, or with direction −1, removed."""
        if rules.select_policy == "disabled":
            return 0
        allowances = []
        for policy in rules.policies:
            since = now - policy.period + _ROUNDING
            changed = sum(change for time, change in self._changes if time > since)
            allowance = policy.value
            if policy.unit == "percent":
                allowance = math.ceil((self.replicas - changed) * policy.value / 100)
            allowances.append(allowance - direction * changed)
        return max(max(allowances) if rules.select_policy == "max" else min(allowances), 0)


class _RollingMaximum:
    """The highest number within a stabilization window. `first` is the number at time 0."""

    def __init__(self, rules: ScalingRules, first: int) -> None:
        self._length = rules.stabilization_window or 0.0
        #: Times and numbers. A number is dropped once a later one is as high.
        self._candidates = deque([(0.0, first)])

    def add(self, now: float, number: int) -> int:
        candidates = self._candidates
        while candidates and candidates[-1][1] <= number:
            candidates.pop()
        while candidates and now - candidates[0][0] >= self._length - _ROUNDING:
            candidates.popleft()
        candidates.append((now, number))
        return candidates[0][1]
