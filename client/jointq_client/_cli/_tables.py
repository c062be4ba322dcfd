"""A solution as a few short tables."""

import math
from collections.abc import Sequence

from jointq.v1.solve_pb2 import Method, Plan, SolveRequest, Summary, TimeSummary
from jointq_client._cli._terminal import bound, duration, number, table
from jointq_client._defaults import QUANTILES
from jointq_client._results import Distribution, Solution, why_inexact

_CORNER = 5


def plan_text(plan: Plan) -> str:
    method = Method.Name(plan.method).removeprefix("METHOD_").lower()
    phases = "1 phase" if plan.phases == 1 else f"{plan.phases} phases"
    return f"Load {number(plan.utilization)}, {phases}, {method} method"


def solution_text(solution: Solution, request: SolveRequest) -> str:
    levels = list(request.quantiles or QUANTILES)
    times = _times(solution.summary)
    sections = [
        f"{plan_text(solution.plan)}, solved in {duration(solution.statistics.seconds)}.",
        _classes(solution.summary),
        _time_quantiles(times, levels),
        _time_cdfs(times, request.times),
        _counts(solution, request, levels),
        _corner(solution, request),
    ]
    return "\n\n".join(filter(None, sections))


def _classes(summary: Summary) -> str:
    rows = [(c.name, c.arrival_rate, c.utilization, c.mean_number) for c in summary.classes]
    if len(rows) > 1:
        rate = sum(c.arrival_rate for c in summary.classes)
        rows.append(("(all)", rate, summary.utilization, summary.mean_number))
    return table(
        ["Class", "arrival rate", "load", "mean number"],
        [[name, *map(number, figures)] for name, *figures in rows],
    )


def _times(summary: Summary) -> list[tuple[str, TimeSummary]]:
    rows = []
    for kind in ("wait", "sojourn"):
        rows.append((kind, getattr(summary, kind)))
        if len(summary.classes) > 1:
            rows += [(f"  {c.name}", getattr(c, kind)) for c in summary.classes]
    return [*rows, ("workload", summary.workload)]


def _figures(values: Sequence[float], count: int) -> list[str]:
    return [number(value) for value in values] if len(values) == count else ["-"] * count


def _percentile(level: float) -> str:
    return f"p{100 * level:.10g}"


def _time_quantiles(times: list[tuple[str, TimeSummary]], levels: list[float]) -> str:
    return table(
        ["Time", "mean", "std dev", *map(_percentile, levels)],
        [
            [
                name,
                number(time.mean),
                number(math.sqrt(max(time.variance, 0))),
                *_figures(time.quantiles, len(levels)),
            ]
            for name, time in times
        ],
    )


def _time_cdfs(times: list[tuple[str, TimeSummary]], points: Sequence[float]) -> str:
    if not points:
        return ""
    return table(
        ["Pr[time <= t]", *(f"t={number(point)}" for point in points)],
        [[name, *_figures(time.cdf, len(points))] for name, time in times],
    )


def _counts(solution: Solution, request: SolveRequest, levels: list[float]) -> str:
    levels = [level for level in levels if 0 < level < 1]
    by_phase = {spec.name for spec in request.distributions if spec.by_phase}
    rows = []
    reasons: dict[str, None] = {}
    for name, distribution in solution.distributions.items():
        quantiles = [""] * len(levels)
        if len(distribution.shape) - (name in by_phase) == 1:
            for column, level in enumerate(levels):
                low, high = distribution.quantile_bounds(level)
                quantiles[column] = f">={low}" if high is None else f"{low}..{high}"
                if low == high:
                    quantiles[column] = str(low)
                else:
                    reasons[why_inexact(distribution, level)] = None
        shape = " x ".join(map(str, distribution.shape))
        missing = f"{distribution.missing_mass:.1e}"
        rows.append([name, shape, bound(distribution.error_bound), missing, *quantiles])
    if not rows:
        return ""
    header = ["Count", "cells", "error bound", "missing mass", *map(_percentile, levels)]
    notes = [f"Where a quantile is a range, {reason}." for reason in reasons]
    return "\n".join([table(header, rows), *notes])


def _corner(solution: Solution, request: SolveRequest) -> str:
    """The first few cells of the first distribution of two counts."""
    if request.distributions:
        axes = {
            spec.name: ["+".join(axis.classes) for axis in spec.axes]
            for spec in request.distributions
            if not spec.by_phase
        }
    else:
        axes = {"joint": [c.name for c in solution.summary.classes]}
    for name, labels in axes.items():
        distribution = solution.distributions.get(name)
        if distribution and len(labels) == len(distribution.shape) == 2:
            return _cells(distribution, *labels)
    return ""


def _cells(distribution: Distribution, down: str, across: str) -> str:
    rows, columns = (range(min(length, _CORNER)) for length in distribution.shape)
    cells = distribution.probabilities
    return table(
        [distribution.name, *(f"{across}={column}" for column in columns)],
        [[f"{down}={row}", *(f"{cells[row, column]:.6f}" for column in columns)] for row in rows],
    )
