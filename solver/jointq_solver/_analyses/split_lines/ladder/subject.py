"""The waits and sojourns that follow from `FoundWork`, as the `Subject` of an inversion."""

import math
from collections.abc import Callable

import numpy as np

from jointq_solver._analyses.fifo.waiting.atoms import Atoms, total
from jointq_solver._analyses.fifo.waiting.discontinuities import (
    Discontinuities,
    has_discontinuities,
)
from jointq_solver._analyses.fifo.waiting.fifo_subject import FifoSubject
from jointq_solver._analyses.fifo.waiting.ripples import Ripple
from jointq_solver._analyses.fifo.waiting.views import Times, View
from jointq_solver._arrays import Complexes, Floats

from .forecast import seconds_a_point
from .found_work import FoundWork

#: The ripple of a long service is taken to last for this many times as long. The estimate of error
#: depends on it.
_LONG_SERVICES = 3


def found_times(work: FoundWork) -> Times:
    """In the order of `all_times`, with the overall wait again in the place of the workload."""
    chances = work.turns.arrivals.sum(axis=2)
    shares = chances @ work.turns.stationary
    views = [
        View(chances[owner] / share, owner, services=services)
        for owner, share in enumerate(shares)
        for services in (0, 1)
    ]
    overall = np.kron(shares, np.eye(2))
    return Times(work, views, np.vstack([overall[0], overall, np.eye(len(views))]))


class TurnSubject(FifoSubject):
    def __init__(self, given: Times) -> None:
        super().__init__(given)
        assert isinstance(given.workload, FoundWork)
        self._work = given.workload
        self.roundoff = self._work.turns.roundoff
        self.floor = self._work.error * self._times.weights @ self._times.found.max(axis=0)

    def roundoffs(self, s: Complexes) -> Floats:
        return np.full(len(s), self.roundoff)

    def on_line(self, first: complex, step: float, count: int) -> Complexes:
        laws = self._work.traffic.services
        complements = np.array([law.complement_on_line(first, step, count) for law in laws])
        found = self._work.transform(first + 1j * step * np.arange(count), complements)
        return self._times.transforms(found, complements)

    def seconds_a_point(self, frequency: float) -> float:
        return seconds_a_point(self._work.turns)

    def discontinuities(
        self, tolerance: float, must_stop: Callable[[], bool]
    ) -> Discontinuities | None:
        if not has_discontinuities(self._work.traffic.services):
            return None
        return _ServiceDiscontinuities(self._times, tolerance, must_stop)

    def ripples(self, depth: float, epsilon: float) -> list[Ripple]:
        """Behind a long service of a set length, each customer waits about a turn less."""
        traffic, turns = self._work.traffic, self._work.turns
        longest = max(
            (
                time
                for law in traffic.services
                for time, variation in (*law.peaks(), *((t, 0) for t in law.jumps()[0][-1:]))
                if time * math.sqrt(variation) < turns.mean < time
            ),
            default=0.0,
        )
        # A turn's own spread smears out any finer ripple.
        period = turns.mean * max(1 - traffic.load, 1 / math.sqrt(turns.servers))
        comb = [Ripple(period, _LONG_SERVICES * longest)] if longest else []
        return super().ripples(depth, epsilon) + comb


class _ServiceDiscontinuities(Discontinuities):
    """No turn is instant, so the wait jumps only at 0. Its kink there is the one that counts."""

    def kinks(self, width: float) -> list[Atoms]:
        work = self._times.workload
        assert isinstance(work, FoundWork)
        views = zip(self.added, self._empty, work.first_density @ self._times.found, strict=True)
        return self._mixed(
            [total([added.kinks * idle, added.jumps * density]) for added, idle, density in views]
        )
