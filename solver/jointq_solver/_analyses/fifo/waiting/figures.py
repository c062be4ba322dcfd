"""What a summary gives for some times, and a warning where a figure misses its tolerance."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jointq_solver._api.events import TimeSummary
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import Floats
from jointq_solver._checking.options import CheckedOptions

from .fifo_subject import FifoSubject
from .inversion import Inversion
from .quantiles import finest_tolerance, quantiles, tolerances
from .shortfall import shortfall
from .subject import Subject
from .survivals import Survivals
from .views import Times


class Figures(NamedTuple):
    each: list[TimeSummary]
    warnings: list[Notice]
    memory_bytes: int


def inversions(
    subjects: Sequence[Subject],
    options: CheckedOptions,
    must_stop: Callable[[], bool],
    share: float = 1.0,
) -> list[Inversion]:
    """Each has this share of the effort, and an equal part of the memory."""
    finest = finest_tolerance(options.epsilon, options.quantiles)
    memory = options.limits.max_memory_bytes // len(subjects)
    return [Inversion(each, options.epsilon, finest, memory, must_stop, share) for each in subjects]


def fifo_figures(
    times: Times,
    titles: Sequence[str],
    options: CheckedOptions,
    must_stop: Callable[[], bool],
    subject: type[FifoSubject] = FifoSubject,
) -> Figures:
    def invert() -> Inversion:
        return inversions([subject(times)], options, must_stop)[0]

    return figures(invert, times.means, times.variances, titles, options)


def figures(
    invert: Callable[[], Survivals],
    means: Floats,
    variances: Floats,
    titles: Sequence[str],
    options: CheckedOptions,
) -> Figures:
    """`invert` is called only if a quantile or a CDF is asked for."""
    points, levels, epsilon = options.times, options.quantiles, options.epsilon
    found, cdf = np.zeros((len(titles), len(levels))), np.zeros((len(titles), len(points)))
    cdf_errors, warnings, held, title = np.zeros_like(cdf), [], 0, titles.__getitem__
    if len(levels) or len(points):
        inversion = invert()
        if len(levels):
            found, errors = quantiles(inversion, levels)
            warnings += shortfall(title, "quantile", levels, errors, tolerances(epsilon, levels))
        if len(points):
            cdf, cdf_errors = inversion.cdf(points)
            warnings += shortfall(title, "CDF", points, cdf_errors, np.full(len(points), epsilon))
        held = inversion.memory_bytes
    each = [
        TimeSummary(
            mean=mean,
            variance=variance,
            quantiles=found[row],
            cdf=cdf[row],
            cdf_errors=cdf_errors[row],
        )
        for row, (mean, variance) in enumerate(zip(means.tolist(), variances.tolist(), strict=True))
    ]
    return Figures(each, warnings, held)
