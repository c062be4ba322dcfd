"""A solution or a simulation as a few short tables."""

from jointq.v1.solve_pb2 import Method, Plan, SolveRequest, Summary
from jointq_client._cli.output.tables.summary import summary_tables
from jointq_client._cli.output.terminal import table
from jointq_client._defaults import QUANTILES
from jointq_client._results import Simulation, Solution, cell_of, sampled, station, why_inexact
from jointq_client._results.notices import exactness, notices_of
from jointq_client._results.weights import axis_terms
from jointq_client._wording import (
    SAMPLED,
    bound,
    duration,
    enum_word,
    interval,
    load,
    percentile,
    plural,
    printable,
    width_reached,
)

_CORNER = 5


def station_text(request: SolveRequest) -> str:
    return printable(f"{station.describe(request.model)}.")


def plan_text(plan: Plan) -> str:
    method = enum_word(Method, plan.method)
    return f"Load {load(plan.utilization)}, {plural(plan.phases, 'phase')}, {method} method"


def opening_text(
    request: SolveRequest, plan: Plan, summary: Summary, half_widths: Summary | None
) -> str:
    """What can be printed before any distribution is known."""
    how = exactness(notices_of(plan)) if half_widths is None else SAMPLED
    tables = summary_tables(summary, half_widths, request)
    return _sections(f"{station_text(request)} {how}", *tables)


def closing_text(solution: Solution, request: SolveRequest, lack: str = "") -> str:
    """The rest. `lack` says what is missing if the solve broke off."""
    statistics = solution.statistics
    if lack:
        outcome = f"stopped after {duration(statistics.seconds)}. {printable(lack)}"
    elif solution.half_widths is None:
        verb = "stopped after" if statistics.partial else "solved in"
        outcome = f"{verb} {duration(statistics.seconds)}."
    else:
        outcome = (
            f"{plural(statistics.customers, 'customer')} sampled in {duration(statistics.seconds)}"
            f"{width_reached(statistics.relative_half_width)}."
        )
    counts = _counts if solution.half_widths is None else _sampled_counts
    return _sections(
        counts(solution, request),
        _corner(solution, request),
        f"{plan_text(solution.plan)}, {outcome}",
    )


def simulation_text(simulation: Simulation, request: SolveRequest) -> str:
    statistics = simulation.statistics
    return _sections(
        f"Simulated {plural(statistics.customers, 'customer')} with seed {statistics.seed} in "
        f"{duration(statistics.seconds)}. ± gives a {statistics.confidence:.0%} interval.\n"
        f"{station_text(request)} The answer is sampled, not proven.",
        *summary_tables(simulation.summary, simulation.half_widths, request),
        _sampled_counts(simulation, request),
        _corner(simulation, request),
    )


def _sections(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))


def _levels(request: SolveRequest) -> list[float]:
    return [level for level in request.quantiles or QUANTILES if 0 < level < 1]


def _counts(solution: Solution, request: SolveRequest) -> str:
    levels = _levels(request)
    by_phase = {spec.name for spec in request.distributions if spec.by_phase}
    rows = []
    reasons: dict[str, None] = {}
    for name, distribution in solution.distributions.items():
        quantiles = [""] * len(levels)
        if len(distribution.shape) - (name in by_phase) == 1:
            for column, level in enumerate(levels):
                low, high = distribution.quantile_bounds(level)
                quantiles[column] = _range(low, high)
                if low != high:
                    reasons[why_inexact(distribution, level, solution.statistics.partial)] = None
        shape = " x ".join(map(str, distribution.shape))
        missing = f"{distribution.missing_mass:.1e}"
        rows.append([name, shape, bound(distribution.error_bound), missing, *quantiles])
    if not rows:
        return ""
    header = ["Count", "cells", "error bound", "missing mass", *map(percentile, levels)]
    notes = [f"Where a quantile is a range, {reason}." for reason in reasons]
    return "\n".join([table(header, rows), *notes])


def _sampled_counts(answer: Solution | Simulation, request: SolveRequest) -> str:
    levels = _levels(request)
    by_phase = {spec.name for spec in request.distributions if spec.by_phase}
    rows = []
    for name, estimate in answer.distributions.items():
        quantiles = [""] * len(levels)
        if len(estimate.shape) - (name in by_phase) == 1:
            half_widths = answer.distribution_half_widths[name]
            ranges = sampled.quantile_ranges(estimate, half_widths, levels)
            quantiles = [_range(*each) for each in ranges]
        rows.append([name, " x ".join(map(str, estimate.shape)), *quantiles])
    if not rows:
        return ""
    return f"{table(['Count', 'cells', *map(percentile, levels)], rows)}\n{sampled.QUANTILES_NOTE}"


def _range(low: int, high: int | None) -> str:
    return str(low) if low == high else f">={low}" if high is None else f"{low}..{high}"


def _corner(result: Solution | Simulation, request: SolveRequest) -> str:
    """The first few cells of the first distribution of two counts."""
    if request.distributions:
        axes = {
            spec.name: ["+".join(axis_terms(axis)) for axis in spec.axes]
            for spec in request.distributions
            if not spec.by_phase
        }
    else:
        axes = {"joint": [c.name for c in result.summary.classes]}
    for name, labels in axes.items():
        distribution = result.distributions.get(name)
        if distribution and len(labels) == len(distribution.shape) == 2:
            return _cells(result, name, *labels)
    return ""


def _cells(result: Solution | Simulation, name: str, down: str, across: str) -> str:
    def cell(*counts: int) -> str:
        value = cell_of(result.distributions[name], counts)
        if result.half_widths is None:
            return f"{value:.6f}"
        return interval(value, cell_of(result.distribution_half_widths[name], counts))

    rows, columns = (range(min(length, _CORNER)) for length in result.distributions[name].shape)
    return table(
        [name, *(f"{across}={column}" for column in columns)],
        [[f"{down}={row}", *(cell(row, column) for column in columns)] for row in rows],
    )
