"""Warnings that the traffic changes between a trace's periods by more than chance explains.

The test is an analysis of variance. Each period is cut into blocks, and the periods' means are
compared with the scatter of the blocks within them: F = n var(means) / mean(variances). Waits
scatter too much for this test, so it is made on the traffic that causes them. The constants decide
only when to warn.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from jointq_solver._api.faults import quote
from jointq_solver._api.notices import Notice, warning
from jointq_solver._arrays import Floats, Ints
from jointq_solver._numerics.quantile import quantile
from jointq_solver._traffic.log import PERIODS
from jointq_solver._traffic.trace import Trace

from .results import FitPeriod

#: Blocks in a period: few enough that each outlasts a usual burst.
_BLOCKS = 8
#: Slices in a block. The lower quartile of their counts stands for the traffic between bursts.
_SLICES = 7
#: That quartile is too coarse to test unless the median slice has so many arrivals.
_LEAST_IN_SLICE = 5
#: A series drifts only if its highest mean for a period is over this factor times its lowest.
_DRIFT_FACTOR = 1.15
#: The significance level: how often a test may find drift in steady traffic.
_SIGNIFICANCE = 0.005
#: Periods disagree if their capacities differ by this factor: twice the error that sizing aims at.
_CAPACITY_FACTOR = 1.2
#: A class with a smaller share of the work hardly moves the waits, and is not tested.
_LEAST_SHARE = 0.1


class _Series(NamedTuple):
    """A measure of the traffic in each block."""

    #: Its name for programs, and for people.
    key: str
    label: str
    values: Floats

    @property
    def period_means(self) -> Floats:
        return np.asarray(self.values.reshape(PERIODS, _BLOCKS).mean(1))

    def describe(self) -> str:
        # The solver does not know the unit of time, and a ratio needs none.
        ratios = self.period_means / self.values.mean()
        return f"{self.label} is {', '.join(f'{ratio:.2f}' for ratio in ratios)} times its average"

    def drifts(self, significance: float) -> bool:
        """Return whether the periods' means differ both much and significantly."""
        means = self.period_means
        within = self.values.reshape(PERIODS, _BLOCKS).var(1, ddof=1).mean()
        ratio = _BLOCKS * means.var(ddof=1) / (within + 1e-12 * means.mean() ** 2 or 1.0)
        p_value = special.fdtrc(PERIODS - 1, PERIODS * (_BLOCKS - 1), ratio)
        return bool(means.max() > _DRIFT_FACTOR * means.min() and p_value < significance)


def drift_notices(trace: Trace, periods: Sequence[FitPeriod]) -> Iterator[Notice]:
    """Yield a warning for each overall series that drifts, and one if the periods disagree."""
    overall = [series for series in _overall_series(trace) if series.drifts(_SIGNIFICANCE)]
    for series in overall:
        yield warning(
            "traffic_drifts",
            f"The traffic drifts: over the four quarters of the trace {series.describe()}. The "
            "model treats this as something that recurs; to plan for the peak, fit the busiest "
            "period alone (--busiest).",
            series=series.key,
            lowest=series.period_means.min(),
            highest=series.period_means.max(),
        )
    capacities = [period.capacity for period in periods]
    if max(capacities) <= _CAPACITY_FACTOR * min(capacities):
        return
    # Bursts of one class can hide the drift of another, so parts of the traffic are tested too.
    # They share one significance level (Bonferroni's correction).
    parts = list(_partial_series(trace))
    if drifting := overall or [part for part in parts if part.drifts(_SIGNIFICANCE / len(parts))]:
        cause = "" if overall else f" The traffic drifts: {drifting[0].describe()}."
        yield warning(
            "periods_disagree",
            "The periods disagree: for the same mean wait, the four quarters of the trace need "
            f"{', '.join(f'{need:.2f}' for need in capacities)} times the capacity that the whole "
            f"does.{cause} Another period may lie outside this range, so size on several logs.",
            series=drifting[0].key,
            least_capacity=min(capacities),
            greatest_capacity=max(capacities),
        )


def _intervals(trace: Trace, count: int) -> Ints:
    """Return each row's interval, when the trace is cut into so many of equal length."""
    return np.minimum((trace.times / trace.duration * count).astype(np.int64), count - 1)


def _overall_series(trace: Trace) -> Iterator[_Series]:
    count = PERIODS * _BLOCKS
    blocks = _intervals(trace, count)
    arrivals = np.bincount(blocks, minlength=count)
    yield _Series("arrival_rate", "the arrival rate", arrivals * count / trace.duration)
    if arrivals.all():
        means = np.bincount(blocks, trace.services) / arrivals
        yield _Series("mean_service", "the mean service time", means)


def _partial_series(trace: Trace) -> Iterator[_Series]:
    count = PERIODS * _BLOCKS
    blocks, work = _intervals(trace, count), np.bincount(trace.classes, trace.services)
    for number in np.flatnonzero(work >= _LEAST_SHARE * work.sum()) if len(work) > 1 else ():
        arrivals = np.bincount(blocks[trace.classes == number], minlength=count)
        label = f"the rate of {quote(trace.names[number])}"
        yield _Series("class_rate", label, arrivals * count / trace.duration)
    slices = np.bincount(_intervals(trace, count * _SLICES), minlength=count * _SLICES)
    rates = slices * len(slices) / trace.duration
    if quantile(slices.astype(np.float64), 0.5) >= _LEAST_IN_SLICE:
        quiet = np.array([quantile(block, 0.25) for block in rates.reshape(count, _SLICES)])
        yield _Series("rate_between_bursts", "the rate between bursts", quiet)
