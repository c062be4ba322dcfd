import jointq_solver as jq
from jointq.v1 import solve_pb2

from .._call import Call, Outputs
from .._decode import decode_solve
from .._encode import encode_plan


def estimate(request: solve_pb2.EstimateRequest, call: Call) -> Outputs:
    model, options = decode_solve(request.solve, call)
    yield solve_pb2.EstimateResponse(plan=encode_plan(jq.estimate(model, **options)))
