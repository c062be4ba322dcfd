"""How long customers will wait, estimated from those who left and those who did not.

One who was served would have waited at least as long as it did, so its patience is censored at its
wait. Kaplan and Meier's estimate allows for that. The mean wait of those who left does not, and is
far too short.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy
from numpy.typing import NDArray

from jointq_solver._api.model import Discrete, Exponential, Service
from jointq_solver._api.notices import Notice, note, warning
from jointq_solver._arrays import Floats

from .log import Log

#: So many who left give a rate of leaving to about a third. With fewer, nothing is estimated.
_FEWEST_LEFT = 10
#: A class with so many has a law of its own, good to about 15%. The others get that of all.
_FEWEST_IN_CLASS = 50
#: The rate of leaving is compared between so many ranges of the wait.
_RANGES = 5
#: An exponential law is given up if chance would make those rates differ so much this seldom.
_SIGNIFICANCE = 0.01
#: The estimate is written as this many values, and the tail beyond it as this many more.
_VALUES, _TAIL_VALUES = 24, 8


@dataclass(frozen=True)
class Patience:
    #: One for each of the log's classes, or none at all if the log does not show patience.
    laws: tuple[Service, ...] = ()
    notices: tuple[Notice, ...] = ()


def patience_of(log: Log) -> Patience:
    """Returns each class's patience as the log shows it, and what there is to say of that."""
    if log.counted and log.counted.mean_patience:
        return Patience((Exponential(log.counted.mean_patience),) * len(log.names))
    abandoned, waits = log.details.abandoned, log.details.waits
    if abandoned is None or not abandoned.any():
        return Patience()
    # One who is lost with no wait was turned away, which says nothing of patience.
    queued = np.zeros(0, np.int64) if waits is None else np.flatnonzero(waits > 0)
    left, lost = abandoned[queued], int(abandoned.sum())
    if waits is None or left.sum() < _FEWEST_LEFT:
        return Patience(notices=(_unknown(lost, waits is not None),))
    waits, classes = waits[queued], log.classes[queued]
    pooled = _law(waits, left)
    has_enough = np.bincount(classes[left], minlength=len(log.names)) >= _FEWEST_IN_CLASS
    laws = tuple(
        _law(waits[classes == index], left[classes == index]) if is_apart else pooled
        for index, is_apart in enumerate(has_enough)
    )
    return Patience(laws, (_estimated(pooled, waits, left, lost),))


def kaplan_meier(waits: Floats, left: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Returns each wait at which some left, and the chance that patience outlasts it."""
    times, leaving = np.unique(waits[left], return_counts=True)
    still_waiting = len(waits) - np.sort(waits).searchsorted(times)
    return times, np.cumprod(1 - leaving / still_waiting, dtype=np.float64)


def _law(waits: Floats, left: NDArray[np.bool_]) -> Exponential | Discrete:
    leaving, waited = _by_range(waits, left)
    mean = waited.sum() / leaving.sum()
    # The likelihood ratio of one rate of leaving against a rate for each range.
    deviance = 2 * scipy.special.xlogy(leaving, leaving * mean / waited).sum()
    if scipy.special.chdtrc(max(len(leaving) - 1, 1), max(deviance, 0)) > _SIGNIFICANCE:
        return Exponential(_rounded(mean))

    times, survival = kaplan_meier(waits, left)
    masses = -np.diff(survival, prepend=1)
    groups = np.sort(waits[left]).searchsorted(times) * _VALUES // left.sum()
    groups = np.unique(groups, return_inverse=True)[1]
    shares = np.bincount(groups, masses)
    values = np.bincount(groups, masses * times) / shares
    if survival[-1] > 0:
        # No one was seen to wait longer, so the rest go on leaving at the last range's rate.
        beyond = -np.log1p(-(np.arange(_TAIL_VALUES) + 0.5) / _TAIL_VALUES)
        values = np.append(values, waits.max() + beyond * waited[-1] / leaving[-1])
        shares = np.append(shares, np.full(_TAIL_VALUES, survival[-1] / _TAIL_VALUES))
    probabilities = [_rounded(share) for share in shares]
    largest = int(np.argmax(shares))
    probabilities[largest] = round(probabilities[largest] + 1 - sum(probabilities), 12)
    return Discrete([_rounded(value) for value in values], probabilities)


def _by_range(waits: Floats, left: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Returns how many left in each range of the wait, and the time that all spent in it."""
    ends = waits[left]
    cuts = np.quantile(ends, np.arange(1, _RANGES) / _RANGES, method="lower")
    # The cut just below the last to leave sets apart a time-out at which all leave at once.
    cuts = np.unique(np.minimum(cuts, ends.max() * (1 - 1 / _VALUES)))
    ranges = list(pairwise([0, *cuts, np.inf]))
    leaving = [np.count_nonzero((low < ends) & (ends <= high)) for low, high in ranges]
    waited = [(waits.clip(low, high) - low).sum() for low, high in ranges]
    return np.array(leaving, float), np.array(waited)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _estimated(
    law: Exponential | Discrete, waits: Floats, left: NDArray[np.bool_], lost: int
) -> Notice:
    count, longest = int(left.sum()), float(waits.max())
    if isinstance(law, Exponential):
        found = f"It is exponential, with a mean of {law.mean:.3g}."
    else:
        gone = 1 - kaplan_meier(waits, left)[1][-1]
        found = (
            f"By Kaplan and Meier's estimate, {gone:.0%} leave within the longest wait seen, "
            f"{longest:.3g}. Any others are taken to go on leaving at the last rate seen."
        )
    text = (
        f"Patience is estimated from {count:,} who left the line and {len(left) - count:,} who "
        f"waited and were served. {found}"
    )
    if lost > count:
        text += f" Another {lost - count:,} were lost with no wait logged, and are not in it."
    return note("patience_estimated", text, left=count, longest_wait=longest)


def _unknown(lost: int, has_waits: bool) -> Notice:
    why = f"fewer than {_FEWEST_LEFT} of them had waited" if has_waits else "the log gives no waits"
    text = (
        f"{lost:,} of the log's customers left unserved, but {why}, so patience cannot be "
        "estimated. Everyone is taken to wait until served, unless the model gives a patience."
    )
    return warning("patience_unknown", text, left=lost)
