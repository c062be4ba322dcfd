"""Decides whether a solve samples by regimes, and says so."""

import math
from collections.abc import Iterator

from jointq_solver._api import notices
from jointq_solver._api.notices import Notice
from jointq_solver._checking import features
from jointq_solver._checking.problem import Problem

from .. import forecast
from ..scales import Scales
from .scales import RegimeScales
from .split import split

#: With only these, the customers of a backlog are served in order of arrival, and none is lost.
_WITH_BACKLOG = frozenset(
    {
        features.ARRIVAL_PHASES,
        features.BATCHES,
        features.SEVERAL_SERVERS,
        features.SEVERAL_SLOTS,
        features.CONTENTION,
        features.DISPATCH["shared"],
        features.DISPATCH["random"],
        features.DISPATCH["round_robin"],
        features.DISPATCH["least_loaded"],
        features.DISCIPLINE["fifo"],
        features.GENERAL_SERVICE,
        features.NON_PHASE_TYPE_SERVICE,
        features.NAMED_DISTRIBUTIONS,
        features.WEIGHTED_COUNTS,
    }
)
#: Steady regimes are served by the engine, so they can have these too.
_WHEN_STEADY = _WITH_BACKLOG | {
    features.DISCIPLINE["priority"],
    features.DISCIPLINE["preemptive"],
    features.DISCIPLINE["processor_sharing"],
    features.LIMITED_ROOM,
    features.PATIENCE,
    features.GENERAL_PATIENCE,
}
#: The lengths, in customers, from which a phase counts as a regime. Each is tried, as a model may
#: have phases of several lengths. A plain run does well with any that are shorter than the first.
_REGIME_LENGTHS = (1e4, 1e5, 1e6)
#: A batch is huge from this share of that length.
_HUGE_SHARE = 0.1
#: Each regime has an engine and a block of arrivals, which is about a megabyte.
_MOST_REGIMES = 64
#: The ways are compared on a run of this many customers: a few seconds.
_USUAL_RUN = 2e7
#: An estimate of the error that is larger than this says too little to be relied on.
_LARGEST_ERROR = 0.25


def best_scales(problem: Problem) -> Scales:
    """Returns the scales of the run that promises the smallest error: plain, or by regimes."""
    plain = Scales(problem)
    is_open = problem.options.method is None and not features.unsupported(problem, _WHEN_STEADY)
    has_variances = all(math.isfinite(law.moments[1]) for law in problem.services)
    if not (is_open and has_variances and plain.mean_service):
        return plain
    if _total_error(plain) <= problem.options.relative_half_width:
        return plain
    return min([plain, *_by_regimes(problem, plain.rate)], key=_total_error)


def _by_regimes(problem: Problem, rate: float) -> Iterator[RegimeScales]:
    # A server that slows down as it fills may collapse at any time, which no fluid foretells.
    can_collapse = problem.station.full_speed < problem.station.top_speed
    allows_backlog = not (can_collapse or features.unsupported(problem, _WITH_BACKLOG))
    for length in _REGIME_LENGTHS:
        chains = [split(c, rate / length, _HUGE_SHARE * length) for c in problem.classes.chains]
        if not any(chain.slow for chain in chains):
            return
        if math.prod(len(chain.within) for chain in chains) <= _MOST_REGIMES:
            scales = RegimeScales(problem, chains, allows_backlog)
            if scales.approximation_error <= _LARGEST_ERROR:
                yield scales


def _total_error(scales: Scales) -> float:
    return scales.approximation_error + forecast.half_width(scales, _USUAL_RUN)


def notes_on(scales: Scales) -> Iterator[Notice]:
    """Yields the note that labels a run by regimes as an approximation."""
    if not isinstance(scales, RegimeScales):
        return
    ways = ["each regime of the traffic is sampled by itself, and weighed by its share of the time"]
    ways = ways * (len(scales.regimes) > 1)
    ways += ["the backlog of a peak or a huge batch is followed as a fluid"] * scales.has_backlog
    text = (
        f"The answer is approximate: {', and '.join(ways)}. The error of that is estimated at "
        f"{100 * scales.approximation_error:.2g}%, and the intervals include it."
    )
    yield notices.note(
        "sampled_by_regimes",
        text,
        regimes=len(scales.regimes),
        relative_error=scales.approximation_error,
    )
