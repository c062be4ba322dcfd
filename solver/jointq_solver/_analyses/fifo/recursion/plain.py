"""The F_m recursion in plain NumPy: its readable statement, and the kernel's reference.

With f_m(n) = F_m(n)e and c_m(n) its channels (see `Lattice`), each layer does

    p(n) += u^(m) · c_m(n),        f_(m+1)(n) = step · c_m(n).

The second is the recursion for F_m of Masuyama and Takine (2003), applied to a vector. Every
factor is non-negative and each row of `step` sums to one, so rounding stays relative, and mass
that is cut from one layer is missing from each later one by no more than its own size.

A layer is concentrated around n = mλ/θ, so only a *window* of it is kept: a dense array indexed by
phase and then by the lattice's axes, whose first cell lies at `low`.
"""

import math
from concurrent.futures import Executor

import numpy as np

from jointq_solver._analyses.fifo.lattice import Group, Lattice
from jointq_solver._arrays import Floats, Ints

from .counters import MOST_LOSS, SPENDING_POWER
from .layers import Layers, Weights, batch_reaches

#: Channel cells between returns to the driver, a layer counting as `_LAYER_CELLS` at least: a few
#: milliseconds' worth. Speed only.
_BURST, _LAYER_CELLS = 2_000_000, 20_000
#: Batches are followed at most until their tail is 10 to minus this, even with nothing to spend.
_MOST_DECADES = 30
#: Terms of a running sum below this are left out; together they are far below any cut tail.
_NEGLIGIBLE = 1e-45


def _along(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(start, stop))


class PlainLayers(Layers):
    def __init__(self, lattice: Lattice, weights: Weights, origin: Floats) -> None:
        super().__init__(lattice, weights)
        corner = (1,) * len(lattice.order)
        self._layer = self._added = lattice.origin.T.reshape(-1, len(origin), *corner)
        self._low = self._added_low = [0] * len(lattice.bounds)
        self._answer = np.array(origin, dtype=float).reshape(-1, *corner)
        self._ends: list[int] = (lattice.bounds + 1).tolist()
        self._reaches: dict[int, list[int]] = {}
        self._working_bytes = 0
        self._has_sums = any(group.batch is not None for group in lattice.groups)
        if self._has_sums:
            # Each doubling of a running sum rounds once more.
            self.terms += max(self._reach(_MOST_DECADES)).bit_length()

    def advance(self, executor: Executor | None, one_layer: bool) -> bool:
        counters, work = self.counters, 0
        while True:
            work += max(self._add_layer(), _LAYER_CELLS)
            tail = self.weights.remaining[counters["m"]] * counters["mass"]
            is_finished = tail <= counters["tail_budget"] or counters["m"] > counters["last"]
            if is_finished or one_layer or work >= _BURST:
                return bool(is_finished)

    def _add_layer(self) -> int:
        """Adds layer m to the answer and makes layer m + 1. Returns the work done."""
        m = int(self.counters["m"])
        allowance = self._allowance()
        # Unbounded batches are cut where their tail takes at most half the allowance.
        decades = math.ceil(-math.log10(max(allowance / 2, 10.0**-_MOST_DECADES)))
        loss = 10.0**-decades if self._has_sums else 0.0

        channels = self._channels(self._reach(decades))
        flat, shape = channels.reshape(len(channels), -1), channels.shape[1:]
        self._weigh(self.weights.values[m, :-1], channels)
        self._added, self._added_low = self._layer, self._low
        self._layer = (self.step @ flat).reshape(len(self.step), *shape)
        loss += self._trim(max(allowance - loss, 0.0))

        self._working_bytes = 2 * channels.nbytes
        self._book(flat.shape[1], loss, allowance)
        return flat.size

    def _allowance(self) -> float:
        """The mass that this step may cut. What is not spent carries over."""
        counters, m = self.counters, int(self.counters["m"])
        share = ((m + 1) / (int(counters["last"]) + 1)) ** SPENDING_POWER
        most = counters["cut_base"] + counters["cut_budget"] * share
        available = max(float(most - counters["cut_error"]), 0.0)
        return min(available / max(float(self.weights.remaining[m]), 1e-300), MOST_LOSS)

    def _reach(self, decades: int) -> list[int]:
        if decades not in self._reaches:
            self._reaches[decades] = batch_reaches(self.lattice, 10.0**-decades).tolist()
        return self._reaches[decades]

    def _channels(self, reach: list[int]) -> Floats:
        """c_m on the window, widened by one batch but not past the caps."""
        layer, lattice = self._layer, self.lattice
        edges = zip(layer.shape[1:], reach, self._low, self._ends, strict=True)
        shape = [min(size + further, end - low) for size, further, low, end in edges]
        channels = np.zeros((lattice.channels, *shape))
        channels[tuple(map(slice, layer.shape))] = layer
        for group in lattice.groups:
            levels = channels[group.channels].reshape(group.depth, len(group.phases), *shape)
            fill = _shift if group.batch is None else _sum_up
            fill(levels, channels[group.phases], group)
        if sum(self._low[1:]) + sum(shape[1:]) - len(shape) + 1 > lattice.max_total:
            channels *= self._totals(self._low, shape) <= lattice.max_total
        return channels

    def _weigh(self, weights: Floats, channels: Floats) -> None:
        """Adds the current window's channels to the answer."""
        cells = weights @ channels.reshape(len(channels), -1)
        self._add(cells.reshape(channels.shape[1:]), self._low)

    def _add(self, cells: Floats, corner: list[int]) -> None:
        stops = [low + size for low, size in zip(corner, cells.shape, strict=True)]
        if any(stop > size for stop, size in zip(stops, self._answer.shape, strict=True)):
            old = self._answer
            sizes = zip(stops, old.shape, self._ends, strict=True)
            self._answer = np.zeros(
                [size if stop <= size else min(stop * 5 // 4, end) for stop, size, end in sizes]
            )
            self._answer[tuple(map(slice, old.shape))] = old
        self._answer[tuple(map(slice, corner, stops))] += cells

    def _trim(self, allowance: float) -> float:
        """Cuts both ends off each axis of the window. Returns at least what any phase lost."""
        most, low, loss = self._layer.max(axis=0), list(self._low), 0.0
        share, kept = allowance / (2 * (most.ndim - 1)), [slice(None)] * 2
        for axis in range(1, most.ndim):
            masses = most.sum(axis=(*range(axis), *range(axis + 1, most.ndim)))
            # One cell always stays, so that the window has a place.
            start = int(masses[:-1].cumsum().searchsorted(share, "right"))
            stop = len(masses) - int(masses[:start:-1].cumsum().searchsorted(share, "right"))
            loss += float(masses[:start].sum() + masses[stop:].sum())
            low[axis] += start
            kept.append(slice(start, stop))
        self._layer, self._low = self._layer[tuple(kept)], low
        return loss

    def _book(self, computed: int, loss: float, allowance: float) -> None:
        counters, cells = self.counters, self._layer[0].size
        counters["source_loss"] = counters["loss"]
        counters["source_allowed"] = counters["loss"] + counters["allowance"]
        counters["computed"] += computed
        counters["stored"], counters["cells"] = counters["cells"] + cells, cells
        counters["allowance"] = max(allowance - loss, 0.0)
        counters["loss"] += loss
        counters["cut_error"] += loss * self.weights.remaining[counters["m"]]
        counters["m"] += 1
        # Mass that has left the caps never comes back, so no later layer has more within them.
        if counters["is_capped"]:
            counters["mass"] = min(self._layer.max(axis=0).sum(), counters["mass"])

    def figures(self) -> tuple[float, int]:
        layer = self._added
        totals = self._totals(self._added_low, list(layer.shape[1:])) * layer.any(axis=0)
        return float(layer.reshape(len(layer), -1).sum(axis=1).min()), int(totals.max())

    def answer(self) -> tuple[Ints, Floats, Ints]:
        extents = np.array(self._answer.shape)
        spans = np.tile([0, extents[-1]], (self._answer.size // extents[-1], 1))
        return extents, self._answer.ravel(), spans

    @property
    def memory_bytes(self) -> int:
        return self._working_bytes + self._answer.nbytes + self.weights.values.nbytes

    def _totals(self, low: list[int], shape: list[int]) -> Floats:
        """The customers in each cell of a window."""
        axes = list(zip(np.indices(shape, sparse=True), low, self.lattice.units, strict=True))
        return np.asarray(sum((steps + first) * unit for steps, first, unit in axes[1:]))


def _shift(levels: Floats, cells: Floats, group: Group) -> None:
    """Level l is f(n − (l + 1)w) along the group's axis, for the weight w."""
    axis = group.axis + 1
    for customers, level in enumerate(levels, start=1):
        distance = customers * group.weight
        level[_along(axis, distance, None)] = cells[_along(axis, None, -distance)]


def _sum_up(levels: Floats, cells: Floats, group: Group) -> None:
    """S(n) = Σ_j P^j (I − P)e f(n − (j + 1)w), by doubling the number of terms in each round."""
    assert group.batch is not None
    axis, power, distance = group.axis + 2, group.batch.transitions, group.weight
    earlier = cells[_along(axis - 1, None, -distance)]
    levels[_along(axis, distance, None)] = np.multiply.outer(group.batch.exits, earlier)
    while distance < levels.shape[axis] and power.max() > _NEGLIGIBLE:
        earlier = levels[_along(axis, None, -distance)]
        levels[_along(axis, distance, None)] += np.einsum("ab,b...->a...", power, earlier)
        power, distance = power @ power, 2 * distance
