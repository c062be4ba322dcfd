"""The report of a replay."""

from collections.abc import Sequence

from jointq_client._report import words
from jointq_client._report.pages import solve_tables
from jointq_client._report.parts import Table
from jointq_client._report.plots.replay_panels import replay_panels
from jointq_client._report.report import Report
from jointq_client._results.replays import ReplayedLog, Rows
from jointq_client._results.sampled import widths_or_zeros
from jointq_client._results.weights import summary_weights
from jointq_client._wording import figure, listed

#: The lead names no more of the log's files than this.
_MOST_FILES = 3


def replay_report(log: ReplayedLog, files: Sequence[str]) -> Report:
    summary = log.replay.summary
    no_widths = widths_or_zeros(summary, None)
    source = f"The log is {listed(files, _MOST_FILES)}, and times are in seconds."
    return Report(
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
        warnings=summary.warnings,
        panels=replay_panels(log),
        tables=[
            _table("What if", log.comparison_table()),
            solve_tables.classes(
                summary, no_widths, log.losses, summary_weights(log.request.model, summary)
            ),
            *solve_tables.times(summary, no_widths, log.levels, log.request),
            _table("Interval by interval", log.interval_table(), log.interval_notes()),
        ],
    )


def _table(title: str, content: Rows, notes: Sequence[str] = ()) -> Table:
    header, rows = content
    return Table(title, words.headings(header), rows, notes)
