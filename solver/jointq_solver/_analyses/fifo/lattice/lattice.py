"""G(z) as a stencil on the lattice of counts.

Multiplying a lattice f of column vectors by G(z) reads a few *channels* at each cell n:

- f(n) itself, one channel for each phase;
- for bounded batches, f(n − l) along the class's axis, for l up to the largest size;
- for phase-type batches, the running sums S(n) = P S(n − 1) + (I − P)e f(n − 1) along it.

A class of weight w has z^w for its z, so each of those steps back is w cells long.

The shifts z_k^(l+1) of the folded form are those same channels, so adding a layer to the answer
is one more row of the stencil. Each channel of a whole layer has mass one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.target import Target
from jointq_solver._traffic import Stream, Traffic, UnboundedBatch

#: The bound of an axis that has no cap.
OPEN = 1 << 60


@dataclass(frozen=True, eq=False)
class Group:
    """Channels `first + level · len(phases) + position`, for each level below `depth`.

    A level is a shift by level + 1 customers, or one phase of `batch` if the group holds running
    sums.
    """

    axis: int
    #: The cells that one customer moves along the axis.
    weight: int
    first: int
    depth: int
    phases: Ints
    batch: UnboundedBatch | None
    streams: tuple[Stream, ...]

    @property
    def channels(self) -> slice:
        return slice(self.first, self.first + self.depth * len(self.phases))


class GroupTable(NamedTuple):
    """The groups as flat arrays, for kernels."""

    #: A record for each group.
    records: np.ndarray
    #: Each group's phases start at its `phases_at`.
    phases: Ints
    #: For running sums, P and then (I − P)e start at the group's `law_at`.
    laws: Floats


_RECORD = np.dtype(
    [(name, np.int64) for name in ("axis", "weight", "first", "depth", "count")]
    + [("phases_at", np.int64), ("law_at", np.int64)]
    + [("longest_mean", np.float64), ("running", np.bool_)],
    align=True,
)


class Lattice:
    """A target's axes in a method's own `order`, after a leading axis for the final phase.

    That leading axis has one position unless phases are asked for; nothing moves along it. After
    departures the departing customer is counted too, and taken off again at the end.

    `traffic` may be a `Traffic.marginal` that keeps the chains of the counted classes: the others
    add a generator to G(z), which does nothing to e.

    The target's axes in `batch_laws` count batches of that geometric law, not customers.
    """

    def __init__(
        self,
        traffic: Traffic,
        target: Target,
        order: Sequence[int],
        batch_laws: Mapping[int, UnboundedBatch] | None = None,
    ) -> None:
        self.traffic, self.target, self.order = traffic, target, tuple(order)
        #: The lattice's axes that count batches, and their laws.
        self.batch_axes = {order.index(axis) + 1: law for axis, law in (batch_laws or {}).items()}
        #: The customers that a step along each axis stands for, on average.
        self.units = np.ones(len(order) + 1)
        self.units[list(self.batch_axes)] = [law.mean for law in self.batch_axes.values()]
        departing_axis = None if target.departing is None else target.axis_of(target.departing)
        #: What each axis's coordinate exceeds the count by.
        self.offsets = np.array([0, *(axis == departing_axis for axis in order)], dtype=np.int64)
        if target.departing is not None:
            self.offsets *= target.weight(target.departing)
        columns = traffic.phases if target.by_phase else 1
        bounds = [OPEN if target.bounds[axis] is None else target.bounds[axis] for axis in order]
        #: The highest coordinate on each axis, and the highest sum of all but the leading one.
        self.bounds = np.minimum(np.array([columns - 1, *bounds]) + self.offsets, OPEN)
        self.max_total = OPEN
        if target.max_total is not None:
            self.max_total = min(target.max_total + int(self.offsets.sum()), OPEN)
        #: The layer F_0 at the origin: a row for each position on the leading axis.
        self.origin = np.eye(columns) if target.by_phase else np.ones((1, traffic.phases))
        self.uncounted = tuple(s for s in traffic.streams if target.axis_of(s.owner) is None)
        self.groups = self._group()
        self.channels = self.groups[-1].channels.stop if self.groups else traffic.phases

    def _group(self) -> tuple[Group, ...]:
        members: dict[tuple[int, int, bytes], list[Stream]] = {}
        for stream in self.traffic.streams:
            axis, law = self.target.axis_of(stream.owner), b""
            if axis is not None:
                if isinstance(stream.batch, UnboundedBatch):
                    law = stream.batch.transitions.tobytes()
                key = self.order.index(axis) + 1, self.target.weight(stream.owner), law
                members.setdefault(key, []).append(stream)
        groups, first = [], self.traffic.phases
        for (axis, weight, _), streams in members.items():
            phases = np.flatnonzero(np.any([s.rates.any(axis=0) for s in streams], axis=0))
            batch = streams[0].batch
            if axis in self.batch_axes:
                group = Group(axis, weight, first, 1, phases, None, tuple(streams))
            elif isinstance(batch, UnboundedBatch):
                group = Group(axis, weight, first, len(batch.alpha), phases, batch, tuple(streams))
            else:
                fitting = max(self.bounds[axis] // weight, 1)
                depth = min(max(s.batch.reach(0) for s in streams), fitting)
                group = Group(axis, weight, first, int(depth), phases, None, tuple(streams))
            groups.append(group)
            first = group.channels.stop
        return tuple(groups)

    @cached_property
    def counted(self) -> Traffic:
        """The traffic without the streams that are on no axis: its C is G(0)."""
        streams = tuple(s for s in self.traffic.streams if s not in self.uncounted)
        return replace(self.traffic, streams=streams) if self.uncounted else self.traffic

    @property
    def channel_phases(self) -> Ints:
        """The phase that each channel reads."""
        grouped = [np.tile(group.phases, group.depth) for group in self.groups]
        return np.concatenate([np.arange(self.traffic.phases), *grouped])

    def rates(self) -> Floats:
        """G(z)f at a cell is this matrix times the cell's channels."""
        phases = self.traffic.phases
        rates = np.zeros((phases, self.channels))
        rates[:, :phases] = self.counted.c
        for group in self.groups:
            for stream in group.streams:
                batch = stream.batch
                levels = (
                    batch.alpha if isinstance(batch, UnboundedBatch) else batch.pmf(group.depth)
                )
                block = levels[:, None] * stream.rates[:, None, group.phases]
                rates[:, group.channels] += block.reshape(phases, -1)
        return rates

    def table(self) -> GroupTable:
        records = np.zeros(len(self.groups), dtype=_RECORD)
        phases: list[int] = []
        laws: list[float] = []
        for index, group in enumerate(self.groups):
            batch = group.batch
            records[index] = (
                *(group.axis, group.weight, group.first, group.depth, len(group.phases)),
                *(len(phases), len(laws)),
                0 if batch is None else batch.means.max(),
                batch is not None,
            )
            phases.extend(group.phases)
            if batch is not None:
                laws.extend([*batch.transitions.ravel(), *batch.exits])
        return GroupTable(records, np.array(phases, dtype=np.int64), np.array(laws, dtype=float))

    def arrange(self, per_axis: Sequence[float]) -> Ints:
        """Numbers of counts on the target's axes, as numbers of coordinates on the lattice's."""
        lengths = np.ceil([len(self.origin), *(per_axis[axis] for axis in self.order)] / self.units)
        return np.minimum(lengths.astype(np.int64) + self.offsets, self.bounds + 1)

    def empty_cells(self, empty: Floats) -> Floats:
        """What the idle server adds at the origin, for each position on the leading axis."""
        cells = empty.copy() if self.target.by_phase else empty.sum(keepdims=True)
        return cells if self.target.departing is None else 0 * cells

    @property
    def busy_mass(self) -> float:
        """The sum of all weights."""
        return self.traffic.load if self.target.departing is None else 1.0
