import math

import jointq_solver as jq
from jointq.v1 import solve_pb2

from ..._frames import Computed, Forecast
from .._call import Call, Outputs
from .._decode import decode_solve
from .._encode import encode_event


def solve(request: solve_pb2.SolveRequest, call: Call) -> Outputs:
    model, options = decode_solve(request, call)
    counted = 0
    for event in jq.stream(model, **options):
        if isinstance(event, jq.Plan):
            seconds = min(event.estimated_seconds, options.get("time_limit") or math.inf)
            yield Forecast(float(seconds), int(event.estimated_memory_bytes), request.allow_partial)
        elif isinstance(event, jq.Progress | jq.Statistics) and event.computed > counted:
            yield Computed(int(event.computed) - counted)
            counted = int(event.computed)
        yield from encode_event(event)
