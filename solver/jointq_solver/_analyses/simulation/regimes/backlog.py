"""Follows the backlog from one slow event to the next, and samples the customers who meet it.

The backlog is the wait of one who arrives now. In a steady regime it only drains. In any other it
is a Brownian motion that is reflected at 0, whose steps are drawn exactly from the end and the
minimum of each (Asmussen, Glynn and Pitman, 1995). A huge batch makes it jump.

The time between two slow events is a spell. Each spell is looked at once, at a random moment.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import Problem
from jointq_solver._traffic.service import sampler

from ..draws import Samplers, draw_each
from ..tally import Tally
from .regime import capacity, places
from .scales import RegimeScales
from .spells import Spells, SpellStream


class _Customers(NamedTuple):
    """The arguments of `Tally.add_customers`."""

    classes: Ints
    waits: Floats
    services: Floats
    sojourns: Floats
    number: float


@dataclass(frozen=True, eq=False)
class BacklogSample:
    #: For each regime, the time that it had with no backlog.
    steady_times: Floats
    #: The time with a backlog, and the state at some moments of it.
    duration: float
    counts: Ints
    workloads: Floats
    customers: list[_Customers]

    def add_to(self, tally: Tally, weight: float) -> None:
        if self.duration:
            tally.add_moments(self.counts, self.workloads, weight * self.duration)
        for group in self.customers:
            tally.add_customers(*group._replace(number=weight * group.number))


class Backlog:
    def __init__(self, problem: Problem, scales: RegimeScales, rng: np.random.Generator) -> None:
        spell_rng, service_rng, self._rng = rng.spawn(3)
        self._spells, self._is_steady = SpellStream(scales.chains, spell_rng), scales.is_steady
        regimes, station = scales.regimes, problem.station
        self._drifts = np.array([regime.load - 1 for regime in regimes])
        self._variances = np.array([regime.variance for regime in regimes]) * ~self._is_steady
        self._rates = np.array([regime.problem.classes.arrival_rates for regime in regimes])
        self._services = [sampler(law, Samplers(service_rng)) for law in problem.classes.services]
        self._speed, self._capacity = station.speed, capacity(station)
        self._mean_services = np.array([law.mean for law in problem.services])
        #: By how much a service is drawn out when every place is taken.
        self._slowdown = places(station) / self._capacity
        self._level = 0.0
        # Those who are present now came in earlier spells, so some of the past is kept. By each of
        # the `_start_times`, counted from now, so many of each class have begun their service. The
        # numbers are counted from all who have come so far, so they are negative.
        self._start_times = np.zeros(1)
        self._started = np.zeros((1, len(self._services)))

    def sample(self, events: int) -> BacklogSample:
        """Follows the backlog through so many slow events."""
        spells = self._spells.take(events)
        is_steady, drifts = self._is_steady[spells.regimes], self._drifts[spells.regimes]
        jumps = spells.sizes * self._mean_services[spells.classes] / self._capacity
        looks = self._rng.random(events)
        first, middle, last = self._levels(spells, looks, jumps)
        draining = np.minimum(first / np.where(is_steady, -drifts, 1), spells.lengths)
        lasting = np.where(is_steady, draining, spells.lengths)
        seen = np.where(is_steady, first + drifts * looks * lasting, middle)
        # Between its ends, a spell's path is taken through the moment of the look or of emptying.
        bends = np.where(is_steady, lasting, looks * lasting)
        levels = np.column_stack([first, np.where(is_steady, last, middle), last])
        counts = self._counts(spells, looks * lasting, bends, levels)
        moments = self._in_proportion(lasting)
        in_service = self._slowdown * float(self._mean_services.mean())
        steady_times = np.bincount(spells.regimes, spells.lengths - lasting, len(self._drifts))
        return BacklogSample(
            steady_times=steady_times.astype(float),
            duration=float(lasting.sum()),
            counts=counts[moments],
            workloads=(seen[moments] + in_service) * self._capacity,
            customers=[
                group
                for group in (
                    self._ordinary(spells, lasting, seen),
                    self._in_huge_batches(spells, last, jumps),
                )
                if group.number
            ],
        )

    def _levels(self, spells: Spells, looks: Floats, jumps: Floats) -> Floats:
        """Returns the backlog at each spell's start, at its look, and just before its end."""
        halves = spells.lengths[:, None] * np.column_stack([looks, 1 - looks])
        variances = self._variances[spells.regimes, None] * halves
        noise = np.sqrt(variances) * self._rng.standard_normal(halves.shape)
        steps = self._drifts[spells.regimes, None] * halves + noise
        spreads = 2 * variances * self._rng.standard_exponential(halves.shape)
        minima = (steps - np.sqrt(steps**2 + spreads)) / 2
        free = np.append(self._level, np.column_stack([steps, jumps])).cumsum()
        lowest = free[:-1] + np.column_stack([minima, 0 * jumps]).ravel()
        levels = free - np.minimum.accumulate(np.append(0, lowest))
        self._level = float(levels[-1])
        return np.maximum(levels[:-1], 0).reshape(-1, 3).T

    def _counts(self, spells: Spells, looks: Floats, bends: Floats, levels: Floats) -> Ints:
        """Returns the number of each class present at each look: those come less those gone.

        `looks` and `bends` are times within the spells. `levels` has the backlog at each spell's
        start, bend and end.
        """
        rates, ends = self._rates[spells.regimes], spells.lengths.cumsum()
        starts, gains = ends - spells.lengths, rates * spells.lengths[:, None]
        gains[np.arange(len(gains)), spells.classes] += spells.sizes
        before = gains.cumsum(axis=0) - gains
        offsets = np.column_stack([0 * bends, bends, spells.lengths])
        arrived = before[:, None] + offsets[:, :, None] * rates[:, None]
        times = np.append(self._start_times, starts[:, None] + offsets + levels)
        times = np.maximum.accumulate(times)
        started = np.vstack([self._started, arrived.reshape(-1, rates.shape[1])])
        services = self._slowdown * self._mean_services
        gone = [
            np.interp(starts + looks - service, times, numbers)
            for service, numbers in zip(services, started.T, strict=True)
        ]
        kept = max(int(times.searchsorted(ends[-1] - services.max())) - 1, 0)
        self._start_times, self._started = times[kept:] - ends[-1], started[kept:] - gains.sum(0)
        present = before + rates * looks[:, None] - np.transpose(gone)
        return np.maximum(present + self._rng.random(present.shape), 0).astype(np.int64)

    def _ordinary(self, spells: Spells, lasting: Floats, seen: Floats) -> _Customers:
        """Returns a sample of those who came one by one, or in small batches, to a backlog."""
        numbers = self._rates[spells.regimes] * lasting[:, None]
        rows, classes = np.divmod(self._in_proportion(numbers), numbers.shape[1])
        return self._served(classes, seen[rows], float(numbers.sum()))

    def _in_huge_batches(self, spells: Spells, found: Floats, jumps: Floats) -> _Customers:
        rows = self._in_proportion(spells.sizes)
        waits = found[rows] + self._rng.random(len(rows)) * jumps[rows]
        return self._served(spells.classes[rows], waits, float(spells.sizes.sum()))

    def _served(self, classes: Ints, waits: Floats, number: float) -> _Customers:
        services = draw_each(self._services, classes) / self._speed if number else waits
        return _Customers(classes, waits, services, waits + self._slowdown * services, number)

    def _in_proportion(self, weights: np.ndarray) -> Ints:
        """Returns one flat index for each row of `weights`, drawn in proportion to them."""
        totals, count = weights.cumsum(), len(weights)
        points = (np.arange(count) + self._rng.random()) * (totals[-1] / count)
        return np.minimum(totals.searchsorted(points, "right"), len(totals) - 1)
