"""How long a run must be, as far as the model tells before it starts. Lengths are in customers.

A model's memory is the number of customers over which its state stays correlated. Only the run's
time and its intervals' coverage depend on these rules. They were set by `test_coverage.py`.
"""

import math
from functools import cached_property

import numpy as np

from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import Problem
from jointq_solver._station import lasting_load
from jointq_solver._traffic import batch_law
from jointq_solver._traffic.classes import Chain

from .intervals import BATCHES

#: A batch, in the sense of batch means, should be this many times longer than the model's memory.
MEMORIES_A_BATCH = 10
MEMORIES_A_RUN = MEMORIES_A_BATCH * BATCHES
#: A run should meet each phase, and each rare long service or large batch, this often.
_VISITS = 100
#: A phase is ignored if it has less than this share of both the time and the work.
_NEGLIGIBLE_PHASE = 1e-5
#: The mean residual service time counts as at most this many mean services. It can be infinite.
_LONGEST_RESIDUAL = 100
#: When c servers start empty, about c exp(−t) too few are busy after t residual service times.
#: After log c and this many more, that is under a hundredth of one server.
_FILLING_RESIDUALS = 5
#: A run of fixed length spends at most this many customers on filling its servers: a second or two.
_LONGEST_FILL = 4_000_000
#: A station that loses customers is taken to run at this load at most.
_LOSSY_LOAD = 0.8


class Scales:
    #: The estimated relative error of the run's method, apart from sampling. A plain run has none.
    approximation_error = 0.0

    def __init__(self, problem: Problem) -> None:
        self._problem, self._chains = problem, problem.classes.chains
        self._rates = problem.classes.arrival_rates
        self._moments = np.array([law.moments for law in problem.services])
        self._slots = problem.station.servers * problem.station.slots
        self.rate = float(self._rates.sum())
        self.is_active = self._rates > 0
        self.mean_service = float(problem.loads.sum()) / self.rate

    @cached_property
    def _work_rates(self) -> list[Floats]:
        """For each chain, the work that it brings in a unit of time in each of its phases."""
        return [
            sum(
                (
                    chain.restrict(source.rates).sum(axis=1)
                    * (batch_law(source.batch).mean * self._moments[source.owner, 0])
                    for source in chain.sources
                ),
                np.zeros(len(chain.recurrent)),
            )
            for chain in self._chains
        ]

    @cached_property
    def phases(self) -> float:
        """The memory of the arrivals: until every chain forgets its phase or visits a rare one."""
        times = [
            chain_memory(chain, work, float(self._problem.loads.sum()))
            for chain, work in zip(self._chains, self._work_rates, strict=True)
            if len(chain.recurrent) > 1
        ]
        return self.rate * max(times, default=0.0)

    @cached_property
    def _mixed_moments(self) -> Floats:
        """The first three moments of any customer's service time, in units of its mean."""
        moments = self._rates[self.is_active] @ self._moments[self.is_active] / self.rate
        return moments / (self.mean_service or 1.0) ** np.arange(1.0, 4)

    @cached_property
    def services(self) -> float:
        """The memory of the servers: the customers who come during a residual service time."""
        residual = float(np.clip(self._mixed_moments[1] / 2, 1, _LONGEST_RESIDUAL))
        return min(self.rate * self.mean_service, self._problem.station.capacity) * residual

    @cached_property
    def fill(self) -> float:
        """The customers it takes for servers that start empty to get near their steady state."""
        return self.services * (_FILLING_RESIDUALS + math.log(self._slots))

    def warm_up_for(self, customers: int) -> int:
        """Returns the warm-up for so many measured: a tenth, or enough to fill the servers."""
        fill = min(self.fill, _LONGEST_FILL) if self._slots > 1 else 0
        return max(customers // 10, int(fill)) + 1

    @cached_property
    def _batch_moments(self) -> Floats:
        """E[G], E[G²] and E[G³] for the size G of any arrival batch."""
        sources = [(chain.batch_rate(s), s) for chain in self._chains for s in chain.sources]
        weights = np.array([rate for rate, _ in sources])
        laws = [batch_law(source.batch).factorial_moments for _, source in sources]
        one, two, three = weights @ laws / weights.sum()
        return np.array([one, two + one, three + 3 * two + one])

    @property
    def batch_size(self) -> float:
        """The size of the arrival batch in which a typical customer comes."""
        return float(self._batch_moments[1] / self._batch_moments[0])

    @cached_property
    def rarities(self) -> float:
        """A memory that stands for the rare long services or large batches behind the variance.

        If a share p of values is far larger than the rest, E[X³]² / E[X²]³ is about 1 / p.
        """
        laws = [(1.0, self._mixed_moments), (self._batch_moments[0], self._batch_moments)]
        spacings = [
            customers_per_value * third**2 / second**3
            for customers_per_value, (_, second, third) in laws
            if 0 < third < math.inf
        ]
        return float(max(spacings)) * _VISITS / MEMORIES_A_RUN

    @property
    def queue(self) -> float:
        """The memory of the queue: about how many customers come while it drains."""
        problem = self._problem
        lasting = lasting_load(problem.station, problem.loads, problem.classes.is_patient)
        load = max(lasting / problem.station.servers, min(problem.utilization, _LOSSY_LOAD))
        return self.batch_size * self.variability / 2 / (1 - load) ** 2

    @property
    def memories(self) -> dict[str, float]:
        return {
            "arrival phases": self.phases,
            "services": self.services,
            "spells between rare long services or large batches": self.rarities,
        }

    @property
    def peak_load(self) -> float:
        """The load while every chain is in its busiest phase."""
        peak = float(sum(work.max() for work in self._work_rates))
        return self._problem.utilization * peak / (math.fsum(self._problem.loads) or 1.0)

    def episode(self, memory: float) -> float:
        """Returns how many customers might wait or be lost together, in an episode never seen.

        It is the model's `memory`, or less if even the busiest phase leaves the servers idle:
        then about as many as share a busy period, batch × (1 + c²) / (1 − ρ)².
        """
        peak = self.peak_load
        busy_period = self.batch_size * self.variability / (1 - peak) ** 2 if peak < 1 else math.inf
        return float(max(min(memory, busy_period), self.batch_size))

    @property
    def variability(self) -> float:
        """1 + c², for the coefficient of variation c of the service time."""
        return float(np.clip(self._mixed_moments[1], 1, 2 * _LONGEST_RESIDUAL))

    def wait_in(self, episode: float) -> float:
        """Returns about how long the customers of such an episode would wait."""
        station = self._problem.station
        servers_per_line = station.capacity / station.lines
        return (
            self.mean_service
            * max(min(episode, servers_per_line), self.batch_size)
            / servers_per_line
        )


def chain_memory(chain: Chain, work: Floats, load: float) -> float:
    """Returns one chain's memory, as a time. `work` is what it brings in each phase."""
    generator, shares = chain.generator, chain.stationary
    decays = np.sort(-np.linalg.eigvals(generator).real)
    relaxation = 1 / max(decays[1], 1e-16 * np.abs(chain.c).max())
    matters = (shares > _NEGLIGIBLE_PHASE) | (shares * work > _NEGLIGIBLE_PHASE * load)
    cycle = 1 / (shares * -generator.diagonal())[matters].min()
    return float(max(relaxation, cycle * _VISITS / MEMORIES_A_RUN))
