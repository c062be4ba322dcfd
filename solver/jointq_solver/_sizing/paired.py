"""Samples the waits of a fleet, and of one server as fast as all of it, on the same customers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import Problem
from jointq_solver._engine.history import History

#: Twice as many batches as the simulator's, so that the controls take few degrees of freedom.
BATCHES = 64
#: The warm-up is as long as this many batches: a tenth of the run, as in the simulator.
_WARM_UP_BATCHES = 6
#: How waits clump is judged on this many of them. With so few, chance alone gives each only half a
#: companion in its batch.
_NEAREST = BATCHES // 2


@dataclass(frozen=True, eq=False)
class SampledWaits:
    """The waits of one class, or of all, batch by batch."""

    #: For each batch, how many were served.
    counts: Floats
    #: For each batch, the waits that are not 0, sorted.
    positive: Sequence[Floats]

    def beyond(self, times: Floats) -> Floats:
        """Returns how many waited longer than each time, with a row for each batch."""
        return np.array(
            [len(waits) - waits.searchsorted(times, "right") for waits in self.positive]
        )

    @property
    def sums(self) -> Floats:
        """The total wait, with a row for each batch."""
        return np.array([[waits.sum()] for waits in self.positive])

    def passed_by(self, shares: Floats) -> Floats:
        """Returns the times beyond which these shares wait, or 0 if fewer wait at all."""
        waits = np.concatenate([[0.0], *self.positive])
        positions = np.maximum(len(waits) - 1 - shares * self.counts.sum(), 0).astype(np.int64)
        waits.partition(positions)
        return waits[positions]

    def clump(self, time: float) -> float:
        """Returns how many of the waits nearest this time a typical one has in its own batch."""
        positions = [waits.searchsorted(time) for waits in self.positive]
        distances = [
            np.abs(waits[max(position - _NEAREST, 0) : position + _NEAREST] - time)
            for waits, position in zip(self.positive, positions, strict=True)
        ]
        reach = np.sort(np.concatenate(distances))[:_NEAREST][-1]
        near = np.array([np.count_nonzero(in_batch <= reach) for in_batch in distances])
        return float(near @ near / near.sum())


class _WaitRecorder:
    """Keeps every wait of some classes. None stands for all classes."""

    #: The caller checks the memory before the run.
    memory_bytes = 0

    def __init__(self, class_indices: Sequence[int | None]) -> None:
        self._current: dict[int | None, list[Floats]] = {index: [] for index in class_indices}
        self._counts: dict[int | None, list[int]] = {index: [] for index in class_indices}
        self._positive: dict[int | None, list[Floats]] = {index: [] for index in class_indices}

    def add(self, history: History) -> None:
        for index, parts in self._current.items():
            waits = history.waits
            parts.append(waits if index is None else waits[history.served_classes == index])

    def end_batch(self) -> None:
        for index, parts in self._current.items():
            waits = np.concatenate(parts)
            parts.clear()
            self._counts[index].append(len(waits))
            self._positive[index].append(np.sort(waits[waits > 0]))

    def sampled(self, index: int | None) -> SampledWaits:
        return SampledWaits(np.array(self._counts[index], float), self._positive[index])


def paired_waits(
    problem: Problem, class_indices: Sequence[int | None], customers: int, seed: int
) -> dict[int | None, tuple[SampledWaits, SampledWaits]]:
    """Returns the fleet's waits and the fast server's, for each of these classes."""
    from jointq_solver._analyses.simulation.run import Run
    from jointq_solver._analyses.simulation.stopping import FixedLength

    rule = FixedLength(customers, customers // BATCHES * _WARM_UP_BATCHES, BATCHES)
    station, recorders = problem.station, []
    for variant in (station, replace(station, servers=1, speed=station.speed * station.servers)):
        at_station = replace(problem, station=variant)
        with Run(at_station, seed, lambda _: _WaitRecorder(class_indices), fixed_bytes=0) as run:
            for _ in run.follow(rule):
                pass
            recorders.append(run.recorder)
    fleet, fast = recorders
    return {index: (fleet.sampled(index), fast.sampled(index)) for index in class_indices}
