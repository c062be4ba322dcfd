"""The report of a solve."""

from collections.abc import Sequence

from jointq.v1.solve_pb2 import Method, SolveRequest, Summary
from jointq.v1.sweep_pb2 import Sweep
from jointq_client._defaults import EPSILON, QUANTILES
from jointq_client._report import curves
from jointq_client._report.counts import Counts, all_counts
from jointq_client._report.held import amounts_held
from jointq_client._report.pages import solve_tables as tables
from jointq_client._report.pages.held_table import held_facts, held_table
from jointq_client._report.parts import MOST_PANELS
from jointq_client._report.plots import charts
from jointq_client._report.plots.count_tails import count_tails, held_tail
from jointq_client._report.plots.heat_maps import heat_maps
from jointq_client._report.plots.load_panels import against_load
from jointq_client._report.plots.wait_panels import wait_tails
from jointq_client._report.report import Report
from jointq_client._report.words import TIME_UNIT, classes, load, sampled_figure
from jointq_client._results import Solution, station
from jointq_client._results.notices import exactness, notices_of
from jointq_client._results.sampled import why_sampled, widths_or_zeros
from jointq_client._results.weights import summary_weights
from jointq_client._wording import SAMPLED, bound, enum_word, percentile, plural


def solve_report(
    request: SolveRequest, solution: Solution, curve: Sweep | None, marginals: Sequence[Counts] = ()
) -> Report:
    """`curve` answers `solve_curve_request`; without it, the wait against load is left out.

    `marginals` answer `marginals_request`, for the comparison with independent classes.
    """
    summary, counts = solution.summary, all_counts(request, solution)
    widths = widths_or_zeros(summary, solution.half_widths)
    levels = list(request.quantiles or QUANTILES)
    epsilon = request.accuracy.epsilon or EPSILON
    rows, colors = curves.solved_rows(curve), _class_colors(summary)

    maps, undrawn = heat_maps(counts)
    amounts = amounts_held(counts, marginals)
    panels = [*map(held_tail, amounts), *count_tails(counts, epsilon, colors)]
    panels.append(wait_tails(request, solution, rows, epsilon, colors))
    if len(rows) > 1:
        panels += against_load(request, solution, rows, colors)

    first = min(3, max(MOST_PANELS - len(panels), 0))

    warnings = [*solution.plan.warnings, *summary.warnings]
    # The lead has already said that it is sampled, so the reason is the least grave.
    warnings.sort(key=why_sampled(solution.plan).__contains__)
    if solution.statistics.partial:
        doubt = "error bound" if solution.half_widths is None else "half-width"
        warnings.insert(0, f"Time ran out, so this result is partial. Mind each {doubt}.")
    return Report(
        title="Queue lengths and waits" + ", sampled" * (solution.half_widths is not None),
        lead=_lead(request, solution, has_maps=bool(maps)),
        facts=_facts(request, solution, levels)
        + (held_facts(amounts[0], levels) if amounts else []),
        warnings=[*warnings, *curves.curve_warnings(curve, warnings)],
        panels=[*maps[:first], *panels, *maps[first:]],
        tables=[
            tables.classes(
                summary,
                widths,
                station.losses(request.model),
                summary_weights(request.model, summary),
            ),
            *(held_table(held, levels) for held in amounts),
            *tables.times(summary, widths, levels, request),
            tables.counts(counts, levels, undrawn, solution.statistics.partial),
        ],
    )


def _facts(request: SolveRequest, solution: Solution, levels: list[float]) -> list[tuple[str, str]]:
    summary, kind = solution.summary, curves.telling_time(request.model)
    widths = widths_or_zeros(summary, solution.half_widths)
    time, time_widths = getattr(summary, kind), getattr(widths, kind)
    facts = [
        ("Load", load(solution.plan.utilization)),
        ("Mean number", sampled_figure(summary.mean_number, widths.mean_number)),
        (f"Mean {kind}", sampled_figure(time.mean, time_widths.mean)),
    ]
    if time.quantiles:
        at = levels.index(0.99 if 0.99 in levels else max(levels))
        width = time_widths.quantiles[at] if time_widths.quantiles else 0
        label = f"{kind.capitalize()}, {percentile(levels[at])}"
        facts.append((label, sampled_figure(time.quantiles[at], width)))
    for name in station.losses(request.model):
        share = sampled_figure(getattr(summary, name), getattr(widths, name))
        facts.append((f"Share {name}", share))
    if solution.half_widths is not None:
        facts.append(("Customers sampled", f"{solution.statistics.customers:,}"))
    elif solution.distributions:
        worst = max(each.error_bound for each in solution.distributions.values())
        facts.append(("Error bound of counts", bound(worst)))
    return facts


def _lead(request: SolveRequest, solution: Solution, has_maps: bool) -> str:
    summary, plan = solution.summary, solution.plan
    how = f"solved by the {enum_word(Method, plan.method)} method. {exactness(notices_of(plan))}"
    if solution.half_widths is not None:
        how = f"simulated. {SAMPLED}"
    lead = (
        f"{station.describe(request.model)}. {classes(len(summary.classes))} and "
        f"{plural(plan.phases, 'arrival phase')} at load {load(plan.utilization)}, {how} "
        f"{TIME_UNIT}"
    )
    if station.losses(request.model):
        lead += f" {station.WAITS_COUNT_THE_SERVED}"
    # Of two or three classes, the default has a joint distribution if the analysis gives one.
    if len(summary.classes) > (1 if request.distributions else 3) and not has_maps:
        lead += " For a heat map, list a distribution with two axes in the request."
    return lead


def _class_colors(summary: Summary) -> dict[str, str]:
    """For the classes with most customers in the system, so that each keeps its colour."""
    fullest = sorted(summary.classes, key=lambda c: (-c.mean_number, -c.arrival_rate))
    drawn = {c.name for c in fullest[: len(charts.COLORS) - 1]}
    names = [c.name for c in summary.classes if c.name in drawn]
    return dict(zip(names, charts.COLORS, strict=False))
