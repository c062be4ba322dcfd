"""The phase while a server of a long round robin is idle, found without eigenvectors.

κ is the stationary vector of Q = C + Σ D_k E[exp(Q · work of a batch)], as for any one server. A
counter that only goes round makes Q's eigenvectors nearly dependent, which defeats Newton's method
there. But few phases follow an arrival, so D_k = L_k E_k with few rows in E_k, and with
P = I + Q/θ only

    X_k = Σ_j γ_kj E_k P^j,      γ_kj = Pr[a Poisson clock of rate θ ticks j times in that work],

is unknown. P is stochastic and γ a distribution, so the sum is stable. Its fixed point is found by
Anderson's acceleration (Walker and Ni, 2011).
"""

import math
from collections.abc import Callable

import numpy as np

from jointq_solver._analyses.fifo.workload.idle import IdlePhase
from jointq_solver._arrays import ROUNDOFF, Complexes, Floats, fast_length
from jointq_solver._numerics.markov import stationary, with_zero_row_sums
from jointq_solver._numerics.stepwise import Steps, flushed, product
from jointq_solver._traffic import Traffic

#: θ over the chain's fastest rate, so that P stays stochastic where an iterate overshoots.
_HEADROOM = 1.1
#: The lengths of the sum that are tried, as powers of 4. Speed only.
LENGTHS = 4**3, 4**4, 4**5, 4**6, 4**7
#: Points on the circle for each weight that is used, so that damping magnifies little rounding.
_OVERSAMPLING = 8
#: A change in X below this is settled, and weights that sum to less are rounding.
_SETTLED = 1e-12
#: If longer work has a greater probability than this, the sum is not tried. Speed only.
_MOST_TAIL = 1e-3
#: Iterates that are mixed, and the most rounds, several times the usual number. Speed only.
_MEMORY, _MOST_ROUNDS = 40, 400
#: Rounds after X has settled. How far κ moves in them estimates its error.
_LAST_ROUNDS = 10


def idle_by_ticks(traffic: Traffic) -> Steps[IdlePhase | None]:
    """None if the work lasts too many ticks, or the iteration does not settle."""
    rate = _HEADROOM * traffic.uniform_rate
    for length in LENGTHS:
        beyond = tick_tails(
            lambda s: traffic.work_complements(traffic.service_complements(s)), rate, length
        )
        yield
        if beyond[:, -1].max() <= _SETTLED:
            break
    if beyond[:, -1].max() > _MOST_TAIL:
        return None
    lefts, rights = zip(*(_factors(stream.rates) for stream in traffic.streams), strict=True)
    left, rows = np.hstack(lefts), np.vstack(rights)
    beyond = np.repeat(beyond, [len(right) for right in rights], axis=0)
    # Longer work counts as that of the last term.
    weights = -np.diff(beyond[:, :-1], prepend=1, append=0)

    # As for one server, start as if busy periods were endless.
    guess = np.outer(rows.sum(axis=1), traffic.stationary)
    images: list[Floats] = []
    residuals: list[Floats] = []
    first, settled_at = None, _MOST_ROUNDS
    for round_ in range(_MOST_ROUNDS):
        generator = with_zero_row_sums(traffic.c + (yield from product(left, guess)))
        step = flushed(np.eye(traffic.phases) + generator / rate)
        image = yield from _power_series(weights, rows, step)
        if first is None and np.abs(image - guess).sum(axis=1).max() <= _SETTLED:
            first, settled_at = stationary(generator), round_
        if first is not None and round_ == settled_at + _LAST_ROUNDS:
            kappa = stationary(with_zero_row_sums(traffic.c + left @ image))
            # What the last term stands for is off by as much as the chain has yet to mix.
            last = yield from _power_series(np.eye(1, length, length - 1), rows, step)
            unmixed = np.abs(last - np.outer(rows.sum(axis=1), kappa)).sum(axis=1)
            if (unmixed * beyond[:, -1]).max() > 2 * _SETTLED * np.abs(rows).sum(axis=1).max():
                return None
            return IdlePhase(kappa, float(np.abs(kappa - first).sum()) + _SETTLED)
        images = [*images[-_MEMORY:], image.ravel()]
        residuals = [*residuals[-_MEMORY:], (image - guess).ravel()]
        guess = mixed(np.array(images), np.array(residuals)).reshape(guess.shape)
        yield
    return None


def tick_tails(
    complements: Callable[[Complexes], Complexes],
    rate: float,
    length: int,
    oversampling: int = _OVERSAMPLING,
    aliasing: float = ROUNDOFF,
) -> Floats:
    """Pr[more than j ticks], a row for each complement Φ: the series of Φ(θ − θz) / (1 − z)."""
    points = oversampling * fast_length(length)
    log_radius = math.log(aliasing) / points
    gaps = -np.expm1(log_radius - 2j * math.pi * np.arange(points // 2 + 1) / points)
    values = complements(rate * gaps) / gaps
    return np.fft.irfft(values, points)[:, :length] * np.exp(-log_radius * np.arange(length))


def _factors(rates: Floats) -> tuple[Floats, Floats]:
    """L and E, with as few rows in E as the rank allows."""
    before, after = rates.any(axis=1), rates.any(axis=0)
    _, sizes, basis = np.linalg.svd(rates[np.ix_(before, after)], full_matrices=False)
    basis = basis[sizes > len(sizes) * ROUNDOFF * sizes[0]]
    rows = np.zeros((len(basis), len(rates)))
    rows[:, after] = basis
    return rates @ rows.T, rows


def _power_series(weights: Floats, rows: Floats, step: Floats) -> Steps[Floats]:
    """Σ_j weights[:, j] · rows · step^j, by Horner's rule over blocks of √terms powers."""
    side, powers = math.isqrt(weights.shape[1]), rows
    while len(powers) < side * len(rows):
        powers = np.vstack([powers, (yield from product(powers, step))])
        step = flushed((yield from product(step, step)))
    by_row = powers.reshape(side, *rows.shape).swapaxes(0, 1)
    blocks = weights.reshape(-1, side, side) @ by_row
    total = np.zeros_like(rows)
    for block in blocks.swapaxes(0, 1)[::-1]:
        total = block + (yield from product(total, step))
    return total


def mixed(images: Floats, residuals: Floats) -> Floats:
    """The combination of the images whose residuals' combination is least."""
    changes = np.diff(residuals, axis=0)
    sizes = np.linalg.norm(changes, axis=1, keepdims=True) + ROUNDOFF
    shares = np.linalg.lstsq((changes / sizes).T, residuals[-1], rcond=math.sqrt(ROUNDOFF))[0]
    mixed: Floats = images[-1] - shares @ (np.diff(images, axis=0) / sizes)
    return mixed
