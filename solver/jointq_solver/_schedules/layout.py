"""How a log falls into cycles and intervals, and how much traffic each has."""

import math
from functools import cached_property

import numpy as np

from jointq_solver._api.errors import LimitError
from jointq_solver._arrays import Floats, Ints
from jointq_solver._replay.cycles import CYCLE_LENGTHS, DAY, HOUR, Clock, Cycle
from jointq_solver._replay.intervals import (
    PLANNING_INTERVAL,
    first_rows,
    planning_length,
    round_length,
)
from jointq_solver._traffic.log import Log

Mask = np.ndarray[tuple[int, ...], np.dtype[np.bool_]]

#: A week by the minute.
_MOST_INTERVALS = 10_080
#: A run of intervals with no arrivals is closed if a quieter neighbour would have brought it this
#: many. Chance would leave it empty once in 150 times.
_ARRIVALS_MISSED_IF_CLOSED = 5
#: A rate is never taken over less time than this many mean gaps, lest a sliver of an interval at
#: either end of the log pass for the peak.
_FEWEST_GAPS = 20


def default_cycle(log: Log) -> Cycle:
    return "day" if log.duration > DAY else "none"


def default_length(log: Log, cycle: Cycle) -> float:
    """Returns the length of an interval. A week has few samples of each, so they are longer."""
    if log.counted and HOUR / 2 <= log.counted.step <= DAY and not DAY % log.counted.step:
        return max(log.counted.step, HOUR * (cycle == "week"))
    return {"none": planning_length(log), "day": PLANNING_INTERVAL, "week": HOUR}[cycle]


class Layout:
    """A cell is one interval in one cycle. Arrays of cells have a row for each cycle.

    Attributes
    ----------
    starts
        Of each interval, from the cycle's midnight.
    spans
        The log's spans. The last ends with the log.
    first_rows
        The first row of each span, and then the number of rows.
    cells
        For each span, the flat index of its cell.
    customers, work
        For each cell, its arrivals, and their work at speed 1.
    durations
        For each cell, the time that the log covers. It is 0 in a cycle with no arrivals at all,
        such as a closed weekend.
    """

    def __init__(self, log: Log, clock: Clock, cycle: Cycle, every: float, end: float) -> None:
        self.log, self.clock, self.cycle, self.every, self.end = log, clock, cycle, every, end
        self.starts = self._interval_starts()
        self.spans = spans = clock.spans(cycle, self.starts, end)
        self.first_rows = np.array(first_rows(log, spans.edges))
        self.shape = (int(spans.cycles.max()) + 1, len(self.starts))
        self.cells = spans.cycles * len(self.starts) + spans.intervals
        self.customers = self.by_cell(np.diff(self.first_rows))
        self.work = self.summed(log.logged_services)
        durations = self.by_cell(np.diff(spans.edges)) * self.customers.any(axis=1, keepdims=True)
        shortest = min(_FEWEST_GAPS * log.duration / len(log.times), every, log.duration)
        self.durations = np.where(durations > 0, np.maximum(durations, shortest), 0)

    @staticmethod
    def of(log: Log, clock: Clock, cycle: Cycle, every: float) -> "Layout":
        if log.counted:
            return Layout(log, clock, cycle, every, log.duration)
        # The log's duration runs a mean gap past its last arrival, maybe into another interval.
        last = float(log.times[-1])
        rest_of_interval = every - (clock.reading(last, cycle) + 1e-6) % every + 1e-6
        return Layout(log, clock, cycle, every, min(log.duration, last + rest_of_interval))

    def with_log(self, log: Log) -> "Layout":
        """Returns the same spans over other customers of the same period."""
        return Layout(log, self.clock, self.cycle, self.every, self.end)

    def by_cell(self, by_span: Floats | Ints) -> Floats:
        sums = np.bincount(self.cells, by_span, math.prod(self.shape))
        return np.reshape(sums, self.shape).astype(float)

    def summed(self, by_row: Floats) -> Floats:
        """Returns the sum of a column over each cell's rows."""
        sums, has_rows = np.zeros(len(self.cells)), np.diff(self.first_rows) > 0
        sums[has_rows] = np.add.reduceat(by_row, self.first_rows[:-1][has_rows])
        return self.by_cell(sums)

    @cached_property
    def active_cycles(self) -> Ints:
        """The cycles that have arrivals."""
        return np.flatnonzero(self.customers.any(axis=1))

    def is_open(self, cycles: Ints) -> Mask:
        """Says which intervals need a server, to judge by these cycles.

        Those with arrivals do. So does a short lull between quiet intervals, which chance explains.
        """
        customers = self.customers[cycles].sum(axis=0)
        is_open, busy = customers > 0, np.flatnonzero(customers)
        following = np.append(busy[1:], busy[0] + len(customers))
        if self.cycle == "none":
            busy, following = busy[:-1], following[:-1]
        for before, after in zip(busy.tolist(), following.tolist(), strict=True):
            quieter = min(customers[before], customers[after % len(customers)])
            if (after - before - 1) * quieter < _ARRIVALS_MISSED_IF_CLOSED:
                is_open[np.arange(before, after) % len(customers)] = True
        return is_open

    def _interval_starts(self) -> Floats:
        first, length = 0.0, CYCLE_LENGTHS[self.cycle]
        if self.cycle == "none":
            reading = self.clock.reading(0, "none")
            first = math.floor(reading / self.every + 1e-9) * self.every
            length = reading + self.end - first
        count = max(math.ceil(length / self.every - 1e-9), 1)
        if count > _MOST_INTERVALS:
            raise LimitError(
                f"A schedule would have {count:,} intervals, and the limit is {_MOST_INTERVALS:,}. "
                f"Make `every` at least {round_length(0.999 * length / _MOST_INTERVALS):g}."
            )
        return first + self.every * np.arange(count)
