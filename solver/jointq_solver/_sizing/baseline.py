"""What a careful planner would buy in place of a sizing: Erlang C at the busiest interval."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import Problem
from jointq_solver._replay.intervals import PLANNING_INTERVAL, planning_length
from jointq_solver._traffic.batch import batch_law
from jointq_solver._traffic.classes import Chain
from jointq_solver._traffic.log import Log
from jointq_solver._traffic.service import service_law

from .erlang_c import ErlangC
from .margins import Margins
from .objectives import Objective
from .results import Baseline


def baseline(
    problem: Problem, log: Log | None, objectives: Sequence[Objective], margins: Margins
) -> Baseline | None:
    """Returns None if Erlang's formulas speak of no objective. The `problem` has the growth."""
    erlang_c = ErlangC(objectives, log, problem.station, problem.options.limits.max_servers)
    if not erlang_c.speaks_of_any:
        return None
    if log is None:
        every, (rate, erlangs) = PLANNING_INTERVAL, _busiest_in_model(problem)
    else:
        every = planning_length(log)
        rate, erlangs = (margins.growth * figure for figure in _busiest_in_log(log, every))
    servers = erlang_c.servers(rate, erlangs, 1) + margins.spare
    return Baseline(servers=servers, every=every, arrival_rate=float(rate))


def _busiest_in_log(log: Log, every: float) -> tuple[float, float]:
    """Returns the customers and the work, for each second, of the interval with the most work."""
    _, intervals = np.unique(log.times // every, return_inverse=True)
    work = np.bincount(intervals, log.logged_services)
    busiest = work.argmax()
    return np.count_nonzero(intervals == busiest) / every, float(work[busiest]) / every


def _busiest_in_model(problem: Problem) -> tuple[float, float]:
    """As for a log, with the mean over an interval that begins in the busiest phase.

    Independent chains seldom peak together, so their excesses over the mean add as errors do.
    """
    classes = problem.classes
    services = np.array([service_law(law, 1).mean for law in classes.services])
    rate, erlangs = float(classes.arrival_rates.sum()), float(classes.arrival_rates @ services)
    peak = erlangs + math.hypot(*(_excess_work(chain, services) for chain in classes.chains))
    return rate * peak / erlangs, peak


def _excess_work(chain: Chain, services: Floats) -> float:
    by_phase = np.zeros(len(chain.recurrent))
    for source in chain.sources:
        work = batch_law(source.batch).mean * services[source.owner]
        by_phase += work * chain.restrict(source.rates).sum(axis=1)
    excesses = by_phase - chain.stationary @ by_phase
    # The mean is weighted exponentially, with the same mean age as an interval has.
    moves = chain.generator * PLANNING_INTERVAL / 2
    # The last term changes no solution, and keeps the matrix regular when the phases are brief.
    matrix = np.eye(len(moves)) - moves + np.abs(moves).max() * chain.stationary
    with suppress(np.linalg.LinAlgError):
        return float(min(excesses.max(), np.linalg.solve(matrix, excesses).max()))
    return float(excesses.max())
