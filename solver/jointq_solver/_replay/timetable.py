"""A number of servers for each time of a day or a week, and the controller that follows it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from jointq_solver._api.faults import Faults, enforce
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints

from .control import Controller, Decision, Steps
from .cycles import CYCLE_LENGTHS, Clock, Cycle, Spans


@dataclass(frozen=True, eq=False)
class Timetable:
    """The servers on duty, by a log's clock. Times are seconds.

    Parameters
    ----------
    starts : sequence of float
        When each number begins, in rising order, from the cycle's midnight: Monday's for a week,
        and the first day's with no cycle. The last holds until the first comes round again.
    servers : sequence of int
        One number for each start. It may be 0.
    cycle : {"day", "week", "none"}, optional
    """

    starts: Sequence[float]
    servers: Sequence[int]
    cycle: Cycle = "day"


def check_timetable(faults: Faults, field: str, given: object, limits: Limits) -> None:
    if not isinstance(given, Timetable):
        faults.add(field, "must be a Timetable, such as the `timetable` of a Schedule")
        return
    before = len(faults.violations)
    faults.one_of(f"{field}.cycle", given.cycle, get_args(Cycle))
    starts = faults.vector(f"{field}.starts", given.starts)
    servers = faults.vector(f"{field}.servers", given.servers)
    if starts is None or servers is None or len(faults.violations) > before:
        return
    enforce(servers.max(), limits.max_servers, f"Servers ({field}.servers)", "max_servers")
    faults.entries(f"{field}.starts", starts, np.diff(starts, prepend=-1) > 0, "must rise")
    is_within = starts < CYCLE_LENGTHS[given.cycle]
    faults.entries(f"{field}.starts", starts, is_within, f"must lie within one {given.cycle}")
    faults.entries(f"{field}.servers", servers, servers % 1 == 0, "must be a whole number")
    if len(servers) != len(starts):
        faults.add(f"{field}.servers", f"must have one number for each of {len(starts):,} starts")
    elif not servers.any():
        faults.add(f"{field}.servers", "are all 0, so no one would be served")
    elif given.cycle == "none" and not servers[-1]:
        text = "must not end in 0 with no cycle, since those still in line would wait for ever"
        faults.add(f"{field}.servers", text)


def steps_over(spans: Spans, servers: Ints) -> Steps:
    """Returns the controller that gives each span the `servers` of its interval."""
    by_span = servers[spans.intervals]
    changes = np.flatnonzero(np.diff(by_span, prepend=-1))
    return Steps(spans.edges[changes], by_span[changes])


class TimetableController(Controller):
    """Follows a timetable that has been checked, for as long as a replay takes."""

    def __init__(self, timetable: Timetable, clock: Clock, duration: float) -> None:
        self._clock, self._cycle = clock, timetable.cycle
        self._starts: Floats = np.asarray(timetable.starts, float)
        self._servers: Ints = np.asarray(timetable.servers, np.int64)
        #: Those of the log itself.
        self.spans = self._lay_out(duration)

    def decide(self, now: float) -> Decision:
        if now >= self._horizon:
            self._lay_out(2 * now + min(CYCLE_LENGTHS[self._cycle], self._starts[-1] + 1))
        servers, until = self._steps.decide(now)
        is_final = self._cycle == "none" and self._horizon > self._starts[-1]
        return Decision(servers, min(until, math.inf if is_final else self._horizon))

    def _lay_out(self, horizon: float) -> Spans:
        spans = self._clock.spans(self._cycle, self._starts, horizon)
        self._horizon, self._steps = horizon, steps_over(spans, self._servers)
        return spans
