"""The scales of a run by regimes, and how its customers are shared among them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import Problem
from jointq_solver._traffic import batch_law

from ..scales import Scales, chain_memory
from .regime import Regime, capacity, places
from .split import NO_CLASS, SplitChain

#: The backlog is followed through one slow event for this many customers of the run. The two then
#: take about the same time.
CUSTOMERS_AN_EVENT = 8
#: This share of the run goes to the steady regimes in equal parts, so that each is seen.
_EQUAL_PART = 0.2


class RegimeScales(Scales):
    """Lengths are in customers of the run, of whom each regime gets a fixed part.

    If `allows_backlog` is false, every regime is taken to be steady.
    """

    def __init__(
        self, problem: Problem, chains: Sequence[SplitChain], allows_backlog: bool
    ) -> None:
        super().__init__(problem)
        self.chains = chains
        #: Every combination of the chains' regimes, the last chain's changing fastest.
        self.regimes = [
            _joint_regime(problem, chains, indices)
            for indices in product(*(range(len(chain.within)) for chain in chains))
        ]
        steady_errors = np.array([regime.steady_error for regime in self.regimes])
        backlog_errors = np.full(len(self.regimes), math.inf)
        inherited = 0.0
        if allows_backlog:
            is_steady = steady_errors <= [regime.backlog_error(0) for regime in self.regimes]
            waits = np.compress(is_steady, [regime.steady_wait for regime in self.regimes])
            inherited = float(waits.max(initial=0))
            backlog_errors[:] = [regime.backlog_error(inherited) for regime in self.regimes]
        #: For each regime, whether the engine serves it. The others are all backlog.
        self.is_steady = steady_errors <= backlog_errors
        batch_errors = [
            self._batch_error(batch_law(source.batch).mean, source.owner, inherited)
            for chain in chains
            for source in chain.next_regimes
            if source.owner != NO_CLASS
        ]
        self.has_backlog = bool(batch_errors) or not self.is_steady.all()
        errors = [*np.minimum(steady_errors, backlog_errors), *batch_errors]
        is_possible = allows_backlog or not batch_errors
        self.approximation_error = float(max(errors)) if is_possible else math.inf

    def _batch_error(self, size: float, class_index: int, inherited_wait: float) -> float:
        """A backlog takes a huge batch as one jump, though its first customers find free places."""
        station = self._problem.station
        jump = size * self._problem.services[class_index].mean / capacity(station)
        return 2 * (places(station) / size + inherited_wait / jump) if jump else math.inf

    @cached_property
    def engine_scales(self) -> dict[int, Scales]:
        """By index, the scales of each steady regime that has customers."""
        return {
            index: Scales(regime.problem)
            for index, regime in enumerate(self.regimes)
            if self.is_steady[index] and regime.rate
        }

    @cached_property
    def parts(self) -> dict[int, float]:
        """For the same regimes, their parts of the run. Long queues get more (Neyman, 1934)."""
        if not self.engine_scales:
            return {}
        needs = np.array([self._weight(i) * s.queue for i, s in self.engine_scales.items()])
        parts = _EQUAL_PART / len(needs) + (1 - _EQUAL_PART) * needs / needs.sum()
        return dict(zip(self.engine_scales, parts.tolist(), strict=True))

    @cached_property
    def event_rate(self) -> float:
        """The slow events in a unit of time."""
        slow_chains = [chain.slow for chain in self.chains if chain.slow]
        return sum(chain.batch_rate(source) for chain in slow_chains for source in chain.sources)

    def _weight(self, index: int) -> float:
        """Returns a regime's share of all customers."""
        return self.regimes[index].share * self.regimes[index].rate / self.rate

    def _longest(self, name: str) -> float:
        """Returns the longest of the regimes' lengths of this name, in customers of the run."""
        lengths = [getattr(s, name) / self.parts[i] for i, s in self.engine_scales.items()]
        return max(lengths, default=1.0)

    @cached_property
    def _backlog_memory(self) -> float:
        """It lasts until the slow chains have forgotten their regimes and the backlog has gone."""
        if not self.has_backlog:
            return 1.0
        times = [
            chain_memory(chain.slow, _is_any(chain), 1.0)
            for chain in self.chains
            if chain.slow and len(chain.within) > 1
        ]
        events = max(self.event_rate * max(times, default=0.0), 1.0)
        return CUSTOMERS_AN_EVENT * events / (1 - self._problem.utilization) ** 2

    @cached_property
    def phases(self) -> float:
        return max(self._longest("phases"), self._backlog_memory)

    @cached_property
    def services(self) -> float:
        return self._longest("services")

    @cached_property
    def rarities(self) -> float:
        return self._longest("rarities")

    @property
    def queue(self) -> float:
        return self._longest("queue")

    @property
    def batch_size(self) -> float:
        return max((scales.batch_size for scales in self.engine_scales.values()), default=1.0)

    def episode(self, memory: float) -> float:
        episodes = [
            scales.episode(memory * self.parts[index]) * self._weight(index) / self.parts[index]
            for index, scales in self.engine_scales.items()
        ]
        return max([*episodes, min(memory, self._backlog_memory)])


def _is_any(chain: SplitChain) -> Floats:
    """Stands for each regime's work, so that no regime is ever thought too rare to matter."""
    return 1 / chain.shares


def _joint_regime(problem: Problem, chains: Sequence[SplitChain], indices: Sequence[int]) -> Regime:
    pairs = list(zip(chains, indices, strict=True))
    within = tuple(inner for chain, index in pairs if (inner := chain.within[index]))
    ending_rate = sum(float(chain.ending_rates[index]) for chain, index in pairs)
    return Regime(
        problem=replace(problem, classes=replace(problem.classes, chains=within)),
        share=math.prod(float(chain.shares[index]) for chain, index in pairs),
        duration=1 / ending_rate if ending_rate else math.inf,
    )
