"""Counts by interval as arrays, with what there is to say of how they were read."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jointq.v1.notice_pb2 import Notice
from jointq_client._files.logs.cells import Codes, Floats, Ints, Mask
from jointq_client._files.logs.period import Calendar


@dataclass(frozen=True, kw_only=True, eq=False)
class Intervals:
    """The arrays are those of the `Counts` message, by rising start, and None where unknown."""

    #: Seconds after the calendar's origin.
    starts: Floats
    customers: Floats
    classes: Codes | None = None
    mean_services: Floats | None = None
    latency_sums: Floats | None = None
    #: A row for each start, and a column for each of the `bounds`.
    buckets: Floats | None = None
    servers: Floats | None = None

    step: float
    calendar: Calendar
    bounds: tuple[float, ...] = ()
    class_names: list[str] = field(default_factory=list)
    account: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def columns(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def part(self, rows: Ints | Mask) -> "Intervals":
        return replace(self, **{name: column[rows] for name, column in self.columns().items()})

    def scaled(self, factor: Floats | float, *names: str) -> "Intervals":
        """Returns these with the named columns multiplied, by one factor or one for each row."""
        known = {name: column for name, column in self.columns().items() if name in names}
        return replace(self, **{name: (column.T * factor).T for name, column in known.items()})
