"""The report of a sizing."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from jointq.v1.size_pb2 import Parameter, ReplayedPeriod, SizeRequest, SizeStatus, Sizing
from jointq.v1.sweep_pb2 import Sweep, SweepRow
from jointq_client._report import curves
from jointq_client._report.parts import Panel, Table
from jointq_client._report.plots import charts
from jointq_client._report.plots.objective_panels import (
    against_load,
    against_servers,
    margins,
    result_of,
    verdict,
    where,
)
from jointq_client._report.plots.time_axis import time_axis
from jointq_client._report.report import Report
from jointq_client._report.words import TIME_UNIT, load, parameter, sampled_figure
from jointq_client._results import periods, sampled, station
from jointq_client._results.notices import exactness, notices_of
from jointq_client._results.sweeps import half_widths, is_sampled
from jointq_client._timeline import NO_CLOCK, Timeline
from jointq_client._wording import SAMPLED, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def size_report(
    request: SizeRequest,
    sizing: Sizing,
    curve: Sweep | None,
    timeline: Timeline = NO_CLOCK,
) -> Report:
    """`curve` answers a request from `curves`; without it, only the answer itself is drawn."""
    model, by_servers = request.solve.model, sizing.vary == Parameter.PARAMETER_SERVERS
    rows = curves.solved_rows(curve)
    measures = list(curve.plan.measures) if curve and rows else []
    panels = [
        against_servers(sizing, objective, rows, measures.index(measure))
        if by_servers
        else against_load(
            sizing, objective, rows, measures.index(measure), charts.load_label(model)
        )
        for objective in curves.drawn_objectives(sizing)
        if (measure := curves.measure_of(objective)) in measures
    ]
    if len(sizing.objectives) > 1 or not panels:
        panels.append(margins(sizing))
    described = station.describe(model, int(sizing.value) if by_servers else None)
    warnings = list(sizing.warnings)
    tables = [_objectives(sizing), _neighbours(sizing, measures, rows)]
    if sizing.HasField("replay"):
        panels.insert(1, _needs(sizing, timeline))
        notes = ["Each period is replayed alone, from an empty station.", periods.NO_PROMISE]
        tables.insert(1, Table("What the log needs", *periods.need_table(sizing, timeline), notes))
    kind = SAMPLED if sizing.sampled else exactness(notices_of(sizing))
    return Report(
        title=_title(sizing),
        lead=f"{sizing.message} {described}. {kind}",
        facts=_facts(request, sizing),
        warnings=[*warnings, *curves.curve_warnings(curve, warnings)],
        panels=panels,
        tables=tables,
    )


def _needs(sizing: Sizing, timeline: Timeline) -> Panel:
    def draw(axes: "Axes") -> None:
        time_axis(axes, timeline, sizing.replay.end)
        axes.set(ylabel=f"{parameter(sizing.vary).capitalize()} needed")
        found = [each for each in sizing.replay_periods if each.HasField("value")]
        charts.periods(axes, [(each.start, each.end, each.value) for each in found])
        marks: list[tuple[Sizing | ReplayedPeriod, str, str, str]] = [
            (sizing, charts.COLORS[1], "-", "model"),
            (sizing.replay, charts.INK, "--", "whole log"),
        ]
        lines = [
            (axes.axhline(each.value, color=color, linestyle=style), label)
            for each, color, style, label in marks
            if each.HasField("value")
        ]
        if lines:
            charts.legend(axes, lines)
        elif not found:
            charts.say(axes, "Nothing meets the objectives.")

    return Panel("What the log needs", "Each period, replayed alone", draw, periods.NO_PROMISE)


def _title(sizing: Sizing) -> str:
    if sizing.status == SizeStatus.SIZE_STATUS_IMPOSSIBLE:
        return "The objectives cannot be met"
    if sizing.status == SizeStatus.SIZE_STATUS_UNFINISHED:
        return "The search did not finish"
    if sizing.status == SizeStatus.SIZE_STATUS_UNCONSTRAINED:
        return "Only stability sets a limit"
    if sizing.vary == Parameter.PARAMETER_ARRIVALS:
        return "The most traffic that meets the objectives"
    if sizing.vary == Parameter.PARAMETER_SERVERS:
        return "The fewest servers that meet the objectives"
    return "The least speed that meets the objectives"


def _facts(request: SizeRequest, sizing: Sizing) -> list[tuple[str, str]]:
    name, model = parameter(sizing.vary).capitalize(), request.solve.model
    facts = [(name, "none found")]
    if sizing.HasField("value"):
        facts = [(name, number(sizing.value)), ("Load", load(sizing.utilization))]
    if sizing.vary == Parameter.PARAMETER_SPEED:
        facts.append(("Speed as given", number(model.speed or 1)))
    if sizing.HasField("replay"):
        facts.append(("The log needs", periods.need(sizing, sizing.replay)))
    if sizing.HasField("erlang_c"):
        in_seconds = request.solve.in_seconds or sizing.HasField("replay")
        facts.append((periods.baseline_name(sizing, in_seconds), f"{sizing.erlang_c.servers:,}"))
    if sizing.binding:
        is_impossible = sizing.status == SizeStatus.SIZE_STATUS_IMPOSSIBLE
        facts.append(("Cannot be met" if is_impossible else "Binds", sizing.binding))
    return facts


def _objectives(sizing: Sizing) -> Table:
    header = ["Objective", "Outcome", "Result", "Limit"]
    rows = [
        [o.objective, verdict(sizing, o), result_of(o), number(o.limit)] for o in sizing.objectives
    ]
    if sizing.one_fewer:
        header.append("With one server fewer")
        for row, fewer in zip(rows, sizing.one_fewer, strict=True):
            row.append(result_of(fewer) + f" ({sampled.outcome(fewer)})" * (not fewer.met))
    error = "the error bound for counts and an estimate for times"
    note = (
        f"{where(sizing)}. An objective counts as met only if it holds after the solver's error "
        f"is allowed for. That error is {'the 95% half-width' if sizing.sampled else error}. "
        f"{TIME_UNIT}"
    )
    return Table("Objectives", header, rows, [note], 2)


def _neighbours(sizing: Sizing, measures: Sequence[str], rows: Sequence[SweepRow]) -> Table:
    by_servers = sizing.vary == Parameter.PARAMETER_SERVERS
    cells = [
        [
            number(row.what_if.changes[0].value),
            load(row.utilization),
            *map(sampled_figure, row.measures, half_widths(row)),
        ]
        for row in (rows[::-1] if by_servers else rows)
    ]
    header = [parameter(sizing.vary).capitalize(), "Load", *measures]
    notes = ["Figures with ± are sampled, in short runs."] * any(map(is_sampled, rows))
    title = "With other numbers of servers" if by_servers else "At other loads"
    return Table(title, header, cells, notes)
