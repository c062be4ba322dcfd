"""A run by regimes. It goes in rounds, in each of which every regime has its part."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import Problem
from jointq_solver._engine.arrivals import BLOCK_LENGTH
from jointq_solver._engine.history import History

from ..run import Run
from ..tally import Tally
from .backlog import Backlog, BacklogSample
from .scales import CUSTOMERS_AN_EVENT, RegimeScales

#: The customers in one round: as in the engine's own parts, a few milliseconds' worth.
_ROUND = 2 * BLOCK_LENGTH


class RegimeRun(Run[Tally]):
    """The weights make n customers of the run count as the time in which n would really come."""

    def __init__(
        self,
        problem: Problem,
        scales: RegimeScales,
        seed: int,
        new_tally: Callable[[np.random.Generator], Tally],
        fixed_bytes: int,
    ) -> None:
        self._scales, self._customers = scales, 0
        super().__init__(problem, seed, new_tally, fixed_bytes)

    @property
    def customers(self) -> int:
        return self._customers

    @property
    def counts(self) -> Ints:
        nobody = np.zeros(len(self._scales.is_active), np.int64)
        return sum((engine.counts for engine in self._engines.values()), nobody)

    def _start(self, problem: Problem) -> None:
        scales = self._scales
        # Each regime has its own random numbers, so other stations meet the same customers in it.
        backlog_rng, *rngs = self._rng.spawn(1 + len(scales.regimes))
        self._engines = {
            index: self._new_engine(scales.regimes[index].problem, rngs[index])
            for index in scales.parts
        }
        self._backlog = Backlog(problem, scales, backlog_rng) if scales.has_backlog else None

    def _advance(self, customers: int) -> Iterator[Callable[[Tally], None]]:
        while self._customers < customers:
            count = min(customers - self._customers, _ROUND)
            self._customers += count
            histories = {
                index: list(engine.run(customers=self._due(index)))
                for index, engine in self._engines.items()
            }
            events = math.ceil(count / CUSTOMERS_AN_EVENT)
            sample = self._backlog.sample(events) if self._backlog else None
            yield partial(self._record, count, histories, events, sample)

    def _due(self, index: int) -> int:
        return math.ceil(self._scales.parts[index] * self._customers)

    def _record(
        self,
        count: int,
        histories: dict[int, list[History]],
        events: int,
        sample: BacklogSample | None,
        tally: Tally,
    ) -> None:
        scales, duration = self._scales, count / self._scales.rate
        steady_times: Floats = duration * np.array([regime.share for regime in scales.regimes])
        if sample:
            weight = duration * scales.event_rate / events
            sample.add_to(tally, weight)
            steady_times = weight * sample.steady_times
        for index, regime in enumerate(scales.regimes):
            part = scales.parts.get(index, 1.0)
            weight = steady_times[index] * regime.rate / (part * count)
            for history in histories.get(index, ()):
                # A busy period of a regime spans more of the run than its own customers.
                tally.add(replace(history, busy_runs=history.busy_runs / part**2), weight)
            if not regime.rate and steady_times[index]:
                nobody = np.zeros((1, len(scales.is_active)), np.int64)
                tally.add_moments(nobody, np.zeros(1), steady_times[index])
