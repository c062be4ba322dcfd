"""The distribution of counts within one rank, by inverting its generating function.

A rank's customers leave in the order they came. So one of class k leaves behind the rest of its
batch and those who came during its sojourn, and their generating function q_k(z) is the sojourn's
Laplace transform with G(z) in place of G − sI. Up and down steps balance, which gives the time
average (Masuyama and Takine, 2003, section 2):

    p(z) G(z) = Σ_k λ_k (z_k − 1) q_k(z).

An FFT of N points on the circle z^N = ia adds (ia)^j p(n + jN) to each cell n. So an axis whose
own distribution lacks the mass t beyond N adds at most 2t to the error, and one that is only wanted
up to a cap adds at most a. The true cells are real, so the imaginary part measures the rounding.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from jointq_solver._analyses.fifo.scales import Scales
from jointq_solver._analyses.fifo.waiting.views import arrivals
from jointq_solver._analyses.partial import Forecast
from jointq_solver._arrays import ROUNDOFF, Complexes, Floats, Ints, chunks
from jointq_solver._checking.problem import Problem
from jointq_solver._checking.target import Target
from jointq_solver._numerics.spectrum import Spectrum, through_spectrum
from jointq_solver._traffic import Traffic

from .forecast import entries_a_point, seconds_a_point
from .passage import passage
from .rank import Rank, down_to, involved_in

#: The a of an axis that is followed to its end. It keeps off z = 1, and magnifies rounding tenfold.
_MILD = 0.1
#: A capped axis has this many points a cell, so that rounding grows by only the fourth root of 1/a.
_OVERSAMPLING = 4
#: The share of epsilon for what lies beyond the grid, over all axes; the rest is for rounding.
_TAILS = 0.2
#: Rounding in the real parts is taken to be at most this many times that in the imaginary ones.
_SAFETY = 4
#: The fewest points on an axis. Speed only.
_FEWEST = 16


class OutOfTimeError(Exception):
    """The caller's time limit has passed."""


class _Axis(NamedTuple):
    points: int
    #: a.
    damping: float
    cells: int
    #: What it adds to the error.
    error: float


def rank_of(problem: Problem, target: Target) -> int | None:
    """The one rank of all the classes in the target that have customers, if there is one."""
    owners = [*sum(target.axes, ()), *([] if target.departing is None else [target.departing])]
    levels = {problem.station.ranks[k] for k in owners if problem.classes.arrival_rates[k] > 0}
    return None if len(levels) > 1 else max(levels, default=0)


def counts_forecast(problem: Problem, target: Target) -> tuple[Forecast, list[int]]:
    """Also gives a first number of points for each axis."""
    traffic, levels, level = problem.traffic, problem.station.ranks, rank_of(problem, target) or 0
    higher, upper = (down_to(traffic, levels, last) for last in (level - 1, level))
    felt = upper if problem.station.discipline == "preemptive" else traffic
    scales, points = Scales(felt, problem.options.epsilon), []
    for members, most in zip(target.axes, target.bounds, strict=True):
        # In heavy traffic, higher classes stretch every wait by this factor.
        length = max(scales.counting(target, members).length / (1 - higher.load), _FEWEST)
        points.append(
            math.ceil(min(length, math.inf if most is None else _OVERSAMPLING * (most + 1)))
        )
    target.shape(traffic, points, problem.options.limits)
    involved = involved_in(problem.station, level)
    return _cost(higher, upper, involved, float(math.prod(points) + 2 * sum(points))), points


def _cost(higher: Traffic, upper: Traffic, involved: list[int], points: float) -> Forecast:
    return Forecast(
        2 * points * seconds_a_point(higher, upper, involved, 0), 80 * points * upper.phases
    )


class Counts:
    """`admit` is told each grid's cost beforehand, and `heed` is called between its parts."""

    def __init__(
        self, rank: Rank, admit: Callable[[Forecast], None], heed: Callable[[], None]
    ) -> None:
        self._rank, self._admit, self._heed = rank, admit, heed

    def solve(self, target: Target, first: list[int], epsilon: float) -> tuple[Floats, float]:
        """The cells, with the phase last, and a bound on their summed error."""
        allowed, axes = _TAILS * epsilon / len(first), []
        for members, most, points in zip(target.axes, target.bounds, first, strict=True):
            alone = target.part((members,), (None,))
            axis, cells, rounding = self._follow(alone, most, points, allowed)
            axes.append(axis)
        if len(axes) > 1:
            cells, rounding = self._invert(target, axes)
        traffic = self._rank.traffic
        rounding += _SAFETY * self._rank.ahead.error + ROUNDOFF / (1 - traffic.load)
        return cells, rounding + sum(axis.error for axis in axes)

    def _follow(
        self, alone: Target, most: int | None, points: int, allowed: float
    ) -> tuple[_Axis, Floats, float]:
        """Lengthens one axis until what lies beyond it does no more harm than is allowed."""
        while most is None or points < _OVERSAMPLING * (most + 1):
            cells, rounding = self._invert(alone, [_Axis(points, _MILD, points, 0)])
            missing = abs(1 - float(cells.sum()))
            tail = (missing + rounding) / (1 - _MILD)
            if 2 * tail <= allowed or missing <= rounding:
                return _Axis(points, _MILD, points, 2 * tail), cells, rounding
            # A geometric tail would need just so many; a longer one takes several rounds.
            needed = math.log(allowed / 4) / math.log(min(tail, 0.5))
            points = fft.next_fast_len(math.ceil(points * min(max(needed, 1.5), 4)))
        axis = _Axis(_OVERSAMPLING * (most + 1), allowed, most + 1, allowed)
        return axis, *self._invert(alone, [axis])

    def _invert(self, target: Target, axes: list[_Axis]) -> tuple[Floats, float]:
        """The cells, and an estimate of their summed rounding."""
        rank, shape = self._rank, tuple(axis.points for axis in axes)
        self._admit(_cost(rank.higher, rank.traffic, rank.involved, count := math.prod(shape)))
        logs = np.array([(math.log(axis.damping) + 0.5j * math.pi) / axis.points for axis in axes])
        values = np.empty((count, rank.traffic.phases), dtype=complex)
        for part in chunks(count, 8 * entries_a_point(rank.traffic)):
            self._heed()
            places = np.unravel_index(np.arange(part.start, part.stop), shape)
            values[part] = self._generating(target, self._gaps(target, logs, places, shape))
        cells = fft.fftn(values.reshape(*shape, -1), axes=range(len(shape)), norm="forward")
        cells = cells[tuple(slice(axis.cells) for axis in axes)]
        exponents = [-log * np.arange(axis.cells) for log, axis in zip(logs, axes, strict=True)]
        cells *= np.exp(reduce(np.add.outer, exponents))[..., None]
        return cells.real, _SAFETY * float(np.abs(cells.imag).sum())

    def _gaps(
        self, target: Target, logs: Complexes, places: tuple[Ints, ...], shape: tuple[int, ...]
    ) -> Complexes:
        """1 − z_k at places of the grid, a row for each class; z_k is z to its weight's power."""
        gaps = np.zeros((len(self._rank.traffic.names), len(places[0])), dtype=complex)
        for members, log, place, points in zip(target.axes, logs, places, shape, strict=True):
            for owner in members:
                weight = target.weight(owner)
                turns = weight % points * place % points / points
                gaps[owner] = -np.expm1(weight * log + 2j * math.pi * (turns - np.rint(turns)))
        return gaps

    def _generating(self, target: Target, by_class: Complexes) -> Complexes:
        """p(z) or q_k(z), a row for each point. `by_class` has 1 − z_k, a row for each class."""
        rank, traffic = self._rank, self._rank.traffic
        arriving = traffic.work_complements(by_class).T
        drift = traffic.generator - np.tensordot(arriving, traffic.stream_rates, 1)
        if target.departing is not None:
            return self._left_behind([target.departing], np.ones_like(by_class), by_class, drift)
        owners = [k for k in rank.owners if traffic.arrival_rates[k] > 0 and by_class[k].any()]
        if not owners:
            return np.tile(traffic.stationary, (len(drift), 1))
        flows = self._left_behind(
            owners, traffic.arrival_rates[:, None] * by_class, by_class, drift
        )
        # The sum of all equations, whose terms are all small near z = 1, replaces the first.
        scale = np.abs(arriving).max(axis=1) / traffic.phases
        drift[:, :, 0] = -arriving @ traffic.stream_rates.sum(axis=2) / scale[:, None]
        flows[:, 0] = flows.sum(axis=1) / scale
        return np.linalg.solve(-drift.swapaxes(1, 2), flows[:, :, None])[:, :, 0]

    def _left_behind(
        self, owners: list[int], weights: Complexes, gaps: Complexes, drift: Complexes
    ) -> Complexes:
        """Σ weight_k q_k(z)."""
        rank, traffic, s = self._rank, self._rank.traffic, np.zeros(len(drift))

        def at_start(spectrum: Spectrum) -> Complexes:
            x, shape = spectrum.values.ravel(), spectrum.values.shape
            complements = rank.complements(x)
            ahead, rows = rank.ahead.transform(x, complements), []
            for k in owners:
                own, gap = complements[k].reshape(shape), gaps[k, spectrum.points, None]
                found = sum(
                    (ahead @ rates).reshape(*shape, -1)
                    * (batch.split_series(own, gap) * (share / batch.mean))[:, :, None]
                    for share, rates, batch in arrivals(traffic, k)
                )
                rows.append(spectrum.on_rows(found * (1 - rank.preempts * own[:, :, None])))
            return np.stack(rows, axis=1)

        def at_end(spectrum: Spectrum) -> Complexes:
            x = spectrum.values
            own = [traffic.services[k].complement(x.ravel()).reshape(x.shape) for k in owners]
            return (rows[spectrum.points] @ spectrum.right * (1 - np.stack(own, 1))) @ spectrum.left

        rows = through_spectrum(at_start, passage(rank.higher, s, drift, rank.complements), s)
        if not rank.preempts:
            rows = through_spectrum(at_end, -drift, s)
        return np.einsum("kn,nka->na", weights[owners], rows)
