"""A replay as a few short tables."""

from jointq_client._cli.output.tables.summary import summary_tables
from jointq_client._cli.output.terminal import table
from jointq_client._results.replays import ReplayedLog
from jointq_client._wording import printable


def replay_text(log: ReplayedLog) -> str:
    sections = ["\n".join(map(printable, log.opening()))]
    sections += summary_tables(log.replay.summary, None, log.request)
    if log.replay.comparisons:
        sections.append(table(*log.comparison_table()))
    sections.append("\n".join([table(*log.interval_table()), *log.interval_notes()]))
    return "\n\n".join(filter(None, sections))
