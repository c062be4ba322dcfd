"""The rows and words that the terminal and the report share about a replay."""

from collections.abc import Sequence
from dataclasses import dataclass

from jointq.v1.replay_pb2 import Replay, ReplayInterval, Timetable
from jointq.v1.size_pb2 import PARAMETER_SERVERS, PARAMETER_SPEED, Parameter
from jointq.v1.solve_pb2 import ClassSummary, SolveRequest, Summary
from jointq.v1.sweep_pb2 import WhatIf
from jointq_client._defaults import QUANTILES
from jointq_client._results import station
from jointq_client._results.notices import caveat
from jointq_client._timeline import Timeline
from jointq_client._wording import enum_word, figure, number, percentile, plural, time_text

REPLAYED = "The figures are replayed: they are facts about this log, and no claim about another."

#: The quantile that stands for the tail where only one fits, if the request has it.
_USUAL_TAIL = 0.99
#: Up to this many intervals are all shown. It is more than the server makes unasked.
_MOST_INTERVALS = 30
#: Of more, this many of the worst are shown.
_WORST_INTERVALS = 10
#: So many of the request's `times` get a column, with the share that waited no longer.
_MOST_LIMITS = 2

#: A table's header, and its rows.
Rows = tuple[list[str], list[list[str]]]


def has_served(figures: Summary | ClassSummary) -> bool:
    """Whether anyone was served. If not, its times are zeros that measure nothing."""
    classes = figures.classes if isinstance(figures, Summary) else [figures]
    return any(each.arrival_rate > 0 and not station.all_are_lost(each) for each in classes)


def lost_share(figures: Summary | ClassSummary) -> float:
    return figures.blocked + figures.abandoned


def percent(share: float) -> str:
    """With enough digits that a share near 1 never reads as all."""
    digits = 3 if share == 1 or abs(share - 1) > 0.005 else 6
    return f"{100 * share:,.0f}%" if share >= 9.99 else f"{100 * share:.{digits}g}%"


def seconds(time: float) -> str:
    return time_text(time) if time else "0 s"


def changes(what_if: WhatIf) -> str:
    """As --what-if takes them."""
    parts = [f"{enum_word(Parameter, c.parameter)}={c.value:.10g}" for c in what_if.changes]
    return ",".join(parts) or "as given"


@dataclass(frozen=True)
class ReplayedLog:
    """A replay, with the request and the log's clock that are needed to describe it."""

    request: SolveRequest
    replay: Replay
    timeline: Timeline
    schedule: Timetable | None = None

    @property
    def is_autoscaled(self) -> bool:
        return self.replay.HasField("autoscaling")

    @property
    def levels(self) -> Sequence[float]:
        return self.request.quantiles or QUANTILES

    @property
    def tail(self) -> int:
        """The position in `levels` of the one quantile that stands for the tail."""
        levels = list(self.levels)
        return levels.index(_USUAL_TAIL if _USUAL_TAIL in levels else max(levels))

    @property
    def tail_name(self) -> str:
        return percentile(self.levels[self.tail])

    @property
    def losses(self) -> list[str]:
        """The patience may be the log's, and then the model does not show it."""
        stated = station.losses(self.request.model)
        summaries = [self.replay.summary, *(each.summary for each in self.replay.comparisons)]
        gives_up = "abandoned" not in stated and any(each.abandoned for each in summaries)
        return stated + ["abandoned"] * gives_up

    def opening(self) -> list[str]:
        """Sentences on what was replayed, at which station, and what the figures are worth."""
        replay, model = self.replay, self.request.model
        # The first comparison is the model's own station. The second gave the main figures.
        what_if = replay.comparisons[1].what_if if replay.comparisons else WhatIf()
        changed = {change.parameter: change.value for change in what_if.changes}
        described = station.describe(model, int(changed.get(PARAMETER_SERVERS, model.servers or 1)))
        hours = f"; {figure(replay.server_hours)} server-hours"
        if self.is_autoscaled:
            most, hours = replay.autoscaling.runs[0].most_pods, ""
            described = f"Under the autoscaler, up to {station.describe(model, most)}"
        elif self.schedule and PARAMETER_SERVERS not in changed:
            described = (
                f"By the schedule, up to {station.describe(model, max(self.schedule.servers))}"
            )
        if (speed := changed.get(PARAMETER_SPEED, model.speed or 1)) != 1:
            described += f", at speed {number(speed)}"
        if what_if.changes:
            described = f"What if {changes(what_if)}: {described}"
        period = self.timeline.span(0, replay.duration)
        return [
            f"Replayed {plural(replay.customers, 'customer')}, {period}.",
            f"{described}{hours}.",
            caveat(self.replay.summary, REPLAYED),
        ]

    def comparison_table(self) -> Rows:
        return ["What if", *self._headings(), "server-hours"], [
            [changes(each.what_if), *self._cells(each.summary), figure(each.server_hours)]
            for each in self.replay.comparisons
        ]

    def interval_table(self) -> Rows:
        """Every interval, or the worst in order of time; `interval_notes` says which."""
        intervals: Sequence[ReplayInterval] = self.replay.intervals
        length = max(interval.end - interval.start for interval in intervals)
        if len(intervals) > _MOST_INTERVALS:
            worst = sorted(intervals, key=_badness, reverse=True)[:_WORST_INTERVALS]
            intervals = sorted(worst, key=lambda each: each.start)
        varies = bool(self.schedule) or self.is_autoscaled
        return ["Interval", "customers", *["servers"] * varies, *self._headings()], [
            [
                self.timeline.span(each.start, each.end, length),
                f"{each.customers:,}",
                *[figure(each.servers)] * varies,
                *self._cells(each.summary),
            ]
            for each in intervals
        ]

    def interval_notes(self) -> list[str]:
        notes = ["A customer counts in the interval of arrival, and a queue carries over."]
        if (count := len(self.replay.intervals)) > _MOST_INTERVALS:
            order = "the share lost, and then by " * bool(self.losses)
            notes.append(
                f"These are the {_WORST_INTERVALS} worst of {count:,} intervals, by {order}"
                "the mean wait. --out FILE.csv and --json give them all."
            )
        return notes

    def _headings(self) -> list[str]:
        tails = [f"{self.tail_name} {kind}" for kind in station.times(self.replay.summary)]
        within = [f"wait ≤ {seconds(limit)}" for limit in self.request.times[:_MOST_LIMITS]]
        return ["load", *self.losses, "waited", *within, "mean wait", *tails]

    def _cells(self, summary: Summary) -> list[str]:
        shares = [summary.utilization, *(getattr(summary, loss) for loss in self.losses)]
        cells = list(map(percent, shares))
        if has_served(summary):
            tails = [getattr(summary, kind).quantiles[self.tail] for kind in station.times(summary)]
            cells += map(percent, [summary.wait_probability, *summary.wait.cdf[:_MOST_LIMITS]])
            cells += map(seconds, [summary.wait.mean, *tails])
        return cells + ["-"] * (len(self._headings()) - len(cells))


def _badness(interval: ReplayInterval) -> tuple[float, float, float]:
    # The sojourn decides where no one waits, as under processor sharing.
    return lost_share(interval.summary), interval.summary.wait.mean, interval.summary.sojourn.mean
