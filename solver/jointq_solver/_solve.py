"""The library's entry points."""

from collections.abc import Iterator
from typing import Unpack

from ._errors import singular_as_inaccurate
from ._events import Distribution, Event, Plan, Solution, Statistics, Summary
from ._meter import Meter
from ._model import Model
from ._planning import Planned, make_plans
from ._problem import Problem, prepare
from ._request import Options
from ._summary import summarize
from ._workload import Workload

_TRIAL_PHASES = 64


def estimate(model: Model, **options: Unpack[Options]) -> Plan:
    """Checks a request and forecasts its cost without solving it."""
    return make_plans(prepare(model, options))[0].plan


def stream(model: Model, **options: Unpack[Options]) -> Iterator[Event]:
    """Solves the model step by step. To cancel, stop iterating.

    Yields one `Plan`, one `Summary`, each distribution's `Progress` and `Distribution`, and
    last the `Statistics`. Bad input, an unstable queue and work beyond the limits raise a
    `SolverError` from this call itself.
    """
    problem = prepare(model, options)
    meter = Meter(problem.options.limits, problem.options.time_limit)
    return _refusing_singular(_events(problem, make_plans(problem), meter))


def _events(problem: Problem, plans: list[Planned], meter: Meter) -> Iterator[Event]:
    planned, workload = plans[0], None
    # The plan must name the method that runs, so a choice is tried out first where that is quick.
    if len(plans) > 1 and problem.queue.phases <= _TRIAL_PHASES:
        workload = Workload(problem.queue)
        largest = max(planned.targets, key=planned.solver.cost)
        if not planned.solver.is_accurate(largest, workload):
            planned = plans[1]
    yield planned.plan
    workload = workload or Workload(problem.queue)
    yield summarize(workload, problem.options, meter)
    for index, target in enumerate(planned.targets):
        if index and meter.is_overdue():
            yield target.empty(problem.queue, problem.options.limits)
        else:
            yield from planned.solver.run(target, workload, meter)
    yield meter.statistics()


def _refusing_singular(events: Iterator[Event]) -> Iterator[Event]:
    with singular_as_inaccurate():
        yield from events


def solve(model: Model, **options: Unpack[Options]) -> Solution:
    """Solves the model. See `Options` for the keywords.

    Every distribution's `error_bound` is true. It is at most `epsilon`, unless a `time_limit` ran
    out or the method is the published one, whose epsilon bounds only its intermediate series.
    """
    distributions = {}
    for event in stream(model, **options):
        match event:
            case Plan():
                plan = event
            case Summary():
                summary = event
            case Distribution():
                distributions[event.name] = event
            case Statistics():
                statistics = event
    return Solution(plan=plan, summary=summary, distributions=distributions, statistics=statistics)
