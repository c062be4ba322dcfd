"""The pictures of a schedule: its servers over the load, the log's traffic, and the backtest."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jointq.v1.replay_pb2 import CYCLE_NONE, CYCLE_WEEK
from jointq.v1.schedule_pb2 import BacktestPlan, Score
from jointq_client._report.parts import Panel
from jointq_client._report.plots import charts
from jointq_client._report.plots.time_axis import time_axis
from jointq_client._results.schedules import PlannedLog, aim
from jointq_client._timeline import DAY, WEEKDAYS, offset
from jointq_client._wording import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More steps than this would be finer than the picture.
_MOST_STEPS = 1500
#: Only so many objectives get a picture.
_MOST_OBJECTIVES = 4


def schedule_panels(log: PlannedLog, arrivals: NDArray[np.float64]) -> list[Panel]:
    """The objective that is nearest its limit comes first, since it decides the servers."""
    scores = log.schedule.objectives
    indices = sorted(range(len(scores)), key=lambda index: -_allowance_used(scores[index]))
    first, *others = (_objective(log, index) for index in indices[:_MOST_OBJECTIVES])
    return [_servers(log), first, _traffic(log, arrivals), *others]


def _allowance_used(score: Score) -> float:
    if score.is_share_within:
        return (1 - score.value) / (1 - score.target)
    return score.value / score.target if score.target else 1


def _edges(log: PlannedLog) -> list[float]:
    """Returns the intervals' edges along the x axis of `_cycle_axis`."""
    schedule = log.schedule
    edges = [interval.start for interval in schedule.intervals]
    shift = log.after_midnight if schedule.cycle == CYCLE_NONE else 0
    return [edge - shift for edge in (*edges, edges[-1] + schedule.every)]


def _cycle_axis(axes: "Axes", log: PlannedLog) -> None:
    if log.schedule.cycle == CYCLE_NONE:
        time_axis(axes, log.timeline, _edges(log)[-1])
    elif log.schedule.cycle == CYCLE_WEEK:
        axes.set_xticks(DAY * np.arange(7), [name[:3] for name in WEEKDAYS], ha="left")
        axes.set(xlim=(0, 7 * DAY), xlabel="Day of the week, by the log's clock")
    else:
        starts = [interval.start for interval in log.schedule.intervals if interval.servers]
        first = max(math.floor(starts[0] / 3600) - 1, 0)
        last = min(math.ceil((starts[-1] + log.schedule.every) / 3600) + 1, 24)
        hours = range(first, last + 1, math.ceil((last - first) / 6))
        axes.set_xticks([3600 * hour for hour in hours], [f"{hour:02}:00" for hour in hours])
        axes.set(xlim=(3600 * first, 3600 * last), xlabel="Time of day, by the log's clock")


def _servers(log: PlannedLog) -> Panel:
    schedule = log.schedule
    servers = [interval.servers for interval in schedule.intervals]

    def draw(axes: "Axes") -> None:
        loads, edges = [interval.load for interval in schedule.intervals], _edges(log)
        _cycle_axis(axes, log)
        entries = [
            (axes.stairs(servers, edges, color=charts.COLORS[0], linewidth=1.8), "schedule"),
            (axes.stairs(loads, edges, fill=True, color=charts.COLORS[5], alpha=0.45), "mean load"),
            (
                axes.axhline(schedule.flat, color=charts.MUTED, linestyle="--", linewidth=1),
                f"constant fleet: {schedule.flat:,}",
            ),
        ]
        if log.has_margins:
            needed = [interval.needed for interval in schedule.intervals]
            line = axes.stairs(needed, edges, color=charts.COLORS[2], linewidth=1)
            entries.insert(1, (line, "needed at work"))
        # The room above the lines is for the legend.
        axes.set(ylabel="Servers", ylim=(0, 1.5 * max(schedule.peak, schedule.flat, *loads)))
        charts.whole_ticks(axes.yaxis)
        charts.legend(axes, entries, "upper right")

    caption = "The load is how many servers the traffic would keep busy all the time."
    subtitle = f"Servers in each {offset(schedule.every, is_precise=True)}"
    return Panel("The schedule over the load", subtitle, draw, caption)


def _traffic(log: PlannedLog, arrivals: NDArray[np.float64]) -> Panel:
    schedule, duration = log.schedule, float(arrivals[-1]) or log.schedule.every
    step = schedule.every * math.ceil(duration / schedule.every / _MOST_STEPS)
    edges = np.arange(-(log.after_midnight % step), duration + step, step)

    def draw(axes: "Axes") -> None:
        rates = np.diff(arrivals.searchsorted(edges)) * 3600 / step
        time_axis(axes, log.timeline, duration)
        axes.stairs(rates, edges, fill=True, color=charts.COLORS[0], linewidth=0)
        axes.set(ylabel="Arrivals an hour", ylim=(0, 1.25 * rates.max() or 1))
        axes.yaxis.set_major_formatter("{x:,.10g}")
        if schedule.HasField("backtest"):
            later = (schedule.backtest.judged_from, duration)
            shade = axes.axvspan(*later, color=charts.COLORS[4], alpha=0.18, linewidth=0, zorder=0)
            charts.legend(axes, [(shade, "unseen in the trial")], "upper right")

    subtitle = f"As logged, in steps of {offset(step, is_precise=True)}"
    return Panel("Traffic", subtitle, draw)


def _objective(log: PlannedLog, index: int) -> Panel:
    """On unseen cycles if there are any, and otherwise on the log that the plan was made from."""
    schedule, backtest, score = log.schedule, log.schedule.backtest, log.schedule.objectives[index]
    scale = 100 if score.is_share_within or score.unit == "share" else 1
    starts = [interval.start for interval in schedule.intervals]

    def values_of(plan: BacktestPlan) -> list[float]:
        found = {interval.start: interval.values[index] for interval in plan.intervals}
        return [scale * found.get(start, math.nan) for start in starts]

    lines: Sequence[tuple[str, list[float]]]
    if schedule.HasField("backtest"):
        lines = [
            ("planned by replay", values_of(backtest.plan)),
            ("Erlang C", values_of(backtest.erlang_c)),
        ]
        title = f"On {plural(backtest.judged_cycles, f'unseen {log.cycle}')}"
        caption = (
            f"Both plans were made from the first {plural(backtest.planned_cycles, log.cycle)}."
        )
    else:
        values = [scale * i.values[index] if i.values else math.nan for i in schedule.intervals]
        lines, title = [("schedule", values)], "On the log itself"
        caption = "The schedule was made to fit this log, so this is no test of it."

    def draw(axes: "Axes") -> None:
        _cycle_axis(axes, log)
        target = scale * score.target
        # The rival is thinner, lest it hide the plan.
        entries = [
            (axes.stairs(values, _edges(log), baseline=None, color=color, linewidth=width), name)
            for (name, values), color, width in zip(lines, charts.COLORS, (2, 0.9), strict=False)
        ]
        mark = axes.axhline(target, color=charts.INK, linestyle="--", linewidth=1)
        shown = [target, *(value for _, values in lines for value in values if value == value)]
        if score.is_share_within:
            room = 0.05 * (100 - min(shown))
            axes.set_ylim(max(min(shown) - 6 * room, -room), 100 + room)
        else:
            charts.fit_scale(axes, "y", shown, smallest=target / 100)
        axes.set_ylabel(_axis_label(score))
        word = "at least" if score.is_share_within else "at most"
        charts.legend(axes, [*entries, (mark, f"the aim: {word} {target:g}{_unit(score)}")])

    return Panel(title, f"Interval by interval. The aim: {aim(score)}", draw, caption)


def _unit(score: Score) -> str:
    return "%" if score.is_share_within or score.unit == "share" else f" {score.unit}".rstrip()


def _axis_label(score: Score) -> str:
    quantity = score.quantity.replace("_", " ")
    if score.is_share_within:
        return "Share within the limit (%)"
    if score.unit == "share":
        return f"{quantity.capitalize()} (%)"
    return f"Mean {quantity} ({score.unit})"
