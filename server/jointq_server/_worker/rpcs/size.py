from collections.abc import Callable, Iterator
from typing import Any

import jointq_solver as jq
from jointq.v1 import size_pb2 as pb

from ..call import Call, Outputs
from ..codec.decode import Decoder, decode_around_solve
from ..codec.encode import encode_event
from .forecast import forecast_solves, rough_forecast
from .trace import customers_in, decode_trace

#: Of one search. Only the advice on when to retry depends on it.
_USUAL_SOLVES = 8
#: For each row of a log, over all its replays.
_ROW_SECONDS, _ROW_BYTES = 1e-5, 300


def size(request: pb.SizeRequest, call: Call) -> Outputs:
    log, rows = None, customers_in(request.replay, "replay", call)
    if request.HasField("replay"):
        log = decode_trace(Decoder(call.limits), request.replay, "replay", call)
        request.ClearField("replay")

    def checked(model: jq.Model, **arguments: Any) -> Callable[[], Iterator[object]]:
        """The log's own checks sort it, so they wait for the call's turn."""
        events = jq.stream_size(model, **arguments)
        return lambda: events if log is None else jq.stream_size(model, replay=log(), **arguments)

    with decode_around_solve(request, call, checked, objectives=[]) as (start, model, _):
        solves = forecast_solves(model, {"limits": call.limits}, _USUAL_SOLVES)
        memory = solves.memory_bytes + _ROW_BYTES * rows
        yield rough_forecast(solves.seconds + _ROW_SECONDS * rows, memory)
        for event in start():
            yield from encode_event(event, pb.SizeResponse)
