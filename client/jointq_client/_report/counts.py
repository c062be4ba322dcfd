"""Tails and pairs of a distribution, with their errors, found without its dense array."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from jointq.v1.solve_pb2 import SolveRequest
from jointq_client._report.words import ALL_CLASSES
from jointq_client._results import Distribution, Solution
from jointq_client._results.sampled import at_cells, cdf_margins
from jointq_client._results.weights import HELD, axis_terms, axis_weights, class_weights

#: Below this, one minus a long sum is mostly rounding.
_LEAST_ERROR = 1e-13
_MOST_BLOCKS = 200


@dataclass(frozen=True)
class Grid:
    """Probabilities of two axes, summed over blocks of cells. NaN marks what is not known."""

    blocks: NDArray[np.float64]
    widths: tuple[int, int]


@dataclass(frozen=True)
class Tail:
    """Pr[count > n] from n = 0. The truth lies from `low` to `high`."""

    values: NDArray[np.float64]
    error: float
    #: What caps on the other axes hide. `values` counts all of it as beyond n.
    hidden: float
    #: What sampling leaves open at each n, beyond `error`. None if it is exact.
    margins: NDArray[np.float64] | None = None

    @property
    def doubt(self) -> float:
        return self.error + self.hidden

    @property
    def low(self) -> NDArray[np.float64]:
        return self.values - self.doubt - (0 if self.margins is None else self.margins)

    @property
    def high(self) -> NDArray[np.float64]:
        return self.values + self.error + (0 if self.margins is None else self.margins)

    def quantile_range(self, level: float) -> tuple[int, int | None]:
        """Returns the least and the most that a quantile can be. None means that it has no most."""
        may_reach = np.append(self.low <= 1 - level, True)
        falls_short = np.append(True, self.high > 1 - level)
        least, most = int(may_reach.argmax()), int(np.flatnonzero(falls_short)[-1])
        # The last count that a run saw is no upper limit: a longer run would pass it.
        known = len(self.values) - (self.margins is not None and len(self.values) > 1)
        return least, most if most < known else None


@dataclass(frozen=True)
class Counts:
    """A distribution together with what its axes mean."""

    distribution: Distribution
    #: One of each for every axis but the phase. Without a cap, it is infinite.
    labels: list[str]
    classes: list[list[str]]
    caps: list[float]
    max_total: float = math.inf
    after_departure_of: str = ""
    #: None unless it is sampled.
    half_widths: Distribution | None = None
    #: For each axis that has weights, those of its classes by name.
    weights: dict[int, dict[str, int]] = field(default_factory=dict)

    @property
    def by_phase(self) -> bool:
        return len(self.distribution.shape) > len(self.labels)

    @property
    def error(self) -> float:
        """The error bound. A sampled distribution has its half-widths in place of one."""
        return max(0 if self.half_widths else self.distribution.error_bound, _LEAST_ERROR)

    def lost_to_caps(self, *kept: int) -> float:
        """The most probability that caps hide when all axes but the `kept` are summed out."""
        others = [cap for axis, cap in enumerate(self.caps) if axis not in kept]
        if not others or min(self.max_total, *others) == math.inf:
            return 0.0
        return max(self.distribution.missing_mass, 0.0) + self.error

    def tail(self, axis: int) -> Tail:
        if self.half_widths:
            cdf, margins = cdf_margins(self.distribution, self.half_widths, axis)
            return Tail(1 - cdf, self.error, self.lost_to_caps(axis), margins)
        masses = np.bincount(self._positions(axis), self.distribution.values, minlength=1)
        return Tail(1 - np.cumsum(masses, dtype=float), self.error, self.lost_to_caps(axis))

    def grid(self, across: int, up: int) -> Grid | None:
        """None if no block rises above the error bound, or above its half-width."""
        values = self.distribution.values
        x, y = self._positions(across), self._positions(up)
        (wide, columns), (high, rows) = self._blocks(across, x), self._blocks(up, y)
        x //= wide
        y //= high
        inside = (x < columns) & (y < rows)
        blocks = (y * columns + x)[inside]

        def summed(cells: NDArray[np.float64]) -> NDArray[np.float64]:
            totals = np.bincount(blocks, cells[inside], minlength=rows * columns)
            return totals.astype(float).reshape(rows, columns)

        sums = summed(values)
        doubts = summed(at_cells(self.half_widths, self.distribution)) if self.half_widths else 0

        # A block that a cap cuts through holds only part of its probability.
        last_x = wide * np.arange(1, columns + 1) - 1
        last_y = high * np.arange(1, rows + 1)[:, None] - 1
        is_known = (sums > self.error + doubts) & (last_x <= self.caps[across])
        if up < len(self.caps):
            is_known &= (last_y <= self.caps[up]) & (last_x + last_y <= self.max_total)
        else:
            is_known &= last_x <= self.max_total
        if not is_known.any():
            return None
        top, right = (int(positions.max()) + 1 for positions in np.nonzero(is_known))
        return Grid(np.where(is_known, sums, np.nan)[:top, :right], (wide, high))

    def _positions(self, axis: int) -> NDArray[np.int64]:
        shape = self.distribution.shape
        return self.distribution.indices // math.prod(shape[axis + 1 :]) % shape[axis]

    def _blocks(self, axis: int, positions: NDArray[np.int64]) -> tuple[int, int]:
        """The width and number of blocks that cover an axis as far as anything can be seen."""
        masses = np.bincount(positions, self.distribution.values, minlength=1)
        reach = max(int(np.count_nonzero(np.cumsum(masses[::-1]) > self.error)), 1)
        width = 1 if axis == len(self.caps) else _round_up(reach / _MOST_BLOCKS)
        return width, -(-reach // width)


def _round_up(width: float) -> int:
    """To 1, 2, 5, 10, 20 and so on."""
    decade = 10 ** max(math.floor(math.log10(width)), 0)
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= width)


def all_counts(request: SolveRequest, solution: Solution) -> list[Counts]:
    names = [summary.name for summary in solution.summary.classes]
    accuracy = request.accuracy
    max_total = accuracy.max_total if accuracy.HasField("max_total") else math.inf
    specs = {s.name or f"distribution{k}": s for k, s in enumerate(request.distributions, 1)}

    def label(classes: Sequence[str]) -> str:
        is_all = len(classes) == len(names) > 1 and ALL_CLASSES not in names
        return ALL_CLASSES if is_all else " + ".join(classes)

    held_weights, found = class_weights(request.model), []
    for name, distribution in solution.distributions.items():
        departing, weights = "", {}
        if spec := specs.get(name):
            classes = [list(axis.classes) for axis in spec.axes]
            weights = {k: given for k, a in enumerate(spec.axes) if (given := axis_weights(a))}
            labels = [
                " + ".join(axis_terms(axis)) if k in weights else label(axis.classes)
                for k, axis in enumerate(spec.axes)
            ]
            caps = [a.max_count if a.HasField("max_count") else math.inf for a in spec.axes]
            departing = spec.after_departure_of
        elif name == HELD and held_weights:
            classes, labels, caps, weights = [names], [HELD], [math.inf], {0: held_weights}
        else:
            classes = _default_classes(distribution, names)
            labels, caps = list(map(label, classes)), [math.inf] * len(classes)
        widths = solution.distribution_half_widths.get(name)
        found.append(
            Counts(distribution, labels, classes, caps, max_total, departing, widths, weights)
        )
    return found


def _default_classes(distribution: Distribution, names: list[str]) -> list[list[str]]:
    """Returns the classes on each axis of a default distribution that has no weights."""
    if len(distribution.shape) > 1:
        return [[name] for name in names]
    if distribution.name == "total":
        return [names]
    # A class called "total" has a distribution called "class total".
    return [[distribution.name if distribution.name in names else distribution.name.split()[-1]]]
