"""Lays out one thread's buffers."""

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._numerics.simd import WIDTH, whole_blocks

from .state import Box, Workspace


def make_workspace(lattice: Lattice, box: Box, thread: int, start: int) -> Workspace:
    """Its buffers lie from `start` to `group_buffers[-1]` in a pool that is yet to be given."""
    phases, inner = lattice.traffic.phases, len(box.extents) - 1
    shifts = [g.depth * g.weight for g in lattice.groups if g.axis == inner and g.batch is None]
    room = whole_blocks(max(shifts, default=0))
    # An odd number of cache lines keeps the buffers from competing for the same sets.
    pitch, base_pitch = int(box.extents[inner]) | WIDTH, int(box.extents[inner] + room) | WIDTH
    addresses = np.empty(lattice.channels, dtype=np.int64)
    addresses[:phases] = start + room + base_pitch * np.arange(phases)
    spans, buffers = [1], [start + base_pitch * phases]
    own_channels = list(range(phases))
    for group in lattice.groups:
        count, lines = group.depth * len(group.phases), 1
        addresses[group.channels] = buffers[-1] + pitch * np.arange(count)
        if group.axis < inner and group.batch is not None:
            lines = new_spans = int(box.strides[group.axis]) * group.weight
        elif group.axis < inner:
            new_spans = group.depth
        elif group.batch is not None:
            new_spans = len(group.phases)
        else:
            back = group.weight * np.arange(1, group.depth + 1)[:, None]
            addresses[group.channels] = (addresses[group.phases] - back).ravel()
            own_channels += range(lattice.channels)[group.channels]
            lines = new_spans = 0
        spans.append(spans[-1] + new_spans)
        buffers.append(buffers[-1] + lines * count * pitch)
    deepest = max((g.depth for g in lattice.groups if g.batch is not None), default=1)
    return Workspace(
        thread=thread,
        pool=np.zeros(0),
        spans=np.zeros(2 * spans[-1], dtype=np.int64),
        addresses=addresses.copy(),
        homes=addresses,
        own_channels=np.array(own_channels),
        room=room,
        group_spans=np.array(spans),
        group_buffers=np.array(buffers),
        pitch=pitch,
        base_pitch=base_pitch,
        coordinates=np.zeros(inner + 1, dtype=np.int64),
        spare=np.zeros(deepest * WIDTH),
    )
