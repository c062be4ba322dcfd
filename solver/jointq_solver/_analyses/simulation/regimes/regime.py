"""One regime of all chains together, and the error of each way to treat it.

Work is measured here as time on the whole station. So a backlog is also the wait that it causes,
and it changes at the rate `load` − 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import Problem
from jointq_solver._station import Station, lasting_load
from jointq_solver._traffic import batch_law, service_law
from jointq_solver._traffic.classes import Chain

#: Servers take about this many residual service times to fill or empty, to within 5%.
_FILLING_RESIDUALS = 3
#: With c servers, a share of about this times √c (1 − load) do not wait, if that is small (Halfin
#: and Whitt, 1981). It is √(π / 2). In a backlog everyone waits.
_SPARED = 1.25


def capacity(station: Station) -> float:
    """Returns the work that the station does in a unit of time while customers are waiting."""
    return station.servers * station.full_speed


def places(station: Station) -> int:
    """Returns how many customers can be in service at once."""
    return station.servers * station.slots


@dataclass(frozen=True, eq=False)
class Regime:
    #: The problem with only this regime's arrivals.
    problem: Problem
    #: Its share of the time.
    share: float
    #: The mean length of one visit.
    duration: float

    @cached_property
    def rate(self) -> float:
        """Its customers in a unit of time."""
        return float(self.problem.classes.arrival_rates.sum())

    @cached_property
    def load(self) -> float:
        return math.fsum(self.problem.loads) / capacity(self.problem.station)

    @cached_property
    def variance(self) -> float:
        """The rate at which the variance of a line's backlog grows."""
        problem, station = self.problem, self.problem.station
        first, second = self._moments
        total = sum(_work_variance(chain, first, second) for chain in problem.classes.chains)
        # A line that is given its customers blindly also gets its own luck in their work.
        luck = {"round_robin": second - first**2, "random": second}.get(station.dispatch, 0 * first)
        total += (station.lines - 1) * problem.classes.arrival_rates @ luck
        return float(max(total, 0.0)) / capacity(station) ** 2

    @property
    def steady_wait(self) -> float:
        """The mean wait that a Brownian backlog would settle at (Kingman, 1961)."""
        return self.variance / (2 * (1 - self.load)) if self.load < 1 else math.inf

    @property
    def steady_error(self) -> float:
        """The relative error of taking the queue to be in its steady state throughout a visit."""
        if not self.rate:
            return 0.0
        settling = self._queue_settling + _FILLING_RESIDUALS * self._residual + self._burst_length
        return settling / self.duration if settling < math.inf else math.inf

    def backlog_error(self, inherited_wait: float) -> float:
        """Returns the relative error of taking the queue to be a Brownian backlog.

        That misses a service time, a burst, and the wait with which another regime ends.
        """
        if not self.rate:
            return math.inf
        station = self.problem.station
        growth = (self.load - 1) * self.duration if self.load > 1 else 0.0
        typical = min(max(math.sqrt(self.variance * self.duration), growth), self.steady_wait)
        missed = self._residual + self._burst_length + inherited_wait
        spared = _SPARED * math.sqrt(places(station) / station.lines) * max(1 - self.load, 0)
        return spared + missed / typical if typical > 0 else math.inf

    @cached_property
    def _moments(self) -> Floats:
        """Each class's mean service time, and then its mean square."""
        return np.array([law.moments[:2] for law in self.problem.services]).T

    @property
    def _residual(self) -> float:
        """The mean time for which a service in progress goes on, when all places are taken."""
        first, second = self._moments @ self.problem.classes.arrival_rates
        station = self.problem.station
        return float(second / (2 * first or 1.0)) * places(station) / capacity(station)

    @cached_property
    def _burst_length(self) -> float:
        """The time in which the chains forget their phases within this regime."""
        decays = [
            np.sort(-np.linalg.eigvals(chain.generator).real)[1]
            for chain in self.problem.classes.chains
            if len(chain.recurrent) > 1
        ]
        return 1 / float(min(decays)) if decays else 0.0

    @property
    def _queue_settling(self) -> float:
        """The time for which a queue that starts empty is, in effect, missing.

        For a Brownian backlog it is σ² / 2(1 − load)² (Abate and Whitt, 1987). Room and patience
        each set a limit to it.
        """
        problem, station = self.problem, self.problem.station
        classes, drift = problem.classes, abs(self.load - 1)
        times = [self.steady_wait / drift if self.load < 1 else math.inf]
        if station.room is not None:
            full_wait = (station.room + 1) * station.lines * self.load / self.rate
            times.append(full_wait / max(drift, self.variance / (full_wait or 1.0), 1e-300))
        lasting = lasting_load(station, problem.loads, classes.is_patient) / station.servers
        if lasting < 1 and not all(classes.is_patient):
            patience = max(service_law(law, 1.0).mean for law in classes.patiences if law)
            times.append(patience + self.variance / (2 * (1 - lasting) ** 2))
        return min(times)


def _work_variance(chain: Chain, first: Floats, second: Floats) -> float:
    """Returns the rate at which the variance of a chain's total work grows, in the long run.

    It is π D₂ 1 + 2 π D₁ Z D₁ 1, where Dₙ holds the rates times the n-th moment of the work that
    they bring, and Z is the chain's deviation matrix.
    """
    shares = chain.stationary
    work, squares = np.zeros((2, len(shares), len(shares)))
    for source in chain.sources:
        size, pairs, _ = batch_law(source.batch).factorial_moments
        mean, rates = first[source.owner], chain.restrict(source.rates)
        work += rates * size * mean
        squares += rates * (size * second[source.owner] + pairs * mean**2)
    by_phase = work.sum(axis=1)
    # Any scale gives the same Z. The generator's own keeps the system well conditioned.
    scale = np.abs(chain.generator).max() or 1.0
    deviations = np.linalg.solve(scale * shares - chain.generator, by_phase - shares @ by_phase)
    return float(shares @ squares.sum(axis=1) + 2 * shares @ work @ deviations)
