"""A line for each server, as an `Analysis`."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from jointq_solver._analyses.fifo.analysis import Fifo
from jointq_solver._analyses.interface import Analysis
from jointq_solver._analyses.meter import Meter
from jointq_solver._analyses.partial import Forecast, admit_summary, make_agenda
from jointq_solver._analyses.shared_line.analysis import SharedLine
from jointq_solver._api.errors import OutOfReachError
from jointq_solver._api.events import Event, Plan, Summary
from jointq_solver._api.faults import list_names
from jointq_solver._api.options import Method
from jointq_solver._checking import features
from jointq_solver._numerics.machine import slowness

from .at_random import share_at_random
from .in_turn import is_even, share_in_turn, stride
from .ladder.analysis import ladder_for
from .long_turns import MANY_COUNTERS, LongTurns

_ADVICE = "Fewer arrival phases would help; round robin multiplies them by the servers."
#: With fewer servers, a phase for whose turn it is costs little.
_MANY_SERVERS = 16
#: Reference seconds, over the cube of its phases, below which no analysis with that phase ends. A
#: ladder that is quicker spares building their matrices. Speed only.
_LEAST_PER_CUBE = 2e-9


class SplitLines(Analysis):
    methods: ClassVar[tuple[Method, ...]] = Fifo.methods
    # `Fifo` must support each of these that is left when one line is taken by itself.
    supports = frozenset(
        {
            features.ARRIVAL_PHASES,
            features.BATCHES,
            features.SEVERAL_SERVERS,
            features.DISPATCH["random"],
            features.DISPATCH["round_robin"],
            features.DISCIPLINE["fifo"],
            features.GENERAL_SERVICE,
            features.NON_PHASE_TYPE_SERVICE,
            # It gives no distribution, so weights change nothing that it reports.
            features.WEIGHTED_COUNTS,
        }
    )
    advice: ClassVar = dict.fromkeys(features.DISPATCH.values(), "random or round_robin dispatch")

    def further_changes(self) -> list[str]:
        station, changes = self.problem.station, []
        if station.dispatch == "round_robin":
            if not is_even(self.problem.classes, station.servers):
                changes.append("random dispatch, as the arrivals repeat in step with the turns")
            if absent := self._untried():
                changes.append(f"a rate above 0 for {list_names(absent)}")
        return changes

    def _untried(self) -> list[str]:
        """The classes of rate 0 of which even a trickle would change what the others meet."""
        classes = self.problem.classes
        in_step = stride(classes, self.problem.station.servers) > 1
        each = zip(classes.names, classes.arrival_rates, self.problem.services, strict=True)
        return [
            name
            for name, rate, law in each
            if rate == 0 and (in_step or math.isinf(law.moments[2]))
        ]

    @cached_property
    def _one_server(self) -> tuple[Analysis, Plan]:
        """The quicker of the analyses that serve one of the lines."""
        problem, station = self.problem, self.problem.station
        ways: list[tuple[Analysis, Plan]] = []
        if station.dispatch == "round_robin" and station.servers >= _MANY_SERVERS:
            summary_only = replace(problem, options=replace(problem.options, targets=()))
            if ladder := ladder_for(summary_only):
                ways.append((ladder, ladder.plan()))
                phases = (
                    problem.classes.phases
                    * station.servers
                    / stride(problem.classes, station.servers)
                )
                if ways[0][1].estimated_seconds <= slowness() * _LEAST_PER_CUBE * phases**3:
                    return ways[0]
        try:
            ways += self._by_phases()
        except OutOfReachError:
            if not ways:
                raise
        return min(ways, key=lambda way: way[1].estimated_seconds)

    def _by_phases(self) -> list[tuple[Analysis, Plan]]:
        """The analyses that take one server's share as a batch Markovian stream."""
        problem, station = self.problem, self.problem.station
        one = replace(
            problem,
            classes=share_at_random(problem.classes, station.servers)
            if station.dispatch == "random"
            else share_in_turn(problem),
            station=replace(station, servers=1, dispatch="shared"),
            options=replace(problem.options, targets=()),
        )
        is_long = one.classes.phases >= MANY_COUNTERS * problem.classes.phases
        by_work = LongTurns(one, problem.traffic) if is_long else Fifo(one)
        ways: list[tuple[Analysis, Plan]] = [(by_work, by_work.plan())]
        # Few of round robin's many phases follow an arrival, which only the line's age exploits.
        if not features.unsupported(one, SharedLine.supports):
            by_age = SharedLine(one)
            with suppress(OutOfReachError):
                ways.append((by_age, by_age.plan()))
        return ways

    def plan(self) -> Plan:
        problem, (_, own) = self.problem, self._one_server
        cost = Forecast(own.estimated_seconds / slowness(), own.estimated_memory_bytes)
        admit_summary(problem, cost, _ADVICE)
        method = problem.options.method or "recursion"
        # The lines are correlated, so no distribution of the station follows from one of them.
        return make_agenda(problem, method, cost, lambda _: False, lambda _: cost).plan

    def run(self, meter: Meter) -> Iterator[Event]:
        yield self.plan()
        for event in self._one_server[0].run(meter):
            if not isinstance(event, Plan):
                yield self._for_all(event) if isinstance(event, Summary) else event

    def _for_all(self, one: Summary) -> Summary:
        problem, servers = self.problem, self.problem.station.servers
        each = zip(one.classes, problem.classes.arrival_rates, problem.loads, strict=True)
        classes = tuple(
            replace(
                own,
                arrival_rate=float(rate),
                utilization=float(load) / problem.station.capacity,
                mean_number=servers * own.mean_number if rate else 0.0,
            )
            for own, rate, load in each
        )
        return replace(
            one,
            utilization=problem.utilization,
            mean_number=math.fsum(own.mean_number for own in classes),
            classes=classes,
            covariance=np.zeros((0, 0)),
            workload=None,
        )
