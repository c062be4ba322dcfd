"""Tells a sampled answer from an exact one, by the one small response that completes it."""

from collections.abc import Callable

from jointq.v1 import pieces_pb2, size_pb2, solve_pb2, sweep_pb2


def unwrapped(response: bytes) -> tuple[str, bytes]:
    """Returns the call that a response of `InPieces` belongs to, and that call's own response."""
    ((field, inner),) = pieces_pb2.InPiecesResponse.FromString(response).ListFields()
    return field.name.capitalize(), inner.SerializeToString()


def _solve(response: bytes) -> bool:
    return solve_pb2.SolveResponse.FromString(response).statistics.HasField("customers")


def _size(response: bytes) -> bool:
    return size_pb2.SizeResponse.FromString(response).sizing.sampled


def _sweep(response: bytes) -> bool | None:
    row = sweep_pb2.SweepResponse.FromString(response).row
    return row.HasField("half_widths") if row.status == sweep_pb2.ROW_STATUS_SOLVED else None


#: Given a call's last response, or any of a sweep's. None if that is no answer.
IS_SAMPLED: dict[str, Callable[[bytes], bool | None]] = {
    "Solve": _solve,
    "Simulate": lambda _: True,
    "Size": _size,
    "Sweep": _sweep,
}
