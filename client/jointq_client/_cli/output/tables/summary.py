"""The tables of a `Summary`: exact figures from a solve, or estimates with their half-widths."""

import math
from collections.abc import Callable, Sequence

from jointq.v1.solve_pb2 import ClassSummary, SolveRequest, Summary, TimeSummary
from jointq_client._cli.output.terminal import table
from jointq_client._defaults import QUANTILES
from jointq_client._results import station
from jointq_client._results.sampled import deviation, widths_or_zeros
from jointq_client._results.weights import mean_held, summary_weights
from jointq_client._wording import estimate, number, percentile, time_text

#: A covariance matrix of more classes would not fit a terminal.
MOST_CLASSES_ACROSS = 6

#: Stands for the times of a class of which no one was served.
_NO_TIME = TimeSummary(mean=math.nan, variance=math.nan)

_Times = list[tuple[str, TimeSummary, TimeSummary]]


def summary_tables(
    summary: Summary,
    half_widths: Summary | None,
    request: SolveRequest,
    losses: list[str] | None = None,
) -> list[str]:
    widths = widths_or_zeros(summary, half_widths)
    times = _times(summary, widths)
    return [
        _classes(summary, widths),
        _held(summary, widths, summary_weights(request.model, summary)),
        _covariance(summary, widths),
        _shares(summary, widths, losses or station.losses(request.model)),
        _time_quantiles(times, request.quantiles or QUANTILES, request.in_seconds),
        _time_cdfs(times, request.times),
    ]


def _figures(
    values: Sequence[float],
    half_widths: Sequence[float],
    count: int,
    text: Callable[[float, float], str] = estimate,
) -> list[str]:
    if len(values) != count:
        return ["-"] * count
    return list(map(text, values, half_widths or [0.0] * count))


def _deviation(variance: float, half_width: float) -> str:
    return estimate(*deviation(variance, half_width))


def _classes(summary: Summary, widths: Summary) -> str:
    count = len(summary.classes)
    covariance = summary.covariance or [math.nan] * count**2
    covariance_widths = widths.covariance or [0.0] * count**2
    rows = [
        [
            own.name,
            estimate(own.arrival_rate, width.arrival_rate),
            estimate(own.utilization, width.utilization),
            estimate(own.mean_number, width.mean_number),
            _deviation(covariance[k * (count + 1)], covariance_widths[k * (count + 1)]),
        ]
        for k, (own, width) in enumerate(zip(summary.classes, widths.classes, strict=True))
    ]
    if count > 1:
        # A sum's half-width is at most the sum of its terms'.
        rate, rate_width = (sum(c.arrival_rate for c in each.classes) for each in (summary, widths))
        rows.append(
            [
                "(all)",
                estimate(rate, rate_width),
                estimate(summary.utilization, widths.utilization),
                estimate(summary.mean_number, widths.mean_number),
                _deviation(sum(covariance), sum(covariance_widths)),
            ]
        )
    header = ["Class", "arrival rate", "load", "mean number"]
    header += ["std dev"] * bool(summary.covariance)
    return table(header, [row[: len(header)] for row in rows])


def _held(summary: Summary, widths: Summary, weights: dict[str, int]) -> str:
    if not weights:
        return ""
    rows = [[name, str(weight)] for name, weight in weights.items()]
    rows += [["(all)", ""]] * (len(rows) > 1)
    amounts = map(estimate, mean_held(summary, weights), mean_held(widths, weights))
    cells = [[*row, amount] for row, amount in zip(rows, amounts, strict=False)]
    return table(["Held", "weight", "mean"], cells)


def _shares(summary: Summary, widths: Summary, losses: list[str]) -> str:
    fields = ["wait_probability"] * summary.HasField("wait_probability") + losses
    if not fields:
        return ""
    owners: list[tuple[str, Summary | ClassSummary, Summary | ClassSummary]] = [
        (own.name, own, width) for own, width in zip(summary.classes, widths.classes, strict=True)
    ]
    owners += [("(all)", summary, widths)] * (len(owners) > 1)
    rows = [[name, *(_share(own, width, field) for field in fields)] for name, own, width in owners]
    text = table(["Share", *(field.replace("_", " ") for field in fields)], rows)
    return f"{text}\n{station.WAITS_COUNT_THE_SERVED}" if losses else text


def _share(figures: Summary | ClassSummary, widths: Summary | ClassSummary, field: str) -> str:
    if field == "wait_probability" and station.all_are_lost(figures):
        return "-"
    return estimate(getattr(figures, field), getattr(widths, field))


def _covariance(summary: Summary, widths: Summary) -> str:
    names = [own.name for own in summary.classes]
    count = len(names)
    if not (summary.covariance and 2 <= count <= MOST_CLASSES_ACROSS):
        return ""
    cells = _figures(summary.covariance, widths.covariance, count**2)
    rows = [[name, *cells[k * count : (k + 1) * count]] for k, name in enumerate(names)]
    return table(["Covariance of counts", *names], rows)


def _times(summary: Summary, widths: Summary) -> _Times:
    rows = []
    for kind in station.times(summary):
        rows.append((kind, getattr(summary, kind), getattr(widths, kind)))
        if len(summary.classes) > 1:
            rows += [
                (
                    f"  {own.name}",
                    _NO_TIME if station.all_are_lost(own) else getattr(own, kind),
                    getattr(width, kind),
                )
                for own, width in zip(summary.classes, widths.classes, strict=True)
            ]
    return rows + [("workload", summary.workload, widths.workload)] * summary.HasField("workload")


def _time_quantiles(times: _Times, levels: Sequence[float], in_seconds: bool) -> str:
    text = time_text if in_seconds else estimate
    return table(
        ["Time", "mean", "std dev", *map(percentile, levels)],
        [
            [
                name,
                text(time.mean, width.mean),
                text(*deviation(time.variance, width.variance)),
                *_figures(time.quantiles, width.quantiles, len(levels), text),
            ]
            for name, time, width in times
        ],
    )


def _time_cdfs(times: _Times, points: Sequence[float]) -> str:
    if not points:
        return ""
    return table(
        ["Pr[time <= t]", *(f"t={number(point)}" for point in points)],
        [[name, *_figures(time.cdf, width.cdf, len(points))] for name, time, width in times],
    )
