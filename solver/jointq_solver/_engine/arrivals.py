"""What the engine is given: customers in order of arrival, drawn or read from a log."""

from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats, Ints

#: Batches in one block: enough to hide Python's overhead, and few enough to stay in the cache.
BLOCK_LENGTH = 1 << 15


class Arrivals(NamedTuple):
    """A block of consecutive batches. It says nothing of the station, so any can serve it."""

    #: For each batch, the time since the batch before. Gaps keep the digits that times would lose.
    gaps: Floats
    #: For each batch, its number of customers. It is 0 where only the phase changes.
    sizes: Ints
    #: For each batch, the phase of the arrivals after it. The engine only copies it to `STEP`.
    phases: Ints
    #: For each customer, the index of its class.
    classes: Ints
    #: For each customer, its service time at speed 1.
    work: Floats
    #: For each customer, how long it will wait for service to begin. Empty if no one gives up.
    patiences: Floats
    #: For each customer, a uniform random number with which the dispatch chooses among equal
    #: lines. Empty unless the dispatch is one of `RANDOM_DISPATCHES`.
    choices: Floats
    #: For each customer, its tokens: at least 1 each. Empty unless the servers work by tokens.
    input_tokens: Ints = np.zeros(0, np.int64)
    output_tokens: Ints = np.zeros(0, np.int64)

    def cut(self, batches: int, customers: int) -> tuple["Arrivals", "Arrivals"]:
        """Returns the first so many batches, which hold so many customers, and the rest."""
        cuts = list(zip(self, 3 * [batches] + 6 * [customers], strict=True))
        return (
            Arrivals._make(column[:cut] for column, cut in cuts),
            Arrivals._make(column[cut:] for column, cut in cuts),
        )

    def first(self, customers: float) -> "Arrivals":
        """Returns the batches up to the one that brings this many customers, or else all."""
        if customers > len(self.classes):
            return self
        totals = self.sizes.cumsum()
        last = int(totals.searchsorted(int(customers)))
        return self.cut(last + 1, totals[last])[0]


RANDOM_DISPATCHES = ("random", "least_loaded")
