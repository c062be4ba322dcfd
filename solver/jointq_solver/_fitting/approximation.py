"""A fast approximation of one server's waits, which calibration differentiates numerically."""

from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats

from .chain import Chain, rate_matrices
from .marks import Marks
from .waits import QUANTILE

#: The least mean work of a batch from one state, relative to all batches. It keeps rates finite.
_LEAST_WORK = 1e-4
#: The least squared coefficient of variation that a two-stage Coxian law can have.
_LEAST_VARIABILITY = 0.5


class Tails(NamedTuple):
    """The workload's tail at each speed s. Time is counted in `unit` / s, a batch's service."""

    #: Σ_r weights[s, k, r] exp(roots[s, r] x) is the rate of batches of mark k that find over x.
    weights: Floats
    roots: Floats
    #: For each mark, the mean work ahead of a customer in its own batch.
    ahead_in_batch: Floats
    unit: float


def exponential_tails(chain: Chain, marks: Marks, speeds: Floats) -> Tails:
    """Return the tail of one server's workload at each speed, as a sum of exponentials.

    The work of a batch from each state becomes a two-stage Coxian law with the same two moments.
    The workload is then a fluid that falls in the chain's phases and rises in those stages, and
    its density f obeys f′(x) diag(drift) = f(x) generator. So f is a sum of exponentials, one for
    each decaying root of that eigenproblem (Anick, Mitra and Sondhi, 1982).
    """
    phases, states = chain.phases, len(chain.gaps)
    mix = chain.moves.sum(2)
    unit = float(marks.rates @ marks.work / marks.rates.sum())
    work = np.maximum(marks.work @ mix / unit, _LEAST_WORK)
    variability = np.maximum(marks.work_squared @ mix / (unit * work) ** 2 - 1, _LEAST_VARIABILITY)
    onward = 0.5 / variability

    silent, _ = rate_matrices(chain)
    last = np.cumsum(chain.stages) - 1
    entry = last - chain.stages + 1
    ending = chain.stages / chain.gaps
    first, second = phases + np.arange(states), phases + states + np.arange(states)
    moves = chain.moves.sum(0)
    # The clock counts work done, so only the arrival phases' rates depend on the speed.
    generator = np.zeros((len(speeds), phases + 2 * states, phases + 2 * states))
    generator[:, :phases, :phases] = silent
    generator[:, last, first] = ending
    generator *= (unit / speeds)[:, None, None]
    generator[:, first, first] = -2 / work
    generator[:, first, second] = 2 / work * onward
    generator[:, second, second] = -2 / work * onward
    generator[:, first[:, None], entry] = (2 / work * (1 - onward))[:, None] * moves
    generator[:, second[:, None], entry] = (2 / work * onward)[:, None] * moves
    drift = np.where(np.arange(phases + 2 * states) < phases, -1.0, 1.0)

    roots, vectors = np.linalg.eig((generator * drift).transpose(0, 2, 1))
    decaying = np.argsort(roots.real)[:, : 2 * states]
    roots = np.take_along_axis(roots, decaying, 1)
    vectors = np.take_along_axis(vectors, decaying[:, None, :], 2)
    # What leaves the empty queue is the density at zero. One equation is redundant, so the known
    # probability of an empty queue replaces it.
    system = np.concatenate(
        [vectors * drift[:, None], -generator[:, :phases].transpose(0, 2, 1)], axis=2
    )
    system[:, 0] = np.arange(phases + 2 * states) >= 2 * states
    empty = np.zeros((*system.shape[:2], 1))
    empty[:, 0, 0] = 1 - marks.rates @ marks.work / speeds
    weights = np.linalg.solve(system, empty)[:, None, : 2 * states, 0]

    tails = (mix * ending) @ (vectors[:, last] * weights) / -roots[:, None]
    ahead_in_batch = (marks.size_squared / marks.size - 1) / 2 * marks.work / marks.size / unit
    return Tails(tails, roots, ahead_in_batch, unit)


def approximated(chain: Chain, marks: Marks, speeds: Floats) -> Floats:
    """Return a row for each speed, laid out as by `waits.figures`."""
    tails, roots, ahead_in_batch, unit = exponential_tails(chain, marks, speeds)
    means = (tails / -roots[:, None]).sum(2).real / marks.rates + ahead_in_batch
    customers = marks.rates * marks.size
    membership = (marks.classes[:, None] == np.arange(len(marks.names))) * customers[:, None]
    mean = means @ customers / customers.sum()
    p99 = _quantile(marks.size @ tails / customers.sum(), roots, mean)
    p99 += ahead_in_batch @ customers / customers.sum()
    rows = np.column_stack([mean, p99, means @ membership / membership.sum(0)])
    return rows * (unit / speeds)[:, None]


def _quantile(weights: Floats, roots: Floats, mean: Floats) -> Floats:
    """Return each row's x at which the sum of weights × exp(roots x) falls to 1 − QUANTILE."""
    points = np.abs(mean)[:, None] / (1 - QUANTILE) * np.append(0, np.geomspace(1e-3, 1, 40))
    tails = (np.exp(points[:, :, None] * roots[:, None]) @ weights[:, :, None])[:, :, 0].real
    logs = -np.log(np.maximum(tails, 1e-300))
    return np.array(
        [np.interp(-np.log(1 - QUANTILE), *row) for row in zip(logs, points, strict=True)]
    )
