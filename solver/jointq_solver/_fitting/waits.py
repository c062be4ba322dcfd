"""Waits by three routes: a replay of a trace or a sample, the solver, and a quick approximation.

A row of figures is the mean, the 0.99 quantile, then the mean of each class. One server is replayed
by Lindley's recursion, W' = max(0, W + service − gap), and several by Kiefer and Wolfowitz's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.simulation.arrivals import ArrivalStream
from jointq_solver._analyses.simulation.scales import MEMORIES_A_RUN, Scales
from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import check_request
from jointq_solver._numerics.quantile import quantile
from jointq_solver._traffic.trace import Trace

from .chain import Chain, rate_matrices
from .marks import Marks
from .results import Waits

QUANTILE = 0.99
#: Of a state's work, for the approximation: the least mean, as a share of a batch's, and the least
#: squared coefficient of variation that two Coxian stages can have.
_LEAST_WORK, _LEAST_VARIABILITY = 1e-4, 0.5


class Sample(NamedTuple):
    """Customers drawn from a model, laid out as in a trace."""

    times: Floats
    services: Floats
    classes: Ints
    #: 1 if it is as long as the simulator asks for the arrivals' memory; else that share.
    sufficiency: float


def drawn(model: Model, customers: int, limits: Limits) -> Sample:
    """At least so many, always with the same random numbers."""
    faults = Faults()
    problem = check_request(faults, model, {"limits": limits, "distributions": ()})
    faults.raise_any()
    stream = ArrivalStream(problem.classes, problem.station, np.random.default_rng(0), False)
    parts, now, total = [], 0.0, 0
    for block in stream.blocks():
        times = now + block.gaps.cumsum()
        parts.append((np.repeat(times, block.sizes), block.work / model.speed, block.classes))
        now, total = times[-1], total + len(block.classes)
        if total >= customers:
            break
    times, services, classes = map(np.concatenate, zip(*parts, strict=True))
    needed = MEMORIES_A_RUN * Scales(problem).phases
    return Sample(times, services, classes, total / max(total, needed))


def replayed(times: Floats, services: Floats, speed: float, servers: int = 1) -> Floats:
    """Every customer's wait in one FIFO line that starts empty."""
    from jointq_solver._engine.fifo_waits import fifo_waits

    return fifo_waits(times, services, speed, servers)


def headline(waits: Floats) -> Waits:
    return Waits(mean=float(waits.mean()), p99=float(quantile(waits, QUANTILE)))


def figures(trace: Trace, waits: Floats) -> Floats:
    by_class = np.bincount(trace.classes, waits) / trace.customers
    return np.array([waits.mean(), quantile(waits, QUANTILE), *by_class])


def solved(model: Model, speed: float, limits: Limits) -> Floats:
    from jointq_solver._driver.solve import solve

    summary = solve(
        replace(model, speed=speed),
        distributions=(),
        quantiles=(QUANTILE,),
        epsilon=1e-5,
        limits=limits,
    ).summary
    by_class = [each.wait.mean for each in summary.classes]
    return np.array([summary.wait.mean, summary.wait.quantiles[0], *by_class])


class Tails(NamedTuple):
    """At each speed s, in units of a mean batch's time in service there, which is `unit` / s."""

    #: Σ_r weights[s, k, r] exp(roots[s, r] x) is mark k's rate into more work than x.
    weights: Floats
    roots: Floats
    #: For each mark, the mean work ahead of a customer in its own batch.
    ahead_in_batch: Floats
    unit: float


def exponential_tails(chain: Chain, marks: Marks, speeds: Floats) -> Tails:
    """One server's workload in about a millisecond: cheap enough to differentiate numerically.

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
    # Per unit of work: the phases run 1 / speed as fast, and the stages do not change.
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
    # What leaves the empty queue is the density at zero. One equation is redundant, and makes way
    # for the probability of an empty queue.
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
    """A row of figures for each speed."""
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
    """For each row, where the sum of weights × exp(roots x) falls to 1 − QUANTILE."""
    points = np.abs(mean)[:, None] / (1 - QUANTILE) * np.append(0, np.geomspace(1e-3, 1, 40))
    tails = (np.exp(points[:, :, None] * roots[:, None]) @ weights[:, :, None])[:, :, 0].real
    logs = -np.log(np.maximum(tails, 1e-300))
    return np.array(
        [np.interp(-np.log(1 - QUANTILE), *row) for row in zip(logs, points, strict=True)]
    )
