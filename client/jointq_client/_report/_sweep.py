"""The report of a sweep."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jointq.v1.sweep_pb2 import RowStatus, Sweep, SweepRequest, SweepRow
from jointq_client._defaults import QUANTILES
from jointq_client._report import _charts, _words
from jointq_client._report._lettering import distinct, short
from jointq_client._report._parts import Panel, Table
from jointq_client._report._report import Report

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_MEASURES = 4
_MOST_BARS = 12
_MOST_WARNINGS = 10
_MOST_DOTS = 40


@dataclass(frozen=True)
class _Measure:
    name: str
    read: Callable[[SweepRow], float]

    def of(self, row: SweepRow) -> float:
        return self.read(row) if _is_solved(row) else math.nan


def sweep_report(request: SweepRequest, sweep: Sweep) -> Report:
    measures = _measures(request, sweep)
    points = math.prod(len(axis.values) for axis in request.grid) if request.grid else 0
    grid = [row for row in sweep.rows if row.index < points]
    listed = [row for row in sweep.rows if row.index >= points]
    along = max(range(len(request.grid)), key=lambda k: len(request.grid[k].values), default=0)
    series = _series(grid, along)

    panels = []
    for measure in measures[:_MOST_MEASURES]:
        if grid:
            panels.append(_against_parameter(measure, series, along))
        if 0 < len(listed) <= _MOST_BARS:
            draw = partial(_draw_listed, measure, listed)
            panels.append(Panel(measure.name, "For each listed what-if", draw))
        if grid or not 0 < len(listed) <= _MOST_BARS:
            panels.append(_against_load(measure, series, listed))

    statuses = Counter(map(_status, sweep.rows))
    outcomes = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    return Report(
        title="What if",
        lead=f"{_words.counted(len(sweep.rows), 'point')}: {outcomes}. {_words.TIME_UNIT}",
        facts=[(s.capitalize(), f"{statuses[s]:,}") for s in ("solved", "unstable", "refused")],
        warnings=_warnings(sweep),
        panels=panels,
        tables=[_table(sweep.rows, measures)],
    )


def _is_solved(row: SweepRow) -> bool:
    return row.status == RowStatus.ROW_STATUS_SOLVED


def _status(row: SweepRow) -> str:
    return RowStatus.Name(row.status).removeprefix("ROW_STATUS_").lower()


def _measures(request: SweepRequest, sweep: Sweep) -> list[_Measure]:
    if sweep.plan.measures:
        return [
            _Measure(name, partial(lambda k, row: row.measures[k], k))
            for k, name in enumerate(sweep.plan.measures)
        ]
    levels = list(request.solve.quantiles or QUANTILES)
    level = 0.99 if 0.99 in levels else max(levels)
    return [
        _Measure("wait.mean", lambda row: row.summary.wait.mean),
        _Measure(
            f"wait.{_words.percentile(level)}",
            lambda row: row.summary.wait.quantiles[levels.index(level)],
        ),
    ]


def _series(rows: Sequence[SweepRow], along: int) -> dict[str, list[SweepRow]]:
    """One for each combination of the grid's other axes."""
    series: dict[str, list[SweepRow]] = {}
    for row in sorted(rows, key=lambda row: row.what_if.changes[along].value):
        others = [change for k, change in enumerate(row.what_if.changes) if k != along]
        series.setdefault(_words.changes(others) if others else "", []).append(row)
    return series


def _spread(series: dict[str, list[SweepRow]]) -> tuple[dict[str, list[SweepRow]], str]:
    """As many as there are colours, from the first to the last, and a note if that is not all."""
    labels = list(series)
    if len(labels) <= len(_charts.COLORS):
        return series, ""
    picks = np.linspace(0, len(labels) - 1, len(_charts.COLORS)).round().astype(int)
    note = f"; {len(picks)} of {len(labels):,} lines"
    return {labels[k]: series[labels[k]] for k in picks}, note


def _against_parameter(measure: _Measure, series: dict[str, list[SweepRow]], along: int) -> Panel:
    shown, note = _spread(series)
    change = next(iter(series.values()))[0].what_if.changes[along]
    name = _words.parameter(change.parameter, short(change.class_name, 20))

    def draw(axes: "Axes") -> None:
        def place(row: SweepRow) -> float:
            return row.what_if.changes[along].value

        axes.set_xlabel(name if change.class_name else name.capitalize())
        if not _draw_lines(measure, shown, (), place, axes):
            return
        for k, (rows, color) in enumerate(zip(shown.values(), _charts.COLORS, strict=False)):
            for status, marker in (("unstable", "x"), ("refused", "o")):
                gaps = [place(row) for row in rows if _status(row) == status]
                height, where = [0.98 - 0.03 * k] * len(gaps), axes.get_xaxis_transform()
                axes.plot(gaps, height, marker, ms=6, mfc="none", color=color, transform=where)
        places = [place(row) for rows in shown.values() for row in rows]
        if 0 < 100 * min(places) <= max(places):
            _charts.fit_scale(axes, "x", places)

    statuses = {_status(row) for rows in shown.values() for row in rows}
    note += "; × is unstable" * ("unstable" in statuses) + "; ○ is refused" * (
        "refused" in statuses
    )
    return Panel(measure.name, f"Against {name}{note}", draw)


def _against_load(
    measure: _Measure, series: dict[str, list[SweepRow]], listed: Sequence[SweepRow]
) -> Panel:
    shown, note = _spread(series)

    def draw(axes: "Axes") -> None:
        axes.set(xlabel=_charts.LOAD, xlim=(0, 1))
        _draw_lines(measure, shown, listed, lambda row: row.utilization, axes)

    return Panel(measure.name, f"Against load{note}", draw)


def _draw_lines(
    measure: _Measure,
    series: dict[str, list[SweepRow]],
    listed: Sequence[SweepRow],
    place: Callable[[SweepRow], float],
    axes: "Axes",
) -> bool:
    """Whether there was anything to draw."""
    axes.set_ylabel(short(measure.name, 34))
    everything = [measure.of(row) for rows in (*series.values(), listed) for row in rows]
    if not any(map(math.isfinite, everything)):
        is_infinite = any(map(math.isinf, everything))
        _charts.say(axes, "Infinite wherever it was solved." if is_infinite else "Nothing solved.")
        return False
    entries: list[tuple[Artist, str]] = []
    for (label, rows), color in zip(series.items(), _charts.COLORS, strict=False):
        values = _charts.finite([measure.of(row) for row in rows])
        size = 4 if len(rows) <= _MOST_DOTS else 1.5
        (line,) = axes.plot(list(map(place, rows)), values, marker="o", ms=size, color=color)
        entries += [(line, label)] if label else []
    if listed:
        values = _charts.finite([measure.of(row) for row in listed])
        (dots,) = axes.plot(list(map(place, listed)), values, "D", color=_charts.INK)
        entries.append((dots, "listed what-ifs"))
    _charts.fit_scale(axes, "y", everything)
    _charts.legend(axes, entries, length=40)
    return True


def _draw_listed(measure: _Measure, rows: Sequence[SweepRow], axes: "Axes") -> None:
    names = distinct([_words.changes(row.what_if.changes) for row in rows], 50)
    values = [measure.of(row) for row in rows]
    labels = [
        f"{name}  →  {_words.figure(value) if _is_solved(row) else _status(row)}"
        for name, row, value in zip(names, rows, values, strict=True)
    ]
    _charts.bars(axes, labels, values, [_charts.COLORS[0]])
    longest = max(filter(math.isfinite, values), default=0)
    axes.set(xlabel=short(measure.name, 40), xlim=(0, 1.05 * longest or 1))


def _warnings(sweep: Sweep) -> list[str]:
    places: dict[str, list[int]] = {}
    for row in sweep.rows:
        for text in [row.reason] if _status(row) == "refused" else row.summary.warnings:
            places.setdefault(text, []).append(row.index)
    lines = [
        f"Row {rows[0]}{f' and {len(rows) - 1:,} more' if rows[1:] else ''}: {text}"
        for text, rows in places.items()
    ]
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = [f"And {len(lines) - _MOST_WARNINGS:,} more; --json has them all."]
    if len(sweep.rows) < sweep.plan.rows:
        lines.insert(0, f"Only {len(sweep.rows):,} of {sweep.plan.rows:,} rows arrived.")
    return lines


def _table(rows: Sequence[SweepRow], measures: Sequence[_Measure]) -> Table:
    cells = [
        [
            str(row.index),
            _words.changes(row.what_if.changes),
            _status(row),
            _words.load(row.utilization) if row.HasField("utilization") else "–",
            *(_words.figure(measure.of(row)) for measure in measures),
        ]
        for row in rows
    ]
    header = ["Row", "Changes", "Status", "Load", *(measure.name for measure in measures)]
    notes = ["At an unstable point the load is 1 or more, and the queue grows without end."]
    notes *= any(_status(row) == "unstable" for row in rows)
    if len(measures) > _MOST_MEASURES:
        notes.append(f"The pictures show the first {_MOST_MEASURES} measures.")
    return Table("Every point", header, cells, notes, text_columns=3)
