"""A schedule as text for the terminal, and as CSV."""

from jointq_client._cli.output.files import csv_text
from jointq_client._cli.output.terminal import table
from jointq_client._results.notices import caveat
from jointq_client._results.schedules import NO_PROMISE, PlannedLog
from jointq_client._wording import printable


def schedule_text(log: PlannedLog) -> str:
    conclusions = [*log.what_to_run(), *log.how_sure(), caveat(log.schedule, NO_PROMISE)]
    sections = ["\n".join(map(printable, conclusions)), table(*log.interval_table())]
    if log.schedule.HasField("backtest"):
        sections.append(table(*log.backtest_table()))
    return "\n\n".join(sections)


def schedule_csv(log: PlannedLog) -> list[str]:
    """Returns the lines, which `jointq replay --schedule` reads back."""
    figures = ["needed", "erlang_c", "samples", "arrival_rate", "load"]
    objectives = [score.objective for score in log.schedule.objectives]
    lines = [",".join(["start", "time", "servers", "cycle", *figures, *map(csv_text, objectives)])]
    for interval in log.schedule.intervals:
        cells = [f"{interval.start:.12g}", log.time(interval.start), interval.servers, log.cycle]
        cells += [getattr(interval, name) for name in figures]
        cells += interval.values or [""] * len(objectives)
        lines.append(",".join(map(str, cells)))
    return lines
