"""The pictures of a replay: its intervals over the log's clock, its classes and its what-ifs."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from jointq.v1.solve_pb2 import ClassSummary, Summary
from jointq_client._report.parts import Panel
from jointq_client._report.plots import charts
from jointq_client._report.plots.lettering import distinct
from jointq_client._report.plots.time_axis import time_axis
from jointq_client._report.words import ALL_CLASSES
from jointq_client._results.replays import ReplayedLog, changes, has_served, lost_share, seconds
from jointq_client._timeline import offset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: With more intervals than this, thick lines would run together.
_MANY_INTERVALS = 100

#: A line's label, and its value in each interval.
_Line = tuple[str, Sequence[float]]


def replay_panels(log: ReplayedLog) -> list[Panel]:
    """The most telling come first, since one figure has room for only some."""
    summary = log.replay.summary
    panels = [_traffic(log), _times(log, "wait"), _load(log), _times(log, "sojourn")]
    if log.losses:
        panels.insert(2, _losses(log))
    if log.schedule and not log.is_autoscaled:
        servers = [interval.servers for interval in log.replay.intervals]
        panels.insert(1, _over_time(log, "The schedule", "Servers on duty", [("", servers)]))
    if log.replay.comparisons:
        stations = [(changes(each.what_if), each.summary) for each in log.replay.comparisons]
        panels.insert(3, _bars(log, "What if", stations))
    if len(summary.classes) > 1:
        panels.append(_bars(log, "Class by class", [(c.name, c) for c in summary.classes]))
    return panels


def _summaries(log: ReplayedLog) -> list[Summary]:
    return [interval.summary for interval in log.replay.intervals]


def _traffic(log: ReplayedLog) -> Panel:
    classes, summaries = log.replay.summary.classes, _summaries(log)
    lines = [(ALL_CLASSES, [sum(c.arrival_rate for c in each.classes) for each in summaries])]
    caption = ""
    if len(classes) > 1:
        by_rate = sorted(range(len(classes)), key=lambda k: -classes[k].arrival_rate)
        drawn = by_rate[: len(charts.COLORS) - 1]
        lines += [
            (classes[k].name, [each.classes[k].arrival_rate for each in summaries]) for k in drawn
        ]
        if len(drawn) < len(classes):
            caption = f"Only the {len(drawn)} busiest classes have lines of their own."
    if max(lines[0][1]) < 1:
        lines = [(name, [3600 * rate for rate in rates]) for name, rates in lines]
        return _over_time(log, "Traffic", "Arrivals an hour", lines, caption)
    return _over_time(log, "Traffic", "Arrivals a second", lines, caption)


def _times(log: ReplayedLog, kind: str) -> Panel:
    times = [getattr(each, kind) if has_served(each) else None for each in _summaries(log)]
    lines = [
        (log.tail_name, [time.quantiles[log.tail] if time else math.nan for time in times]),
        ("mean", [time.mean if time else math.nan for time in times]),
    ]
    end = "starts" if kind == "wait" else "ends"
    caption = f"From arrival until service {end}, of those who arrived in the interval."
    return _over_time(log, f"{kind.capitalize()}s", f"{kind.capitalize()} (s)", lines, caption)


def _load(log: ReplayedLog) -> Panel:
    lines = [("load", [100 * each.utilization for each in _summaries(log)])]
    caption = "The work that arrived over what the servers could do. Above 100%, they fall behind."
    return _over_time(log, "Utilization", "Load (% of capacity)", lines, caption, mark=100)


def _losses(log: ReplayedLog) -> Panel:
    lines = [(loss, [100 * getattr(each, loss) for each in _summaries(log)]) for loss in log.losses]
    return _over_time(log, "Customers lost", f"{' or '.join(log.losses).capitalize()} (%)", lines)


def _over_time(
    log: ReplayedLog,
    title: str,
    label: str,
    lines: Sequence[_Line],
    caption: str = "",
    mark: float | None = None,
) -> Panel:
    """Each line as steps, one for each interval. `mark` is a level to draw across them."""
    intervals = log.replay.intervals
    edges = [*(each.start for each in intervals), intervals[-1].end]
    width = 0.8 if len(intervals) > _MANY_INTERVALS else 1.8

    def draw(axes: "Axes") -> None:
        time_axis(axes, log.timeline, edges[-1])
        entries = [
            (
                axes.stairs(
                    charts.finite(values), edges, baseline=None, color=color, linewidth=width
                ),
                name,
            )
            for (name, values), color in zip(lines, charts.COLORS, strict=False)
        ]
        if mark is not None:
            axes.axhline(mark, color=charts.MUTED, linestyle="--", linewidth=1)
        known = [value for _, values in lines for value in values if math.isfinite(value)]
        # The room above the lines is for the legend.
        axes.set(ylabel=label, ylim=(0, 1.25 * max([*known, mark or 0]) or 1))
        if len(entries) > 1:
            charts.legend(axes, entries)

    length = offset(edges[1], is_precise=True)
    is_scheduled = log.schedule and not log.is_autoscaled
    subtitle = (
        "Replayed, by the schedule" if is_scheduled else f"Replayed, in intervals of {length}"
    )
    return Panel(title, subtitle, draw, caption)


def _bars(
    log: ReplayedLog, title: str, named: Sequence[tuple[str, Summary | ClassSummary]]
) -> Panel:
    """The tail of the sojourn, with that of the wait inside it."""
    shown = named[: charts.MOST_BARS]
    waits, sojourns = (
        [getattr(each, kind).quantiles[log.tail] if has_served(each) else 0 for _, each in shown]
        for kind in ("wait", "sojourn")
    )
    labels = []
    for name, (_, figures), wait, sojourn in zip(
        distinct([name for name, _ in shown]), shown, waits, sojourns, strict=True
    ):
        times = f"wait {seconds(wait)}, sojourn {seconds(sojourn)}"
        lost = f", {100 * lost_share(figures):.3g}% lost" if log.losses else ""
        labels.append(f"{name}: {times}{lost}" if has_served(figures) else f"{name}: none served")

    def draw(axes: "Axes") -> None:
        charts.bars(axes, labels, sojourns, [charts.COLORS[5]] * len(shown))
        axes.barh(range(len(shown)), waits, height=0.3, color=charts.COLORS[0])
        axes.set(xlabel=f"{log.tail_name} of the wait (dark) and of the sojourn (s)")
        axes.set_xlim(left=0)

    caption = f"The first {len(shown)} of {len(named):,}." if len(shown) < len(named) else ""
    return Panel(title, "Replayed, over the whole log", draw, caption)
