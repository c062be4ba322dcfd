"""Samples the waits of a fleet and of one server as fast as all of it, on the same customers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import Problem

#: Twice the simulator's, so that the controls take few of the degrees of freedom.
STRETCHES = 64
#: The run that is left out as a warm-up, in stretches: a tenth, as in the simulator.
_WARM_UP = 6
#: Waits that show how they clump: few enough that chance puts only a half more in a stretch.
_NEAREST = STRETCHES // 2


@dataclass(frozen=True, eq=False)
class SampledWaits:
    """For each stretch: how many were served, and in order the waits that are not 0."""

    counts: Floats
    positive: Sequence[Floats]

    def beyond(self, times: Floats) -> Floats:
        """A row for each stretch."""
        return np.array([len(own) - own.searchsorted(times, "right") for own in self.positive])

    @property
    def sums(self) -> Floats:
        return np.array([[own.sum()] for own in self.positive])

    def passed_by(self, shares: Floats) -> Floats:
        """The times beyond which these shares wait; 0 if fewer wait at all."""
        waits = np.concatenate([[0.0], *self.positive])
        places = np.maximum(len(waits) - 1 - shares * self.counts.sum(), 0).astype(np.int64)
        waits.partition(places)
        return waits[places]

    def clump(self, time: float) -> float:
        """Of the waits nearest this time, how many a typical one shares its stretch with."""
        places = [own.searchsorted(time) for own in self.positive]
        gaps = [
            np.abs(own[max(place - _NEAREST, 0) : place + _NEAREST] - time)
            for own, place in zip(self.positive, places, strict=True)
        ]
        reach = np.sort(np.concatenate(gaps))[:_NEAREST][-1]
        near = np.array([np.count_nonzero(each <= reach) for each in gaps])
        return float(near @ near / near.sum())


def paired_waits(
    problem: Problem, owners: Sequence[int | None], customers: int, seed: int
) -> Iterator[tuple[SampledWaits, SampledWaits]]:
    """The fleet's waits and the fast server's, of each class. None stands for all."""
    from jointq_solver._analyses.simulation.arrivals import ArrivalStream
    from jointq_solver._analyses.simulation.station import StationState

    station, rng = problem.station, np.random.Generator(np.random.SFC64(seed))
    pieces = ArrivalStream(problem.classes, station, rng, False).pieces()
    states = [StationState(s, 0, lambda _: None) for s in (station, replace(station, servers=1))]
    counts = np.zeros((len(owners), 2, _WARM_UP + STRETCHES))
    positive: list[list[list[Floats]]] = [[[], []] for _ in owners]
    rest = None
    for stretch in range(_WARM_UP + STRETCHES):
        histories, left = [], customers // STRETCHES
        while left > 0:
            piece, rest = (rest or next(pieces)).split(left)
            quick = piece._replace(services=piece.services / station.servers)
            histories.append((states[0].play(piece), states[1].play(quick)))
            left -= len(piece.owners)
        for side, played in enumerate(zip(*histories, strict=True)):
            waits = np.concatenate([history.times[0] for history in played])
            served = np.concatenate([history.served for history in played])
            for place, owner in enumerate(owners):
                own = waits if owner is None else waits[served == owner]
                counts[place, side, stretch] = len(own)
                positive[place][side].append(np.sort(own[own > 0]))
    for both_counts, both_waits in zip(counts, positive, strict=True):
        fleet, fast = (
            SampledWaits(both_counts[side, _WARM_UP:], both_waits[side][_WARM_UP:])
            for side in (0, 1)
        )
        yield fleet, fast
