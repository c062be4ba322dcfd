"""One distribution of counts, held only in the cells that were visited."""

import math
from dataclasses import replace

import numpy as np

from jointq_solver._api.events import Distribution
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.target import Target

from .intervals import from_sums
from .regimes.widening import tail_error
from .results import HalfWidthsWithCdf
from .timeline import Timeline

#: No two distributions are further apart than this.
TRIVIAL_BOUND = 2.0


class Cells:
    def __init__(self, target: Target, classes: int, phases: int, limits: Limits) -> None:
        self.target, self._limits = target, limits
        #: For each axis, what a customer of each class adds to it.
        self._class_weights = np.array(
            [[target.weight(k) * (k in axis) for k in range(classes)] for axis in target.axes]
        )
        lengths = [1 if cap is None else cap + 1 for cap in target.caps]
        self._shape = self._admit([*lengths, phases] if target.by_phase else lengths)
        self._indices = np.zeros(0, dtype=np.int64)
        # Y is a cell's weight in a batch, and X that of all states. The rows are Y in the current
        # batch, and then ΣY, ΣY² and ΣXY over the batches before.
        self._sums = np.zeros((4, 0))
        # Unequal weights spread a tail over thousands of seldom visited cells, whose half-widths
        # add up to many times the tail's own. So the last three sums are kept for the CDF too.
        has_cdf = bool(target.weights) and len(self._shape) == 1
        self._cdf_sums = np.zeros((3, 0)) if has_cdf else None
        self._weight = 0.0
        self._weights: list[float] = []

    @property
    def memory_bytes(self) -> int:
        return 3 * (self._sums.nbytes + (0 if self._cdf_sums is None else self._cdf_sums.nbytes))

    def _admit(self, shape: list[int]) -> tuple[int, ...]:
        self.target.admit(shape, self._limits)
        return tuple(shape)

    def add(self, timeline: Timeline, weight: float) -> None:
        coordinates, weights = self._observe(timeline)
        self._add_states(coordinates, weights if weight == 1 else weight * weights)

    def add_moments(self, counts: Ints, weight: float) -> None:
        """Adds states of one weight. `counts` has a row for each, and a column for each class."""
        self._add_states(list(self._class_weights @ counts.T), np.full(len(counts), weight))

    def _add_states(self, coordinates: list[Ints], weights: Floats) -> None:
        self._weight += float(weights.sum())
        target = self.target
        kept = weights > 0
        for coordinate, cap in zip(coordinates, target.caps, strict=False):
            if cap is not None:
                kept &= coordinate <= cap
        if target.max_total is not None:
            kept &= sum(coordinates[: len(target.axes)]) <= target.max_total
        if not kept.all():
            coordinates, weights = [coordinate[kept] for coordinate in coordinates], weights[kept]
        if len(weights):
            self._grow([int(coordinate.max()) + 1 for coordinate in coordinates])
            cells = (
                np.ravel_multi_index(coordinates, self._shape)
                if len(coordinates) > 1
                else coordinates[0]
            )
            self._tally(cells, weights)

    def _observe(self, timeline: Timeline) -> tuple[list[Ints], Floats]:
        """Returns the states seen, as one array for each dimension, and their weights."""
        target, first_axis = self.target, self.target.axes[0]
        is_plain = len(target.axes) == 1 and target.departing is None and not target.by_phase
        if is_plain and not target.weights and len(first_axis) in (1, self._class_weights.shape[1]):
            class_index = first_axis[0] if len(first_axis) == 1 else None
            counts, durations = timeline.time_at_each_count(class_index)
            return [counts], durations
        all_counts = [timeline.counts(row) for row in self._class_weights]
        phases = [timeline.steps["phase"]] if target.by_phase else []
        if target.departing is None:
            return [counts[:-1] for counts in all_counts] + phases, timeline.durations
        departs = timeline.ends_service_of(target.departing)
        after_steps = [counts[1:] for counts in all_counts] + phases
        return [values[departs] for values in after_steps], np.ones(np.count_nonzero(departs))

    def _grow(self, lengths: list[int]) -> None:
        shape = self._admit([max(pair) for pair in zip(lengths, self._shape, strict=True)])
        if shape != self._shape:
            coordinates = np.unravel_index(self._indices, self._shape)
            self._indices, self._shape = np.ravel_multi_index(coordinates, shape), shape

    def _tally(self, cells: Ints, weights: Floats) -> None:
        if math.prod(self._shape) <= 8 * len(cells):
            dense = np.bincount(cells, weights)
            cells = np.flatnonzero(dense)
            totals = dense[cells]
        else:
            cells, inverse = np.unique(cells, return_inverse=True)
            totals = np.bincount(inverse, weights)
        at = self._indices.searchsorted(cells)
        new = np.append(self._indices, -1)[at] != cells
        if new.any():
            self._indices = np.insert(self._indices, at[new], cells[new])
            self._sums = np.insert(self._sums, at[new], 0, axis=1)
            if self._cdf_sums is not None:
                # Until now the CDF at a new cell was that of the cell before it, or else 0.
                before = np.pad(self._cdf_sums, ((0, 0), (1, 0)))[:, at[new]]
                self._cdf_sums = np.insert(self._cdf_sums, at[new], before, axis=1)
            at = self._indices.searchsorted(cells)
        self._sums[0, at] += totals

    def end_batch(self) -> None:
        current = self._sums[0]
        self._sums[1:] += [current, current**2, current * self._weight]
        if self._cdf_sums is not None:
            cdf = current.cumsum()
            self._cdf_sums += [cdf, cdf**2, cdf * self._weight]
        current[:] = 0
        self._weights.append(self._weight)
        self._weight = 0.0

    def result(self, error: float) -> tuple[Distribution, Distribution]:
        """Returns the estimates and their half-widths, which allow for this relative error too."""
        weights = np.array(self._weights)
        x, xx = weights.sum(), weights @ weights
        _, y, yy, xy = self._sums
        values, widths = from_sums(y, yy, xy, x, xx)
        estimates = self.target.from_cells(self._shape, self._indices, values, TRIVIAL_BOUND)
        half_widths = replace(estimates, values=widths + error * values, missing_mass=0)
        if self._cdf_sums is not None:
            y, yy, xy = self._cdf_sums
            cdf, cdf_widths = from_sums(y, yy, xy, x, xx)
            cdf_widths += error * tail_error(1 - cdf)
            half_widths = HalfWidthsWithCdf(**vars(half_widths), _of_cdf=cdf_widths)
        return estimates, half_widths
