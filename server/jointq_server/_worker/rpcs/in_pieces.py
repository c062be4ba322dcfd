"""Runs a call whose trace comes in pieces, by that call's own handler.

The handler checks the rest of the request and forecasts its cost. The rows are asked for only when
the call has its turn, so a call that waits or is refused holds none of them.
"""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from google.protobuf.message import Message

import jointq_solver as jq
from jointq.v1 import pieces_pb2 as pb
from jointq.v1.fit_pb2 import Trace

from ..._common.frames import Forecast
from ..call import Call, Outputs
from ..codec.errors import TooLongLogError
from ..pieces import Pieces


def in_pieces(
    handlers: Mapping[str, Callable[[Any, Call], Outputs]], first: pb.InPiecesRequest, call: Call
) -> Outputs:
    kind = first.opening.WhichOneof("request")
    if kind is None:
        text = "must be the first message, and hold the request of a call"
        raise jq.InvalidInputError([jq.Violation("opening", text)])
    request = getattr(first.opening, kind)
    pieces = Pieces(first.opening, _holder_of_columns(request))
    limits = replace(call.limits, max_samples=max(call.limits.max_samples, pieces.rows))
    handler = handlers[kind.capitalize()]
    with contextlib.closing(handler(request, replace(call, limits=limits, pieces=pieces))) as steps:
        for step in steps:
            if isinstance(step, Forecast):
                memory = step.memory_bytes + pieces.memory_bytes
                if memory > limits.max_memory_bytes:
                    raise TooLongLogError(pieces.rows, memory, limits.max_memory_bytes)
                yield replace(step, memory_bytes=memory)
                yield pb.InPiecesResponse(ready=pb.Ready(max_piece_bytes=call.max_request_bytes))
                pieces.receive(call.next_message)
            else:
                yield pb.InPiecesResponse(**{kind: step}) if isinstance(step, Message) else step  # type: ignore[arg-type]


def get_limits(_: pb.GetLimitsRequest, call: Call) -> Outputs:
    yield pb.GetLimitsResponse(max_request_bytes=call.max_request_bytes, max_rows=call.max_rows)


def _holder_of_columns(request: Any) -> Any:
    """Returns the request's trace, now marked as present. `Infer` has its columns itself."""
    for field in request.DESCRIPTOR.fields:
        if field.message_type is Trace.DESCRIPTOR:
            (trace := getattr(request, field.name)).SetInParent()
            return trace
    return request
