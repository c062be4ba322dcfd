"""One distribution to compute, and how its cells become a `Distribution`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jointq_solver._api.events import Distribution
from jointq_solver._api.faults import enforce, quote
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints
from jointq_solver._traffic import Traffic


class Scaling(NamedTuple):
    """The common factors of weights, by which computed cells map to those that were asked for."""

    #: On each axis, the common factor that was divided out of the weights.
    units: tuple[int, ...]
    #: The caps as the caller gave them.
    caps: tuple[int | None, ...]

    def shape(self, computed: Sequence[int]) -> tuple[int, ...]:
        """The caller's shape. A last dimension for the phase stays as it is."""
        axes = zip(computed, self.units, self.caps, strict=False)
        lengths = [(n - 1) * unit + 1 if cap is None else cap + 1 for n, unit, cap in axes]
        return (*lengths, *computed[len(lengths) :])

    def indices(self, computed: tuple[int, ...], indices: Ints) -> Ints:
        """Row-major positions in the shape `computed`, as positions in the caller's."""
        places = list(np.unravel_index(indices, computed))
        for axis, unit in enumerate(self.units):
            places[axis] = places[axis] * unit
        return np.asarray(np.ravel_multi_index(places, self.shape(computed)), dtype=np.int64)


@dataclass(frozen=True, kw_only=True)
class Target:
    """A checked `DistributionSpec`, with classes by position.

    Weights, caps and cells have the weights' common factor divided out. Only `from_cells` puts it
    back, so every result must be made there.
    """

    name: str
    axes: tuple[tuple[int, ...], ...]
    #: The highest count asked for on each axis, and on all together.
    caps: tuple[int | None, ...]
    max_total: int | None = None
    departing: int | None = None
    by_phase: bool = False
    #: By class, the cells that one customer moves along its axis. Empty if all move one.
    weights: tuple[int, ...] = ()
    #: None if no factor was divided out.
    scaling: Scaling | None = None
    #: Nobody asked for it by name, so it is left out if it would pass the limits.
    optional: bool = False
    #: One of the defaults, which an analysis that cannot give it exactly leaves out, saying so.
    is_default: bool = False

    @property
    def bounds(self) -> tuple[int | None, ...]:
        """The highest count on each axis, given both kinds of cap."""
        if self.max_total is None:
            return self.caps
        most = self.max_total
        return tuple(most if cap is None else min(cap, most) for cap in self.caps)

    @property
    def is_capped(self) -> bool:
        return any(bound is not None for bound in self.bounds)

    @property
    def is_weighted(self) -> bool:
        return bool(self.weights or self.scaling)

    @property
    def is_implied(self) -> bool:
        """Whether the model's weights ask for it. It is then sampled rather than left out."""
        return self.optional and not self.is_default

    @property
    def weights_advice(self) -> str:
        """A sentence to end a refusal of its size with. Empty if it has no weights."""
        return " Weights in a larger unit need fewer cells." if self.is_weighted else ""

    def weight(self, class_index: int) -> int:
        """The cells that one customer of the class moves along its axis."""
        return self.weights[class_index] if class_index < len(self.weights) else 1

    def part(self, axes: tuple[tuple[int, ...], ...], caps: tuple[int | None, ...]) -> "Target":
        """Returns a target with other axes that helps to compute this one, in the same units."""
        return replace(self, axes=axes, caps=caps, scaling=None)

    def axis_of(self, owner: int) -> int | None:
        return next((axis for axis, members in enumerate(self.axes) if owner in members), None)

    def shape(self, traffic: Traffic, lengths: Sequence[int], limits: Limits) -> tuple[int, ...]:
        """The result's shape, when cells are not zero only below `lengths`.

        An axis with a cap of its own always reaches it, so that callers can rely on its length.
        """
        shape = [
            max(int(length), 1) if cap is None else cap + 1
            for length, cap in zip(lengths, self.caps, strict=True)
        ]
        if self.by_phase:
            shape.append(traffic.declared_phases)
        self.admit(shape, limits)
        return tuple(shape)

    def admit(self, shape: Sequence[int], limits: Limits) -> None:
        what = f"Cells of {quote(self.name)}"
        advice = "Cap its counts with max_count, or use fewer axes." + self.weights_advice
        shape = self.scaling.shape(shape) if self.scaling else shape
        enforce(math.prod(shape), limits.max_cells, what, "max_cells", advice)

    def from_cells(
        self, shape: tuple[int, ...], indices: Ints, values: Floats, error_bound: float
    ) -> Distribution:
        """From row-major positions in any order."""
        if (indices[1:] < indices[:-1]).any():
            order = np.argsort(indices, kind="stable")
            indices, values = indices[order], values[order]
        if self.scaling:
            shape, indices = self.scaling.shape(shape), self.scaling.indices(shape, indices)
        return Distribution(
            name=self.name,
            shape=shape,
            indices=indices,
            values=values,
            missing_mass=max(1 - float(values.sum()), 0.0),
            error_bound=float(error_bound),
        )

    def empty(self, traffic: Traffic, limits: Limits) -> Distribution:
        """All zeros, which are wrong by the cells' true sum, at most 1."""
        shape = self.shape(traffic, [1] * len(self.axes), limits)
        return self.from_cells(shape, np.zeros(0, np.int64), np.zeros(0), 1.0)

    def from_array(
        self, traffic: Traffic, cells: Floats, error_bound: float, limits: Limits
    ) -> Distribution:
        """From an array within the caps, with the queue's phases last if `by_phase`.

        Negative cells become zero, which brings them nearer the truth.
        """
        places = list(np.nonzero(cells > 0))
        values = cells[tuple(places)]
        lengths = [place.max(initial=0) + 1 for place in places[: len(self.axes)]]
        shape = self.shape(traffic, lengths, limits)
        if self.by_phase:
            places[-1] = traffic.kept_phases[places[-1]]
        return self.from_cells(shape, np.ravel_multi_index(places, shape), values, error_bound)
