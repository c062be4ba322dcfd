"""The tables of a solve's page. `widths` are the summary's half-widths: zeros if it is exact."""

from collections.abc import Sequence
from itertools import repeat

from jointq.v1.solve_pb2 import ClassSummary, SolveRequest, Summary, TimeSummary
from jointq_client._report.counts import Counts
from jointq_client._report.parts import Table
from jointq_client._report.words import ALL_CLASSES, count_range, load, sampled_figure
from jointq_client._results import sampled, station, why_inexact
from jointq_client._results.weights import mean_held
from jointq_client._wording import bound, estimate, percentile, plural, time_text

_Part = Summary | ClassSummary


def _owners(summary: Summary, widths: Summary) -> list[tuple[str, _Part, _Part]]:
    owners: list[tuple[str, _Part, _Part]] = [
        (own.name, own, width) for own, width in zip(summary.classes, widths.classes, strict=True)
    ]
    return owners + [(ALL_CLASSES, summary, widths)] * (len(owners) > 1)


def classes(summary: Summary, widths: Summary, losses: list[str], weights: dict[str, int]) -> Table:
    def rate(part: _Part) -> float:
        parts = part.classes if isinstance(part, Summary) else [part]
        return sum(each.arrival_rate for each in parts)

    fields = ["mean_number", *["wait_probability"] * summary.HasField("wait_probability"), *losses]
    rows = [
        [
            name,
            sampled_figure(rate(own), rate(width)),
            estimate(own.utilization, width.utilization, load),
            *(sampled_figure(getattr(own, field), getattr(width, field)) for field in fields),
        ]
        for name, own, width in _owners(summary, widths)
    ]
    header = ["Class", "Arrival rate", "Load", *(f.replace("_", " ").capitalize() for f in fields)]
    if weights:
        header += ["Weight", "Mean held"]
        amounts = map(sampled_figure, mean_held(summary, weights), mean_held(widths, weights))
        for row, weight, amount in zip(rows, [*weights.values(), ""], amounts, strict=False):
            row += [str(weight), amount]
    notes = ["Those lost are given as shares of all who arrive."] * bool(losses)
    return Table("Classes", header, rows, notes)


def times(
    summary: Summary,
    widths: Summary,
    levels: Sequence[float],
    request: SolveRequest,
    losses: Sequence[str] = (),
) -> list[Table]:
    text = time_text if request.in_seconds else sampled_figure

    def row(name: str, time: TimeSummary, width: TimeSummary) -> list[str]:
        return [
            name,
            text(time.mean, width.mean),
            text(*sampled.deviation(time.variance, width.variance)),
            *map(text, time.quantiles, width.quantiles or repeat(0.0)),
            *map(estimate, time.cdf, width.cdf or repeat(0.0)),
        ]

    header = ["Class", "Mean", "Std dev", *map(percentile, levels)]
    header += [f"Pr[≤ {point:.10g}{' s' * request.in_seconds}]" for point in request.times]
    owners = _owners(summary, widths)
    rows = {
        kind: [row(name, getattr(own, kind), getattr(width, kind)) for name, own, width in owners]
        for kind in station.times(summary)
    }
    workload = [row(ALL_CLASSES, summary.workload, widths.workload)] * summary.HasField("workload")
    notes = [station.WAITS_COUNT_THE_SERVED] * bool(losses or station.losses(request.model))
    return [
        Table("Wait, until service starts", header, rows["wait"], notes),
        Table("Sojourn, until service ends", header, rows["sojourn"]),
        Table("Time to the first token", header, rows.get("first_token", [])),
        Table("Time for each further token", header, rows.get("per_token", [])),
        Table("Workload, at a random time", header, workload),
    ]


def counts(
    distributions: Sequence[Counts], levels: Sequence[float], undrawn: int, is_partial: bool
) -> Table:
    levels = [level for level in levels if 0 < level < 1]
    header = ["Distribution", "Cells", "Error bound", "Missing mass"]
    notes = [
        "The error bound covers the absolute error summed over all cells asked for. What "
        "truncation loses is proven; rounding, and a transform's fit, are estimated."
    ]
    if any(each.half_widths for each in distributions):
        header, notes = header[:2], [sampled.QUANTILES_NOTE]
    rows = []
    for each in distributions:
        distribution, own_levels = each.distribution, levels if len(each.labels) == 1 else []
        row = [distribution.name, " × ".join(f"{length:,}" for length in distribution.shape)]
        if each.half_widths:
            ranges = sampled.quantile_ranges(distribution, each.half_widths, own_levels)
        else:
            row += [bound(distribution.error_bound), f"{distribution.missing_mass:.1e}"]
            ranges = list(map(distribution.quantile_bounds, own_levels))
            notes += [
                f"Where a quantile is a range, {why_inexact(distribution, level, is_partial)}."
                for level, (low, high) in zip(own_levels, ranges, strict=True)
                if low != high
            ]
        rows.append(
            [*row, *(count_range(*each) for each in ranges), *[""] * (len(levels) - len(ranges))]
        )
    if undrawn:
        notes.append(f"The heat maps leave out {plural(undrawn, 'more pair')} of axes.")
    return Table("Counts", [*header, *map(percentile, levels)], rows, list(dict.fromkeys(notes)))
