"""How many customers come in each interval, and when."""

from dataclasses import dataclass

import numpy as np

from jointq_solver._api.counts import Bursts
from jointq_solver._arrays import Floats, Ints

from .rows import Rows

#: The median of the square of a standard normal variable.
_MEDIAN_SQUARE = 0.455
#: Counts below this are too coarse to show how much they vary.
_LEAST_COUNT = 3
#: Nor do fewer runs of four intervals than this.
_FEWEST_RUNS = 8


@dataclass(frozen=True)
class Scatter:
    """How far the counts stray from a smooth curve."""

    #: Their variance about it, over that which random arrivals would give.
    dispersion: float
    #: What chance does not explain of their standard deviation, as a share of the count.
    excess: float


def scatter(rows: Rows) -> Scatter | None:
    """Returns None if there are too few intervals to tell."""
    starts, intervals = np.unique(rows.starts, return_inverse=True)
    totals = np.bincount(intervals, rows.customers)
    if len(totals) < 4:
        return None
    means = np.convolve(totals, np.full(4, 1 / 4), "valid")
    is_run = (starts[3:] - starts[:-3] < 3.5 * rows.step) & (means >= _LEAST_COUNT)
    if is_run.sum() < _FEWEST_RUNS:
        return None
    # Third differences remove a curve, and multiply the variance by 1 + 9 + 9 + 1.
    ratios = (np.diff(totals, 3) ** 2 / (20 * means))[is_run]
    dispersion = float(np.median(ratios)) / _MEDIAN_SQUARE
    return Scatter(dispersion, float(np.sqrt(max(dispersion - 1, 0) / np.median(means[is_run]))))


def sizes(rows: Rows, growth: float, by_chance: bool, rng: np.random.Generator) -> Ints:
    """Returns each row's customers. Each class keeps its total, and the first row has someone."""
    drawn = np.zeros(len(rows.starts), np.int64)
    for index in np.unique(rows.classes):
        own = rows.classes == index
        running = np.cumsum(rows.customers[own]) * growth
        total = max(round(running[-1]), 1)
        if by_chance:
            drawn[own] = rng.multinomial(total, rows.customers[own] / rows.customers[own].sum())
        else:
            drawn[own] = np.diff(np.rint(running * (total / running[-1])), prepend=0)
    if not drawn[0]:
        drawn[np.flatnonzero(drawn * (rows.classes == rows.classes[0]))[0]] -= 1
        drawn[0] = 1
    return drawn


def times(starts: Floats, step: float, bursts: Bursts | None, rng: np.random.Generator) -> Floats:
    """Returns a time for each customer, within the step from its start. The least start is 0."""
    places = rng.random(len(starts))
    if bursts is None:
        return starts + step * places
    # Arrivals are even on a clock that runs `factor` times as fast during a burst.
    every, length = bursts.every or step, bursts.length
    periods = np.arange(starts.max() // every + step // every + 2)
    onsets = periods * every + rng.random(len(periods)) * (every - length)
    moments = np.concatenate([[0], np.add.outer(onsets, [0, length]).ravel()])
    paces = np.resize([1, bursts.factor], len(moments) - 1)
    readings = np.append(0, np.cumsum(np.diff(moments) * paces))
    first, last = np.interp([starts, starts + step], moments, readings)
    found: Floats = np.interp(first + (last - first) * places, readings, moments)
    return found
