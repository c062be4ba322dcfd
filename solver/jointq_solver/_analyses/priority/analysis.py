"""Priorities at one server, as an `Analysis`."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import ClassVar

from jointq_solver._analyses.interface import Analysis
from jointq_solver._analyses.meter import Meter
from jointq_solver._analyses.partial import (
    Agenda,
    Forecast,
    admit_summary,
    distribution,
    gives_named,
    make_agenda,
)
from jointq_solver._api.errors import LimitError, singular_as_inaccurate
from jointq_solver._api.events import Distribution, Event, Plan
from jointq_solver._api.faults import quote
from jointq_solver._checking import features
from jointq_solver._checking.target import Target

from .background import in_background
from .counts import Counts, OutOfTimeError, counts_forecast, rank_of
from .forecast import summary_forecast
from .ranking import Ranking, solve_ranks
from .summary import summarize

_ADVICE = (
    "Its cost grows with the ranks and with the cube of the phases: make the lighter bursty "
    "classes Poisson, or ask for no quantiles or times."
)


class Priority(Analysis):
    methods = ("transform",)
    supports = frozenset(
        {
            features.ARRIVAL_PHASES,
            features.BATCHES,
            features.DISPATCH["shared"],
            features.DISCIPLINE["priority"],
            features.DISCIPLINE["preemptive"],
            features.GENERAL_SERVICE,
            features.NON_PHASE_TYPE_SERVICE,
            features.NAMED_DISTRIBUTIONS,
            features.COUNTS_AFTER_DEPARTURES,
            features.COUNTS_BY_PHASE,
            features.WEIGHTED_COUNTS,
        }
    )
    advice: ClassVar = dict.fromkeys(features.DISCIPLINE.values(), "priorities")

    def further_changes(self) -> list[str]:
        if gives_named(self.problem, self._is_exact):
            return []
        return ["no distribution that counts classes of different priorities"]

    def plan(self) -> Plan:
        return self._agenda.plan

    def run(self, meter: Meter) -> Iterator[Event]:
        problem = self.problem
        yield self._agenda.plan
        ranking = yield from in_background(partial(solve_ranks, problem), "summary", meter)
        summary = yield from in_background(
            partial(summarize, problem, ranking, meter), "summary", meter
        )
        yield summary
        for target in self._agenda.targets:
            work = partial(self._distribution, target, ranking, meter)
            found = yield from in_background(work, target.name, meter)
            yield found
        yield meter.statistics()

    def _is_exact(self, target: Target) -> bool:
        return rank_of(self.problem, target) is not None

    @cached_property
    def _forecast(self) -> Callable[[Target], tuple[Forecast, list[int]]]:
        return cache(partial(counts_forecast, self.problem))

    @cached_property
    @singular_as_inaccurate()
    def _agenda(self) -> Agenda:
        admit_summary(self.problem, summary := summary_forecast(self.problem), _ADVICE)
        return make_agenda(
            self.problem, "transform", summary, self._is_exact, lambda t: self._forecast(t)[0]
        )

    def _distribution(
        self, target: Target, ranking: Ranking, meter: Meter, heed: Callable[[], None]
    ) -> Distribution:
        problem, options = self.problem, self.problem.options

        def admit(cost: Forecast) -> None:
            meter.hold(0, int(cost.memory_bytes))
            if cost.seconds > options.limits.max_seconds and options.time_limit is None:
                raise LimitError(
                    f"{quote(target.name)} has a longer tail than was forecast, and would pass "
                    "max_seconds. Cap its counts with max_count, or raise epsilon."
                )

        def heed_time() -> None:
            heed()
            if meter.is_overdue():
                raise OutOfTimeError

        counts = Counts(ranking.ranks[rank_of(problem, target) or 0], admit, heed_time)
        try:
            cells, bound = counts.solve(target, self._forecast(target)[1], options.epsilon)
        except OutOfTimeError:
            return target.empty(problem.traffic, options.limits)
        meter.computed += cells.size
        return distribution(problem, target, cells, bound)
