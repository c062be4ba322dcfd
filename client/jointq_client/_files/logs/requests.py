"""The requests of a log as they pass from step to step, and what each step has to say."""

from dataclasses import dataclass, field

import numpy as np

from jointq.v1.notice_pb2 import Notice
from jointq_client._files.logs.cells import Floats, Ints, Mask
from jointq_client._files.logs.classes import Codes

#: Rows that fit a processor's cache, and how far one may be out of place. Speed only.
_STRETCH, _OVERLAP = 1 << 16, 1 << 13


@dataclass
class Requests:
    #: Seconds after the log's origin. They mark arrivals unless `are_ends`.
    times: Floats
    are_ends: bool
    latencies: Floats | None
    services: Floats | None
    classes: Codes | None
    #: Whether the services are latencies less the waits that one FIFO line would have caused.
    assumes_one_line: bool = False

    #: What was taken for what; what was assumed or left out; and what looks wrong.
    account: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def choose(self, rows: Ints | Mask | slice) -> None:
        """Keeps these rows, in this order. One column is copied at a time, to save memory."""
        self.times = self.times[rows]
        self.latencies = None if self.latencies is None else self.latencies[rows]
        self.services = None if self.services is None else self.services[rows]
        self.classes = None if self.classes is None else self.classes[rows]

    def sort(self) -> None:
        """A log is nearly in order, so sorting overlapping stretches in place is mostly enough."""
        every = (self.times, self.latencies, self.services, self.classes)
        columns = [column for column in every if column is not None]
        for start in range(0, len(self.times), _STRETCH - _OVERLAP):
            rows = slice(start, start + _STRETCH)
            if _falls(self.times[rows]):
                order = np.argsort(self.times[rows], kind="stable")
                # All are read before any is written, since two columns may be one array.
                for column, ordered in [(column, column[rows][order]) for column in columns]:
                    column[rows] = ordered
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
