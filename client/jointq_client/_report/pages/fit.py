"""The report of a fit: the model against its trace."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from jointq.v1.fit_pb2 import Dispersion, Fit, FitReport, WaitComparison
from jointq_client._report.parts import Panel, Table
from jointq_client._report.plots import charts
from jointq_client._report.plots.time_axis import time_axis
from jointq_client._report.report import Report
from jointq_client._report.words import classes, headings
from jointq_client._results import fits, periods
from jointq_client._timeline import NO_CLOCK, Timeline
from jointq_client._wording import load, plural, time_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STATISTICS = {"mean": "Mean wait", "p99": "p99 of the wait"}


def fit_report(fit: Fit, timeline: Timeline = NO_CLOCK) -> Report:
    report = fit.report
    correlated = [row for row in report.dispersion if row.HasField("trace_correlation")]
    panels = [_waits(report, statistic) for statistic in _STATISTICS]
    if report.periods:
        panels.append(_periods(report, timeline))
    panels.append(
        Panel(
            "Burstiness by time scale",
            "Variance over mean of the arrivals in a window",
            partial(_draw_dispersion, report.dispersion),
            "Poisson arrivals give 1 at every scale. The higher the curve, the burstier the "
            "traffic over windows of that length.",
        )
    )
    if correlated:
        panels.append(
            Panel(
                "Correlation between classes",
                "Arrivals of the busiest class against all others",
                partial(_draw_correlation, correlated),
                "Above 0, the classes tend to be busy in the same windows.",
            )
        )
    lead = (
        f"{fits.verdict(fit)} The model has {classes(len(report.classes))} and "
        f"{plural(report.phases, 'phase')}."
    )
    if report.calibrated:
        lead += " It was adjusted towards the replay, so their agreement is in-sample."
    if report.per_token:
        lead += " At token servers, each wait on this page is the time to the first token."
    if report.servers > 1:
        lead += " With several servers, the waits of the model and of Poisson arrivals are sampled."
    return Report(
        title="The fitted model against its trace",
        lead=lead,
        facts=[
            ("Customers", f"{report.customers:,}"),
            ("Duration", time_text(report.duration)),
            ("Servers", f"{report.servers or 1:,}"),
            ("Load at speed 1", load(report.utilization)),
            ("Phases", str(report.phases)),
        ],
        warnings=fit.warnings,
        panels=panels,
        tables=[
            *(_wait_table(report.waits, statistic) for statistic in _STATISTICS),
            Table(
                "Period by period",
                headings(periods.PERIOD_HEADER),
                periods.period_rows(report, timeline),
                [periods.PERIOD_NOTE, periods.NO_PROMISE],
            ),
            _class_table(report),
            _dispersion_table(report.dispersion, bool(correlated)),
        ],
    )


def _compare(
    axes: "Axes",
    places: Sequence[float],
    trace: Sequence[float],
    model: Sequence[float],
    poisson: Sequence[float],
    trace_label: str = "trace",
) -> None:
    """The same three marks in every panel."""
    (plain,) = axes.plot(places, charts.finite(poisson), "--", color=charts.COLORS[1])
    (fitted,) = axes.plot(places, charts.finite(model), color=charts.COLORS[0], marker=".")
    (seen,) = axes.plot(places, charts.finite(trace), "o", color=charts.INK, ms=7, mfc="none")
    charts.legend(axes, [(seen, trace_label), (fitted, "fitted model"), (plain, "Poisson")])


def _three(row: WaitComparison, statistic: str) -> list[float]:
    return [getattr(waits, statistic) for waits in (row.replay, row.model, row.poisson)]


def _waits(report: FitReport, statistic: str) -> Panel:
    def draw(axes: "Axes") -> None:
        axes.set(xlabel=charts.LOAD, ylabel=f"{_STATISTICS[statistic]} (s)", xlim=(0, 1))
        if not report.waits:
            charts.say(axes, "No waits were compared.")
            return
        figures = [_three(row, statistic) for row in report.waits]
        replay, model, poisson = zip(*figures, strict=True)
        loads = [row.utilization for row in report.waits]
        _compare(axes, loads, replay, model, poisson, "replay of the trace")
        charts.fit_scale(axes, "y", figures)
        if report.utilization < 1:
            charts.mark_load(axes, report.utilization, "speed 1")

    caption = {
        "mean": "The replay serves the trace itself, in order. Poisson is the answer for single, "
        "independent arrivals with the same rates and service laws.",
        "p99": "A replay's longest wait is bounded by its worst burst and a model's is not, so at "
        "high load the model is often above it.",
    }
    title = f"{_STATISTICS[statistic]} against load"
    return Panel(title, "The same traffic, served at several speeds", draw, caption[statistic])


def _periods(report: FitReport, timeline: Timeline) -> Panel:
    def draw(axes: "Axes") -> None:
        time_axis(axes, timeline, report.duration)
        axes.set(ylabel="Capacity needed, over the whole's")
        charts.periods(axes, [(each.start, each.end, each.capacity) for each in report.periods])
        axes.axhline(1, color=charts.INK, linestyle="--")

    subtitle = "The capacity that each needs for the same mean wait"
    return Panel("Period by period", subtitle, draw, periods.NO_PROMISE)


def _has_windows(axes: "Axes", rows: Sequence[Dispersion], label: str) -> bool:
    axes.set(xlabel="Length of the window (s)", ylabel=label)
    if rows:
        windows = [row.window for row in rows]
        charts.log_scale(axes, "x", min(windows) / 1.5, max(windows) * 1.5)
    else:
        charts.say(axes, "The trace is too short to tell.")
    return bool(rows)


def _draw_dispersion(rows: Sequence[Dispersion], axes: "Axes") -> None:
    if _has_windows(axes, rows, "Index of dispersion"):
        trace, model = [row.trace for row in rows], [row.model for row in rows]
        _compare(axes, [row.window for row in rows], trace, model, [1] * len(rows))
        charts.fit_scale(axes, "y", [*trace, *model, 1])


def _draw_correlation(rows: Sequence[Dispersion], axes: "Axes") -> None:
    if _has_windows(axes, rows, "Correlation"):
        trace = [row.trace_correlation for row in rows]
        model = [row.model_correlation for row in rows]
        _compare(axes, [row.window for row in rows], trace, model, [0] * len(rows))
        # A scale that hugged the data would make noise look like a misfit.
        axes.set_ylim(min(-0.2, *trace, *model) - 0.05, max(0.5, *trace, *model) + 0.05)


def _wait_table(rows: Sequence[WaitComparison], statistic: str) -> Table:
    cells = []
    for row in rows:
        replay, *answers = figures = _three(row, statistic)
        ratios = [f"{answer / replay:.3g}" if replay > 0 else "–" for answer in answers]
        cells.append([load(row.utilization), f"{row.speed:.3g}", *map(time_text, figures), *ratios])
    header = ["Load", "Speed", "Replay", "Model", "Poisson", "Model ÷ replay", "Poisson ÷ replay"]
    return Table(_STATISTICS[statistic], header, cells)


def _class_table(report: FitReport) -> Table:
    header = ["Class", "Customers", "Arrival rate", "Model's rate", "Load", "Model's load"]
    header += ["Mean batch", "Mean service", "Service CV"]
    note = "CV is standard deviation over mean."
    return Table("Classes", header, fits.class_rows(report), [note])


def _dispersion_table(rows: Sequence[Dispersion], has_correlation: bool) -> Table:
    header = ["Window", "Trace's dispersion", "Model's dispersion"]
    cells = [[time_text(row.window), f"{row.trace:.2f}", f"{row.model:.2f}"] for row in rows]
    if has_correlation:
        header += ["Trace's correlation", "Model's correlation"]
        for row, line in zip(rows, cells, strict=True):
            pair = (row.trace_correlation, row.model_correlation)
            line += [f"{r:z.3f}" if row.HasField("trace_correlation") else "–" for r in pair]
    return Table("By time scale", header, cells)
