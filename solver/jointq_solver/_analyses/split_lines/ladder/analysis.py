"""One server of a round robin by its ladder heights, as an `Analysis`."""

from collections.abc import Iterator

from jointq_solver._analyses.fifo.summary import summarize_times
from jointq_solver._analyses.fifo.waiting.discontinuities import has_discontinuities
from jointq_solver._analyses.interface import Analysis
from jointq_solver._analyses.meter import Meter
from jointq_solver._analyses.partial import make_agenda
from jointq_solver._analyses.shared_line.reporting import reported
from jointq_solver._api.events import Event, Plan
from jointq_solver._arrays import ROUNDOFF
from jointq_solver._checking.problem import Problem

from . import forecast
from .found_work import FoundWork
from .heights import ladder_heights
from .lengths import guess_lengths
from .subject import TurnSubject, found_times
from .turns import Turns, count_states

#: With more states, even a few servers would take longer than a simulation. Speed only.
_MOST_STATES = 48
#: If the state is remembered for more turns, the heights settle slowly and keep too few digits.
_LONGEST_MEMORY = 1e3


class Ladder(Analysis):
    """`problem` is the station's, and the summary that of one server."""

    methods = ("recursion",)

    def __init__(self, problem: Problem, turns: Turns) -> None:
        super().__init__(problem)
        self._turns, self._lengths = turns, guess_lengths(turns, problem.options)

    def plan(self) -> Plan:
        cost = forecast.cost(self._turns, self._lengths, self.problem.options)
        return make_agenda(self.problem, "recursion", cost, lambda _: False, lambda _: cost).plan

    def run(self, meter: Meter) -> Iterator[Event]:
        yield self.plan()
        heights = yield from reported(ladder_heights(self._turns, self._lengths), "summary", meter)
        times = found_times(FoundWork(self._turns, heights))
        yield summarize_times(times, TurnSubject, self.problem.options, meter)
        yield meter.statistics()


def ladder_for(problem: Problem) -> Ladder | None:
    """None if the round robin is not of a kind that it solves."""
    traffic = problem.traffic
    if count_states(traffic) > _MOST_STATES or not traffic.arrival_rates.all() or traffic.is_stiff:
        return None
    turns = Turns(traffic, problem.station.servers)
    # A batch that goes all the way round would carry a service's jumps into the wait.
    has_jumps = has_discontinuities(traffic.services) and turns.instant.sum() > ROUNDOFF
    return None if has_jumps or not turns.memory <= _LONGEST_MEMORY else Ladder(problem, turns)
