"""Customers drawn from a model, to be replayed as if they were a log."""

from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.simulation.arrivals import ArrivalStream
from jointq_solver._analyses.simulation.scales import MEMORIES_A_RUN, Scales
from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import check_request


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
