"""Reads the figures of `Progress` from a layer."""

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._numerics.jit import kernel

from .state import STAMPS


@kernel
def layer_figures(
    windows: np.ndarray,
    marks: np.ndarray,
    m: int,
    pool: Floats,
    extents: Ints,
    units: Floats,
    phases: int,
) -> tuple[float, int]:
    """The layer's smallest row sum and its highest total count."""
    sums, highest = np.zeros(phases), 0.0
    for row in range(len(windows)):
        if marks[row] != m % STAMPS + 1 or windows[row].layer != m + 1:
            continue
        window = windows[row]
        counted, rest = 0.0, row
        for axis in range(len(extents) - 2, 0, -1):
            counted += rest % extents[axis] * units[axis]
            rest //= extents[axis]
        for phase in range(phases):
            at, total, last = window.start + phase * window.stride, 0.0, -1
            for i in range(window.low, window.high):
                total += pool[at + i]
                last = i if pool[at + i] > 0 else last
            sums[phase] += total
            if last >= 0:
                highest = max(highest, counted + last * units[-1])
    least = sums[0]
    for total in sums:
        least = min(least, total)
    return least, int(highest)
