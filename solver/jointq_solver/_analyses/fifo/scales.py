"""Rough sizes of a queue, found without solving it. They steer forecasts and first guesses only."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats, chunks
from jointq_solver._checking.target import Target
from jointq_solver._traffic import Stream, Traffic

_LOG_Z = np.geomspace(1e-14, 30, 140)


class Counting(NamedTuple):
    """The arrivals of some classes together, each customer counted by its weight."""

    rate: float
    #: The variance of the count in a long time t is (batching + modulation) · t.
    batching: float
    modulation: float
    #: The variance of the rate from phase to phase.
    rate_variance: float
    #: The count in the system that is passed with probability about epsilon / 4.
    length: float
    #: The most that one batch adds, but for that same probability.
    reach: int

    def variance(self, times: Floats) -> Floats:
        slow = np.minimum(self.modulation * times, self.rate_variance * times**2)
        return slow + self.batching * times


class Scales:
    def __init__(self, traffic: Traffic, epsilon: float) -> None:
        self._traffic = traffic
        self._tail = epsilon / 4
        #: How many factors of e lie between the head of a distribution and its negligible tail.
        self.depth = -math.log(self._tail)
        self._countings: dict[tuple[tuple[int, int], ...], Counting] = {}

    @cached_property
    def decay(self) -> float:
        """η, where Pr[workload > t] falls like exp(−ηt), long tails being cut where negligible.

        It is the largest η at which C + D*(−η) − ηI is still a stable matrix.
        """
        traffic = self._traffic
        if traffic.load == 0:
            return 1e3 * traffic.uniform_rate
        owners = {stream.owner for stream in traffic.streams}
        sketches = {owner: traffic.services[owner].sketch(self._tail) for owner in owners}
        longest = max(times.max() for times, _ in sketches.values())
        low, high = 1e-18 / longest, 100 / longest
        for _ in range(2):
            candidates = np.geomspace(low, high, 22)
            stable = np.flatnonzero(self._is_stable(candidates[:-1], sketches))
            last = stable[-1] if stable.size else 0
            low, high = candidates[last], candidates[last + 1]
        return math.sqrt(low * high)

    def _is_stable(self, rates: Floats, sketches: dict[int, tuple[Floats, Floats]]) -> np.ndarray:
        traffic, identity = self._traffic, np.eye(self._traffic.phases)
        log_mgf = {k: np.log1p(np.expm1(np.outer(rates, t)) @ p) for k, (t, p) in sketches.items()}
        logs = np.array([s.batch.log_generating(log_mgf[s.owner]) for s in traffic.streams]).T
        stable = logs.max(axis=1) < 200
        growth = np.expm1(np.minimum(logs, 200))
        # The margin keeps a matrix that is singular to rounding from failing the solve.
        margin = 1e-15 * traffic.uniform_rate
        for part in chunks(len(rates), traffic.phases**2):
            work = np.tensordot(growth[part], traffic.stream_rates, 1)
            systems = (rates[part, None, None] + margin) * identity - traffic.generator - work
            try:
                times = np.linalg.solve(systems, np.ones((traffic.phases, 1)))
                stable[part] &= (times > 0).all(axis=(1, 2))
            except np.linalg.LinAlgError:
                stable[part] &= np.linalg.eigvals(systems).real.min(axis=1) > 0
        return stable

    @property
    def layer_decay(self) -> float:
        """The weight of layer m falls like exp(−m · this)."""
        return math.log1p(self.decay / self._traffic.uniform_rate)

    def layers(self, target: Target | None = None) -> float:
        """How many layers hold weight; given a target, only until its cells are all passed."""
        layers = self.depth / self.layer_decay + 2
        if target is None:
            return layers
        capped = list(zip(target.axes, target.caps, strict=True))
        capped.append((sum(target.axes, ()), target.max_total))
        for members, cap in capped:
            if cap is not None and (counting := self.counting(target, members)).rate > 0:
                spread = 2 * self.depth * (counting.batching + counting.modulation) / 2
                root = math.sqrt(spread) + math.sqrt(spread + 4 * counting.rate * (cap + 1))
                time = (root / (2 * counting.rate)) ** 2
                layers = min(layers, self._traffic.uniform_rate * time + 2)
        return layers

    def lengths(self, target: Target) -> list[float]:
        """How many counts matter on each axis."""
        time = np.array(self.layers(target) / self._traffic.uniform_rate)
        lengths = []
        for members, bound in zip(target.axes, target.bounds, strict=True):
            counting = self.counting(target, members)
            length = counting.length
            if target.is_capped:
                spread = math.sqrt(2 * self.depth * counting.variance(time))
                length = min(length, counting.rate * time + spread + 2 * counting.reach)
            lengths.append(float(length if bound is None else min(length, bound + 1)))
        return lengths

    def counting(self, target: Target, members: tuple[int, ...]) -> Counting:
        """Of the classes `members`, with their weights in the target."""
        key = tuple((owner, target.weight(owner)) for owner in members)
        if key not in self._countings:
            streams = [stream for stream in self._traffic.streams if stream.owner in members]
            self._countings[key] = self._count([(s, target.weight(s.owner)) for s in streams])
        return self._countings[key]

    def _count(self, weighted: list[tuple[Stream, int]]) -> Counting:
        if not weighted:
            return Counting(0, 0, 0, 0, 1, 0)
        pi, streams = self._traffic.stationary, [stream for stream, _ in weighted]
        customers = np.sum([w * s.batch.mean * s.rates for s, w in weighted], axis=0)
        by_phase = customers.sum(axis=1)
        rate = float(pi @ by_phase)
        batching = rate + sum(s.batch_rate * weighted_pairs(s, w) for s, w in weighted)
        modulation = max(2 * pi @ customers @ self._traffic.deviation @ (by_phase - rate), 0)
        # The count's tail falls like z^−n, where the count's growth rate at z equals η.
        logs = [s.batch.log_generating(w * _LOG_Z) for s, w in weighted]
        growth = np.expm1(np.minimum(logs, 200))
        typical = [stream.batch_rate for stream in streams] @ growth
        peak = [stream.rates.sum(axis=1).max() for stream in streams] @ growth
        growth_rate = np.minimum(typical * (1 + modulation / (2 * rate**2) * typical), peak)
        log_z = _LOG_Z[max(int(np.count_nonzero(growth_rate < self.decay)) - 1, 0)] * 1.13
        reach = max(w * s.batch.reach(self._tail) for s, w in weighted)
        length = max(self.depth / log_z, reach) + 2
        rate_variance = float(pi @ (by_phase - rate) ** 2)
        return Counting(rate, batching, modulation, rate_variance, length, reach)


def weighted_pairs(stream: Stream, weight: float) -> float:
    """E[X(X − 1)], where X is the weight times the size of one of the stream's batches."""
    mean, pairs, _ = stream.batch.factorial_moments
    return float(weight * (weight * pairs + (weight - 1) * mean))
