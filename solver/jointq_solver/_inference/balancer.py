"""Tells the dispatch from the servers that a log's requests were sent to."""

from typing import NamedTuple

import numpy as np

from jointq_solver._api.model import Dispatch
from jointq_solver._arrays import Floats

from .timeline import Timeline
from .visits import Visits

#: A rule is taken to be the balancer's if the log has this share of its mark. The rest allows for
#: a clock's rounding and for requests that passed each other on the way to the log.
_CLEAR = 0.8
#: Round robin is judged over so many turns at a time.
_TURNS = 8
#: Fewer waits than this cannot show that the line was shared.
_FEWEST_WAITS = 10
#: With a line at each of two servers, about this share of those who wait are passed.
_PASSED_IN_OWN_LINES = 1 / 3
#: Loads are compared at so many arrivals, which gives each mark to about 0.02.
_EXAMINED = 4000
#: And at most at so many pairs of an arrival and a server, which bounds the memory.
_MOST_PAIRS = 4_000_000


class Marks(NamedTuple):
    """How clearly a log shows each rule: 1 if it always holds, and near 0 for random choices."""

    shared: float
    round_robin: float
    least_loaded: float

    @property
    def dispatch(self) -> Dispatch | None:
        """The rule that the log shows, or None if it is none of ours."""
        if self.shared >= _CLEAR:
            return "shared"
        # With equal services, taking turns also finds the least loaded server, and the reverse.
        if max(self.round_robin, self.least_loaded) >= _CLEAR:
            return "round_robin" if self.round_robin > self.least_loaded else "least_loaded"
        return "random" if max(self.round_robin, self.least_loaded) <= 1 - _CLEAR else None


def marks(visits: Visits, timeline: Timeline, starts: Floats) -> Marks:
    return Marks(_shared(visits, starts), _round_robin(visits), _least_loaded(visits, timeline))


def servers_at_once(visits: Visits) -> int:
    """Returns the usual number on duty. Pods come and go, so a log may name more."""
    on_duty = sum(last - first for first, last in _spells_on_duty(visits))
    return max(1, round(on_duty / len(visits.arrivals)))


def _spells_on_duty(visits: Visits) -> list[tuple[float, float]]:
    """Returns the first and last row at which each server seems to have been on duty."""
    spells = []
    for rows in visits.rows_by_server:
        gap = (rows[-1] - rows[0]) / (len(rows) - 1) if len(rows) > 1 else 1
        # The gap that is unseen at each end is about as long as the others.
        spells.append((max(rows[0] - gap, 0), min(rows[-1] + gap, len(visits.arrivals))))
    return spells


def _shared(visits: Visits, starts: Floats) -> float:
    """In one line no one starts before an earlier arrival."""
    waited = np.flatnonzero(starts > visits.arrivals + visits.slack)
    next_start = np.append(np.minimum.accumulate(starts[::-1])[::-1], np.inf)
    later = visits.arrivals.searchsorted(visits.arrivals[waited] + visits.slack, "right")
    # Only a request that saw another come while it waited could have been passed.
    is_telling = np.append(visits.arrivals, np.inf)[later] < starts[waited] - visits.slack
    if is_telling.sum() < _FEWEST_WAITS:
        return 0.0
    was_passed = next_start[later] < starts[waited] - visits.slack
    return float(1 - was_passed[is_telling].mean() / _PASSED_IN_OWN_LINES)


def _round_robin(visits: Visits) -> float:
    """Compares the time that a server takes for some turns with that under random choices.

    Time is counted in arrivals. Several turns are taken together, so that it does not matter if
    neighbours changed places in the log.
    """
    observed = by_chance = 0.0
    for rows in visits.rows_by_server:
        if len(spans := np.diff(rows[::_TURNS])) > 1:
            # Differences of neighbours, so that a change in the number of servers does not count.
            observed += float(np.square(np.diff(spans)).sum()) / 2
            gap = spans.mean() / _TURNS
            by_chance += (len(spans) - 1) * _TURNS * gap * (gap - 1)
    return 1 - observed / by_chance if by_chance else 0.0


def _least_loaded(visits: Visits, timeline: Timeline) -> float:
    """Compares the chosen server's load with the least and the mean of those on duty."""
    count = max(1, min(_EXAMINED, _MOST_PAIRS // len(visits.rows_by_server)))
    examined = np.arange(0, len(visits.arrivals), -(-len(visits.arrivals) // count))
    loads = np.full((len(visits.rows_by_server), len(examined)), np.nan)
    for load, rows in zip(loads, visits.rows_by_server, strict=True):
        is_on_duty = (rows[0] <= examined) & (examined <= rows[-1])
        ended = np.sort(visits.ends[rows]).searchsorted(visits.arrivals[examined], "right")
        load[is_on_duty] = np.maximum(rows.searchsorted(examined) - ended, 0)[is_on_duty]
    chosen = timeline.by_row(timeline.found)[examined].sum()
    least, mean = np.nanmin(loads, 0).sum(), np.nanmean(loads, 0).sum()
    return float((mean - chosen) / (mean - least)) if mean > least else 0.0
