"""The paper's methods, as one `Analysis`."""

import math
from collections.abc import Iterator
from functools import cached_property

from jointq_solver import _timing
from jointq_solver._analyses.interface import Analysis
from jointq_solver._analyses.meter import Meter
from jointq_solver._api.errors import AccuracyError
from jointq_solver._api.events import Event, Plan
from jointq_solver._checking.target import Target
from jointq_solver._numerics.machine import slowness

from . import scope
from .planning import Planned, can_give, make_plans
from .summary import summarize
from .workload import Workload, idle_seconds


class Fifo(Analysis):
    methods = ("recursion", "transform", "published")
    supports = scope.SUPPORTED

    def further_changes(self) -> list[str]:
        options = self.problem.options
        named = [target for target in options.targets if not target.is_default]
        if all(can_give(options.method, target) for target in named):
            return []
        return ["the method recursion or transform, which take unequal weights"]

    @cached_property
    def _plans(self) -> list[Planned]:
        return make_plans(self.problem)

    def plan(self) -> Plan:
        return self._plans[0].plan

    def run(self, meter: Meter) -> Iterator[Event]:
        problem, plans, workload = self.problem, self._plans, None
        # The plan should name the method that runs, so a choice is tried first if that is quick.
        if len(plans) > 1 and self._trial_seconds() <= _timing.METHOD_TRIAL:
            workload = Workload(problem.traffic)
            largest = max(plans[0].targets, key=plans[0].solver.cost)
            if not plans[0].solver.is_accurate(largest, workload):
                plans = plans[1:]
        planned = plans[0]
        yield planned.plan
        if planned.solver.kernels and not planned.solver.uses_kernels:
            planned.solver.kernels.forgo(planned.saving)
        workload = workload or Workload(problem.traffic)
        yield summarize(workload, problem.options, meter)
        for index, target in enumerate(planned.targets):
            if index and meter.is_overdue():
                yield target.empty(problem.traffic, problem.options.limits)
            else:
                yield from _solve(plans, target, workload, meter)
        yield meter.statistics()

    def _trial_seconds(self) -> float:
        """A trial finds the workload and makes one fit, as the least of the distributions does."""
        solver, targets = self._plans[0].solver, self._plans[0].targets
        fit = min((solver.cost(target).seconds for target in targets), default=math.inf)
        return slowness() * (idle_seconds(self.problem.traffic) + fit)


def _solve(
    plans: list[Planned], target: Target, workload: Workload, meter: Meter
) -> Iterator[Event]:
    """The second plan's method gives a distribution for which the first proves too inaccurate."""
    try:
        yield from plans[0].solver.run(target, workload, meter)
    except AccuracyError:
        if len(plans) == 1 or target not in plans[1].targets:
            raise
        yield from plans[1].solver.run(target, workload, meter)
