"""What follows from the half-widths of a sampled answer."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jointq.v1.size_pb2 import ObjectiveResult
from jointq.v1.solve_pb2 import ClassSummary, Plan, Summary
from jointq_client._results.distribution import Distribution
from jointq_client._results.notices import texts

QUANTILES_NOTE = (
    "These quantiles are sampled, not proven: each is the range that the intervals allow."
)
#: A run that leaves out less than this has no cap in its way.
_NOTHING_MISSING = 1e-9
#: An exact result this close to its limit, as a share of it, is a tie.
_ROUNDING = 1e-9


def why_sampled(plan: Plan) -> list[str]:
    """The plan's warnings that say why no exact analysis answers."""
    return texts(plan, "sampled")


def outcome(objective: ObjectiveResult) -> str:
    """One that is not shown to hold has failed only if its whole interval is above the limit."""
    if objective.met:
        return "met"
    if objective.HasField("too_close"):
        return "too close to tell" if objective.too_close else "not met"
    # An older server does not say.
    least = objective.result - (objective.half_width or _ROUNDING * objective.limit)
    is_close = objective.HasField("result") and least <= objective.limit
    return "too close to tell" if is_close else "not met"


def widths_or_zeros(summary: Summary, half_widths: Summary | None) -> Summary:
    return half_widths or Summary(classes=[ClassSummary() for _ in summary.classes])


def deviation(variance: float, half_width: float) -> tuple[float, float]:
    """A standard deviation and its half-width, from those of the variance."""
    root = math.sqrt(max(variance, 0))
    return root, math.sqrt(root**2 + half_width) - root if half_width else 0.0


def at_cells(half_widths: Distribution, estimate: Distribution) -> NDArray[np.float64]:
    """The half-width of each of the estimate's `values`."""
    _, own, sent = np.intersect1d(estimate.indices, half_widths.indices, True, True)
    widths = np.zeros(len(estimate.indices))
    widths[own] = half_widths.values[sent]
    return widths


def cdf_margins(
    estimate: Distribution, half_widths: Distribution, axis: int = 0
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Pr[count <= n] on one axis, and how far each may be off.

    A sum's half-width is at most the sum of its terms', so the margins err on the wide side.
    """
    stride, length = math.prod(estimate.shape[axis + 1 :]), estimate.shape[axis]
    cells, widths = (
        np.bincount(each.indices // stride % length, each.values, length).astype(float)
        for each in (estimate, half_widths)
    )
    margins = widths.cumsum()
    if estimate.missing_mass < _NOTHING_MISSING:  # Then the tail measures the same, more closely.
        margins = np.minimum(margins, np.append(widths[:0:-1].cumsum()[::-1], 0))
    return cells.cumsum(), margins


def quantile_ranges(
    estimate: Distribution, half_widths: Distribution, levels: Sequence[float]
) -> list[tuple[int, int | None]]:
    """The least and the most that sampling leaves open for each quantile of the first axis."""
    cdf, margins = cdf_margins(estimate, half_widths)
    highest = np.maximum.accumulate(cdf + margins)
    lowest = np.minimum.accumulate((cdf - margins)[::-1])[::-1]
    lows, highs = highest.searchsorted(levels).tolist(), lowest.searchsorted(levels).tolist()
    # The last count seen is no upper limit: a longer run would pass it.
    return [
        (low, high if high < len(cdf) - 1 or len(cdf) == 1 else None)
        for low, high in zip(lows, highs, strict=True)
    ]
