"""Refuses a queue that is seen to grow without end, though its load does not prove that it must."""

import math

import numpy as np

from jointq_solver._api.errors import UnstableError
from jointq_solver._api.faults import list_names
from jointq_solver._arrays import Ints
from jointq_solver._checking.problem import Problem

from .figures import Figures
from .scales import Scales

#: A queue that holds fewer arrival batches than this may be only a long swing of a stable one.
_RUNAWAY_BATCHES = 20_000
#: Each line adds this many to that number.
_RUNAWAY_BATCHES_A_LINE = 1000


class RunawayError(UnstableError):
    """A queue that a simulation found to be unstable."""

    def __str__(self) -> str:
        if self.utilization < 1:
            return self._note
        return f"{self._note} Any speed above {self.critical_speed:.6g} would be stable."


def refuse_runaway(problem: Problem, scales: Scales, figures: Figures, counts: Ints) -> None:
    """Raises `RunawayError` if a queue that has kept growing also has a cause to be unstable.

    Only three things can overload a station whose lasting load is below 1. Impatient classes can
    keep the servers from patient ones below them, taking turns can send one server more than its
    share of the work, and a token server cannot fill every step. Any other queue is merely slow to
    fill.
    """
    station, classes = problem.station, problem.classes
    ranks, is_patient = np.array(station.ranks), np.array(classes.is_patient)
    is_growing = figures.is_growing & is_patient & scales.is_active
    batches = _RUNAWAY_BATCHES + _RUNAWAY_BATCHES_A_LINE * station.lines
    present = counts[is_growing].sum()
    in_service = station.servers * station.slots
    if station.room is not None or present < scales.batch_size * batches + in_service:
        return
    competes = is_patient | (ranks < ranks[is_patient].max())
    loads = problem.loads * competes / station.servers / station.full_speed
    cause = "Classes of higher priority take the servers, though some of them give up."
    if station.dispatch == "round_robin":
        if math.fsum(loads) < 1:
            cause = "Taking turns sends some servers more work than they can do."
        # At worst, one server gets all of the work.
        loads = loads * station.servers
    if station.tokens:
        cause = "A token server's steps are seldom quite full, so its load cannot reach 1."
    if math.fsum(loads) >= 1 or station.tokens:
        names = list_names(np.compress(is_growing, classes.names).tolist())
        note = (
            f"The queue appears unstable: in a simulation the number of {names} present kept "
            f"growing, to {present:,}. {cause}"
        )
        shares = {classes.names[index]: float(loads[index]) for index in np.flatnonzero(competes)}
        raise RunawayError(math.fsum(loads), shares, station.speed, station.servers, note)
