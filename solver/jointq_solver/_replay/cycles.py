"""Lays the intervals of a day or a week over a log, by the log's own clock.

An interval is a part of the cycle, such as 09:00 to 09:30. A span is one occurrence of it in the
log. When summer time begins an interval may have no span that day, and when it ends, two.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Literal

import numpy as np

from jointq_solver._api.errors import LimitError
from jointq_solver._api.trace import Trace
from jointq_solver._arrays import Floats, Ints
from jointq_solver._traffic.log import Columns, Log, as_trace

Cycle = Literal["day", "week", "none"]

HOUR, DAY, WEEK = 3600, 86400, 7 * 86400
CYCLE_LENGTHS = {"day": DAY, "week": WEEK, "none": math.inf}
#: The first Monday of 1970, in seconds.
_FIRST_MONDAY = 4 * DAY
#: Earlier times count from the start of a recording, and are no dates in 1970.
_EARLIEST_DATE = 365 * DAY
#: Later ones are in some smaller unit than the second, and no dates either.
_LATEST_DATE = 1e11
#: A year by five minutes, twice over. Each costs a replay up to a fifth of a millisecond.
_MOST_SPANS = 220_000


@dataclass(frozen=True, eq=False)
class Spans:
    #: The start of each span and then the end of the last, from the log's first arrival.
    edges: Floats
    #: For each span, the index of its interval, and that of its cycle in the log.
    intervals: Ints
    cycles: Ints


@dataclass(frozen=True)
class Clock:
    """A log's clock. If the log has no dates, its time 0 is the midnight that starts a week."""

    #: The first arrival: in seconds since 1970 UTC, or from the log's time 0.
    first: float
    zone: tzinfo | None = None

    @staticmethod
    def of(log: Log, columns: Columns) -> "Clock":
        """Returns the clock of the `log` that was made from these columns."""
        if log.details.origin is not None:
            return Clock(log.details.origin, log.details.zone)
        trace = as_trace(columns, "trace")
        assert isinstance(trace, Trace), "counts always give an origin"
        times = np.asarray(trace.times)
        first = times.min() / np.timedelta64(1, "s") if times.dtype.kind == "m" else times.min()
        return Clock(float(first), log.details.zone)

    @property
    def has_dates(self) -> bool:
        return _EARLIEST_DATE <= self.first < _LATEST_DATE

    def reading(self, time: float, cycle: Cycle) -> float:
        """Returns what the clock shows, in seconds from the start of the first arrival's cycle."""
        monday = _FIRST_MONDAY if cycle == "week" and self.has_dates else 0
        at_first = (self.first + self._offset(0) - monday) % (WEEK if cycle == "week" else DAY)
        # Seconds since 1970 hold no finer digits.
        return round(at_first, 6) + time + self._offset(time) - self._offset(0)

    def day_name(self, days: int) -> str:
        """Returns the name of the day that comes so many days after the first arrival's."""
        if not self.has_dates:
            return f"day {math.floor(self.first / DAY) + days + 1}"
        first = datetime(1970, 1, 1) + timedelta(seconds=self.first + self._offset(0))
        return f"{first + timedelta(days=days):%a %Y-%m-%d}"

    def spans(self, cycle: Cycle, starts: Floats, horizon: float) -> Spans:
        """Returns the spans of the intervals with these `starts`, from time 0 until `horizon`.

        What comes before the first start belongs to the last interval, or with no cycle, to the
        first. With no cycle, the starts are time elapsed since the first day's midnight.
        """
        if cycle == "none":
            times = starts - self.reading(0, cycle)
            first = max(int(times.searchsorted(0, "right")) - 1, 0)
            intervals = np.arange(first, max(int(times.searchsorted(horizon)), first + 1))
            edges = np.concatenate([[0], times[intervals[1:]], [horizon]])
            return Spans(edges, intervals, np.zeros_like(intervals))
        length = CYCLE_LENGTHS[cycle]
        if horizon / length * len(starts) > _MOST_SPANS:
            raise LimitError(
                f"{horizon / DAY:,.0f} days would hold more than {_MOST_SPANS:,} intervals. Check "
                "that times are in seconds, or use longer intervals or a shorter log."
            )
        span_starts, positions = [], []
        for start, end in pairwise([0.0, *self._changes(horizon), horizon]):
            ahead = self.reading(start, cycle) - start
            cycles = np.arange((start + ahead) // length - 1, (end + ahead) // length + 1)
            times = np.add.outer(cycles * length, starts).ravel() - ahead
            kept = np.arange(times.searchsorted(start + 1e-6) - 1, times.searchsorted(end - 1e-6))
            span_starts.append(np.append(start, times[kept[1:]]))
            positions.append(int(cycles[0]) * len(starts) + kept)
        cycles, intervals = np.divmod(np.concatenate(positions), len(starts))
        return Spans(np.concatenate([*span_starts, [horizon]]), intervals, np.maximum(cycles, 0))

    def _offset(self, time: float) -> float:
        """Returns by how many seconds the clock is ahead of UTC."""
        if self.zone is None or not self.has_dates:
            return 0.0
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=self.first + time)
        return (moment.astimezone(self.zone).utcoffset() or timedelta()).total_seconds()

    def _changes(self, horizon: float) -> list[float]:
        """Returns the times at which the clock is put forward or back."""
        changes = []
        days = np.append(np.arange(0, horizon, DAY), horizon).tolist() if self.zone else []
        for before, after in pairwise(days):
            if (offset := self._offset(before)) != self._offset(after):
                # Clocks change on a whole minute.
                minutes = np.arange(-self.first % 60, DAY + 60, 60) + before
                changes.append(next(t for t in minutes.tolist() if self._offset(t) != offset))
        return [time for time in changes if 0 < time < horizon]
