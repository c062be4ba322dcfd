"""Adds up what happens in a replay, for each span and goal. It keeps no customer's record."""

from collections.abc import Sequence

import numpy as np

from jointq_solver._api.events import TIMES
from jointq_solver._arrays import Floats, Ints
from jointq_solver._engine.history import ABANDONED, SERVED, History

from .goals import Goal
from .layout import Layout

#: Records are added up this many at a time, which hides Python's overhead.
_BATCH = 1 << 12


class Tallies:
    """The numerator and the denominator of each goal, with a row for each goal and a column a span.

    Utilization needs no replay, and is not tallied here.
    """

    def __init__(
        self, goals: Sequence[Goal], layout: Layout, servers: Ints, tolerance: float
    ) -> None:
        self._goals, self._layout = goals, layout
        #: The next four are views of its rows.
        self.totals = np.zeros((2 * len(goals) + 2, len(layout.cells)))
        self.amounts, self.bases = np.split(self.totals[:-2], 2)
        #: For each span, those who were blocked or gave up, and those who stayed through a closure.
        self.lost, self.stranded = self.totals[-2:]
        self._tolerance = tolerance
        self._reopenings = _next_reopenings(layout, servers)
        self._histories: list[History] = []

    def begin(self, first_row: int, start: float, spans: slice) -> None:
        """Starts on a replay from this row and time, of which only these spans count."""
        self._first_row, self._start, self._now, self._spans = first_row, start, start, spans
        self._held = 0

    def add(self, history: History) -> None:
        self._histories.append(history)
        self._held += len(history.steps)
        if self._held >= _BATCH:
            self.flush()

    def flush(self) -> None:
        """Adds up the histories in hand. Call it when a replay has ended."""
        histories, self._histories, self._held = self._histories, [], 0
        if histories:
            self._add_records(_joined([history.records for history in histories]))
            if any(goal.measure.is_count for goal in self._goals):
                steps = _joined([history.steps for history in histories])
                self._add_timeline(steps, histories[0].first_counts)

    def _add_records(self, records: np.ndarray) -> None:
        if not len(records):
            return
        rows = records["number"] + self._first_row
        first_rows, counted = self._layout.first_rows, self._spans
        first, last = first_rows.searchsorted([rows.min(), rows.max()], "right").tolist()
        positions = first_rows[first:last].searchsorted(rows, "right")
        spans = np.arange(first - 1, last)
        is_counted = (spans >= counted.start) & (spans < counted.stop)

        def add(totals: Floats, weights: np.ndarray) -> None:
            totals[spans] += np.bincount(positions, weights, len(spans)) * is_counted

        fates = records["fate"]
        is_served = fates == SERVED
        if not is_served.all():
            add(self.lost, ~is_served)
        if self._reopenings is not None:
            reopenings = self._reopenings[spans] - self._start
            leavings = records["arrival"] + records["sojourn"]
            if leavings.max() >= reopenings[0]:
                add(self.stranded, leavings >= reopenings[positions])
        for goal, amounts, bases in zip(self._goals, self.amounts, self.bases, strict=True):
            measure = goal.measure
            bears = is_served if measure.is_of_the_served else np.ones(len(records), bool)
            values: np.ndarray
            match measure.quantity:
                case time if time in TIMES:
                    # A request with one output token has no time between tokens.
                    bears = bears & ~np.isnan(records[time])
                    values = goal.amounts(np.where(bears, records[time], 0), self._tolerance)
                case "wait_probability":
                    values = records["wait"] > 0
                case "abandoned":
                    values = fates == ABANDONED
                case "blocked":
                    values = ~is_served & (fates != ABANDONED)
                case _:
                    continue
            if measure.class_index is not None:
                bears = bears & (records["class_index"] == measure.class_index)
            add(amounts, values * bears)
            add(bases, bears)

    def _add_timeline(self, steps: np.ndarray, first_counts: Ints) -> None:
        durations, layout = steps["duration"], self._layout
        times = self._now + np.append(0, durations.cumsum())
        self._now = float(times[-1])
        edges = layout.spans.edges[self._spans.start : self._spans.stop + 1]
        for goal, amounts, bases in zip(self._goals, self.amounts, self.bases, strict=True):
            if goal.measure.is_count:
                changes = goal.weights[steps["class_index"]] * steps["change"]
                counts = first_counts @ goal.weights + changes.cumsum() - changes
                integral = np.append(0, (goal.amounts(counts) * durations).cumsum())
                amounts[self._spans] += np.diff(np.interp(edges, times, integral))
                bases[self._spans] = np.diff(edges)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    if len(parts) == 1:
        return parts[0]
    # Copying bytes is many times faster than copying records field by field.
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def _next_reopenings(layout: Layout, servers: Ints) -> Floats | None:
    """Returns for each span when the station next opens after a closure; None if it has none."""
    by_span = servers[layout.spans.intervals]
    reopens = np.flatnonzero((by_span[1:] > 0) & (by_span[:-1] == 0)) + 1
    if not len(reopens):
        return None
    times = np.append(layout.spans.edges[reopens], np.inf)
    return times[reopens.searchsorted(np.arange(len(by_span)), "right")]
