"""Judges a schedule by replay. Asked about some intervals only, it replays only around those."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jointq_solver._api.events import TIMES
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import Floats, Ints
from jointq_solver._replay.concurrency import beyond_the_log
from jointq_solver._replay.control import Steps
from jointq_solver._replay.customers import Customers
from jointq_solver._replay.cycles import CYCLE_LENGTHS
from jointq_solver._replay.outcome import serve
from jointq_solver._replay.timetable import steps_over
from jointq_solver._station import Station

from .days import DayTasks, Part, Trial
from .goals import Goal
from .layout import Layout, Mask
from .pace import Pace, Work
from .tallies import Tallies

#: A replay of a part of the log starts empty, this many mean service times early. The first
#: customers' absence has then faded to about exp(−20).
_LEAD_IN_SERVICES = 20
#: Or this many times the longest wait that an objective allows, since long queues fade slowly.
_LEAD_IN_LIMITS = 10
#: Starting a replay costs about as much as this many rows, so a shorter gap is replayed through.
_ROWS_WORTH_SKIPPING = 8192
#: If the parts would hold this share of the rows, all are replayed.
_NEARLY_ALL = 0.75


@dataclass(frozen=True, eq=False)
class Verdict:
    #: Which intervals were judged. The others have only zeros.
    is_known: Mask
    #: Each goal's numerator and denominator, by goal, cycle and interval.
    amounts: Floats
    bases: Floats
    #: How many were blocked or gave up, and how many stayed until the station opened again.
    lost: float
    stranded: float

    def ratios(self, pooled: tuple[int, ...]) -> Floats:
        """Returns the ratios after summing over these axes; 0 where no one bears on one."""
        amounts, bases = self.amounts.sum(pooled), self.bases.sum(pooled)
        return np.divide(amounts, bases, out=np.zeros_like(amounts), where=bases > 0)

    @property
    def by_interval(self) -> Floats:
        return self.ratios((1,))

    @property
    def overall(self) -> Floats:
        return self.ratios((1, 2))


@dataclass(frozen=True, eq=False)
class Judge:
    """Judges on these `cycles` of a log, which follow each other but for empty ones."""

    customers: Customers
    station: Station
    goals: Sequence[Goal]
    layout: Layout
    cycles: Ints
    pace: Pace
    #: If there are any, a verdict is the mean over these other customers of the same period.
    draws: Sequence[tuple[Customers, Layout]] = ()
    #: If given, it takes the replays of parts of the log.
    day_tasks: DayTasks | None = None

    @cached_property
    def mean_service(self) -> float:
        return float(self.layout.work.sum() / self.layout.customers.sum()) / self.station.speed

    @cached_property
    def has_customers(self) -> Mask:
        """For each interval."""
        return self.layout.customers[self.cycles].sum(axis=0) > 0

    def verdict(self, servers: Ints, wanted: Mask | None = None) -> Work[Verdict]:
        """Returns how the `wanted` intervals fare. By default all do, in one unbroken replay."""
        if self.draws:
            return (yield from self._mean_verdict(servers, wanted))
        layout, everywhere = self.layout, np.ones(len(servers), bool)
        if wanted is None or self._rows_in(wanted) >= _NEARLY_ALL * self._rows_in(everywhere):
            wanted = everywhere
        customers, parts = self.customers, list(self._parts(wanted))
        trial = Trial(self.station, self.goals, servers, self._controller(servers))
        tallies = Tallies(self.goals, layout, servers, customers.tolerance)
        if self.day_tasks is None or wanted is everywhere:
            replayed = trial.replay(customers, parts, tallies)
        else:
            replayed = self.day_tasks.replay(
                trial, customers, layout, parts, self._lead_in, tallies
            )
        for count in replayed:
            yield from self.pace.replayed(count)
        amounts = np.array([layout.by_cell(by_span) for by_span in tallies.amounts])
        bases = np.array([layout.by_cell(by_span) for by_span in tallies.bases])
        for index, work in self._work_for_utilization.items():
            amounts[index] = work / self.station.speed
            bases[index] = layout.durations * servers * self.station.top_speed
        counts = wanted & self.has_customers
        lost, stranded = (
            float(layout.by_cell(by_span)[self.cycles][:, counts].sum())
            for by_span in (tallies.lost, tallies.stranded)
        )
        amounts, bases = amounts[:, self.cycles] * counts, bases[:, self.cycles] * counts
        return Verdict(wanted, amounts, bases, lost, stranded)

    def concurrency_notices(self, servers: Ints) -> Iterator[Notice]:
        """Yields a warning if the schedule has a server run more at once than its log showed."""
        if (observed := self.station.observed_concurrency) is not None:
            outcome = serve(self.customers, self.station, controller=self._controller(servers))
            yield from beyond_the_log(outcome, observed)

    def _mean_verdict(self, servers: Ints, wanted: Mask | None) -> Work[Verdict]:
        verdicts = []
        for customers, layout in self.draws:
            judge = replace(self, customers=customers, layout=layout, draws=(), day_tasks=None)
            verdicts.append((yield from judge.verdict(servers, wanted)))
        is_known = np.logical_and.reduce([verdict.is_known for verdict in verdicts])
        amounts, bases, lost, stranded = (
            sum(getattr(verdict, name) for verdict in verdicts) / len(verdicts)
            for name in ("amounts", "bases", "lost", "stranded")
        )
        counts = is_known & self.has_customers
        return Verdict(is_known, amounts * counts, bases * counts, lost, stranded)

    def _controller(self, servers: Ints) -> Steps:
        """Follows the schedule for a cycle past the log's end, and then keeps its peak on."""
        layout, spans = self.layout, self.layout.spans
        if layout.cycle != "none":
            horizon = layout.end + CYCLE_LENGTHS[layout.cycle]
            spans = layout.clock.spans(layout.cycle, layout.starts, horizon)
        steps = steps_over(spans, servers)
        if steps.servers[-1]:
            return steps
        return Steps(
            np.append(steps.times, spans.edges[-1]), np.append(steps.servers, max(servers))
        )

    def _parts(self, wanted: Mask) -> Iterator[Part]:
        layout, edges, times = self.layout, self.layout.spans.edges, self.layout.log.times
        is_judged = np.isin(layout.spans.cycles, self.cycles) & wanted[layout.spans.intervals]
        spans = np.flatnonzero(is_judged)
        if not len(spans):
            return
        starts = np.maximum(edges[spans] - self._lead_in, 0)
        firsts = times.searchsorted(starts)
        # Later arrivals can delay a customer too, by priority or by sharing its server.
        ends = times.searchsorted(edges[spans + 1] + self._lead_in, "right")
        breaks = np.flatnonzero(firsts[1:] - ends[:-1] > _ROWS_WORTH_SKIPPING)
        for first, last in zip([0, *breaks + 1], [*breaks, len(spans) - 1], strict=True):
            judged = slice(int(spans[first]), int(spans[last]) + 1)
            yield Part(judged, slice(int(firsts[first]), int(ends[last])), float(starts[first]))

    def _rows_in(self, wanted: Mask) -> int:
        return sum(rows.stop - rows.start for _, rows, _ in self._parts(wanted))

    @cached_property
    def _lead_in(self) -> float:
        on_times = (goal for goal in self.goals if goal.measure.quantity in TIMES)
        longest = max((goal.objective.limit for goal in on_times), default=0.0)
        return max(_LEAD_IN_SERVICES * self.mean_service, _LEAD_IN_LIMITS * longest, 1e-6)

    @cached_property
    def _work_for_utilization(self) -> dict[int, Floats]:
        """For each goal on utilization, by its index, the work of each cell."""
        layout, log = self.layout, self.layout.log
        return {
            index: layout.work
            if goal.weights.all()
            else layout.summed(log.logged_services * goal.weights[log.classes])
            for index, goal in enumerate(self.goals)
            if goal.measure.quantity == "utilization"
        }
