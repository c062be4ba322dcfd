"""The report of a replay."""

from collections.abc import Sequence
from dataclasses import replace

from jointq_client._report import words
from jointq_client._report.pages import solve_tables
from jointq_client._report.parts import Table
from jointq_client._report.plots.autoscaler_panels import autoscaler_panels
from jointq_client._report.plots.replay_panels import replay_panels
from jointq_client._report.report import Report
from jointq_client._results import autoscaling
from jointq_client._results.notices import warnings_and_notes
from jointq_client._results.replays import (
    ReplayedLog,
    Rows,
    has_served,
    lost_share,
    percent,
    seconds,
)
from jointq_client._results.sampled import widths_or_zeros
from jointq_client._results.weights import summary_weights
from jointq_client._wording import figure, listed, time_text

#: The lead names no more of the log's files than this.
_MOST_FILES = 3
_WITH_UNITS = {
    "Arrival rate": "Arrivals a second",
    "Load": "Load (share of capacity)",
    "Mean number": "Mean customers present",
    "Wait probability": "Share that waited",
    "Blocked": "Share blocked",
    "Abandoned": "Share abandoned",
}


def replay_report(log: ReplayedLog, files: Sequence[str]) -> Report:
    summary = log.replay.summary
    no_widths = widths_or_zeros(summary, None)
    warnings, notes = warnings_and_notes(summary)
    classes = solve_tables.classes(
        summary, no_widths, log.losses, summary_weights(log.request.model, summary)
    )
    report = Report(
        title=_title(log),
        lead=" ".join([*log.opening(), f"The log is {listed(files, _MOST_FILES)}."]),
        facts=_facts(log),
        warnings=warnings,
        panels=replay_panels(log),
        tables=[
            _table("What if", log.comparison_table()),
            replace(classes, header=[_WITH_UNITS.get(name, name) for name in classes.header]),
            *solve_tables.times(summary, no_widths, log.levels, log.request, log.losses),
            _table("Interval by interval", log.interval_table(), [*log.interval_notes(), *notes]),
        ],
    )
    return _with_autoscaler(report, log) if log.is_autoscaled else report


def _title(log: ReplayedLog) -> str:
    summary = log.replay.summary
    if not has_served(summary):
        return "In the replay, no one was served"
    wait, sojourn = (time.quantiles[log.tail] for time in (summary.wait, summary.sojourn))
    outcome = f"waited at most {seconds(wait)}" if wait else f"were done within {seconds(sojourn)}"
    share = f"{100 * log.levels[log.tail]:.10g}%"
    if lost := lost_share(summary):
        return f"In the replay, {percent(lost)} were lost and {share} of the rest {outcome}"
    return f"In the replay, {share} {outcome}"


def _facts(log: ReplayedLog) -> list[tuple[str, str]]:
    summary = log.replay.summary
    facts = [
        ("Customers", f"{log.replay.customers:,}"),
        ("Server-hours", figure(log.replay.server_hours)),
        ("Load on the servers", percent(summary.utilization)),
        *((loss.capitalize(), percent(getattr(summary, loss))) for loss in log.losses),
    ]
    if has_served(summary):
        limits = zip(log.request.times[:1], summary.wait.cdf, strict=False)
        facts += [(f"Waited at most {seconds(time)}", percent(share)) for time, share in limits]
        facts.append(("Mean wait", seconds(summary.wait.mean)))
    return facts


def _with_autoscaler(report: Report, log: ReplayedLog) -> Report:
    """Puts how the autoscaler fared before the rest."""
    result = log.replay.autoscaling
    run, notes = result.runs[0], autoscaling.fleet_notes(result, bool(log.schedule))
    tuned = autoscaling.tuning_lines(result, log.timeline)
    return replace(
        report,
        title="The log, under an autoscaler",
        lead=" ".join([autoscaling.verdict(result), *tuned[:2], report.lead]),
        facts=[
            ("Pods", autoscaling.pod_range(run.least_pods, run.most_pods)),
            ("Pod-hours", figure(run.pod_hours)),
            (autoscaling.tail_name(result.tail), time_text(run.latency)),
            *(
                (f"Minutes that failed {r.objective}", f"{r.failed_minutes:,}")
                for r in run.objectives
            ),
            ("Customers", f"{log.replay.customers:,}"),
        ],
        panels=[*autoscaler_panels(log), *report.panels],
        tables=[
            _table("Fleets compared", autoscaling.fleet_table(result), [*notes, *tuned[2:]]),
            *report.tables,
        ],
    )


def _table(title: str, content: Rows, notes: Sequence[str] = ()) -> Table:
    header, rows = content
    return Table(title, words.headings(header), rows, notes)
