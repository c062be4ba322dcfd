import functools
from dataclasses import asdict

import jointq_solver as jq
from jointq.v1 import size_pb2 as pb
from jointq.v1 import solve_pb2

from .._call import Call, Outputs
from .._decode import decode_parameter, decode_solve, limit_entries, nested
from .._encode import encode_parameter, encode_warnings
from .._forecast import forecast_solves

_USUAL_SOLVES = 8


def size(request: pb.SizeRequest, call: Call) -> Outputs:
    limit_entries(request.objectives, "objectives", call.limits.max_outputs, "max_outputs")
    stream = functools.partial(
        jq.stream_size,
        objectives=list(request.objectives),
        vary=decode_parameter(request.vary or pb.PARAMETER_SPEED),
    )
    with nested("solve", solve_pb2.SolveRequest):
        model, options = decode_solve(request.solve, call, stream)
        events = stream(model, **options)
        yield forecast_solves(model, {"limits": call.limits}, _USUAL_SOLVES)
        for event in events:
            fields = asdict(event)
            if isinstance(event, jq.Sizing):
                fields["status"] = f"SIZE_STATUS_{event.status.upper()}"
                fields["vary"] = encode_parameter(event.vary)
                fields["warnings"] = encode_warnings(event.warnings)
                yield pb.SizeResponse(sizing=pb.Sizing(**fields))
            else:
                yield pb.SizeResponse(progress=pb.SizeProgress(**fields))
