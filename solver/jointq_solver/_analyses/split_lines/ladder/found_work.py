"""The work that a customer finds at its server, by the state in which it arrives.

A time with transform f*(s) holds a number of ticks with generating function f*(θ − θz). So with
z = 1 − s/θ, and w the chances of finding the server idle, the wait has the transform

    W(s) = w (I − G₊(z))⁻¹ = w (I − G₋(1/z)) (I − H(z))⁻¹.

The first form serves inside the unit circle, where the second is 0 / 0 at about c points.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from jointq_solver._analyses.fifo.workload import Workload
from jointq_solver._analyses.fifo.workload.moments import Moments
from jointq_solver._arrays import ROUNDOFF, Complexes, Floats, chunks
from jointq_solver._traffic import Traffic

from .heights import Heights, landing
from .turns import Turns, pointwise

#: The chance of waiting and the wait's moments are 0 if below this many of a turn's roundoffs.
_ROUNDOFFS = 4


class FoundWork(Workload):
    """Its phases are the states of `Turns`. Its `traffic` has the laws and mean rates of a line."""

    def __init__(self, turns: Turns, heights: Heights) -> None:
        self.turns, self._heights = turns, heights
        self.traffic = traffic = _shared(turns.traffic, turns.servers)
        self._rate, spare = traffic.uniform_rate, 1 - traffic.load
        self.error = min(heights.error * turns.memory / spare, 1.0)
        # The walk falls by the mean step, and it does so only by new lows.
        self._idle = self._rate * turns.mean * spare * landing(heights.falls)
        self._noise = _ROUNDOFFS * turns.roundoff
        if self._idle.sum() > 1 - self._noise:
            self._idle /= self._idle.sum()
        #: Pr[the server has been idle for j ticks; state], with j last.
        self._idle_ticks = np.einsum("a,abn->bn", self._idle, heights.falls)
        #: The density of the wait just after 0, unless a batch goes nearly all the way round.
        self.first_density: Floats = self._rate * self._idle_ticks[:, 1]
        jumps = (law.jumps() for law in traffic.services)
        no_work = np.tensordot([weights[t == 0].sum() for t, weights in jumps], turns.arrivals, 1)
        self.empty = self._idle @ np.linalg.inv(np.eye(len(self._idle)) - no_work @ turns.instant)

    def transform(self, s: Complexes, service_complements: Complexes | None = None) -> Complexes:
        """E[exp(−s · wait); state], a row for each point with Re s > 0."""
        if service_complements is None:
            service_complements = self.traffic.service_complements(s)
        rises, z = self._heights.rises, 1 - s / self._rate
        radius = 1 if self._heights.is_whole else ROUNDOFF ** (1 / rises.shape[2])
        is_inside, states = np.abs(z) < radius, len(rises)
        values = np.empty((len(s), states), dtype=complex)
        for part in chunks(len(s), self.turns.states**2):
            points = np.arange(len(s))[part]
            if len(at := points[is_inside[part]]):
                systems = np.eye(states)[:, :, None] - _polynomial(rises, z[at])
                values[at] = _solved(systems, np.repeat(self._idle[:, None], len(at), axis=1))
            if len(at := points[~is_inside[part]]):
                values[at] = self._by_falls(s[at], service_complements[:, at])
        return values

    def _by_falls(self, s: Complexes, service_complements: Complexes) -> Complexes:
        """I − H is singular at s = 0, so one equation is replaced by their sum divided by s."""
        arrivals, x = self.turns.arrivals, self._rate / (self._rate - s)
        turn, turn_complements = self.turns.transform(-s)
        serving = np.einsum("kab,kn->abn", arrivals, 1 - service_complements)
        systems = np.eye(len(serving))[:, :, None] - pointwise(serving, turn)
        sums = arrivals.sum(axis=2).T @ service_complements
        sums += pointwise(serving, turn_complements)[:, 0]
        # Σ_j u_j (1 − x^j) is (1 − x) times the series of u's tails, and 1 − x = −xs/θ.
        targets = -x * s / self._rate * _polynomial(self._idle_tails, x)
        replaced, scale = int(self._idle.argmax()), 1 + 1 / (np.abs(s) * self.turns.mean)
        systems[:, replaced], targets[replaced] = scale * sums, scale * targets.sum(axis=0)
        return _solved(systems, targets)

    @cached_property
    def _idle_tails(self) -> Floats:
        return self._idle_ticks[:, :0:-1].cumsum(axis=1)[:, ::-1]

    @cached_property
    def moments(self) -> Moments:
        """From the Taylor series of W(s)(I − H) = w(I − G₋), with the mean turn for a unit."""
        turns, unit = self.turns, self.turns.mean
        services = np.array([[1, *law.moments] for law in self.traffic.services])
        terms = int(np.isfinite(services).all(axis=0).sum())
        factors = np.cumprod([1, *(-1 / (n * unit) for n in range(1, terms))])
        serving = np.tensordot((services[:, :terms] * factors).T, turns.arrivals, 1)
        turn, ticks = turns.taylor(terms), np.arange(self._idle_ticks.shape[1])
        steps = [(serving[: n + 1] @ turn[n::-1]).sum(axis=0) for n in range(terms)]
        rising = [(ticks + n) / ((n + 1) * self._rate * unit) for n in range(terms - 1)]
        idle = np.cumprod(rising, axis=0) @ self._idle_ticks.T
        # Order n fixes all of a coefficient but its sum, and order n + 1 the sum.
        system = np.eye(len(steps[0])) - steps[0] - steps[1].sum(axis=1, keepdims=True)
        series, values = [turns.stationary], np.full((2, len(system)), np.inf)
        for n in range(1, terms - 1):
            this, following = (
                sum((series[i] @ steps[order - i] for i in range(n)), -idle[order - 1])
                for order in (n, n + 1)
            )
            series.append(np.linalg.solve(system.T, this + following.sum()))
            moment = np.maximum((-1) ** n * math.factorial(n) * series[n], 0)
            values[n - 1] = unit**n * moment * (moment.sum() > self._noise)
        # Beside the sojourn's moments, since those of the wait may be 0 but for rounding.
        sojourns = values.sum(axis=1) + services[:, 1:3].max(axis=0)
        return Moments(values, self.error * unit ** np.arange(1, 3) / np.maximum(sojourns, 1e-300))


def _shared(traffic: Traffic, servers: int) -> Traffic:
    streams = (replace(each, batch_rate=each.batch_rate / servers) for each in traffic.streams)
    return replace(traffic, streams=tuple(streams))


def _solved(systems: Complexes, targets: Complexes) -> Complexes:
    """The rows that give the targets when multiplied by the systems. Both have the points last."""
    return np.linalg.solve(systems.T, targets.T[:, :, None])[:, :, 0]


def _polynomial(terms: Floats, z: Complexes) -> Complexes:
    """Σ_j terms[..., j] z^j. Laid out in a square, a point needs two sides' worth of powers."""
    count = terms.shape[-1]
    side = math.isqrt(count - 1) + 1
    square = np.zeros((terms.size // count, side * side))
    square[:, :count] = terms.reshape(-1, count)
    values = np.empty((len(square), len(z)), dtype=complex)
    for part in chunks(len(z), len(square) * side):
        across = _powers(z[part], side)
        down = _powers(across[-1] * z[part], side)
        inner = (square.reshape(-1, side) @ across.view(float)).view(complex)
        values[:, part] = np.einsum("ajn,jn->an", inner.reshape(len(square), side, -1), down)
    return values.reshape(*terms.shape[:-1], len(z))


def _powers(z: Complexes, count: int) -> Complexes:
    """A row for each power below `count`. Those too small to matter are 0, and not subnormal."""
    powers = np.ascontiguousarray(np.vander(z, count, increasing=True).T)
    powers[np.abs(powers.real) + np.abs(powers.imag) < ROUNDOFF**2] = 0
    return powers
