"""Real rational fits with common poles, of several functions on the boundary of a region.

The poles come from the AAA algorithm (Nakatsukasa, Sète and Trefethen, 2018) for sets of functions,
with support points in conjugate pairs. SciPy's version fits one complex function at a time. The
residues come from least squares, and the error is measured between the fitted points too.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._arrays import ROUNDOFF, Complexes, Floats
from .region import Region

_MOST_POINTS = 3000
_MOST_SUPPORT = 250
_MOST_FUNCTIONS = 12
#: Stands for the error's peaks between the points where it is measured.
_SAFETY = 1.5


class Fit(NamedTuple):
    """f(s) ≈ the mean of Σ residues / (s − poles) and its mirror image in the real axis."""

    poles: Complexes
    #: A row for each pole, a column for each function.
    residues: Complexes
    #: The sum over the functions of their largest errors.
    error: float


class _Offer(NamedTuple):
    poles: Complexes
    #: The iteration reached the goal or the noise, and not merely its own limit.
    is_converged: bool


def fit_rational(
    functions: Callable[[Complexes], Complexes],
    region: Region,
    goal: float,
    must_stop: Callable[[], bool],
) -> Fit:
    """A fit whose error meets the goal, or else the best that was found."""
    parameters = np.linspace(0, region.extent, int(5 * region.extent) + 24)[1:-1]
    best, stalls = Fit(np.zeros(0), np.zeros(0), np.inf), 0
    while True:
        edges = np.concatenate([[0], parameters, [region.extent]])
        between = (edges[1:] + edges[:-1]) / 2
        count, previous = len(parameters), best.error
        points = region.boundary(np.concatenate([parameters, between]))
        values = functions(points)
        spacing = np.abs(np.diff(points[count:]))
        for offer in _poles(points[:count], values[:count], goal, must_stop):
            poles = _usable(offer.poles, region, points[:count], spacing)
            residues, errors = _least_squares(poles, points, values, count)
            error = _SAFETY * float(errors.max(axis=0).sum())
            if error < best.error:
                best = Fit(poles, residues, error)
            worst = errors.max(axis=1)
            if error <= goal or worst[count:].max() > 30 * worst[:count].max():
                break
        stalls = stalls + 1 if offer.is_converged and best.error > previous / 2 else 0
        if best.error <= goal or stalls == 2 or count > _MOST_POINTS or must_stop():
            return best
        # Halve the steps around each point that is among the worst, or above its share of the goal.
        bad = worst[count:] > min(goal / values.shape[1], worst[count:].max() / 100)
        bad = np.convolve(bad, np.ones(5), "same") > 0
        parameters = np.sort(np.concatenate([parameters, between[bad]]))


def _real(matrix: Complexes) -> Floats:
    return np.concatenate([matrix.real, matrix.imag])


def _compress(values: Complexes, goal: float) -> Complexes:
    """A few real combinations of the functions that stand for them all."""
    _, sizes, directions = np.linalg.svd(_real(values), full_matrices=False)
    directions = directions[: max(np.count_nonzero(sizes > max(goal / 30, 1e-15 * sizes[0])), 1)]
    folded = np.zeros((min(len(directions), _MOST_FUNCTIONS), values.shape[1]))
    np.add.at(folded, np.arange(len(directions)) % _MOST_FUNCTIONS, directions)
    return values @ folded.T


def _poles(
    points: Complexes, values: Complexes, goal: float, must_stop: Callable[[], bool]
) -> Iterator[_Offer]:
    """The poles of each AAA iterate that is near the goal, and of the last."""
    values = _compress(values, goal)
    noise = 4 * ROUNDOFF * np.abs(values).max()
    errors = np.abs(values - values.mean(axis=0).real).max(axis=1)
    free = np.ones(len(points), dtype=bool)
    least, stalls, offers = np.inf, 0, 0
    while True:
        taken = len(points) - np.count_nonzero(free)
        # Adding several points a step keeps a fit of high degree from taking hundreds of steps.
        padded = np.concatenate([[0], errors, [0]])
        peaks = np.flatnonzero(free & (errors >= padded[:-2]) & (errors >= padded[2:]))
        free[peaks[np.argsort(-errors[peaks])[: 1 + taken // 5]]] = False
        weights, errors[free] = _barycentric(points, values, free)
        errors[~free] = 0
        error = errors.max()
        stalls = stalls + 1 if least < 1e8 * noise and error > least / 2 else 0
        least = min(least, error)
        is_settled = error <= noise or stalls == 4 or offers == 5
        is_last = is_settled or len(weights) >= min(len(points) // 3, _MOST_SUPPORT)
        is_last = is_last or (error > goal and must_stop())
        if error <= goal or stalls or is_last:
            offers += error <= goal
            yield _Offer(_zeros_of_denominator(points[~free], weights), is_settled or error <= goal)
        if is_last:
            return


def _barycentric(
    points: Complexes, values: Complexes, free: np.ndarray
) -> tuple[Complexes, Floats]:
    """The weights of the support points, and the fit's error at each free point."""
    support, held, rest = points[~free], values[~free].T[:, None, :], values[free].T[:, :, None]
    upper, lower = 1 / (points[free, None] - support), 1 / (points[free, None] - support.conj())
    above, below = (rest - held) * upper, (rest - held.conj()) * lower
    loewner = np.concatenate([above + below, 1j * (above - below)], axis=2)
    stacked = _real(loewner.reshape(-1, 2 * len(support)))
    scales = np.sqrt(np.einsum("ij,ij->j", stacked, stacked)) + 1e-300
    triangle = np.linalg.qr(stacked / scales, mode="r")
    parts = np.linalg.svd(triangle)[2][-1] / scales
    parts /= np.abs(parts).max()
    weights = parts[: len(support)] + 1j * parts[len(support) :]
    denominator = upper @ weights + lower @ weights.conj()
    return weights, np.abs(loewner @ parts).max(axis=0) / (np.abs(denominator) + 1e-300)


def _zeros_of_denominator(support: Complexes, weights: Complexes) -> Complexes:
    """Those in the closed upper half-plane, from a real arrowhead pencil."""
    scale = np.exp(np.log(np.abs(support)).mean())
    size, nodes = 2 * len(support) + 1, support / scale
    odd = np.arange(1, size, 2)
    balance = np.sqrt(np.abs(weights)) + 1e-150
    pencil, mass = np.zeros((size, size)), np.eye(size)
    mass[0, 0] = 0
    pencil[odd, odd] = pencil[odd + 1, odd + 1] = nodes.real
    pencil[odd, odd + 1], pencil[odd + 1, odd] = nodes.imag, -nodes.imag
    pencil[0, odd], pencil[0, odd + 1] = weights.real / balance, weights.imag / balance
    pencil[odd, 0] = balance
    zeros = linalg.eigvals(pencil, mass, check_finite=False)
    return _polished(zeros[np.isfinite(zeros)] * scale, support, weights)


def _polished(zeros: Complexes, support: Complexes, weights: Complexes) -> Complexes:
    """Aberth's iteration, since the pencil's small eigenvalues lose digits to its large ones."""
    support, weights = np.append(support, support.conj()), np.append(weights, weights.conj())
    # Leaving the real axis lets two real zeros become a pair, or the reverse.
    zeros = zeros * (1 + 1e-9j)
    with np.errstate(all="ignore"):
        for _ in range(12):
            cauchy, apart = 1 / (zeros[:, None] - support), zeros[:, None] - zeros
            np.fill_diagonal(apart, np.inf)
            slope = cauchy.sum(axis=1) - (cauchy**2 @ weights) / (cauchy @ weights)
            steps = np.nan_to_num(1 / (slope - (1 / apart).sum(axis=1)), posinf=0, neginf=0)
            zeros = zeros - steps
            if (np.abs(steps) <= 1e-6 * np.abs(zeros)).all():
                break
    is_real = np.abs(zeros.imag) <= 1e-7 * np.abs(zeros)
    return np.append(zeros[is_real].real, zeros[~is_real & (zeros.imag > 0)])


def _usable(poles: Complexes, region: Region, points: Complexes, spacing: Floats) -> Complexes:
    """Keeps the poles outside the region and clear of its boundary, and adds one for a constant.

    A pole closer than the points are to each other could hide a peak of the error between them.
    """
    clear = (np.abs(poles[:, None] - points) > 0.75 * spacing).all(axis=1)
    return np.append(poles[region.excludes(poles) & clear], -region.size / ROUNDOFF)


def _least_squares(
    poles: Complexes, points: Complexes, values: Complexes, fitted: int
) -> tuple[Complexes, Floats]:
    """Residues from the first `fitted` points, and the errors at all."""
    upper, lower = 0.5 / (points[:, None] - poles), 0.5 / (points[:, None] - poles.conj())
    paired = poles.imag > 0
    basis = np.concatenate([upper + lower, 1j * (upper - lower)[:, paired]], axis=1)
    scales = np.linalg.norm(basis, axis=0)
    basis /= scales
    parts = linalg.lstsq(
        _real(basis[:fitted]),
        _real(values[:fitted]),
        cond=2 * ROUNDOFF,
        check_finite=False,
        lapack_driver="gelsy",
    )[0]
    errors = np.abs(basis @ parts - values)
    parts /= scales[:, None]
    residues = parts[: len(poles)].astype(complex)
    residues[paired] += 1j * parts[len(poles) :]
    return residues, errors
