"""Tails of the form Pr[time > t] = x exp(Mt) v, where x, v and M off its diagonal are not negative.

With θ the fastest rate in M, exp(M/θ) is a short series in the uniformized I + M/θ, and squaring it
gives a ladder of steps 2^j / θ. Any t is a few rungs and a fraction of the lowest, and a quantile
is found by walking down the ladder. Nothing is subtracted and no eigenvector is needed; the
relative error at t is a few times θt roundoffs.
"""

import math

import numpy as np
from scipy.special import factorial

from jointq_solver._arrays import Floats, Ints

from .stepwise import Steps, flushed, product

#: The series has this many blocks of this many terms: 1/20! is below a roundoff.
_BLOCKS, _BLOCK = 5, 4
_ORDERS = np.arange(_BLOCKS * _BLOCK)
_INVERSE_FACTORIALS = 1 / factorial(_ORDERS)
#: A tail below this leaves no trace in a distribution function.
_VANISHED = 1e-18
#: Rounding has long since taken every digit by then.
_MOST_RUNGS = 120
#: Times or quantiles that walk the ladder together. Speed and memory only.
_WALKERS = 256
#: Newton's steps within the lowest rung, where a tail is nearly straight, or else halvings.
_MOST_STEPS = 60


class MatrixTails:
    """One `start` x and `matrix` M, and a column v of `ends` for each time."""

    def __init__(self, start: Floats, matrix: Floats, ends: Floats) -> None:
        self._start, self._ends = start, ends
        self.rate = float(-matrix.diagonal().min())
        self._step = np.maximum(matrix / self.rate + np.eye(len(start)), 0)
        self._rungs: list[Floats] = []
        self._series = np.zeros((0, *ends.shape))

    def _begin(self) -> Steps[None]:
        powers, columns = [np.eye(len(self._step)), self._step], [self._ends]
        for _ in range(_BLOCK - 1):
            powers.append(flushed((yield from product(powers[-1], self._step))))
        stride, total = powers.pop(), None
        for weights in _INVERSE_FACTORIALS.reshape(_BLOCKS, _BLOCK)[::-1]:
            total = np.zeros_like(stride) if total is None else (yield from product(total, stride))
            for weight, power in zip(weights, powers, strict=True):
                total += weight * power
            flushed(total)
            yield
        assert total is not None
        self._rungs.append(total / math.e)
        for _ in _ORDERS[1:]:
            columns.append((yield from product(self._step, columns[-1])))
        self._series = np.array(columns) * _INVERSE_FACTORIALS[:, None, None]

    def _climb(self, time: float, tail: float) -> Steps[None]:
        """Adds rungs until the top one passes `time`, or takes every tail below `tail`."""
        if not self._rungs:
            yield from self._begin()
        ceiling = 2 * (self._start @ self._ends).max()
        while len(self._rungs) < _MOST_RUNGS and 2.0 ** len(self._rungs) <= time * self.rate:
            top = self._rungs[-1]
            # True tails never grow. One that has doubled is all rounding error, and more rungs
            # would overflow.
            if not tail < (self._start @ top @ self._ends).max() < ceiling:
                return
            self._rungs.append(flushed((yield from product(top, top))))
            yield

    def at(self, times: Floats) -> Steps[Floats]:
        """The tails at times that are not negative: a row for each column of `ends`."""
        yield from self._climb(float(times.max()), _VANISHED)
        tails = np.empty((self._ends.shape[1], len(times)))
        ticks = np.minimum(times, 2.0 ** len(self._rungs) / self.rate) * self.rate
        for first in range(0, len(times), _WALKERS):
            left = ticks[first : first + _WALKERS]
            rows = np.tile(self._start, (len(left), 1))
            for height, rung in reversed(list(enumerate(self._rungs))):
                takes = left >= 2.0**height
                rows[takes] = yield from product(rows[takes], rung)
                left[takes] -= 2.0**height
                yield
            left = np.minimum(left, 1)
            weights = np.exp(-left) * left ** _ORDERS[:, None]
            tails[:, first : first + _WALKERS] = np.einsum(
                "jt,jtv->vt", weights, rows @ self._series
            )
        return tails

    def quantiles(self, tails: Floats) -> Steps[Floats]:
        """The least t at which each time's tail is at most each of `tails`: a row for each time."""
        found = np.zeros((self._ends.shape[1], len(tails)))
        which, levels = np.nonzero((self._start @ self._ends)[:, None] > tails)
        if len(which):
            yield from self._climb(math.inf, float(tails.min()))
        for first in range(0, len(which), _WALKERS):
            part = slice(first, first + _WALKERS)
            found[which[part], levels[part]] = yield from self._descend(
                which[part], tails[levels[part]]
            )
        return found

    def _descend(self, which: Ints, tails: Floats) -> Steps[Floats]:
        rows, ticks = np.tile(self._start, (len(which), 1)), np.zeros(len(which))
        ends = self._ends.T[which]
        for height, rung in reversed(list(enumerate(self._rungs))):
            further = yield from product(rows, rung)
            takes = (further * ends).sum(axis=1) > tails
            rows[takes] = further[takes]
            ticks[takes] += 2.0**height
            yield
        series = np.array([(rows * term.T[which]).sum(axis=1) for term in self._series])
        return (ticks + _fraction(series, tails)) / self.rate


def _fraction(series: Floats, tails: Floats) -> Floats:
    """The f in [0, 1] with exp(−f) Σ series_j f^j = tail, for each column."""
    # As one polynomial, whose first coefficient holds all the cancellation.
    excess = series - _INVERSE_FACTORIALS[:, None] * tails
    slopes = excess[1:] * _ORDERS[1:, None]
    low, high, guess = np.zeros(len(tails)), np.ones(len(tails)), np.full(len(tails), 0.5)
    for _ in range(_MOST_STEPS):
        powers = guess ** _ORDERS[:, None]
        value, slope = (excess * powers).sum(axis=0), (slopes * powers[:-1]).sum(axis=0)
        low, high = np.where(value > 0, guess, low), np.where(value > 0, high, guess)
        with np.errstate(all="ignore"):
            newton = guess - value / slope
        last, guess = guess, np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
        if (np.abs(guess - last) <= 1e-13 * guess).all():
            break
    return guess
