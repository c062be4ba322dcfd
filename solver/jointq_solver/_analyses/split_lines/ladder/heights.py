"""The ladder heights of the walk whose step is a service's ticks less a turn's.

With H(z) the step's generating function, I − H(z) = (I − G₊(z))(I − G₋(1/z)). G₋ is the law of the
walk's first fall below its start, and G₊ that of its first return to the start or above, in
reversed time. Each follows from the other,

    G₊ = [H (I − G₋)⁻¹] from z⁰ up,        G₋ = [(I − G₊)⁻¹ H] below z⁰,

so they are found by turns, G₋ being kept stochastic, as Grassmann and Jain (1989) do for one state.
Every series here has matrices for coefficients, and the power for its last dimension.
"""

import math
from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats, fast_length
from jointq_solver._numerics.markov import stationary, with_zero_row_sums
from jointq_solver._numerics.stepwise import Steps

from ..idle import mixed
from .lengths import Lengths
from .ticks import service_tails
from .turns import Turns, pointwise

#: A change in G₋ below this is settled, and services this rare may be left out.
_SETTLED = 1e-12
#: Iterates that are mixed, and the most rounds, several times the usual number. Speed only.
_MIXED_ROUNDS, _MOST_ROUNDS = 20, 150
#: With no new least change in so many rounds, a change below the second is taken to be rounding.
_STALLED_ROUNDS, _STALLED = 5, 1e-10


class Heights(NamedTuple):
    #: G₋, whose term 0 is zero, and G₊.
    falls: Floats
    rises: Floats
    #: Whether `rises` holds all of G₊, and not just its first terms.
    is_whole: bool
    #: An estimate of the summed error in a row of either.
    error: float


def ladder_heights(turns: Turns, lengths: Lengths) -> Steps[Heights]:
    """The series are made longer than `lengths` where those prove too short."""
    masses, falls = turns.tick_masses(), None
    while True:
        yield
        tails, left_out = _step_tails(turns, masses, lengths)
        if left_out > _SETTLED:
            lengths = lengths._replace(service=2 * lengths.service)
            continue
        yield
        walk = _Walk(tails, lengths.turn, lengths.renewals)
        falls, change = yield from _settle(walk, walk.guess(turns) if falls is None else falls)
        rises, cut = walk.rises(falls, lengths.rises)
        more = lengths.with_more_renewals(len(falls))
        if cut <= lengths.allowed_cut or more is None:
            error = change + cut + left_out + turns.roundoff
            return Heights(falls, rises, lengths.rises >= lengths.service, error)
        lengths = more


def _step_tails(turns: Turns, masses: Floats, lengths: Lengths) -> tuple[Floats, float]:
    """Pr[step > n] for n up to `lengths.steps`, and the chance of a service left out."""
    traffic, depth, known = turns.traffic, lengths.turn, lengths.known_service
    beyond = np.zeros((len(traffic.services), lengths.steps + 2 * depth))
    beyond[:, :depth] = 1
    for row, law in zip(beyond, traffic.services, strict=True):
        row[depth : depth + known] = service_tails(law, traffic.uniform_rate, known)
    left_out = (
        float(np.abs(beyond[:, depth + known - 1]).max()) if known >= lengths.service else 0.0
    )
    serving = np.einsum("kab,kn->abn", turns.arrivals, beyond)
    return _times(serving, masses[:, :, ::-1], depth - 1, lengths.steps + depth), left_out


class _Walk:
    """No step falls by `depth` or more. `tails` begin there."""

    def __init__(self, tails: Floats, depth: int, renewals: int) -> None:
        self._depth, self._renewals = depth, renewals
        masses = -np.diff(tails, prepend=tails[:, :, :1])
        self._down, self._up = masses[:, :, :depth], masses[:, :, depth:]
        self._tails = tails[:, :, depth:]

    def guess(self, turns: Turns) -> Floats:
        """A G₋ to start from: the fall in one step, from a state at random."""
        fall = np.einsum("a,abn->bn", turns.stationary, self._down)
        return _as_falls(np.repeat(fall[None], len(fall), axis=0))

    def rises(self, falls: Floats, count: int) -> tuple[Floats, float]:
        """The first terms of G₊, and the error from taking later renewals to be at their limit."""
        length, depth = self._renewals, self._depth
        renewals, limit = _inverse(falls, length), landing(falls)
        late = self._tails[:, :, length - 1 : length - 1 + count].sum(axis=1)
        rises = _times(self._up[:, :, : length + count], renewals[:, :, ::-1], length - 1, count)
        rises += late[:, None, :] * limit[:, None]
        unmixed = np.abs(renewals[:, :, -depth:] - limit[:, None]).sum(axis=1).max()
        return rises, float(np.abs(late[:, :depth]).sum(axis=1).max() * unmixed)

    def improved(self, falls: Floats) -> Floats:
        visits = _inverse(self.rises(falls, self._depth)[0], self._depth)
        return _as_falls(_times(visits, self._down, 0, self._depth))


def landing(falls: Floats) -> Floats:
    """The chance that a walk from far above reaches a new low at a given level, by state."""
    states = stationary(with_zero_row_sums(falls.sum(axis=2)))
    chances: Floats = states / (states @ falls.sum(axis=1) @ np.arange(falls.shape[2]))
    return chances


def _as_falls(from_lowest: Floats) -> Floats:
    """G₋ from its terms in the order of `_Walk`, with each row scaled to sum to 1."""
    falls = np.zeros_like(from_lowest)
    falls[:, :, 1:] = from_lowest[:, :, :0:-1]
    scaled: Floats = falls / falls.sum(axis=(1, 2), keepdims=True)
    return scaled


def _settle(walk: _Walk, falls: Floats) -> Steps[tuple[Floats, float]]:
    """G₋, by Anderson's acceleration, and how much its last round changed it."""
    images: list[Floats] = []
    residuals: list[Floats] = []
    best, least, best_round = falls, math.inf, 0
    for round_ in range(_MOST_ROUNDS):
        image = walk.improved(falls)
        if (change := float(np.abs(image - falls).sum(axis=(1, 2)).max())) < least:
            best, least, best_round = image, change, round_
        if least <= (_STALLED if round_ >= best_round + _STALLED_ROUNDS else _SETTLED):
            break
        images = [*images[-_MIXED_ROUNDS:], image.ravel()]
        residuals = [*residuals[-_MIXED_ROUNDS:], (image - falls).ravel()]
        falls = mixed(np.array(images), np.array(residuals)).reshape(falls.shape)
        yield
    return best, least


def _times(left: Floats, right: Floats, first: int, count: int) -> Floats:
    """`count` terms of the product, from the power `first`. Only lower ones may be aliased."""
    terms = left.shape[2] + right.shape[2] - 1
    size = fast_length(max(terms - first, first + count))
    product = np.fft.irfft(pointwise(np.fft.rfft(left, size), np.fft.rfft(right, size)), size)
    return product[:, :, first : first + count]


def _inverse(series: Floats, count: int) -> Floats:
    """The first terms of (I − series)⁻¹, doubled at each step with nothing subtracted."""
    inverse = np.linalg.inv(np.eye(len(series)) - series[:, :, 0]).astype(float)[:, :, None]
    while (known := inverse.shape[2]) < count:
        more = min(known, count - known)
        crossing = _times(series[:, :, : known + more], inverse, known, more)
        inverse = np.concatenate([inverse, _times(inverse[:, :, :more], crossing, 0, more)], axis=2)
    return inverse
