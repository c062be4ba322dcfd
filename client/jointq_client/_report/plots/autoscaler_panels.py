"""The pictures of an autoscaler beside other fleets: pods, latency and the minutes that failed."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jointq.v1 import autoscaler_pb2 as pb
from jointq_client._report.parts import Panel
from jointq_client._report.plots import charts
from jointq_client._report.plots.time_axis import time_axis
from jointq_client._results.autoscaling import is_tuned, run_name, tail_name
from jointq_client._results.replays import ReplayedLog
from jointq_client._timeline import offset
from jointq_client._wording import plural

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

#: A fleet has one colour in every picture.
_COLORS = {
    pb.SCALING_AUTOSCALER: charts.COLORS[0],
    pb.SCALING_UNTUNED: charts.COLORS[1],
    pb.SCALING_CONSTANT: charts.COLORS[6],
    pb.SCALING_SCHEDULE: charts.COLORS[2],
}
#: Only so many objectives get a picture.
_MOST_OBJECTIVES = 3
#: With more steps than this, thick lines would run together.
_MANY_STEPS = 200
#: Their latencies are then smoothed into at most so many levels: a day's by the quarter hour.
_MOST_LEVELS = 100
#: The share of a picture's height that one line of the legend needs.
_LEGEND_LINE = 0.065


def autoscaler_panels(log: ReplayedLog) -> list[Panel]:
    count = min(len(log.replay.autoscaling.runs[0].objectives), _MOST_OBJECTIVES)
    return [_pods(log), _latency(log), *(_failures(log, index) for index in range(count))]


def _pods(log: ReplayedLog) -> Panel:
    runs = log.replay.autoscaling.runs

    def draw(axes: "Axes") -> None:
        entries = _lines(axes, log, [run.step_pods for run in runs])
        axes.set(ylabel="Pods ready", ylim=(0, 1.05 * max(run.most_pods for run in runs)))
        _legend_above(axes, entries)
        charts.whole_ticks(axes.yaxis)

    return Panel("Pods", _subtitle(log), draw, "Pods that are starting or leaving are not shown.")


def _latency(log: ReplayedLog) -> Panel:
    autoscaling = log.replay.autoscaling
    tail = autoscaling.tail
    # A sojourn of 0 means that no one came. A wait of 0 is a real one.
    gap = 0.0 if tail.quantity == "wait" else np.nan
    by_step = [[value or gap for value in run.step_latencies] for run in autoscaling.runs]
    steps = len(by_step[0])
    group = math.ceil(steps / _MOST_LEVELS) if steps > _MANY_STEPS else 1
    lines = [_medians(values, group) for values in by_step]
    subtitle, caption = _subtitle(log), "Of the requests that arrived in each step."
    if group > 1:
        subtitle += f"; lines are medians of {group} steps"
        caption += " The pale line shows every step of the autoscaler."

    def draw(axes: "Axes") -> None:
        entries, shown = _lines(axes, log, lines), np.ravel([*lines, by_step[0]])
        if group > 1:
            color, edges = _COLORS[pb.SCALING_AUTOSCALER], list(autoscaling.edges)
            axes.stairs(by_step[0], edges, baseline=None, color=color, alpha=0.25, linewidth=0.5)
        if tail.HasField("limit"):
            limit = axes.axhline(
                tail.limit, color=charts.INK, linestyle="--", linewidth=1, zorder=5
            )
            entries.append((limit, "the objective"))
            shown = np.append(shown, tail.limit)
        charts.fit_scale(axes, "y", shown, smallest=tail.limit / 100)
        axes.set_ylabel(f"{tail_name(tail)} (s)")
        _legend_above(axes, entries)

    return Panel("Latency", subtitle, draw, caption)


def _medians(values: Sequence[float], group: int) -> list[float]:
    """Replaces each value by the median of its group of so many. A gap is NaN, and stays one."""
    medians: list[float] = []
    for first in range(0, len(values), group):
        part = np.array(values[first : first + group])
        known = ~np.isnan(part)
        medians += np.where(known, np.median(part[known]) if known.any() else 0, np.nan).tolist()
    return medians


def _legend_above(axes: "Axes", entries: Sequence[tuple["Artist", str]]) -> None:
    """Raises the top of the picture, on any scale, so that the legend hides no line."""
    scale = axes.yaxis.get_transform()
    low, high = scale.transform(np.array(axes.get_ylim()))
    top = low + (high - low) / (1 - _LEGEND_LINE * len(entries))
    axes.set_ylim(top=float(scale.inverted().transform(np.array([top]))[0]))
    charts.legend(axes, entries, "upper right")


def _failures(log: ReplayedLog, index: int) -> Panel:
    autoscaling = log.replay.autoscaling
    edges = np.array(autoscaling.edges)

    def draw(axes: "Axes") -> None:
        time_axis(axes, log.timeline, edges[-1])
        for row, run in enumerate(autoscaling.runs):
            record, color = run.objectives[index], _COLORS[run.scaling]
            failed = np.flatnonzero(record.step_failed_minutes)
            axes.axhspan(row - 0.15, row + 0.15, color=charts.UNKNOWN, linewidth=0)
            spans = list(zip(edges[failed], np.diff(edges)[failed], strict=True))
            axes.broken_barh(spans, (row - 0.15, 0.3), color=color, linewidth=0.3)
            label = f"{run_name(autoscaling, run)}: {plural(record.failed_minutes, 'minute')}"
            where = axes.get_yaxis_transform()
            axes.text(0.01, row - 0.2, label, transform=where, va="bottom", size=8.5)
        axes.set(yticks=[], ylim=(len(autoscaling.runs) - 0.6, -0.7))

    objective = autoscaling.runs[0].objectives[index].objective
    caption = "A minute fails if the requests that arrived in it miss the objective by themselves."
    return Panel("Minutes that failed", objective, draw, caption)


def _lines(
    axes: "Axes", log: ReplayedLog, lines: Sequence[Sequence[float]]
) -> list[tuple["Artist", str]]:
    """Draws a line for each fleet, with the autoscaler's on top. Returns the legend's entries."""
    autoscaling = log.replay.autoscaling
    edges, entries = list(autoscaling.edges), []
    time_axis(axes, log.timeline, edges[-1])
    for run, values in zip(autoscaling.runs, lines, strict=True):
        is_first = run.scaling == pb.SCALING_AUTOSCALER
        line: Artist = axes.stairs(
            list(values),
            edges,
            baseline=None,
            color=_COLORS[run.scaling],
            linewidth=(0.6 if len(edges) > _MANY_STEPS else 1.1) * (1.6 if is_first else 1),
            zorder=3 + is_first,
        )
        entries.append((line, run_name(autoscaling, run)))
    if is_tuned(autoscaling):
        later = (autoscaling.tuning.judged_from, edges[-1])
        shade = axes.axvspan(*later, color=charts.COLORS[4], alpha=0.15, linewidth=0, zorder=0)
        entries.append((shade, "not tuned on"))
    return entries


def _subtitle(log: ReplayedLog) -> str:
    step = max(np.diff(log.replay.autoscaling.edges[:-1]), default=60)
    return f"Replayed, in steps of {offset(60 * np.ceil(step / 60 - 1e-6))}"
