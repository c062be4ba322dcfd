"""The rows and words that the terminal, the CSV and the report share about a schedule."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

from jointq.v1.autoscaler_pb2 import ObjectiveRecord
from jointq.v1.replay_pb2 import CYCLE_NONE, CYCLE_WEEK, Cycle
from jointq.v1.schedule_pb2 import BacktestPlan, Schedule, Score
from jointq_client._results.replays import Rows, seconds
from jointq_client._timeline import DAY, WEEKDAYS, Timeline
from jointq_client._wording import enum_word, figure, plural, quoted

NO_PROMISE = "These figures are replayed from the log, and no promise about other days."

#: An objective in words, by its quantity and by whether it is on a quantile.
_AIMS = {
    ("wait", True): "{share} wait at most {time}",
    ("wait", False): "the mean wait is at most {time}",
    ("sojourn", True): "{share} are done within {time}",
    ("sojourn", False): "the mean latency is at most {time}",
    ("first_token", True): "{share} get a first token within {time}",
    ("abandoned", False): "at most {share} give up",
    ("blocked", False): "at most {share} are turned away",
    ("wait_probability", False): "at most {share} have to wait",
    ("utilization", False): "the servers are at most {share} busy",
}


def aim(score: Score) -> str:
    """Such as "80% wait at most 20 s". A rare kind of objective stays as it was written."""
    words = _AIMS.get((score.quantity, score.is_share_within))
    if words is None:
        return score.objective
    if "<=" not in score.objective and "≤" not in score.objective:
        words = words.replace("at most", "less than").replace("within", "in less than")
    text = words.format(share=f"{100 * score.target:.10g}%", time=seconds(score.limit))
    return text + f" in class {quoted(score.class_name)}" * bool(score.class_name)


def score_value(score: Score | ObjectiveRecord, value: float) -> str:
    """Returns a value of this score's measure, with its unit."""
    if score.is_share_within or score.unit == "share":
        # A share that misses its target must not be rounded up to it.
        digits = next((n for n in range(1, 7) if round(100 * value, n) != 100 * score.target), 1)
        is_on_target = abs(value - score.target) < 1e-12
        return f"{100 * value:g}%" if is_on_target else f"{100 * value:.{digits}f}%"
    return seconds(value) if score.unit == "s" else f"{figure(value)} {score.unit}".rstrip()


def score_text(score: Score | ObjectiveRecord) -> str:
    """Such as "92.4% within the limit" or "3.1 s"."""
    return score_value(score, score.value) + " within the limit" * score.is_share_within


def money(amount: float) -> str:
    if amount >= 1000:
        return f"{amount:,.0f}"
    return f"{amount:.2f}" if amount >= 1 or not amount else figure(amount)


@dataclass(frozen=True)
class PlannedLog:
    """A schedule, with the clock of its log."""

    schedule: Schedule
    timeline: Timeline
    #: The log's first arrival, in seconds from the midnight before it.
    after_midnight: float

    @property
    def cycle(self) -> str:
        return enum_word(Cycle, self.schedule.cycle)

    @property
    def per_cycle(self) -> str:
        return "in all" if self.schedule.cycle == CYCLE_NONE else f"a {self.cycle}"

    def time(self, start: float) -> str:
        """Such as "09:30", "Mon 09:30" or, with no cycle, "2026-03-02 09:30"."""
        schedule = self.schedule
        digits = "minutes" if schedule.every % 60 == 0 else "seconds"
        digits = digits if schedule.every % 1 == 0 else "milliseconds"
        if schedule.cycle == CYCLE_NONE and self.timeline.has_dates:
            return self.timeline.shown(round(start - self.after_midnight, 6) + 1e-4).isoformat(
                " ", digits
            )
        clock = (datetime.min + timedelta(seconds=start % DAY)).time().isoformat(digits)
        if schedule.cycle == CYCLE_WEEK:
            return f"{WEEKDAYS[int(start // DAY) % 7][:3]} {clock}"
        has_days = schedule.cycle == CYCLE_NONE and schedule.intervals[-1].start >= DAY
        return f"day {start // DAY + 1:.0f} {clock}" if has_days else clock

    @property
    def server_range(self) -> str:
        """Such as "3 to 31 servers"."""
        fewest = min(interval.servers for interval in self.schedule.intervals if interval.servers)
        peak = self.schedule.peak
        return f"{fewest:,} to " * (fewest < peak) + plural(peak, "server")

    @property
    def saving(self) -> float:
        """The share of the constant fleet's hours that the schedule saves."""
        return 1 - self.schedule.server_hours / self.schedule.flat_server_hours

    @property
    def has_margins(self) -> bool:
        """Whether spares or shrinkage add to the servers that are needed at work."""
        return any(interval.servers != interval.needed for interval in self.schedule.intervals)

    def what_to_run(self) -> list[str]:
        schedule = self.schedule
        is_ever_closed = any(not interval.servers for interval in schedule.intervals)
        costs = ("", "")
        if schedule.HasField("cost"):
            costs = (f", costing {money(schedule.cost)}", f", costing {money(schedule.flat_cost)}")
        outcome = f"saves {self.saving:.0%}" if self.saving > 0 else "saves nothing"
        return [
            f"Run {self.server_range}, with the peak at {self.time(schedule.peak_start)}: "
            f"{figure(schedule.server_hours)} server-hours {self.per_cycle}{costs[0]}.",
            f"A constant fleet needs {plural(schedule.flat, 'server')}: "
            f"{figure(schedule.flat_server_hours)} server-hours{' while open' * is_ever_closed}"
            f"{costs[1]}. The schedule {outcome}.",
        ]

    def how_sure(self) -> list[str]:
        schedule, backtest = self.schedule, self.schedule.backtest
        lines = ["It has not been tried on traffic that it has not seen."]
        if schedule.HasField("backtest"):
            missed = [score.objective for score in backtest.plan.objectives if not score.met]
            outcome = f"missed {', '.join(missed)}" if missed else "met the objectives"
            lines = [
                f"A plan made from the first {plural(backtest.planned_cycles, self.cycle)} "
                f"{outcome} over the next {plural(backtest.judged_cycles, self.cycle)} as a "
                f"whole, and passed in {intervals_met(backtest.plan)} intervals."
            ]
        if schedule.HasField("headroom"):
            spares = ", not counting spares" * self.has_margins
            lines.append(
                f"Over the whole log, the objectives survive {self.headroom} more traffic{spares}. "
                "Single intervals fail sooner."
            )
        return lines

    @property
    def headroom(self) -> str:
        share = self.schedule.headroom
        return "at least 100%" if share >= 1 else f"{share:.0%}" if share else "less than 1%"

    def interval_table(self) -> Rows:
        """Closed intervals that follow each other share one row."""
        schedule, rows = self.schedule, []
        has_margins = self.has_margins
        header = ["From", "servers", *["needed at work"] * has_margins, "Erlang C"]
        header += ["load (servers)", "arrivals an hour"]
        header += [s.objective + " (within)" * s.is_share_within for s in schedule.objectives]
        for is_open, run in groupby(schedule.intervals, lambda interval: interval.servers > 0):
            for interval in run if is_open else [next(run)]:
                row = [self.time(interval.start), f"{interval.servers:,}"]
                if is_open:
                    row += [f"{interval.needed:,}"] * has_margins
                    row += [f"{interval.erlang_c:,}", figure(interval.load)]
                    row += [figure(3600 * interval.arrival_rate)]
                    row += map(score_value, schedule.objectives, interval.values)
                rows.append(row + ["-"] * (len(header) - len(row)))
        return header, rows

    def week_table(self) -> Rows:
        """A weekly schedule with a column for each day. Hours that are never open are left out."""
        by_time: dict[str, list[int]] = {}
        if self.schedule.cycle == CYCLE_WEEK and not DAY % self.schedule.every:
            for interval in self.schedule.intervals:
                time = self.time(interval.start).split()[1]
                by_time.setdefault(time, []).append(interval.servers)
        return ["From", *(name[:3] for name in WEEKDAYS)], [
            [time, *(f"{count:,}" if count else "-" for count in counts)]
            for time, counts in by_time.items()
            if any(counts)
        ]

    def backtest_table(self) -> Rows:
        backtest = self.schedule.backtest
        header = [f"On {plural(backtest.judged_cycles, f'unseen {self.cycle}')}"]
        header += [f"server-hours {'at work' if self.has_margins else self.per_cycle}"]
        header += ["intervals met"]
        header += [score.objective for score in backtest.plan.objectives]
        plans = {"Planned by replay": backtest.plan, "Erlang C by interval": backtest.erlang_c}
        return header, [
            [
                name,
                figure(plan.server_hours),
                intervals_met(plan),
                *map(score_text, plan.objectives),
            ]
            for name, plan in plans.items()
            if self.schedule.HasField("backtest")
        ]


def intervals_met(plan: BacktestPlan) -> str:
    return f"{sum(interval.met for interval in plan.intervals):,} of {len(plan.intervals):,}"
