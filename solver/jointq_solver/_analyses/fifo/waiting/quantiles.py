"""Quantiles of all the times at once, by bracketing that stops on jumps.

A gamma law with each time's mean and variance gives the first guess. A tail's logarithm is nearly
straight, so secant steps on it converge in a few rounds; a bracket, halved whenever they stray,
makes sure of it. What the search misses by is added to the error, so only speed depends on it.
"""

import numpy as np
from scipy.special import gammainccinv

from jointq_solver._arrays import Floats, Ints

from .atoms import SAME_TIME
from .survivals import Survivals

#: Enough for bisection alone, which every other round is after the first `_FREE_ROUNDS`.
_MOST_ROUNDS, _FREE_ROUNDS = 200, 9
#: Beyond the 1/this quantile at either end, the tolerance shrinks with the tail. It is promised.
_TAILS = 100
#: In the upper tail, the inversion's own errors shrink too, and it needs less help by this factor.
_SELF_SHRINKING = 100
#: The search may use up this share of the tolerance.
_SEARCH_SHARE = 1 / 50
#: A level this close to Pr[time = 0] is taken to be on that jump, as rounding cannot tell.
_ON_ZERO = 1e-13
#: The least first guess, in means; and the first step from a quantile that is nearly known.
_LEAST_GUESS, _REFINING_STEP = 0.02, 1e-3


def tolerances(epsilon: float, probabilities: Floats) -> Floats:
    """The error allowed in probability. It shrinks in both tails, to keep the time accurate."""
    return epsilon * np.minimum(1, _TAILS * np.minimum(probabilities, 1 - probabilities))


def finest_tolerance(epsilon: float, probabilities: Floats) -> float:
    """For `Inversion`. Most of its errors shrink with the upper tail of their own accord."""
    shrunk = _TAILS * np.minimum(probabilities, _SELF_SHRINKING * (1 - probabilities))
    return epsilon * float(shrunk.min(initial=1))


def quantiles(inversion: Survivals, probabilities: Floats) -> tuple[Floats, Floats]:
    """The least t with Pr[time ≤ t] ≥ p, and the estimated error of that probability.

    Both have a row for each time and a column for each p.
    """
    outline = inversion.outline
    tails, allowed = 1 - probabilities, tolerances(inversion.epsilon, probabilities)
    values = np.zeros((len(outline), len(tails)))
    # A quantile of 0 is wrong if the error in the chance of 0 reaches down to the level.
    errors = np.maximum((outline.positive + outline.floor)[:, None] - tails, 0)
    rows, columns = np.nonzero(outline.positive[:, None] > tails + np.minimum(allowed, _ON_ZERO))
    means, variations = (body[rows] for body in inversion.bodies)
    guesses = gammainccinv(1 / variations, tails[columns] / outline.positive[rows])
    found, is_near = means * np.maximum(guesses * variations, _LEAST_GUESS), False
    while len(rows):
        found, missed = search(
            inversion,
            rows,
            tails[columns],
            _SEARCH_SHARE * allowed[columns],
            found,
            is_near=is_near,
        )
        values[rows, columns] = found
        errors[rows, columns], again = inversion.improve(rows, found, allowed[columns])
        errors[rows, columns] += missed
        rows, columns, found, is_near = rows[again], columns[again], found[again], True
    order = np.argsort(probabilities)
    values[:, order] = np.maximum.accumulate(values[:, order], axis=1)
    return values[outline.rows] + outline.delays[:, None], errors[outline.rows]


def search(
    inversion: Survivals, rows: Ints, tails: Floats, slack: Floats, start: Floats, *, is_near: bool
) -> tuple[Floats, Floats]:
    """Where each row's survival function falls to its tail, and by how much that is missed.

    While the bracket holds jumps only they are tried, so the answer is either exactly on one or in
    a continuous stretch. `is_near` says that `start` was the answer before the last sharpening.
    """
    count, jumps = len(rows), inversion.jumps
    found, missed, live = np.empty(count), np.empty(count), np.arange(count)
    low, high = np.zeros(count), np.full(count, np.inf)
    last, last_gap = np.zeros(count), np.log(inversion.outline.positive[rows] / tails)
    t, drop, is_level = inversion.clipped(start), np.zeros(count), np.zeros(count, dtype=bool)
    for attempt in range(_MOST_ROUNDS):
        if jumps is not None:
            first = jumps.up_to(rows, low * (1 + SAME_TIME))
            stop = jumps.up_to(rows, np.minimum(high * (1 - SAME_TIME), 1e300))
            before = jumps.up_to(rows, t * (1 + SAME_TIME)) - 1
            on_jump = (before >= first) & (jumps.times[before] >= t * (1 - SAME_TIME))
            on_jump = (first < stop) & (on_jump | is_level | ((low > 0) & (high < np.inf)))
            places = np.minimum(np.maximum(before, first), np.maximum(stop - 1, 0))
            t = np.where(on_jump, jumps.times[places], t)
            drop = np.where(on_jump, jumps.weights[places], 0)
        excess = inversion.survival(rows, t) - tails
        # Just before a jump the function is higher by `drop`.
        miss = np.maximum(np.maximum(excess, -excess - drop), 0)
        is_early = excess > slack
        low, high = np.where(is_early, t, low), np.where(is_early, high, t)
        is_done = miss <= slack
        is_level = np.where(is_early, is_level, is_done)
        if jumps is not None:
            # A flat stretch at the level itself belongs to the jump that begins it.
            is_done &= (excess + drop > slack) | (jumps.up_to(rows, t * (1 - SAME_TIME)) <= first)
        gap = np.log(np.maximum(1 + np.where(is_early, excess, excess + drop) / tails, 1e-9))
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = t - gap * (t - last) / (gap - last_gap)
        if attempt == 0 and is_near:
            secant = t * np.where(is_early, 1 + _REFINING_STEP, 1 - _REFINING_STEP)
        # If the bracket ends at the level, only the last jump before its end is in doubt.
        secant = np.where(is_level, high * (1 - 4 * SAME_TIME), secant)
        # An open bracket widens ever faster, to cross any number of octaves.
        leap = 2.0 ** min(1 + attempt * attempt // 8, 40)
        floor, ceiling = np.where(low > 0, low, t / leap), np.where(high < np.inf, high, t * leap)
        is_fair = (
            (secant > floor) & (secant < ceiling) & (attempt < _FREE_ROUNDS or attempt % 2 == 0)
        )
        middle = np.where(high < np.inf, np.sqrt(low * ceiling), ceiling)
        following = inversion.clipped(np.where(is_fair, secant, np.where(low > 0, middle, floor)))
        found[live], missed[live] = t, miss
        go_on = ~is_done & (low < high * (1 - 1e-15)) & (following != t)
        if not go_on.any():
            break
        last, last_gap, t = t[go_on], gap[go_on], following[go_on]
        live, rows, tails, slack = live[go_on], rows[go_on], tails[go_on], slack[go_on]
        low, high, drop, is_level = low[go_on], high[go_on], drop[go_on], is_level[go_on]
    return found, missed
