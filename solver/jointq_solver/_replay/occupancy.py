"""How many customers were present during a replay, from when each came and left."""

import numpy as np

from jointq_solver._arrays import Floats, Ints

from .outcome import Outcome


def mean_numbers(outcome: Outcome, edges: Floats, classes: int) -> Floats:
    """Returns the mean number present between each two edges, with a column for each class."""
    lengths, size = np.diff(edges), (len(edges) - 1) * classes
    areas = np.zeros((len(lengths), classes))
    # An arrival adds 1 for the rest of its interval and all later ones. A departure takes it off.
    for sign, times in ((1, outcome.arrivals), (-1, outcome.arrivals + outcome.sojourns)):
        times = times.clip(edges[0], edges[-1])
        intervals = np.minimum(edges.searchsorted(times, "right"), len(lengths)) - 1
        cells = intervals * classes + outcome.classes
        counts = np.bincount(cells, minlength=size).reshape(areas.shape)
        rests = np.bincount(cells, edges[intervals + 1] - times, size).reshape(areas.shape)
        areas += sign * (rests + (counts.cumsum(axis=0) - counts) * lengths[:, None])
    return np.maximum(areas, 0) / lengths[:, None]


def time_at_each_count(
    outcome: Outcome, weights: Ints, start: float, end: float
) -> tuple[Ints, Floats]:
    """Returns the counts that occurred between two times, in order, and the time spent at each.

    A customer counts as its class's entry in `weights`.
    """
    changes = weights[outcome.classes]
    times = np.concatenate([[start], outcome.arrivals, outcome.arrivals + outcome.sojourns])
    order = times.argsort(kind="stable")
    counts = np.concatenate([[0], changes, -changes])[order].cumsum()
    durations = np.diff(times[order].clip(start, end), append=end)
    lasts = durations > outcome.tolerance
    values, positions = np.unique(counts[lasts], return_inverse=True)
    return values, np.bincount(positions, durations[lasts]).astype(float)
