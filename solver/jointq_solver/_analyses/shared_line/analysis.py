"""One shared line with phase-type service, as an `Analysis`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from jointq_solver._analyses.fifo.scales import Scales
from jointq_solver._analyses.interface import Analysis
from jointq_solver._analyses.meter import Meter
from jointq_solver._analyses.partial import Agenda, Forecast, admit_summary, make_agenda
from jointq_solver._api.errors import AccuracyError, OutOfReachError
from jointq_solver._api.events import Event, Plan
from jointq_solver._checking import features
from jointq_solver._checking.target import Target
from jointq_solver._numerics.kernels import COMPILING, RECURSION
from jointq_solver._numerics.stepwise import Steps
from jointq_solver._traffic import service_law, superpose

from .counts import Counts
from .crews import Crews, ServicePhases, service_phases
from .forecast import counts_cost, states, steady_state_cost, summary_cost
from .heads import Heads
from .reporting import reported
from .steady_state import SteadyState, steady_state
from .summary import summarize
from .weights import tick

_ADVICE = (
    "Fewer phases of service would help most, such as one exponential law for all classes; so "
    "would fewer arrival phases, or geometric batches in place of large bounded ones."
)
#: With more arrival phases, finding the decay of the wait would hold up the plan. Speed only.
_QUICK_PHASES = 100
_LABELS = "It must tell the classes in service apart, which the total need not."


class SharedLine(Analysis):
    methods = ("recursion",)
    supports = frozenset(
        {
            features.ARRIVAL_PHASES,
            features.BATCHES,
            features.SEVERAL_SERVERS,
            features.DISPATCH["shared"],
            features.DISCIPLINE["fifo"],
            features.GENERAL_SERVICE,
            features.NAMED_DISTRIBUTIONS,
            features.COUNTS_AFTER_DEPARTURES,
            features.COUNTS_BY_PHASE,
            features.WEIGHTED_COUNTS,
        }
    )

    def plan(self) -> Plan:
        return self._agenda.plan

    def run(self, meter: Meter) -> Iterator[Event]:
        problem = self.problem
        yield self._agenda.plan
        meter.hold(0, int(self._summary_cost.memory_bytes))
        state = yield from reported(self._solve(self._phases), "summary", meter)
        yield (yield from reported(summarize(state, problem.options), "summary", meter))
        # One steady state is held at a time: the default targets that share one are adjacent.
        step = None
        for index, target in enumerate(self._agenda.targets):
            counts = self._counts[target]
            try:
                if index and meter.is_overdue():
                    raise TimeoutError
                if counts.phases.key != state.crews.phases.key:
                    meter.hold(0, int(self._state_cost(counts.phases).memory_bytes))
                    solving = self._solve(counts.phases)
                    state, step = (yield from reported(solving, target.name, meter, True)), None
                if step is None:
                    step = yield from reported(tick(state), target.name, meter, True)
            except TimeoutError:
                yield target.empty(problem.traffic, problem.options.limits)
            else:
                yield from counts.run(state, step, meter)
        yield meter.statistics()

    def _solve(self, phases: ServicePhases) -> Steps[SteadyState]:
        return steady_state(self._heads, Crews(phases, self.problem.station.servers))

    @cached_property
    def _heads(self) -> Heads:
        return Heads(self.problem.traffic)

    @cached_property
    def _phases(self) -> ServicePhases:
        problem, most = self.problem, self.problem.options.limits.max_phases
        if (order := sum(law.phases for law in problem.services)) > most:
            raise OutOfReachError(
                f"Phases of the service laws together: {order:,} is more than the limit of "
                f"{most:,} (max_phases). {_ADVICE}"
            )
        return service_phases(problem.traffic, [None] * len(problem.services))

    @cached_property
    def _scales(self) -> Scales:
        """Of one server as fast as all together, whose long waits are as rare."""
        problem, station = self.problem, self.problem.station
        speed = station.speed * station.servers
        laws = tuple(service_law(law, speed) for law in problem.classes.services)
        traffic = superpose(problem.classes, laws, problem.options.limits)
        return Scales(traffic, problem.options.epsilon)

    @cached_property
    def _decay(self) -> float:
        """Of the wait's tail. The forecasts need only its order of magnitude."""
        problem = self.problem
        if problem.traffic.phases <= _QUICK_PHASES:
            return self._scales.decay
        spare = problem.station.servers * (1 - problem.utilization)
        return spare / max(law.mean for law in problem.services)

    def _admit_states(self, phases: ServicePhases, advice: str) -> None:
        most = self.problem.options.limits.max_states
        if (count := states(self._heads, phases, self.problem.station.servers)) > most:
            shown = f"{count:,}" if count < 10**12 else f"about 10^{math.log10(count):.0f}"
            raise OutOfReachError(
                f"States of the exact analysis: {shown} is more than the limit of {most:,} "
                f"(max_states). {advice}"
            )

    def _state_cost(self, phases: ServicePhases) -> Forecast:
        servers = self.problem.station.servers
        return steady_state_cost(self._heads, phases, servers, self._decay)

    @cached_property
    def _summary_cost(self) -> Forecast:
        options, servers = self.problem.options, self.problem.station.servers
        self._admit_states(self._phases, _ADVICE)
        return summary_cost(self._heads, self._phases, servers, self._decay, options)

    @cached_property
    def _counts(self) -> dict[Target, Counts]:
        """Filled in as the agenda is made."""
        return {}

    def _counts_cost(self, target: Target) -> Forecast:
        options = self.problem.options
        try:
            counts = Counts(self.problem, self._scales, target)
        except AccuracyError as error:
            raise OutOfReachError(str(error)) from error
        self._admit_states(counts.phases, _LABELS)
        cost, compiled = counts_cost(counts, self._heads)
        if compiled != cost and RECURSION.pay(cost.seconds - compiled.seconds, options.time_limit):
            counts.uses_kernels, cost = True, compiled
        self._counts[target] = counts
        if counts.phases.key == self._phases.key:
            return cost
        state = self._state_cost(counts.phases)
        if not target.is_default:
            admit_summary(self.problem, state, _LABELS)
        return Forecast(cost.seconds + state.seconds, cost.memory_bytes + state.memory_bytes)

    @cached_property
    def _agenda(self) -> Agenda:
        admit_summary(self.problem, cost := self._summary_cost, _ADVICE)
        plan, targets = make_agenda(
            self.problem, "recursion", cost, lambda _: True, self._counts_cost
        )
        if any(self._counts[target].uses_kernels for target in targets):
            plan = replace(
                plan,
                estimated_seconds=plan.estimated_seconds + RECURSION.start_seconds,
                warnings=plan.warnings if RECURSION.is_compiled else (*plan.warnings, COMPILING),
            )
        return Agenda(plan, targets)
