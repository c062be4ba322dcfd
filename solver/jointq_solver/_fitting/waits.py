"""Waits from a replay of a trace or of a model's sample, and from the solver."""

from dataclasses import replace

import numpy as np

from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats
from jointq_solver._numerics.quantile import quantile
from jointq_solver._traffic.trace import Trace

from .results import Waits

#: The level of `Waits.p99`.
QUANTILE = 0.99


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
