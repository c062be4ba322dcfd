"""A replay as a few short tables."""

from jointq_client._cli.output.tables.summary import summary_tables
from jointq_client._cli.output.terminal import table
from jointq_client._results import autoscaling
from jointq_client._results.replays import ReplayedLog
from jointq_client._wording import printable


def replay_text(log: ReplayedLog) -> str:
    sections = ["\n".join(map(printable, log.opening()))]
    if log.is_autoscaled:
        result = log.replay.autoscaling
        tuned = autoscaling.tuning_lines(result, log.timeline)
        notes = autoscaling.fleet_notes(result, bool(log.schedule))
        sections += [
            "\n".join(map(printable, tuned)),
            printable(autoscaling.verdict(result)),
            "\n".join([table(*autoscaling.fleet_table(result)), *notes]),
            "\n".join(map(printable, autoscaling.failure_lines(result, log.timeline))),
        ]
    if log.replay.comparisons:
        sections.append(table(*log.comparison_table()))
    sections += summary_tables(log.replay.summary, None, log.request, log.losses)
    sections.append("\n".join([table(*log.interval_table()), *log.interval_notes()]))
    return "\n\n".join(filter(None, sections))
