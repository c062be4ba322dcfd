"""Replays the parts of a log that a trial needs: here, or day by day on an executor.

Each part starts from an empty station, so it makes no difference where it is replayed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, wait
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jointq_solver import _timing
from jointq_solver._arrays import Floats, Ints
from jointq_solver._replay.control import Steps
from jointq_solver._replay.customers import Customers
from jointq_solver._replay.cycles import DAY
from jointq_solver._replay.outcome import drive
from jointq_solver._station import Station

from .goals import Goal
from .layout import Layout
from .tallies import Tallies

#: So many rows take about as long to replay, 10 ms, as a task takes to go to a cluster and back.
_ROWS_WORTH_SENDING = 50_000


class Part(NamedTuple):
    """The spans that one replay judges, the rows that it serves, and the time of its start."""

    spans: slice
    rows: slice
    start: float


@dataclass(frozen=True, eq=False)
class Trial:
    """One schedule to be judged. It holds no rows."""

    station: Station
    goals: Sequence[Goal]
    servers: Ints
    controller: Steps

    def replay(self, customers: Customers, parts: list[Part], tallies: Tallies) -> Iterator[int]:
        """Adds the parts to the tallies, and yields numbers of customers as they are done."""
        for spans, rows, start in parts:
            tallies.begin(rows.start, start, spans)
            for history in drive(customers, self.station, self.controller, rows, start):
                tallies.add(history)
                yield len(history.records)
            tallies.flush()


class _Day:
    """The rows that the parts within one day can need. It numbers them from `first_row`."""

    def __init__(self, customers: Customers, layout: Layout, rows: slice, station: Station) -> None:
        self.first_row, self.customers = rows.start, customers.part(rows, station)
        self.layout = copy(layout)
        self.layout.log, self.layout.first_rows = self.customers.log, layout.first_rows - rows.start

    def __sizeof__(self) -> int:
        """By this, Dask knows to move a task to its day, and not the day to a task."""
        log = self.customers.log
        return log.times.nbytes + log.classes.nbytes + log.logged_services.nbytes


class DayTasks:
    """Gives an executor one task for each day of a trial. A day is the same object each time."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._days: dict[tuple[Customers, int], _Day] = {}

    def replay(
        self,
        trial: Trial,
        customers: Customers,
        layout: Layout,
        parts: list[Part],
        lead_in: float,
        tallies: Tallies,
    ) -> Iterator[int]:
        """As `Trial.replay`. Parts that span days, and days with little to do, stay here."""
        edges, by_day = layout.spans.edges, defaultdict(list)
        days = (edges[:-1] // DAY).astype(np.int64)
        for part in parts:
            first, last = int(days[part.spans.start]), int(days[part.spans.stop - 1])
            by_day[first if first == last else -1].append(part)
        here, tasks = by_day.pop(-1, []), set()
        try:
            for number, of_day in by_day.items():
                if sum(part.rows.stop - part.rows.start for part in of_day) < _ROWS_WORTH_SENDING:
                    here += of_day
                    continue
                if (customers, number) not in self._days:
                    start, end = edges[days.searchsorted([number, number + 1])]
                    first = int(layout.log.times.searchsorted(start - lead_in))
                    rows = slice(first, int(layout.log.times.searchsorted(end + lead_in, "right")))
                    self._days[customers, number] = _Day(customers, layout, rows, trial.station)
                day = self._days[customers, number]
                tasks.add(self._executor.submit(_replay_day, day, trial, of_day))
            yield from trial.replay(customers, here, tallies)
            while tasks:
                done, tasks = wait(tasks, _timing.REPORT_EVERY)
                yield 0
                for task in done:
                    totals, replayed = task.result()
                    tallies.totals += totals
                    yield replayed
        finally:
            for task in tasks:
                task.cancel()


def _replay_day(day: _Day, trial: Trial, parts: list[Part]) -> tuple[Floats, int]:
    """Returns the totals of the day's tallies, and how many customers were replayed."""
    first = day.first_row
    parts = [p._replace(rows=slice(p.rows.start - first, p.rows.stop - first)) for p in parts]
    tallies = Tallies(trial.goals, day.layout, trial.servers, day.customers.tolerance)
    replayed = sum(trial.replay(day.customers, parts, tallies))
    return tallies.totals, replayed
