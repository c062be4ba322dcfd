"""Reads the numbers of customers present off the engine's timeline."""

from functools import cached_property

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._engine.events import SERVICE_END
from jointq_solver._engine.history import History

from .kernels.tallies import count, time_at_counts


class Timeline:
    """One `History`, with the work that several distributions share done only once."""

    def __init__(self, history: History) -> None:
        self._history, self.steps = history, history.steps

    @cached_property
    def durations(self) -> Floats:
        return self.steps["duration"].copy()

    def counts(self, class_weights: Ints) -> Ints:
        """Returns the number present before each step, and then after the last.

        A customer counts as its class's entry in `class_weights`.
        """
        counts = np.empty(len(self.steps) + 1, dtype=np.int64)
        count(self.steps, class_weights, int(self._history.first_counts @ class_weights), counts)
        return counts

    def ends_service_of(self, class_index: int) -> np.ndarray:
        """Says for each step whether it ends with a service of this class."""
        return (self.steps["class_index"] == class_index) & (self.steps["event"] == SERVICE_END)

    def time_at_each_count(self, class_index: int | None) -> tuple[Ints, Floats]:
        """Returns the values that a class's count took, and for how long. None is the total."""
        lowest, starts, durations = self._time_at_all_counts
        row = len(lowest) - 1 if class_index is None else class_index
        durations = durations[starts[row] : starts[row + 1]]
        seen = np.flatnonzero(durations > 0)
        return lowest[row] + seen, durations[seen]

    @cached_property
    def _time_at_all_counts(self) -> tuple[Ints, Ints, Floats]:
        """For each class and then the total: its lowest possible count, and where its part starts.

        The third array holds those parts end to end, with the time spent at each count.
        """
        first_counts, arrived = self._history.first_counts, self._history.by_class["arrived"]
        first = np.append(first_counts, first_counts.sum())
        most_fall = np.minimum(first, len(self.steps))
        most_rise = np.append(arrived, arrived.sum())
        starts = np.append(0, (most_fall + most_rise + 1).cumsum())
        durations = np.zeros(starts[-1])
        time_at_counts(self.steps, starts[:-1] + most_fall, np.zeros(len(first_counts)), durations)
        return first - most_fall, starts, durations
