"""The library's entry points."""

from collections.abc import Iterator
from typing import Unpack

from jointq_solver._analyses.meter import Meter
from jointq_solver._api.errors import singular_as_inaccurate
from jointq_solver._api.events import (
    Distribution,
    Event,
    HalfWidths,
    Plan,
    Solution,
    Statistics,
    Summary,
)
from jointq_solver._api.model import Model
from jointq_solver._api.options import Options
from jointq_solver._checking.problem import prepare

from .choice import choose


def estimate(model: Model, **options: Unpack[Options]) -> Plan:
    """Checks a request and forecasts its cost without solving it.

    Parameters
    ----------
    model : Model
    **options
        See `Options`.

    Returns
    -------
    Plan

    Raises
    ------
    SolverError
        Where `solve` would refuse before it starts.

    Examples
    --------
    >>> import jointq_solver as jq
    >>> model = jq.Model([jq.TrafficClass(jq.Poisson(3), jq.Exponential(0.25), name="web")])
    >>> jq.estimate(model).utilization
    0.75
    """
    return choose(prepare(model, options))[1]


def stream(model: Model, **options: Unpack[Options]) -> Iterator[Event]:
    """Solves the model step by step. To cancel, stop iterating.

    Parameters
    ----------
    model : Model
    **options
        See `Options`.

    Yields
    ------
    Event
        One `Plan`; one `Summary`, with its `HalfWidths` if it is sampled; each `Distribution`; and
        last the `Statistics`. `Progress` comes in between.

    Raises
    ------
    SolverError
        As `solve` does. A refusal before the work starts comes from this call itself.

    Examples
    --------
    >>> import jointq_solver as jq
    >>> model = jq.Model([jq.TrafficClass(jq.Poisson(3), jq.Exponential(0.25), name="web")])
    >>> [type(event).__name__ for event in jq.stream(model, distributions=())]
    ['Plan', 'Summary', 'Statistics']
    """
    problem = prepare(model, options)
    meter = Meter(problem.options.limits, problem.options.time_limit)
    analysis, plan = choose(problem)
    meter.leave_time_for(plan.estimated_memory_bytes)
    return _refusing_singular(analysis.run(meter))


def _refusing_singular(events: Iterator[Event]) -> Iterator[Event]:
    with singular_as_inaccurate():
        yield from events


def solve(model: Model, **options: Unpack[Options]) -> Solution:
    """Solves the model: exactly where an analysis fits, and otherwise by simulation.

    `plan.method` says which. Every distribution's `error_bound` is true. In an exact answer it is
    at most `epsilon`, unless a `time_limit` ran out or the method is the published one, whose
    epsilon bounds only its intermediate series.

    Parameters
    ----------
    model : Model
    **options
        See `Options`.

    Returns
    -------
    Solution

    Raises
    ------
    InvalidInputError
        If the request has faults, or names an exact method that does not fit the model.
    UnstableError
        If the queue has no steady state.
    LimitError
        If the work would pass the `Limits`.
    AccuracyError
        If rounding keeps the error above `epsilon`.

    Examples
    --------
    >>> import jointq_solver as jq
    >>> model = jq.Model([jq.TrafficClass(jq.Poisson(3), jq.Exponential(0.25), name="web")])
    >>> solution = jq.solve(model)
    >>> round(solution.summary.wait.mean, 6), round(float(solution["web"][0]), 6)
    (0.75, 0.25)
    """
    return gathered(stream(model, **options))


def gathered(events: Iterator[Event]) -> Solution:
    """Returns the solution that a whole stream of events makes."""
    distributions, widths = {}, None
    for event in events:
        match event:
            case Plan():
                plan = event
            case Summary():
                summary = event
            case HalfWidths():
                widths = event
            case Distribution():
                distributions[event.name] = event
            case Statistics():
                statistics = event
    return Solution(
        plan=plan,
        summary=summary,
        distributions=distributions,
        statistics=statistics,
        half_widths=widths.summary if widths else None,
        distribution_half_widths=widths.distributions if widths else {},
    )
