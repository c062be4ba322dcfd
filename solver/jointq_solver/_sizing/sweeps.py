"""Solves a grid or a list of what-ifs."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack, cast

from jointq_solver._api.changes import Change, Parameter, WhatIf
from jointq_solver._api.errors import SolverError, UnstableError
from jointq_solver._api.events import TIMES, ClassSummary, Summary
from jointq_solver._api.faults import Faults, enforce
from jointq_solver._api.model import Model
from jointq_solver._api.options import Options
from jointq_solver._checking.changes import apply, check_subjects, check_value, check_what_if
from jointq_solver._checking.classes import class_names
from jointq_solver._checking.problem import check_request
from jointq_solver._driver.solve import solve

from .measuring import Measured, Question
from .objectives import parse_measures
from .results import Sweep, SweepPlan, SweepRow, SweepStatistics


@dataclass(frozen=True)
class GridAxis:
    """The values that one `Change` takes in a grid.

    Parameters
    ----------
    parameter, class_name
        As in a `Change`.
    values : sequence of float
    """

    parameter: Parameter
    values: Sequence[float]
    class_name: str = ""


def plan_sweep(
    model: Model,
    *,
    grid: Sequence[GridAxis] = (),
    what_ifs: Sequence[WhatIf] = (),
    measures: Sequence[str] = (),
    **options: Unpack[Options],
) -> tuple[WhatIf, ...]:
    """Checks a sweep and lists its rows.

    Parameters
    ----------
    model, grid, what_ifs, measures, **options
        As for `sweep`.

    Returns
    -------
    tuple of WhatIf
        The grid's, last axis fastest, and then the `what_ifs`.

    Raises
    ------
    SolverError
        As `sweep` does.
    """
    faults = Faults()
    limits = check_request(faults, model, options).options.limits
    parse_measures(faults, measures, class_names(model), limits, model.tokens is not None)
    enforce(len(grid), limits.max_outputs, "Axes of the grid", "max_outputs")
    rows = math.prod(len(axis.values) for axis in grid) if grid else 0
    enforce(min(rows + len(what_ifs), 1e18), limits.max_outputs, "Rows of the sweep", "max_outputs")
    if not grid and not what_ifs:
        faults.add("grid", "is required unless there are what_ifs")
    check_subjects(faults, "grid", [(axis.parameter, axis.class_name) for axis in grid], model)
    for index, axis in enumerate(grid):
        if len(axis.values) == 0:
            faults.add(f"grid[{index}].values", "must not be empty")
        for position, value in enumerate(axis.values if rows else ()):
            check_value(faults, f"grid[{index}].values[{position}]", axis.parameter, value)
    for index, what_if in enumerate(what_ifs):
        check_what_if(faults, f"what_ifs[{index}]", what_if, model)
    faults.raise_any()
    axes = [[Change(a.parameter, float(value), a.class_name) for value in a.values] for a in grid]
    return (*map(WhatIf, itertools.product(*axes) if grid else ()), *what_ifs)


def sweep_row(
    model: Model,
    what_if: WhatIf,
    *,
    index: int = 0,
    measures: Sequence[str] = (),
    **options: Unpack[Options],
) -> SweepRow:
    """Solves one what-if, so that callers can spread a sweep over processes.

    Parameters
    ----------
    model, measures, **options
        As for `sweep`.
    what_if : WhatIf
    index : int, optional
        It is copied to the row.

    Returns
    -------
    SweepRow

    Raises
    ------
    SolverError
        Only for what `plan_sweep` would refuse.
    """
    faults = Faults()
    checked = check_request(faults, model, options).options
    parsed = parse_measures(
        faults, measures, class_names(model), checked.limits, model.tokens is not None
    )
    check_what_if(faults, "what_if", what_if, model)
    faults.raise_any()
    row = SweepRow(index=index, what_if=what_if, status="refused")
    defaults = {"epsilon": checked.epsilon, "quantiles": checked.quantiles, "times": checked.times}
    try:
        changed = apply(model, what_if)
        asked = Question(changed, parsed, options | cast(Options, defaults)).for_sampling
        solution = solve(changed, **asked)
    except UnstableError as error:
        return replace(row, status="unstable", utilization=error.utilization, reason=str(error))
    except SolverError as error:
        return replace(row, reason=str(error))
    measured = Measured(changed, asked, solution)
    figures = [measured.figure(measure) for measure in parsed]
    values = tuple(value for value, _ in figures if value is not None)
    if len(values) < len(figures):
        return replace(row, reason="A count's quantile lies within the error bound; lower epsilon.")
    count = len(checked.quantiles)
    summary, widths = _first_quantiles(solution.summary, count), solution.half_widths
    # A row has no plan, which is where a solve says why it is sampled.
    planned = solution.plan.warnings if widths else faults.warnings
    return replace(
        row,
        status="solved",
        utilization=summary.utilization,
        summary=replace(summary, warnings=(*planned, *summary.warnings)),
        measures=values,
        half_widths=widths and _first_quantiles(widths, count),
        measure_half_widths=tuple(width for _, width in figures if width is not None),
    )


def _first_quantiles(summary: Summary, count: int) -> Summary:
    def cut(subject: Summary | ClassSummary, *others: str) -> dict[str, Any]:
        times = {name: getattr(subject, name) for name in (*TIMES, *others)}
        return {
            name: replace(time, quantiles=time.quantiles[:count])
            for name, time in times.items()
            if time
        }

    classes = tuple(replace(entry, **cut(entry)) for entry in summary.classes)
    return replace(summary, classes=classes, **cut(summary, "workload"))


def stream_sweep(
    model: Model,
    *,
    grid: Sequence[GridAxis] = (),
    what_ifs: Sequence[WhatIf] = (),
    measures: Sequence[str] = (),
    **options: Unpack[Options],
) -> Iterator[SweepPlan | SweepRow | SweepStatistics]:
    """As `sweep`, row by row. To cancel, stop iterating.

    Parameters
    ----------
    model, grid, what_ifs, measures, **options
        As for `sweep`.

    Yields
    ------
    SweepPlan, SweepRow or SweepStatistics
        In that order.

    Raises
    ------
    SolverError
        As `sweep` does, from this call itself.
    """
    points = plan_sweep(model, grid=grid, what_ifs=what_ifs, measures=measures, **options)
    names = (measures,) if isinstance(measures, str) else tuple(measures)

    def events() -> Iterator[SweepPlan | SweepRow | SweepStatistics]:
        start = time.monotonic()
        yield SweepPlan(rows=len(points), measures=names)
        for index, what_if in enumerate(points):
            yield sweep_row(model, what_if, index=index, measures=names, **options)
        yield SweepStatistics(rows=len(points), seconds=time.monotonic() - start)

    return events()


def sweep(
    model: Model,
    *,
    grid: Sequence[GridAxis] = (),
    what_ifs: Sequence[WhatIf] = (),
    measures: Sequence[str] = (),
    **options: Unpack[Options],
) -> Sweep:
    """Solves every point of a grid, and every what-if of a list, one after another.

    Parameters
    ----------
    model : Model
        It may be unstable as given.
    grid : sequence of GridAxis, optional
    what_ifs : sequence of WhatIf, optional
    measures : sequence of str, optional
        As in the objectives of `size`, such as "web.wait.p99" or "abandoned".
    **options
        See `Options`. No distribution is returned.

    Returns
    -------
    Sweep
        A point that is unstable or passes the limits is a row that says so.

    Raises
    ------
    InvalidInputError
    LimitError
        For more than `Limits.max_outputs` rows.

    Examples
    --------
    >>> import jointq_solver as jq
    >>> model = jq.Model([jq.TrafficClass(jq.Poisson(1), jq.Exponential(1))])
    >>> [row.status for row in jq.sweep(model, grid=[jq.GridAxis("speed", [1, 2])]).rows]
    ['unstable', 'solved']
    """
    rows = []
    for event in stream_sweep(model, grid=grid, what_ifs=what_ifs, measures=measures, **options):
        match event:
            case SweepPlan():
                plan = event
            case SweepRow():
                rows.append(event)
            case SweepStatistics():
                statistics = event
    return Sweep(plan=plan, rows=tuple(rows), statistics=statistics)
