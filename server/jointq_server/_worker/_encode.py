"""The solver's events as response messages, each under 1 MiB."""

from collections.abc import Iterable, Iterator

import numpy as np

import jointq_solver as jq
from jointq.v1 import size_pb2
from jointq.v1 import solve_pb2 as pb

from .._failure import shorten
from ._call import MAX_MESSAGE_BYTES

METHODS: dict[jq.Method, pb.Method.ValueType] = {
    "recursion": pb.METHOD_RECURSION,
    "published": pb.METHOD_PUBLISHED,
    "transform": pb.METHOD_TRANSFORM,
}

#: Leaves room for a name, a shape and the framing.
_PAYLOAD_BYTES = MAX_MESSAGE_BYTES - 32 * 1024
#: Fewer than would fit: each cell is a Python object while its message is built.
_CELLS = 1 << 15
#: A segment's tags, lengths and offset take at most the room of this many cells.
_SEGMENT_CELLS = 3
_WARNINGS_BYTES = 256 * 1024


def encode_event(event: jq.Event) -> Iterator[pb.SolveResponse]:
    match event:
        case jq.Plan():
            yield pb.SolveResponse(plan=encode_plan(event))
        case jq.Progress():
            fields = dict(vars(event))
            fields["class_bounds"] = [vars(entry) for entry in event.class_bounds]
            yield pb.SolveResponse(progress=pb.Progress(**fields))
        case jq.Summary():
            yield from (
                pb.SolveResponse(summary=part) for part in split_summary(encode_summary(event))
            )
        case jq.Distribution():
            yield from (pb.SolveResponse(distribution=part) for part in encode_distribution(event))
        case jq.Statistics():
            yield pb.SolveResponse(statistics=pb.Statistics(**vars(event)))


def encode_plan(plan: jq.Plan) -> pb.Plan:
    return pb.Plan(
        utilization=plan.utilization,
        phases=plan.phases,
        method=METHODS[plan.method],
        estimated_seconds=plan.estimated_seconds,
        estimated_memory_bytes=int(plan.estimated_memory_bytes),
        warnings=encode_warnings(plan.warnings),
    )


def encode_summary(summary: jq.Summary) -> pb.Summary:
    classes = [
        pb.ClassSummary(
            name=entry.name,
            arrival_rate=entry.arrival_rate,
            utilization=entry.utilization,
            mean_number=entry.mean_number,
            wait=_times(entry.wait),
            sojourn=_times(entry.sojourn),
        )
        for entry in summary.classes
    ]
    return pb.Summary(
        utilization=summary.utilization,
        mean_number=summary.mean_number,
        classes=classes,
        covariance=summary.covariance.ravel().tolist(),
        wait=_times(summary.wait),
        sojourn=_times(summary.sojourn),
        workload=_times(summary.workload),
        warnings=encode_warnings(summary.warnings),
    )


def encode_distribution(distribution: jq.Distribution) -> Iterator[pb.Distribution]:
    """Each run of consecutive cells is a segment; every part repeats the other fields."""
    start = 0
    while True:
        indices = distribution.indices[start : start + _CELLS]
        begins_run = np.ones(len(indices), dtype=bool)
        begins_run[1:] = indices[1:] != indices[:-1] + 1
        room_used = np.cumsum(1 + _SEGMENT_CELLS * begins_run)
        count = int(np.searchsorted(room_used, _CELLS, side="right"))
        begins = np.flatnonzero(begins_run[:count])
        edges = [*begins.tolist(), count]
        values = distribution.values[start : start + count].tolist()
        part = pb.Distribution(
            name=distribution.name,
            shape=distribution.shape,
            missing_mass=distribution.missing_mass,
            error_bound=distribution.error_bound,
        )
        for offset, low, high in zip(indices[begins].tolist(), edges, edges[1:], strict=False):
            part.segments.add(offset=offset, probabilities=values[low:high])
        yield part
        start += count
        if start >= len(distribution.indices):
            return


def _times(times: jq.TimeSummary) -> pb.TimeSummary:
    return pb.TimeSummary(
        mean=times.mean,
        variance=times.variance,
        quantiles=times.quantiles.tolist(),
        cdf=times.cdf.tolist(),
    )


def encode_parameter(name: str) -> size_pb2.Parameter.ValueType:
    return size_pb2.Parameter.Value(f"PARAMETER_{name.upper()}")


def encode_warnings(warnings: Iterable[str]) -> list[str]:
    kept, room = [], _WARNINGS_BYTES
    rest = iter(warnings)
    for warning in rest:
        kept.append(shorten(warning, 8192))
        room -= len(kept[-1].encode()) + 4
        if room < 0 and (more := sum(1 for _ in rest)):
            kept.append(f"{more} more warnings were left out.")
    return kept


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
    part, size = summary, summary.ByteSize()
    for piece in pieces:
        if size + piece.ByteSize() > _PAYLOAD_BYTES:
            yield part
            part, size = pb.Summary(), 0
        part.MergeFrom(piece)
        size += piece.ByteSize()
    yield part
