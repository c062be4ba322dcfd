"""What the driver needs from a way to compute the layers."""

import math
from abc import ABC, abstractmethod
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._arrays import Floats, Ints

from .batches import ROUNDINGS_EACH
from .counters import COUNTERS


class Weights(NamedTuple):
    """u^(m) for the first so many layers. None is negative."""

    #: A row for each layer, a column for each channel, and one for what is beyond the caps.
    values: Floats
    #: Entry m is the weight of layer m and all later ones, those beyond `values` included.
    remaining: Floats
    #: Entry m estimates the summed error of the weights up to layer m.
    noise: Floats


def step_matrix(lattice: Lattice) -> Floats:
    """F(z) = I + G(z)/θ: times a cell's channels, it gives that cell of the next layer."""
    phases = lattice.traffic.phases
    step = lattice.rates() / lattice.traffic.uniform_rate
    step[:, :phases] += np.eye(phases)
    return np.maximum(step, 0)


def batch_reaches(lattice: Lattice, tail: float) -> Ints:
    """How far one batch goes along each axis, but for the probability `tail`."""
    reaches = np.zeros(len(lattice.bounds), dtype=np.int64)
    for group in lattice.groups:
        reach = group.depth if group.batch is None else group.batch.reach(tail)
        reaches[group.axis] = max(reaches[group.axis], group.weight * reach)
    return reaches


class Layers(ABC):
    """The current layer F_m(n)e, and the answer so far."""

    def __init__(self, lattice: Lattice, weights: Weights) -> None:
        self.lattice, self.weights, self.step = lattice, weights, step_matrix(lattice)
        self._counters_array = np.zeros(1, dtype=COUNTERS)
        counters = self.counters = self._counters_array[0]
        counters["max_total"], counters["is_capped"] = lattice.max_total, lattice.target.is_capped
        counters["mass"] = 1
        counters["cells"] = counters["computed"] = len(lattice.origin)
        sums = [g.batch.means.max() * (g.depth + 1) for g in lattice.groups if g.batch is not None]
        #: The most roundings that go into one cell of a layer. The bound depends on it.
        self.terms = int(np.count_nonzero(self.step, axis=1).max() + 2 + max(sums, default=0))
        if lattice.batch_axes:
            # Drawing the sizes rounds for each customer, and a layer adds at most one batch.
            self.terms += math.ceil(ROUNDINGS_EACH * lattice.units.max())

    def use(self, weights: Weights) -> None:
        """Goes on with a longer sequence of weights."""
        self.weights = weights

    @abstractmethod
    def advance(self, executor: Executor | None, one_layer: bool) -> bool:
        """Works for a few milliseconds, or for one layer. True when no weight is left to add."""

    @abstractmethod
    def figures(self) -> tuple[float, int]:
        """The smallest row sum and the highest total count of the layer last added."""

    @abstractmethod
    def answer(self) -> tuple[Ints, Floats, Ints]:
        """Gives up the layers, and returns the answer's box as `positive_cells` reads it."""

    @property
    @abstractmethod
    def memory_bytes(self) -> int: ...
