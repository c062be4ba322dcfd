"""One shared line with exponential service and patience, as an `Analysis`."""

from collections.abc import Generator, Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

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
from jointq_solver._api.events import Event, Plan, Progress
from jointq_solver._arrays import Floats
from jointq_solver._checking import features
from jointq_solver._checking.target import Target
from jointq_solver._traffic.exponential import common_rate, patience_rate

from .counts import shares_counted, thinned, thinning_cost, thinning_error
from .levels import Levels
from .line import Line
from .summary import RARE_BATCH, Places, find_places, summarize

#: The cut moves up until it loses no more than this, which is below the least epsilon.
_NEGLIGIBLE = 1e-14
#: The share of epsilon that may go on ending a distribution's tail early.
_TRIMMED = 1e-3
#: Evaluations of a survival function that one quantile takes, as observed. For forecasts only.
_STEPS_A_QUANTILE = 15
_ONLY_THE_TOTAL = "no distribution asked for but the total's time average"
_ADVICE = "Its cost grows with the phases, the batches and how long the line can get."


class Erlang(Analysis):
    methods = ("recursion",)
    supports = frozenset(
        {
            features.ARRIVAL_PHASES,
            features.BATCHES,
            features.SEVERAL_SERVERS,
            features.DISPATCH["shared"],
            features.DISCIPLINE["fifo"],
            features.LIMITED_ROOM,
            features.PATIENCE,
            features.NAMED_DISTRIBUTIONS,
            features.COUNTS_BY_PHASE,
            features.WEIGHTED_COUNTS,
        }
    )
    advice: ClassVar = {features.COUNTS_AFTER_DEPARTURES: _ONLY_THE_TOTAL}

    def further_changes(self) -> list[str]:
        return [] if gives_named(self.problem, self._is_exact) else [_ONLY_THE_TOTAL]

    def plan(self) -> Plan:
        return self._agenda.plan

    def run(self, meter: Meter) -> Iterator[Event]:
        problem, line = self.problem, self._line
        yield self._agenda.plan
        probabilities, places, error = yield from self._solve_chain(meter)
        summary = yield from summarize(problem, line, places, error, meter)
        yield summary
        for target in self._agenda.targets:
            shares = shares_counted(problem.classes, target) or {}
            cells = yield from thinned(probabilities, shares, target.name, meter)
            if cells is None:
                yield target.empty(problem.traffic, problem.options.limits)
                continue
            tails = np.cumsum(cells.sum(axis=1)[::-1])
            # A room that is ever filled is shown to its end.
            is_whole = line.is_full_at(len(probabilities) - 1) or target.is_capped
            spare = 0 if is_whole else int(tails.searchsorted(_TRIMMED * problem.options.epsilon))
            bound = error + (tails[spare - 1] if spare else 0)
            bound += thinning_error(shares, len(probabilities))
            yield distribution(problem, target, cells[: len(cells) - spare], bound)
        yield meter.statistics()

    def _solve_chain(self, meter: Meter) -> Generator[Progress, None, tuple[Floats, Places, float]]:
        """The probabilities by count and phase, the places taken, and the former's summed error."""
        traffic, line, top = self.problem.traffic, self._line, self._first_top
        while True:
            meter.hold(top, int(self._cost(top).memory_bytes))
            leaving = line.leaving_rates(top)
            probabilities = yield from self._levels.solve(leaving, meter)
            meter.computed += top
            places = find_places(traffic, probabilities, line.servers)
            lost = line.cut_error(traffic, top, float(traffic.arrival_rates @ places.turned_away))
            if lost <= _NEGLIGIBLE:
                return probabilities, places, lost + self._levels.rounding(probabilities, leaving)
            top = line.within_room(2 * top - line.servers)
            admit_summary(self.problem, self._cost(top), _ADVICE)

    @cached_property
    def _line(self) -> Line:
        problem, station = self.problem, self.problem.station
        service_rate = common_rate(problem.services)
        abandon_rate = 0.0 if station.room == 0 else patience_rate(problem.classes)
        assert service_rate is not None
        assert abandon_rate is not None
        return Line(station.servers, service_rate, abandon_rate, station.room)

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self.problem.traffic)

    @cached_property
    def _first_top(self) -> int:
        # With very many phases, even finding the top is slow.
        admit_summary(self.problem, self._cost(self._line.within_room(self._line.servers)), _ADVICE)
        return self._line.first_top(self.problem.classes)

    def _is_exact(self, target: Target) -> bool:
        return shares_counted(self.problem.classes, target) is not None

    def _cost(self, top: int) -> Forecast:
        traffic, options = self.problem.traffic, self.problem.options
        seconds, memory = self._levels.cost(top)
        places, rows = top - self._line.servers, 2 * len(traffic.names) + 2
        asked = len(options.times) + _STEPS_A_QUANTILE * len(options.quantiles)
        seconds += 1e-3 + rows * (2e-7 * places + asked * (1.5e-5 + 2e-8 * places))
        reaches = [stream.batch.reach(RARE_BATCH) for stream in traffic.streams]
        seconds += sum(3e-10 * top * min(reach, top) + 5e-8 * reach for reach in reaches)
        return Forecast(seconds, memory + (250 + 20 * rows) * top + 40 * max(reaches, default=0))

    @cached_property
    def _agenda(self) -> Agenda:
        problem, top = self.problem, self._first_top
        admit_summary(problem, summary := self._cost(top), _ADVICE)

        def cost_of(target: Target) -> Forecast:
            shares = shares_counted(problem.classes, target) or {}
            length = top * max(shares, default=1) if target.is_weighted else 1
            target.shape(problem.traffic, [length], problem.options.limits)
            return thinning_cost(shares, top, problem.traffic.phases)

        return make_agenda(problem, "recursion", summary, self._is_exact, cost_of)
