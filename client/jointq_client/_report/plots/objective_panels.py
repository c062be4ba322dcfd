"""The pictures of a sizing: each objective against load or servers, and the margins left."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from jointq.v1.size_pb2 import ObjectiveResult, Parameter, SizeStatus, Sizing
from jointq.v1.sweep_pb2 import SweepRow
from jointq_client._report import curves
from jointq_client._report.parts import Panel
from jointq_client._report.plots import charts
from jointq_client._report.plots.lettering import distinct, short
from jointq_client._report.words import load, parameter, sampled_figure
from jointq_client._results.sampled import outcome
from jointq_client._results.sweeps import half_widths, is_sampled
from jointq_client._wording import estimate, number, plural

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

#: How far under its limit a measure is still told apart from 0.
_BELOW_THE_LIMIT = 100


def where(sizing: Sizing) -> str:
    if sizing.HasField("value") and sizing.vary == Parameter.PARAMETER_SERVERS:
        return f"With {plural(int(sizing.value), 'server')}, load {load(sizing.utilization)}"
    if sizing.HasField("value"):
        return (
            f"At {parameter(sizing.vary)} {number(sizing.value)}, load {load(sizing.utilization)}"
        )
    extremes = {
        SizeStatus.SIZE_STATUS_IMPOSSIBLE: "lightest",
        SizeStatus.SIZE_STATUS_UNCONSTRAINED: "heaviest",
    }
    extreme = extremes.get(sizing.status, "last")
    return f"At the {extreme} load tried, {load(sizing.utilization)}"


def result_of(objective: ObjectiveResult) -> str:
    if not objective.HasField("result"):
        return "above the limit"
    return estimate(objective.result, objective.half_width)


def verdict(sizing: Sizing, objective: ObjectiveResult) -> str:
    binds = objective.met and objective.objective == sizing.binding
    return outcome(objective) + ", and binds" * binds


def against_load(
    sizing: Sizing, objective: ObjectiveResult, rows: Sequence[SweepRow], column: int, label: str
) -> Panel:
    def draw(axes: "Axes") -> None:
        axes.set_xlabel(label)
        if _draw_curve(sizing, objective, rows, column, axes):
            _scale_along_top(axes, sizing, rows[0])

    caption = f"Each dot is a solve at another {parameter(sizing.vary)}."
    return _panel(sizing, objective, rows, draw, caption, headroom=32)


def against_servers(
    sizing: Sizing,
    objective: ObjectiveResult,
    rows: Sequence[SweepRow],
    column: int,
) -> Panel:
    caption = "Each dot is a solve with another number of servers."
    if sizing.HasField("erlang_c"):
        caption += " Erlang C is worked for the busiest interval, and knows of no briefer bursts."

    def draw(axes: "Axes") -> None:
        axes.set_xlabel("Servers")
        if _draw_curve(sizing, objective, rows, column, axes):
            charts.whole_ticks(axes.xaxis)

    return _panel(sizing, objective, rows, draw, caption)


def _panel(
    sizing: Sizing,
    objective: ObjectiveResult,
    rows: Sequence[SweepRow],
    draw: Callable[["Axes"], None],
    caption: str,
    headroom: float = 0,
) -> Panel:
    subtitle = f"{where(sizing)}: {verdict(sizing, objective)}"
    caption += " The objective fails in the tinted area."
    if sizing.sampled or any(map(is_sampled, rows)):
        subtitle, caption = f"Sampled. {subtitle}", f"{caption} {charts.BARS_NOTE}"
    return Panel(objective.objective, subtitle, draw, caption, headroom)


def _draw_curve(
    sizing: Sizing,
    objective: ObjectiveResult,
    rows: Sequence[SweepRow],
    column: int,
    axes: "Axes",
) -> bool:
    """Whether there was anything to draw."""
    axes.set_ylabel(short(curves.measure_of(objective), 34))
    if all(math.isinf(row.measures[column]) for row in rows):
        charts.say(axes, "Infinite at every load.")
        return False
    by_servers = sizing.vary == Parameter.PARAMETER_SERVERS
    entries: list[tuple[Artist, str]] = []
    places = [row.what_if.changes[0].value if by_servers else row.utilization for row in rows]
    values = [row.measures[column] for row in rows]
    widths = [half_widths(row)[column] for row in rows]
    axes.plot(places, charts.finite(values), marker="o", color=charts.COLORS[0], clip_on=False)
    charts.error_bars(axes, places, values, widths, charts.COLORS[0])
    heights = [1.1 * objective.limit, objective.limit, *values, *charts.tops(values, widths)]
    if servers := sizing.erlang_c.servers:
        mark = axes.axvline(servers, color=charts.COLORS[2], linewidth=1.3)
        entries.append((mark, f"Erlang C at the peak: {servers:,}"))
        places.append(servers)
    low, high = min(places), max(places)
    room = 0.05 * (high - low or low)
    axes.set_xlim(max(low - room, 0), high + room if high >= 1 else min(high + room, 1))
    charts.fit_scale(axes, "y", heights, smallest=objective.limit / _BELOW_THE_LIMIT)
    axes.axhspan(objective.limit, axes.get_ylim()[1], color=charts.ALARM, alpha=0.06, linewidth=0)
    limit = axes.axhline(objective.limit, color=charts.ALARM, linewidth=1.3, linestyle="--")
    entries.append((limit, f"objective: {number(objective.limit)}"))
    if sizing.HasField("value"):
        place = sizing.value if by_servers else sizing.utilization
        axes.axvline(place, color=charts.MUTED, linewidth=1, linestyle=":")
        (dot,) = axes.plot(place, objective.result, "o", color=charts.INK, ms=8, clip_on=False)
        found = sampled_figure(objective.result, objective.half_width)
        entries.append((dot, f"at the answer: {found}"))
    charts.legend(axes, entries, length=34)
    return True


def _scale_along_top(axes: "Axes", sizing: Sizing, row: SweepRow) -> None:
    """Load is in proportion to traffic and to one over speed, so one row fixes the scale."""
    low, high = axes.get_xlim()
    ticks = [tick for tick in axes.get_xticks() if low <= tick <= high and tick > 0]
    power = 1 if sizing.vary == Parameter.PARAMETER_ARRIVALS else -1
    values = [row.what_if.changes[0].value * (tick / row.utilization) ** power for tick in ticks]
    labels = [f"{value:.3g}" for value in values]
    top = axes.secondary_xaxis("top")
    top.set_xticks(ticks, labels if len(set(labels)) == len(labels) else list(map(number, values)))
    top.set_xlabel(parameter(sizing.vary).capitalize(), size=9, color=charts.MUTED)


def margins(sizing: Sizing) -> Panel:
    tightest = sorted(sizing.objectives, key=lambda o: (o.met, -_share(o)))[: charts.MOST_BARS]
    title = "Share of each limit used"
    if len(tightest) < len(sizing.objectives):
        title = f"The {len(tightest)} tightest of {len(sizing.objectives)} objectives"
    caption = "Each objective's result over its limit. A bar that runs off the scale is cut short."
    return Panel(
        title,
        "Sampled. " * sizing.sampled + where(sizing),
        partial(_draw_margins, tightest),
        caption,
    )


def _share(objective: ObjectiveResult) -> float:
    if objective.HasField("result") and objective.limit > 0:
        return objective.result / objective.limit
    return 0.0 if objective.met else math.inf


def _draw_margins(objectives: Sequence[ObjectiveResult], axes: "Axes") -> None:
    right = 1.05 * min(max(1, *map(_share, objectives)), 3)
    charts.bars(
        axes,
        [
            f"{name}  →  "
            + (sampled_figure(o.result, o.half_width) if o.HasField("result") else result_of(o))
            for name, o in zip(
                distinct([o.objective for o in objectives], 36), objectives, strict=True
            )
        ],
        [min(_share(objective), right) for objective in objectives],
        [charts.COLORS[0] if objective.met else charts.ALARM for objective in objectives],
    )
    axes.axvline(1, color=charts.ALARM, linewidth=1.3, linestyle="--")
    axes.set(xlim=(0, right), xlabel="Result over limit")
    axes.xaxis.set_major_formatter(lambda share, _: f"{share:.0%}")
