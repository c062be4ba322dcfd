"""The rows and words that the terminal and the report share about a log's periods."""

from jointq.v1.fit_pb2 import FitReport
from jointq.v1.size_pb2 import PARAMETER_SERVERS, ObjectiveResult, ReplayedPeriod, Sizing
from jointq_client._timeline import Timeline
from jointq_client._wording import figure, load, number, time_text

PERIOD_HEADER = ["Period", "rows", "load", "mean wait", "p99", "capacity"]
PERIOD_NOTE = (
    "Each period is replayed alone. Capacity is what it needs for the same mean wait, as a "
    "multiple of what the whole needs."
)
NO_PROMISE = "These are facts about this log. Another period may need more than any of them."


def period_rows(report: FitReport, timeline: Timeline) -> list[list[str]]:
    return [
        [
            timeline.span(each.start, each.end),
            f"{each.customers:,}",
            load(each.utilization),
            *map(time_text, (each.replay.mean, each.replay.p99)),
            f"{each.capacity:.2f}",
        ]
        for each in report.periods
    ]


def need(sizing: Sizing, period: ReplayedPeriod) -> str:
    if not period.HasField("value"):
        return "none will do"
    if sizing.vary == PARAMETER_SERVERS:
        return f"{period.value:,.0f}"
    return figure(period.value) if period.value else "any"


def need_table(sizing: Sizing, timeline: Timeline) -> tuple[list[str], list[list[str]]]:
    """A header and rows: what each period needs, and how it fares with the model's answer."""
    by_servers = sizing.vary == PARAMETER_SERVERS
    at = f"with {sizing.value:,.0f}" if by_servers else f"at {number(sizing.value)}"
    header = ["Replay of", "rows", "servers needed" if by_servers else "speed needed"]
    header += [f"{each.objective} {at}" for each in sizing.replay.objectives]
    named = [("the whole log", sizing.replay)]
    named += [(timeline.span(each.start, each.end), each) for each in sizing.replay_periods]
    return header, [
        [name, f"{each.customers:,}", need(sizing, each), *map(_result, each.objectives)]
        for name, each in named
    ]


def _result(objective: ObjectiveResult) -> str:
    return f"{objective.result:.3g}" + " (not met)" * (not objective.met)


def baseline_name(sizing: Sizing, in_seconds: bool) -> str:
    every = sizing.erlang_c.every
    length = time_text(every) if in_seconds else f"{every:,g} units of time"
    return f"Erlang C at the busiest {length}"
