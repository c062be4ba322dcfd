"""Customers drawn from a model, to be replayed as if they were a log."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.simulation.arrivals import ArrivalStream
from jointq_solver._analyses.simulation.scales import MEMORIES_A_RUN, Scales
from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits
from jointq_solver._api.trace import Trace
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import check_request


class Sample(NamedTuple):
    """Customers drawn from a model, laid out as in a trace."""

    times: Floats
    services: Floats
    classes: Ints
    #: Its length as a share of what the simulator needs for arrivals so correlated, at most 1.
    sufficiency: float
    #: A row of input tokens and one of output tokens. Both are empty unless the model has tokens.
    tokens: Ints

    def trace(self, customers: int, names: Sequence[str], speed: float) -> Trace:
        """Return the first so many, for a model with these classes and this speed."""
        rows = slice(customers)
        inputs, outputs = self.tokens[:, rows] if self.tokens.size else (None, None)
        return Trace(
            self.times[rows],
            self.services[rows] * speed,
            np.array(names, object)[self.classes[rows]],
            input_tokens=inputs,
            output_tokens=outputs,
        )


def drawn(model: Model, customers: int, limits: Limits) -> Sample:
    """Return at least so many of the model's customers, always from the same random numbers."""
    faults = Faults()
    problem = check_request(faults, model, {"limits": limits, "distributions": ()})
    faults.raise_any()
    stream = ArrivalStream(problem.classes, problem.station, np.random.default_rng(0), False)
    parts, now, total = [], 0.0, 0
    for block in stream.blocks():
        times = now + block.gaps.cumsum()
        work, tokens = block.work / model.speed, (block.input_tokens, block.output_tokens)
        parts.append((np.repeat(times, block.sizes), work, block.classes, np.array(tokens)))
        now, total = times[-1], total + len(block.classes)
        if total >= customers:
            break
    times, services, classes, counts = map(np.hstack, zip(*parts, strict=True))
    needed = MEMORIES_A_RUN * Scales(problem).phases
    return Sample(times, services, classes, total / max(total, needed), counts)
