"""Searches an autoscaler's target, least pods and scale-down window for the fewest pod-hours.

A lower target buys safety with pods, so for each least number and window there is one highest
target that passes. The least number and the window then take turns to improve on the best so far.
Replays are noisy and this is a local search, so a slightly cheaper setting may exist.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from jointq_solver._api.autoscaler import Autoscaler, ScalingMetric
from jointq_solver._schedules.pace import Work
from jointq_solver._sizing.search import CapacitySearch

from .runs import Context, Run

#: Each target that may be tried is this factor below the one before: 72% after 75%.
_TARGET_RATIO = 1.04
#: The longest first move among those targets. Only speed depends on it.
_FIRST_MOVE = 6
#: Round scale-down windows in seconds, up to the longest that Kubernetes accepts. With none at
#: all, one low reading would remove pods, and real metrics have more of those than a replay.
_WINDOWS = (30, 60, 120, 300, 600, 1200, 3600)
#: The least number of pods is first tried at these shares of the constant fleet.
_LEAST_SHARES = (0, 0.25, 0.5, 0.75)
#: A share of the pod-hours that is less than two logs of the same traffic differ by.
_NEXT_TO_NOTHING = 0.01
#: The smallest quantity that Kubernetes keeps is a thousandth.
_QUANTITY_DIGITS = 3


class Trial(NamedTuple):
    autoscaler: Autoscaler
    pod_hours: float
    excesses: Sequence[float]

    @property
    def passes(self) -> bool:
        return max(self.excesses) <= 0


class SettingsSearch:
    """A setting passes if it meets the objectives in the first `minutes`, with this `margin`.

    All of `given`'s targets are multiplied by one factor, between the two `factors`. `constant`
    pods are known to pass. No more than `budget` settings are replayed.

    Attributes
    ----------
    best
        The cheapest trial that passed.
    """

    def __init__(
        self,
        context: Context,
        minutes: int,
        margin: float,
        given: Autoscaler,
        factors: tuple[float, float],
        constant: int,
        budget: int,
    ) -> None:
        self._context, self._minutes, self._margin, self._given = context, minutes, margin, given
        self._constant, self._budget = constant, budget
        lowest, self._highest_factor = factors
        self._last_step = self._step_of(lowest)
        #: Where the next search for a target starts: at the best so far.
        self._step = self._step_of(1)
        self.trials: dict[Autoscaler, Trial] = {}
        self.best: Trial | None = None

    def holding(self) -> Work[Autoscaler]:
        """Returns a setting that keeps the constant fleet, and passes."""
        window = self._given.scale_down.stabilization_window
        trial = yield from self._trial(self._autoscaler(0, self._constant, window))
        if trial.passes:
            return trial.autoscaler
        return replace(trial.autoscaler, max_replicas=self._constant)

    def run(self) -> Work[None]:
        least, window = self._given.min_replicas, self._given.scale_down.stabilization_window
        yield from self._trial(self._given)
        leasts = {max(round(share * self._constant), 1) for share in _LEAST_SHARES}
        for least in sorted(leasts):
            yield from self._search_target(least, window)
        before = None
        while self.best is not before:
            before = self.best
            for window in _WINDOWS:
                yield from self._search_target(self._best_least(), window)
            yield from self._refine_least()

    def preferred(self) -> Work[Trial | None]:
        """Returns the best, but with the given least pods if lowering them saves next to nothing.

        They may be there for a reason that no log shows, such as surviving the loss of a node.
        """
        best, least = self.best, self._given.min_replicas
        if best and best.autoscaler.min_replicas < least:
            trial = yield from self._trial(replace(best.autoscaler, min_replicas=least))
            if trial.passes and trial.pod_hours <= best.pod_hours * (1 + _NEXT_TO_NOTHING):
                return trial
        return best

    def _best_least(self) -> int:
        """Returns the best's least pods. At the constant fleet no window could save anything."""
        least = self.best.autoscaler.min_replicas if self.best else 1
        return least if least < self._constant else math.ceil(self._constant / 2)

    def _refine_least(self) -> Work[None]:
        stride = math.ceil(self._constant * _LEAST_SHARES[1] / 2)
        while stride and (before := self.best):
            least = before.autoscaler.min_replicas
            window = before.autoscaler.scale_down.stabilization_window
            for other in (least + stride, least - stride):
                if 1 <= other < self._constant and self.best is before:
                    yield from self._search_target(other, window)
            stride //= 2 if self.best is before else 1

    def _search_target(self, least: int, window: float | None) -> Work[None]:
        search = CapacitySearch(self._step, 0, self._last_step, _FIRST_MOVE, None)
        for step in map(int, search):
            if len(self.trials) >= self._budget:
                return
            trial = yield from self._trial(self._autoscaler(step, least, window))
            if trial is self.best:
                self._step = step
            if not trial.passes and self.best and trial.pod_hours >= self.best.pod_hours:
                return  # A target low enough to pass would cost more still.
            search.add(step, trial.excesses)

    def _trial(self, autoscaler: Autoscaler) -> Work[Trial]:
        if autoscaler not in self.trials:
            context, minutes = self._context, self._minutes
            run = yield from Run(context, context.controller(autoscaler), minutes).replay()
            hours = run.pod_hours(float(context.edges[minutes]))
            self.trials[autoscaler] = trial = Trial(autoscaler, hours, run.excesses(self._margin))
            if trial.passes and (self.best is None or hours < self.best.pod_hours):
                self.best = trial
        return self.trials[autoscaler]

    def _step_of(self, factor: float) -> int:
        return max(round(math.log(self._highest_factor / factor, _TARGET_RATIO)), 0)

    def _autoscaler(self, step: int, least: int, window: float | None) -> Autoscaler:
        given, factor = self._given, self._highest_factor / _TARGET_RATIO**step
        return replace(
            given,
            metrics=tuple(_scaled(metric, factor) for metric in given.metrics),
            min_replicas=least,
            scale_down=replace(given.scale_down, stabilization_window=window),
        )


def _scaled(metric: ScalingMetric, factor: float) -> ScalingMetric:
    """Returns the metric with a target that a manifest holds exactly."""
    digits = 0 if metric.signal == "cpu_utilization" else _QUANTITY_DIGITS
    target = round(float(f"{metric.target * factor:.3g}"), digits)
    return replace(metric, target=max(target, 10.0**-digits))
