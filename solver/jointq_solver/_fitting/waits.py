"""Waits from a replay of a trace or of a model's sample, and from the solver."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.simulation.arrivals import ArrivalStream
from jointq_solver._analyses.simulation.scales import MEMORIES_A_RUN, Scales
from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import check_request
from jointq_solver._numerics.quantile import quantile
from jointq_solver._traffic.trace import Trace

from .results import Waits

#: The level of `Waits.p99`.
QUANTILE = 0.99


class Sample(NamedTuple):
    """Customers drawn from a model, laid out as in a trace."""

    times: Floats
    services: Floats
    classes: Ints
    #: Its length as a share of what the simulator needs for arrivals so correlated, at most 1.
    sufficiency: float


def drawn(model: Model, customers: int, limits: Limits) -> Sample:
    """Return at least so many of the model's customers, always from the same random numbers."""
    faults = Faults()
    problem = check_request(faults, model, {"limits": limits, "distributions": ()})
    faults.raise_any()
    stream = ArrivalStream(problem.classes, problem.station, np.random.default_rng(0), False)
    parts, now, total = [], 0.0, 0
    for block in stream.blocks():
        times = now + block.gaps.cumsum()
        parts.append((np.repeat(times, block.sizes), block.work / model.speed, block.classes))
        now, total = times[-1], total + len(block.classes)
        if total >= customers:
            break
    times, services, classes = map(np.concatenate, zip(*parts, strict=True))
    needed = MEMORIES_A_RUN * Scales(problem).phases
    return Sample(times, services, classes, total / max(total, needed))


def replayed(times: Floats, services: Floats, speed: float, servers: int = 1) -> Floats:
    """Return every customer's wait in one FIFO line that starts empty."""
    from jointq_solver._engine.fifo_waits import fifo_waits

    return fifo_waits(times, services, speed, servers)


def headline(waits: Floats) -> Waits:
    """Return the two figures that the report shows."""
    return Waits(mean=float(waits.mean()), p99=float(quantile(waits, QUANTILE)))


def figures(trace: Trace, waits: Floats) -> Floats:
    """Return the mean wait, its 0.99 quantile, and then each class's mean wait."""
    by_class = np.bincount(trace.classes, waits) / trace.customers
    return np.array([waits.mean(), quantile(waits, QUANTILE), *by_class])


def solved(model: Model, speed: float, limits: Limits) -> Floats:
    """Return the same `figures` for a model, from the solver."""
    from jointq_solver._driver.solve import solve

    summary = solve(
        replace(model, speed=speed),
        distributions=(),
        quantiles=(QUANTILE,),
        epsilon=1e-5,
        limits=limits,
    ).summary
    by_class = [of_class.wait.mean for of_class in summary.classes]
    return np.array([summary.wait.mean, summary.wait.quantiles[0], *by_class])
