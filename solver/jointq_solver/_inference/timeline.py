"""Recovers each request's work from the arrivals and ends at its server.

With m slots and one FIFO line, the i-th request at a server starts at the later of its arrival and
the (i − m)-th end there. With n present, min(n, m) are in service, each at a speed r(n). A
request's work is the integral of r(n(t)) from its start to its end, which is the difference of two
entries of one cumulative sum.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from jointq_solver._arrays import Floats, Ints

from .pod import Pod
from .visits import Visits


class Recovered(NamedTuple):
    """What each request must have been, if a certain pod served it."""

    work: Floats
    #: Its speed just before it ended.
    last_speeds: Floats
    #: It ended before a slot can have been free for it, and so is taken not to have waited.
    is_out_of_turn: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    """Every arrival and end as an event: the first server's by time, then the second's, and so on.

    The requests are in the same order: by server, and then by arrival.
    """

    #: For each event, its time, the number present until it, and how long that had been so.
    times: Floats
    present: Ints
    durations: Floats
    #: The events that are ends.
    end_events: Ints
    slack: float

    #: For each request, its row of the log, and the events that are its arrival and its end.
    rows: Ints
    arrivals: Ints
    ends: Ints
    #: For each request, how many came before it at its server, and in the whole timeline.
    turns: Ints
    positions: Ints

    @classmethod
    def of(cls, visits: Visits) -> Self:
        events, places, turns, first = [], [], [], 0
        for rows in visits.rows_by_server:
            arrivals = visits.arrivals[rows]
            # At one instant ends come first, but a request must not end before it has arrived.
            times = np.append(
                np.maximum(visits.ends[rows], np.nextafter(arrivals, np.inf)), arrivals
            )
            order = np.argsort(times, kind="stable")
            place = np.empty_like(order)
            place[order] = np.arange(first, first + len(order))
            events.append(times[order])
            places.append(place.reshape(2, -1))
            turns.append(np.arange(len(rows)))
            first += len(order)
        times, (ends, starts) = np.concatenate(events), np.concatenate(places, axis=1)
        changes = np.ones(len(times), np.int64)
        changes[ends] = -1
        present = changes.cumsum() - changes
        return cls(
            times=times,
            present=present,
            durations=np.where(present > 0, np.diff(times, prepend=0), 0),
            end_events=np.flatnonzero(changes < 0),
            slack=visits.slack,
            rows=np.concatenate(visits.rows_by_server),
            arrivals=starts,
            ends=ends,
            turns=np.concatenate(turns),
            positions=np.arange(len(ends)),
        )

    @property
    def found(self) -> Ints:
        """How many others each request found at its server."""
        return self.present[self.arrivals]

    def only(self, chosen: Ints) -> Self:
        """Returns the timeline of some requests. It has only the events during their visits."""
        arrivals, ends = self.arrivals[chosen], self.ends[chosen]
        size = len(self.times) + 1
        visiting = np.bincount(arrivals, minlength=size) - np.bincount(ends + 1, minlength=size)
        is_kept = visiting.cumsum()[:-1] > 0
        renumbered = np.maximum(is_kept.cumsum() - 1, 0)
        return replace(
            self,
            times=self.times[is_kept],
            present=self.present[is_kept],
            durations=self.durations[is_kept],
            end_events=renumbered[self.end_events],
            rows=self.rows[chosen],
            arrivals=renumbered[arrivals],
            ends=renumbered[ends],
            turns=self.turns[chosen],
            positions=self.positions[chosen],
        )

    def starts(self, slots: int) -> tuple[Ints, np.ndarray]:
        """Returns the event at which each request starts, and whether it was out of turn."""
        freeing = self.end_events[np.maximum(self.positions - slots, 0)]
        starts = np.where(self.turns >= slots, np.maximum(freeing, self.arrivals), self.arrivals)
        is_out_of_turn = self.times[starts] > self.times[self.ends] + self.slack
        # A request cannot have taken the slot that it freed itself.
        is_out_of_turn |= starts == self.ends
        return np.where(is_out_of_turn, self.arrivals, starts), is_out_of_turn

    def share_too_early(self, slots: int) -> float:
        """Returns the share that ended before a slot was free, by more than the clock explains."""
        freeing = self.times[self.end_events[np.maximum(self.positions - slots, 0)]]
        is_early = freeing > self.times[self.ends] + self.slack
        return float(np.mean(is_early & (self.turns >= slots)))

    def recover(self, pod: Pod) -> Recovered:
        starts, is_out_of_turn = self.starts(pod.slots)
        speeds = pod.speeds(int(self.present.max()))[self.present]
        done = (speeds * self.durations).cumsum()
        # Within the slack, a start may be logged after its end.
        work = np.abs(done[self.ends] - done[starts])
        return Recovered(work, speeds[self.ends], is_out_of_turn)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Returns one value for each request of a whole timeline, in the order of the log."""
        ordered = np.empty_like(values)
        ordered[self.rows] = values
        return ordered
