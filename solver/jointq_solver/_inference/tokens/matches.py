"""Measured times beside replayed ones."""

import numpy as np

from jointq_solver._arrays import Floats

from ..fleet import figures
from ..results import Match

#: The rows of every array of times in this package.
MEASURES = ("first_token", "per_token", "latency")


def to_fit(measured: Floats) -> Floats:
    """Leaves out each latency that only repeats the two times that make it up."""
    return np.vstack([measured[:2], np.where(measured[0] + measured[1] > 0, np.nan, measured[2])])


def matches_of(
    measured: Floats, replayed: Floats, pairs: tuple[Floats, Floats] | None = None
) -> tuple[Match, ...]:
    """Returns one for each kind of time that was measured. `pairs` replace both for the error."""
    found = []
    for row, name in enumerate(MEASURES):
        is_known = ~np.isnan(measured[row] + replayed[row])
        ours, theirs = (times[row] for times in pairs or (measured, replayed))
        is_paired = ~np.isnan(ours + theirs)
        if measured[row, is_known].any() and ours[is_paired].any():
            match = Match(
                measure=name,
                measured=figures(measured[row, is_known]),
                replayed=figures(replayed[row, is_known]),
                error=float(np.abs(theirs - ours)[is_paired].mean() / ours[is_paired].mean()),
            )
            found.append(match)
    return tuple(found)
