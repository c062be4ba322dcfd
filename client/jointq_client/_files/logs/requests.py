"""The requests of a log as they pass from step to step, and what each step has to say."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointq.v1.notice_pb2 import Notice
from jointq_client._files.logs.cells import Codes, Floats, Ints, Mask

#: Rows that fit a processor's cache, and how far one may be out of place. Speed only.
_SORTED_AT_ONCE, _OVERLAP = 1 << 16, 1 << 13


@dataclass
class Requests:
    """Every array has one entry for each request, and is None if the log does not give it."""

    #: Seconds after the log's origin. They mark arrivals unless `are_ends`.
    times: Floats
    are_ends: bool
    latencies: Floats | None = None
    services: Floats | None = None
    classes: Codes | None = None
    abandoned: Mask | None = None
    #: As logged, and NaN where a row does not say.
    waits: Floats | None = None
    served_by: Codes | None = None
    #: In a language model's log. The time to the first token is NaN where a row does not say.
    input_tokens: Ints | None = None
    output_tokens: Ints | None = None
    first_tokens: Floats | None = None
    #: How many requests a row counts, and how many it stands for as a sample.
    counts: Floats | None = None
    weights: Floats | None = None
    #: Whether `services` were worked out from latencies, and not given as such.
    is_from_latencies: bool = False
    #: Whether the services are latencies less the waits that one FIFO line would have caused.
    assumes_one_line: bool = False
    server_names: list[str] = field(default_factory=list)
    #: Whether a fleet of pods wrote the log, and whether its latencies only stand in for services.
    is_fleet: bool = False
    awaits_inference: bool = False
    #: The step of the clock over which tied rows were spread, if they were.
    spread_over: float = 0.0

    #: What was taken for what; what was assumed or left out; and what looks wrong.
    account: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def columns(self) -> dict[str, NDArray[Any]]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def choose(self, rows: Ints | Mask | slice) -> None:
        """Keeps these rows, in this order. One column is copied at a time, to save memory."""
        for name in list(self.columns()):
            setattr(self, name, getattr(self, name)[rows])

    def move(self, places: Ints | slice, rows: Ints) -> None:
        """Writes these rows at those places."""
        # All are read before any is written, since two columns may be one array.
        for column, moved in [(column, column[rows]) for column in self.columns().values()]:
            column[places] = moved

    def sort(self) -> None:
        """A log is nearly in order, so sorting overlapping runs in place is mostly enough."""
        for start in range(0, len(self.times), _SORTED_AT_ONCE - _OVERLAP):
            rows = slice(start, start + _SORTED_AT_ONCE)
            if _falls(self.times[rows]):
                self.move(rows, start + np.argsort(self.times[rows], kind="stable"))
        if _falls(self.times):
            self.choose(np.argsort(self.times, kind="stable"))

    def to_arrivals(self) -> None:
        if self.are_ends:
            earlier = self.services if self.latencies is None else self.latencies
            assert earlier is not None
            self.times -= earlier
            self.are_ends = False
        self.sort()


def _falls(times: Floats) -> bool:
    return bool((times[1:] < times[:-1]).any())
