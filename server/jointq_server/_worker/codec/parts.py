"""Cuts a large result into messages under 1 MiB."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
from google.protobuf.message import Message
from google.protobuf.wrappers_pb2 import BytesValue
from numpy.typing import NDArray

from jointq.v1 import solve_pb2 as pb

from ..call import MAX_MESSAGE_BYTES

M = TypeVar("M", bound=Message)

#: Leaves room for a name, a shape and the framing.
_PAYLOAD_BYTES = MAX_MESSAGE_BYTES - 32 * 1024
#: Fewer than would fit, so that the caller reads one message while the next is built.
_CELLS = 1 << 15
#: A segment's tags, lengths and offset take at most the room of this many cells.
_SEGMENT_CELLS = 3
#: The tag of a segment's probabilities on the wire: their field, of a type that has a length.
_PROBABILITIES = bytes([pb.Distribution.Segment.PROBABILITIES_FIELD_NUMBER << 3 | 2])


def split_distribution(
    rest: pb.Distribution, all_indices: NDArray[np.int64], all_values: NDArray[np.float64]
) -> Iterator[pb.Distribution]:
    """Each run of consecutive cells is a segment; every part repeats the `rest`."""
    start = 0
    while True:
        indices = all_indices[start : start + _CELLS]
        begins_run = np.ones(len(indices), dtype=bool)
        begins_run[1:] = indices[1:] != indices[:-1] + 1
        room_used = np.cumsum(1 + _SEGMENT_CELLS * begins_run)
        count = int(np.searchsorted(room_used, _CELLS, side="right"))
        begins = np.flatnonzero(begins_run[:count])
        edges = [*begins.tolist(), count]
        values = all_values[start : start + count].astype("<f8", copy=False)
        part = pb.Distribution()
        part.CopyFrom(rest)
        for offset, low, high in zip(indices[begins].tolist(), edges, edges[1:], strict=False):
            part.segments.add(offset=offset).MergeFromString(_packed(values[low:high]))
        yield part
        start += count
        if start >= len(all_indices):
            return


def _packed(values: NDArray[np.float64]) -> bytes:
    """Packed doubles are bytes with another tag, and eight times quicker to add than floats."""
    return _PROBABILITIES + BytesValue(value=values.tobytes()).SerializeToString()[1:]


def split_summary(summary: pb.Summary) -> Iterator[pb.Summary]:
    """Parts that protobuf's merge puts together again; nearly always there is just one."""
    if summary.ByteSize() <= _PAYLOAD_BYTES:
        yield summary
        return
    pieces = [pb.Summary(classes=[entry]) for entry in summary.classes]
    for start in range(0, len(summary.covariance), _CELLS):
        pieces.append(pb.Summary(covariance=summary.covariance[start : start + _CELLS]))
    summary.ClearField("classes")
    summary.ClearField("covariance")
    yield from merged_in_parts([summary, *pieces])


def merged_in_parts(pieces: Iterable[M]) -> Iterator[M]:
    """Merges consecutive pieces of a message into as few parts as fit. It changes the pieces."""
    remaining = iter(pieces)
    part = next(remaining)
    size = part.ByteSize()
    for piece in remaining:
        if size + piece.ByteSize() > _PAYLOAD_BYTES:
            yield part
            part, size = type(piece)(), 0
        part.MergeFrom(piece)
        size += piece.ByteSize()
    yield part
