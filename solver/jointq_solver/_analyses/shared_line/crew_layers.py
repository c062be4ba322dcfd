"""The recursion's layers, for counts to which crews add different numbers in service."""

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._analyses.fifo.recursion.layers import Weights
from jointq_solver._analyses.fifo.recursion.plain import PlainLayers
from jointq_solver._arrays import Floats, Ints

#: Layers are held until there are so many, or so many entries, and then weighed in one product:
#: that is many times quicker than shifting each. Speed and memory only.
_MOST_HELD, HELD_ENTRIES = 32, 1 << 22
#: Entries of that product that are formed at a time. Speed and memory only.
_PRODUCT_ENTRIES = 1 << 21


class CrewLayers(PlainLayers):
    """A layer has weights for each channel and each of `shifts`, in the lattice's coordinates."""

    def __init__(self, shifts: Ints, lattice: Lattice, weights: Weights, origin: Floats) -> None:
        super().__init__(lattice, weights, origin)
        self._shifts = shifts
        self._held: list[tuple[Floats, Floats, list[int]]] = []

    def _weigh(self, weights: Floats, channels: Floats) -> None:
        self._held.append((weights.reshape(len(self._shifts), -1), channels, self._low))
        if len(self._held) == _MOST_HELD or len(self._held) * channels.size >= HELD_ENTRIES:
            self._release()

    def _release(self) -> None:
        weights, layers, lows = zip(*self._held, strict=True)
        self._held.clear()
        corner = np.min(lows, axis=0)
        starts = np.array(lows) - corner
        stops = starts + [layer.shape[1:] for layer in layers]
        shape = stops.max(axis=0)
        stack = np.zeros((len(layers), self.lattice.channels, *shape))
        for place, layer, start, stop in zip(stack, layers, starts, stops, strict=True):
            place[:, *map(slice, start, stop)] = layer
        stack, joined = stack.reshape(-1, shape.prod()), np.hstack(weights)
        step = max(_PRODUCT_ENTRIES // stack.shape[1], 1)
        for first in range(0, len(joined), step):
            lows_now = corner + self._shifts[first : first + step]
            kept = np.maximum(np.array(self._ends) - lows_now, 0).tolist()
            weighed = (joined[first : first + step] @ stack).reshape(-1, *shape)
            for cells, low, room in zip(weighed, lows_now.tolist(), kept, strict=True):
                if all(room):
                    self._add(cells[tuple(map(slice, room))], low)

    def answer(self) -> tuple[Ints, Floats, Ints]:
        if self._held:
            self._release()
        return super().answer()

    @property
    def memory_bytes(self) -> int:
        return super().memory_bytes + 2 * sum(layer.nbytes for _, layer, _ in self._held)
