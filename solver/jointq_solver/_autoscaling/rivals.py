"""The other ways to run a fleet: the fewest constant pods, and a schedule."""

import math

from jointq_solver._replay.control import Constant
from jointq_solver._replay.timetable import Timetable
from jointq_solver._schedules.backtest import erlang_c_plan
from jointq_solver._schedules.judge import Judge
from jointq_solver._schedules.layout import Layout, default_cycle, default_length
from jointq_solver._schedules.pace import Work
from jointq_solver._schedules.planner import Planner
from jointq_solver._sizing.erlang_c import ErlangC
from jointq_solver._sizing.search import CapacitySearch

from .runs import Context, Run


def fewest_constant(
    context: Context, guess: int, most: int, minutes: int | None = None, margin: float = 0.0
) -> Work[tuple[int, Run] | None]:
    """Returns the fewest pods that meet the objectives, and their run; None if `most` do not.

    They are judged on the first so many `minutes`, or on all, with a `margin` as in `Run.excesses`.
    """
    found = None
    search = CapacitySearch(guess, 1, most, math.ceil(math.sqrt(guess)), None)
    for pods in map(int, search):
        run = yield from Run(context, Constant(pods), minutes).replay()
        excesses = run.excesses(margin)
        search.add(pods, excesses)
        if max(excesses) <= 0:
            found = pods, run
    return found


def planned_schedule(context: Context, most: int) -> Work[Timetable]:
    """Returns the plan that `schedule` makes of this log by default."""
    log, station, goals = context.customers.log, context.station, context.goals
    cycle = default_cycle(log)
    layout = Layout.of(log, context.minutes.clock, cycle, default_length(log, cycle))
    judge = Judge(context.customers, station, goals, layout, layout.active_cycles, context.pace)
    erlang_c = ErlangC([goal.objective for goal in goals], log, station, most)
    guess = erlang_c_plan(layout, judge.cycles, erlang_c)
    servers, _ = yield from Planner(judge, None, most).plan(guess)
    return Timetable(layout.starts.tolist(), servers.tolist(), cycle)
