"""How well a pod explains the ends in a log, with nothing assumed about the law of work.

Given the arrivals, the work of the requests decides their ends, and the reverse. If work is drawn
independently from a density f for each class, the change of variables gives the ends the
log-likelihood

    Σ log f(work of a request) + Σ log (its speed as it ended).

Here f is a histogram of the recovered work itself. A wrong pod leaves waiting or slowing in that
work, which spreads the histogram and so lowers the first sum.
"""

import numpy as np

from jointq_solver._arrays import Floats, Ints

from .pod import Pod
from .timeline import Timeline
from .visits import Visits

#: A longer log is sampled. This many requests give `cores` to about 1%.
_MOST_REQUESTS = 40_000
#: A run is so many consecutive requests. Work may drift from one run to the next.
_RUN = 500
#: Classes with fewer requests share one histogram.
_FEWEST_IN_CLASS = 100
#: Bins are this times n^(−1/3) wide in log work: Scott's rule for a standard deviation of 0.7.
_BIN_FACTOR = 2.5
#: A run's level of a class is shrunk towards the whole log's as if by so many more requests.
_PRIOR_REQUESTS = 20
#: Each request leaves this much of a count in every bin, so that a lone one has a density.
_LEAST_COUNT = 0.1


class Likelihood:
    """Rates pods against one log, or a sample of it."""

    def __init__(self, visits: Visits, timeline: Timeline, chosen_rows: Ints) -> None:
        chosen = np.sort(timeline.by_row(timeline.positions)[chosen_rows])
        self.timeline = timeline.only(chosen) if len(chosen) < len(timeline.rows) else timeline
        rows = self.timeline.rows
        classes = visits.classes[rows]
        is_common = np.bincount(classes)[classes] >= _FEWEST_IN_CLASS
        self._groups = np.unique(np.where(is_common, classes, -1), return_inverse=True)[1]
        self._sizes = np.bincount(self._groups)
        self._bin_widths = (_BIN_FACTOR * self._sizes ** (-1 / 3))[self._groups]
        runs = np.argsort(np.argsort(rows)) // _RUN
        self._cells = runs * len(self._sizes) + self._groups
        # Bins must be no narrower than the clock's step, or its lattice would count as a pattern.
        blur = max(visits.resolution, visits.slack / 10) or 1.0
        self._offsets = blur / self._bin_widths

    @property
    def requests(self) -> int:
        return len(self._groups)

    def __call__(self, pod: Pod) -> float:
        work, last_speeds, is_out_of_turn = self.timeline.recover(pod)
        logs = np.log(work + self._offsets)
        total = self._log_densities(self._levelled(logs)).sum() - logs.sum()
        total += np.log(last_speeds).sum()
        if exceptions := int(is_out_of_turn.sum()):
            # Being out of turn is a rare event with a probability of its own.
            total += exceptions * (np.log(exceptions / self.requests) - 1)
        return float(total)

    def _levelled(self, logs: Floats) -> Floats:
        """Returns log work less the level of its class in its run."""
        logs = logs - (np.bincount(self._groups, logs) / self._sizes)[self._groups]
        levels = np.bincount(self._cells, logs) / (np.bincount(self._cells) + _PRIOR_REQUESTS)
        return logs - levels[self._cells]

    def _log_densities(self, logs: Floats) -> Floats:
        """Returns the log density at each value, from the other values of its group.

        A value is shared between the two nearest bins, so the result is continuous in the values.
        """
        places = logs / self._bin_widths
        lower = np.floor(places)
        upper_share = places - lower
        lower_share = 1 - upper_share
        bins = (lower - lower.min()).astype(np.int64)
        bins += self._groups * (bins.max() + 2)
        size = int(bins.max()) + 2
        counts = np.bincount(bins, lower_share, size) + np.bincount(bins + 1, upper_share, size)
        near = (counts[bins] - lower_share) * lower_share
        near += (counts[bins + 1] - upper_share) * upper_share
        return np.log((near + _LEAST_COUNT) / (self._sizes[self._groups] * self._bin_widths))


def sampled_rows(visits: Visits) -> Ints:
    """Returns all rows of a short log, or evenly spaced runs and the most crowded of a long one."""
    rows = np.arange(len(visits.arrivals))
    if len(rows) <= _MOST_REQUESTS:
        return rows
    runs = rows // _RUN
    count = _MOST_REQUESTS // _RUN
    spaced = np.linspace(0, runs[-1], count - count // 4).astype(np.int64)
    crowded = np.argsort(np.bincount(runs, visits.crowds))[-(count // 4) :]
    return np.flatnonzero(np.isin(runs, np.append(spaced, crowded)))
