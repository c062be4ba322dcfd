import jointq_solver as jq
from jointq.v1 import solve_pb2

from .._call import Call, Outputs
from .._decode import decode_solve, nested
from .._encode import encode_plan


def estimate(request: solve_pb2.EstimateRequest, call: Call) -> Outputs:
    with nested("solve", solve_pb2.SolveRequest):
        model, options = decode_solve(request.solve, call)
        plan = jq.estimate(model, **options)
    yield solve_pb2.EstimateResponse(plan=encode_plan(plan))
