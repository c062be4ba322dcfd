"""What the engine gives back: a timeline, the times of those served, and each customer's record."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats, Ints

from .state import Records

#: One entry of the timeline: a spell in which nothing happens, and the event that ends it.
STEP = np.dtype(
    [
        # The length of the spell.
        ("duration", "f8"),
        # The unfinished work at its start, as time on one server.
        ("workload", "f8"),
        # The servers' total speed during it, which is the rate at which the workload falls.
        ("busy", "f8"),
        # The phase of the arrivals during it.
        ("phase", "i8"),
        # The class whose number present the event changes.
        ("class_index", "u4"),
        # That change: 1, 0 or −1.
        ("change", "i2"),
        # The kind of event, from `events.py`.
        ("event", "i2"),
    ]
)

#: A customer's fate: its work was done.
SERVED = 0
#: It found no room.
BLOCKED = 1
#: It lost its server to a higher class, and there was no room for it to wait.
DISPLACED = 2
#: Its patience ran out.
ABANDONED = 3

#: What became of one customer.
RECORD = np.dtype(
    [
        # Its place in the order of arrival, from 0.
        ("number", "i8"),
        # When it came, on the engine's clock.
        ("arrival", "f8"),
        # The time until its service first began or, if that never happened, until it left.
        ("wait", "f8"),
        # The time until it left.
        ("sojourn", "f8"),
        # For one whom a token server served: the time until its first output token, and the mean
        # gap between its output tokens if it has several. Otherwise they are NaN.
        ("first_token", "f8"),
        ("per_token", "f8"),
        ("class_index", "u4"),
        # The last server that it had, or `NO_SERVER`.
        ("server", "i4"),
        # One of the fates above.
        ("fate", "i8"),
    ]
)

#: What came and what was lost, of one class.
CLASS_TOTALS = np.dtype(
    [
        ("arrived", "i8"),
        # The service times of those who arrived, summed.
        ("offered", "f8"),
        # It includes the displaced.
        ("blocked", "i8"),
        ("abandoned", "i8"),
    ]
)


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """What happened during one part of `Engine.run`."""

    #: The timeline, as `STEP`s.
    steps: Records
    #: How many of each class were present before the first step.
    first_counts: Ints
    #: The class, wait and sojourn of each customer who was served, in order of leaving.
    served_classes: Ints
    waits: Floats
    sojourns: Floats
    #: `CLASS_TOTALS` for each class.
    by_class: Records
    #: The sum, over the customers who joined a line, of its `busy_run` just after.
    busy_runs: float
    #: A `RECORD` for each customer who left, in that order. Empty unless they were asked for.
    records: Records


#: How far each array of an `Output` is filled, and its one running sum.
FILLED = np.dtype([("steps", "u8"), ("served", "u8"), ("records", "u8"), ("busy_runs", "f8")])


class Output(NamedTuple):
    """The arrays in which the event loop writes a `History`."""

    filled: np.void
    steps: Records
    served_classes: Ints
    waits: Floats
    sojourns: Floats
    by_class: Records
    records: Records

    @staticmethod
    def sized_for(arrivals: int, departures: int, classes: int, keeps_records: bool) -> "Output":
        """Returns an output with room for at most so many events of each sort."""
        # There may also be one change of servers, and one stop.
        steps = arrivals + departures + 2
        return Output(
            filled=np.zeros(1, FILLED)[0],
            steps=np.empty(steps, STEP),
            served_classes=np.empty(departures, np.int64),
            waits=np.empty(departures),
            sojourns=np.empty(departures),
            by_class=np.zeros(classes, CLASS_TOTALS),
            records=np.empty(departures if keeps_records else 0, RECORD),
        )

    def as_history(self, first_counts: Ints) -> History:
        steps, served, records, busy_runs = self.filled.item()
        return History(
            steps=self.steps[:steps],
            first_counts=first_counts,
            served_classes=self.served_classes[:served],
            waits=self.waits[:served],
            sojourns=self.sojourns[:served],
            by_class=self.by_class,
            busy_runs=busy_runs,
            records=self.records[:records],
        )
