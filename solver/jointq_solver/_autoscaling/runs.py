"""Replays a log under a controller, and judges the objectives minute by minute."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from jointq_solver._api.autoscaler import Autoscaler
from jointq_solver._api.autoscaling import FleetRun, ObjectiveRecord, Scaling, Tail
from jointq_solver._arrays import Floats, Ints
from jointq_solver._engine.history import SERVED, History
from jointq_solver._numerics.quantile import quantile
from jointq_solver._replay.control import Controller, Decision, Duty
from jointq_solver._replay.customers import Customers
from jointq_solver._replay.cycles import HOUR
from jointq_solver._replay.outcome import drive
from jointq_solver._schedules.goals import Goal
from jointq_solver._schedules.layout import Layout
from jointq_solver._schedules.pace import Pace, Work
from jointq_solver._schedules.results import ScheduleProgress
from jointq_solver._schedules.tallies import Tallies
from jointq_solver._station import Station

from .controller import AutoscalerController

#: A day by the minute, with a part of one at each end. A picture can show no more.
_MOST_STEPS = 1442
#: A standard error comes from this many stretches of equal traffic: the usual number of batches.
_STRETCHES = 20


@dataclass(frozen=True, eq=False)
class Context:
    """What all the replays of one call have in common. The spans of `minutes` are a minute long."""

    customers: Customers
    station: Station
    goals: Sequence[Goal]
    minutes: Layout
    pace: Pace
    #: The seconds that a new pod takes to start.
    startup: float

    @property
    def all_minutes(self) -> slice:
        return slice(0, len(self.minutes.cells))

    @cached_property
    def step_minutes(self) -> Ints:
        """The first minute of each step, and then the number of minutes."""
        count = self.all_minutes.stop
        return np.append(np.arange(0, count, math.ceil(count / _MOST_STEPS)), count)

    @cached_property
    def edges(self) -> Floats:
        """The start of each minute, and then the end of the log."""
        return np.append(self.minutes.spans.edges[:-1], self.customers.log.duration)

    @cached_property
    def tail(self) -> Tail:
        for goal in self.goals:
            measure = goal.measure
            if measure.level and measure.is_of_the_served and measure.class_index is None:
                return Tail(measure.quantity, measure.level, goal.objective.limit)
        return Tail()

    def loads(self, seconds: float) -> Floats:
        """Returns for each stretch of this length how many pods its arrivals would keep busy."""
        log = self.customers.log
        work = np.bincount((log.times / seconds).astype(np.int64), log.logged_services)
        return work / seconds / self.station.speed / self.station.top_speed

    def controller(self, autoscaler: Autoscaler, station: Station | None = None) -> Controller:
        return AutoscalerController(autoscaler, station or self.station, self.customers.log.times)

    def work_by_minute(self, weights: Ints) -> Floats:
        """Returns the seconds of service that arrive in each minute, with a weight for a class."""
        log = self.customers.log
        totals = np.append(0, (log.logged_services * weights[log.classes]).cumsum())
        return np.diff(totals[self.minutes.first_rows]) / self.station.speed


class Run(Controller):
    """One replay of the log's first so many `minutes`, or of all. It wraps the controller."""

    def __init__(self, context: Context, controller: Controller, minutes: int | None = None):
        self._context, self._controller = context, controller
        layout = context.minutes
        self._minutes = minutes or context.all_minutes.stop
        self._rows = int(layout.first_rows[self._minutes])
        self._tallies = Tallies(
            context.goals,
            layout,
            np.ones(len(layout.starts), np.int64),
            context.customers.tolerance,
        )
        self._tallies.begin(0, 0.0, context.all_minutes)
        #: Of each request, or NaN if it was not served. A trial of a part keeps none.
        self._latencies = np.empty(self._rows) if minutes is None else None
        self._ready = Duty()
        self._reports: list[ScheduleProgress] = []

    def replay(self) -> Work["Run"]:
        context = self._context
        duty = None if self._latencies is None else Duty()
        for _ in drive(context.customers, context.station, self, slice(self._rows), duty=duty):
            if self._reports:
                yield self._reports.pop()
        return self

    def decide(self, now: float) -> Decision:
        decision = self._controller.decide(now)
        self._ready.add(now, decision.servers)
        return decision

    def observe(self, history: History) -> None:
        self._controller.observe(history)
        if self._context.goals:
            self._tallies.add(history)
        records = history.records
        if self._latencies is not None:
            is_served, times = records["fate"] == SERVED, records[self._context.tail.quantity]
            self._latencies[records["number"]] = np.where(is_served, times, np.nan)
        self._reports = list(self._context.pace.replayed(len(records)))

    def pod_hours(self, end: float) -> float:
        """Returns those until the time `end`, with the time that pods took to start."""
        span, ready = np.array([0, end]), self._ready
        if isinstance(self._controller, AutoscalerController):
            return float(self._controller.replicas.means(span)[0]) * end / HOUR
        # Any other controller knows its changes in advance, and starts pods early enough.
        rises = np.maximum(np.diff(ready.servers), 0)[np.array(ready.times[1:]) < end]
        return float(ready.means(span)[0] * end + rises.sum() * self._context.startup) / HOUR

    def ratios(self, minutes: slice) -> Floats:
        """Returns each goal's ratio over the requests of these minutes together."""
        amounts, bases = self._sums
        return _ratios(amounts[:, minutes].sum(axis=1), bases[:, minutes].sum(axis=1))

    def excesses(self, margin: float = 0.0) -> list[float]:
        """Returns how far each goal is from being met in the replayed part: above 0 if it fails.

        `margin` is a number of standard errors to add to each ratio. They are estimated from how
        it varies among stretches of the log, so they are large if it rests on one or two bursts.
        """
        first_rows = self._context.minutes.first_rows[: self._minutes]
        shares = np.arange(_STRETCHES) / _STRETCHES
        starts = np.unique(first_rows.searchsorted(shares * self._rows, "right") - 1)
        starts[0] = 0
        amounts, bases = (np.add.reduceat(s[:, : self._minutes], starts, 1) for s in self._sums)
        ratios = _ratios(amounts.sum(axis=1), bases.sum(axis=1))
        spreads = np.linalg.norm(amounts - ratios[:, None] * bases, axis=1)
        ratios += margin * _ratios(spreads, bases.sum(axis=1))
        allowed = np.array([goal.allowed for goal in self._context.goals])
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(ratios > 0, np.log(ratios / allowed), -np.inf).tolist()

    def records(self, part: slice | None = None) -> tuple[ObjectiveRecord, ...]:
        """Returns how each objective fared in a part of the log, or step by step in all of it."""
        context, minutes, records = self._context, part or self._context.all_minutes, []
        for goal, ratio, by_minute in zip(
            context.goals, self.ratios(minutes), _ratios(*self._sums), strict=True
        ):
            score, fails = goal.score(ratio), (by_minute > goal.allowed).astype(np.int64)
            by_step = fails[:0] if part else np.add.reduceat(fails, context.step_minutes[:-1])
            records.append(
                ObjectiveRecord(
                    **asdict(score),
                    failed_minutes=int(fails[minutes].sum()),
                    step_failed_minutes=by_step,
                )
            )
        return tuple(records)

    def result(self, scaling: Scaling) -> FleetRun:
        """Returns the figures of a finished replay of the whole log."""
        context, latencies = self._context, self._latencies
        assert latencies is not None
        end, steps = float(context.edges[-1]), context.step_minutes
        pods = np.array(self._ready.servers)[np.array(self._ready.times) < end]

        def tail(times: Floats) -> float:
            return float(quantile(times[~np.isnan(times)], context.tail.level))

        step_rows = pairwise(context.minutes.first_rows[steps].tolist())
        return FleetRun(
            scaling=scaling,
            pod_hours=self.pod_hours(end),
            least_pods=int(pods.min()),
            most_pods=int(pods.max()),
            latency=tail(latencies),
            objectives=self.records(),
            step_pods=self._ready.means(context.edges[steps]),
            step_latencies=np.array([tail(latencies[first:last]) for first, last in step_rows]),
        )

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """The numerator and the denominator of each goal in each minute."""
        context, tallies = self._context, self._tallies
        tallies.flush()
        for index, goal in enumerate(context.goals):
            if goal.measure.quantity == "utilization":
                tallies.amounts[index] = context.work_by_minute(goal.weights)
                pod_seconds = self._ready.means(context.edges) * np.diff(context.edges)
                tallies.bases[index] = pod_seconds * context.station.top_speed
        return tallies.amounts, tallies.bases


def _ratios(amounts: Floats, bases: Floats) -> Floats:
    return np.divide(amounts, bases, out=np.zeros_like(amounts), where=bases > 0)
