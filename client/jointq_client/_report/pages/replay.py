"""The report of a replay."""

from collections.abc import Sequence
from dataclasses import replace

from jointq.v1.notice_pb2 import SEVERITY_NOTE
from jointq_client._report import words
from jointq_client._report.pages import solve_tables
from jointq_client._report.parts import Table
from jointq_client._report.plots.autoscaler_panels import autoscaler_panels
from jointq_client._report.plots.replay_panels import replay_panels
from jointq_client._report.report import Report
from jointq_client._results import autoscaling
from jointq_client._results.replays import ReplayedLog, Rows
from jointq_client._results.sampled import widths_or_zeros
from jointq_client._results.weights import summary_weights
from jointq_client._wording import figure, listed, time_text

#: The lead names no more of the log's files than this.
_MOST_FILES = 3


def replay_report(log: ReplayedLog, files: Sequence[str]) -> Report:
    summary = log.replay.summary
    no_widths = widths_or_zeros(summary, None)
    source = f"The log is {listed(files, _MOST_FILES)}, and times are in seconds."
    notes = [notice.text for notice in summary.notices if notice.severity == SEVERITY_NOTE]
    report = Report(
        title="The log, replayed",
        lead=" ".join([*log.opening(), source]),
        facts=[
            ("Customers", f"{log.replay.customers:,}"),
            ("Load", words.load(summary.utilization)),
            ("Mean wait", figure(summary.wait.mean)),
            (f"{log.tail_name} of the wait", figure(summary.wait.quantiles[log.tail])),
            *((f"Share {loss}", figure(getattr(summary, loss))) for loss in log.losses),
            ("Server-hours", figure(log.replay.server_hours)),
        ],
        warnings=[text for text in summary.warnings if text not in notes],
        panels=replay_panels(log),
        tables=[
            _table("What if", log.comparison_table()),
            solve_tables.classes(
                summary, no_widths, log.losses, summary_weights(log.request.model, summary)
            ),
            *solve_tables.times(summary, no_widths, log.levels, log.request),
            _table("Interval by interval", log.interval_table(), [*log.interval_notes(), *notes]),
        ],
    )
    return _with_autoscaler(report, log) if log.is_autoscaled else report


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
