"""Whether recovered work still depends on how crowded the fleet was.

Under the true station, a request's work does not depend on what it found on arrival, within its
class. The rank correlation of the two is then 0. It is positive if some waiting or slowing was left
in the work, and negative if too much was taken out.
"""

from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats, Ints

from .likelihood import Likelihood
from .pod import Pod
from .search import Search
from .timeline import Timeline
from .visits import Visits

#: A correlation counts if it is so many standard errors from 0: once in 15,000 logs by chance.
_STANDARD_ERRORS = 4
#: This share of the requests count as having met the fewest others, and as many the most.
_EXTREME_SHARE = 0.2
#: A dependence matters if their mean work differs by this share: half the aim for a prediction.
_LEAST_EFFECT = 0.05


class Dependence(NamedTuple):
    """How work goes with the crowd, within classes."""

    #: Its rank correlation with the number at the request's own server.
    with_server: float
    #: And with the number at all other servers, given that at its own.
    with_others: float
    #: The mean work of the requests that met the most others, over that of those who met fewest.
    ratio: float
    #: Whether that is beyond chance, and large enough to matter.
    is_real: bool


def dependence(visits: Visits, work: Floats, found: Ints) -> Dependence:
    """`found` is the number that each request found at its own server."""
    columns = (work, found, visits.crowds - found)
    of_work, at_server, at_others = (ranks_in_class(visits, column) - 0.5 for column in columns)
    with_server = _correlation(of_work, at_server)
    with_others = _correlation(_without(of_work, at_server), _without(at_others, at_server))
    crowd = at_server if abs(with_server) > with_others else at_others
    means = np.bincount(visits.classes, work) / np.maximum(np.bincount(visits.classes), 1)
    low, high = np.quantile(crowd, [_EXTREME_SHARE, 1 - _EXTREME_SHARE])
    quiet, crowded = (
        work[rows].sum() / (means[visits.classes[rows]].sum() or 1)
        for rows in (crowd <= low, crowd >= high)
    )
    ratio = float(crowded / quiet) if quiet else 1.0
    is_beyond_chance = max(abs(with_server), with_others) > _STANDARD_ERRORS / np.sqrt(len(work))
    is_real = bool(is_beyond_chance and abs(ratio - 1) > _LEAST_EFFECT)
    return Dependence(with_server, with_others, ratio, is_real)


def ranks_in_class(visits: Visits, values: np.ndarray) -> Floats:
    """Returns each value's place in its class, between 0 and 1. Equal values share a place."""
    # Differences far below the clock's step are rounding in the sums, and would be ranked as real.
    grain = visits.slack / 10 if values.dtype.kind == "f" else 0
    ranks = np.empty(len(values))
    for rows in visits.rows_by_class:
        rounded = np.round(values[rows] / grain) if grain else values[rows]
        _, levels, counts = np.unique(rounded, return_inverse=True, return_counts=True)
        ranks[rows] = (counts.cumsum() - counts / 2)[levels] / len(rows)
    return ranks


def _without(values: Floats, known: Floats) -> Floats:
    """Returns what least squares on `known` leaves unexplained."""
    return np.asarray(values - known * (values @ known) / ((known @ known) or 1))


def _correlation(first: Floats, second: Floats) -> float:
    return float(first @ second / (np.sqrt((first @ first) * (second @ second)) or 1))


class Slowing(NamedTuple):
    #: How much it adds to the score of the log.
    gain: float
    #: The share of all time in service that it causes.
    share: float


def fleet_wide_slowing(visits: Visits, starts: Floats, chosen_rows: Ints) -> Slowing:
    """Returns the likeliest slowing by one resource that all requests in service share."""
    order = np.argsort(starts, kind="stable")
    in_service = Visits(
        arrivals=starts,
        ends=visits.ends,
        classes=visits.classes,
        servers=np.zeros_like(visits.servers),
        resolution=visits.resolution,
    ).part(order)
    timeline = Timeline.of(in_service)
    most = int(timeline.present.max())
    likelihood = Likelihood(in_service, timeline, np.argsort(order)[chosen_rows])
    score, pod = Search(likelihood, most, most).contended(Pod(most))
    share = 1 - timeline.recover(pod).work.sum() / (in_service.latencies.sum() or 1)
    return Slowing(score - likelihood(Pod(most)), float(share))
