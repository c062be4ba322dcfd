"""A log of arrivals and ends, checked and sorted by arrival."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from jointq_solver._arrays import Floats, Ints

#: The network between a log and its servers may reorder moments by this share of a latency.
_JITTER = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Visits:
    """The requests that were served, by arrival. Those who arrive together go by their ends."""

    arrivals: Floats
    ends: Floats
    classes: Ints
    #: The number of each request's server. All are 0 if the log does not say.
    servers: Ints
    #: The step of the log's clock, or 0.
    resolution: float

    @cached_property
    def latencies(self) -> Floats:
        return self.ends - self.arrivals

    @cached_property
    def slack(self) -> float:
        """Two moments that are closer than this may have come in either order."""
        return 2 * self.resolution + _JITTER * float(np.median(self.latencies))

    @cached_property
    def crowds(self) -> Ints:
        """How many requests each found in the whole fleet when it arrived."""
        ended = np.sort(self.ends).searchsorted(self.arrivals, "right")
        return np.maximum(np.arange(len(ended)) - ended, 0)

    @cached_property
    def rows_by_server(self) -> list[Ints]:
        return rows_by_label(self.servers)

    @cached_property
    def rows_by_class(self) -> list[Ints]:
        return rows_by_label(self.classes)

    def part(self, rows: slice | np.ndarray) -> Self:
        """Returns some of the requests."""
        names = ("arrivals", "ends", "classes", "servers")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def pooled(self) -> Self:
        """Returns the same requests as if one server had taken them all."""
        return replace(self, servers=np.zeros_like(self.servers))


def rows_by_label(labels: Ints) -> list[Ints]:
    """Returns the rows that have each label, in their order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
