"""A sweep is checked and divided by one job, and each of its points is then a job of its own."""

import functools
import time

import jointq_solver as jq
from jointq.v1 import solve_pb2
from jointq.v1 import sweep_pb2 as pb

from ..._frames import Job, Points
from .._call import Call, Outputs, serialize
from .._decode import decode_parameter, decode_solve, limit_entries, nested
from .._encode import encode_parameter, encode_summary
from .._forecast import forecast_solves

_MOST_WHAT_IF_BYTES = 32 << 20


def sweep(request: pb.SweepRequest, call: Call) -> Outputs:
    _limit_entries(request, call.limits.max_outputs)
    plan = functools.partial(
        jq.plan_sweep,
        grid=[
            jq.GridAxis(decode_parameter(axis.parameter), list(axis.values), axis.class_name)
            for axis in request.grid
        ],
        what_ifs=[_decode(what_if) for what_if in request.what_ifs],
        measures=list(request.measures),
    )
    with nested("solve", solve_pb2.SolveRequest):
        model, options = decode_solve(request.solve, call, plan)
        what_ifs = plan(model, **options)
    encoded, room = [], _MOST_WHAT_IF_BYTES
    for what_if in what_ifs:
        encoded.append(pb.SweepRequest(what_ifs=[_encode(what_if)]).SerializeToString())
        if (room := room - len(encoded[-1])) < 0:
            raise jq.LimitError("The rows' what-ifs pass 32 MiB together. Use fewer rows or axes.")
    yield Points(
        plan=serialize(
            pb.SweepResponse(plan=pb.SweepPlan(rows=len(what_ifs), measures=request.measures))
        ),
        common=pb.SweepRequest(solve=request.solve, measures=request.measures).SerializeToString(),
        what_ifs=encoded,
        forecast=forecast_solves(model, options, 1),
    )


def solve_point(job: Job, limits: jq.Limits) -> bytes:
    """The response for one of the `Points`."""
    assert job.row is not None
    request = pb.SweepRequest.FromString(job.request)
    model, options = decode_solve(request.solve, Call(limits, time.monotonic(), None))
    what_if = _decode(request.what_ifs[0])
    row = jq.sweep_row(model, what_if, index=job.row, measures=list(request.measures), **options)
    try:
        return serialize(pb.SweepResponse(row=_encode_row(row)))
    except jq.LimitError:
        reason = "The row passes 1 MiB. Ask for fewer quantiles and times."
        row = jq.SweepRow(index=job.row, what_if=what_if, status="refused", reason=reason)
        return serialize(pb.SweepResponse(row=_encode_row(row)))


def _limit_entries(request: pb.SweepRequest, most: int) -> None:
    for name in ("grid", "what_ifs", "measures"):
        limit_entries(getattr(request, name), name, most, "max_outputs")
    for index, axis in enumerate(request.grid):
        limit_entries(axis.values, f"grid[{index}].values", most, "max_outputs")
    for index, what_if in enumerate(request.what_ifs):
        limit_entries(what_if.changes, f"what_ifs[{index}].changes", most, "max_outputs")


def _decode(what_if: pb.WhatIf) -> jq.WhatIf:
    return jq.WhatIf(
        [jq.Change(decode_parameter(c.parameter), c.value, c.class_name) for c in what_if.changes]
    )


def _encode(what_if: jq.WhatIf) -> pb.WhatIf:
    changes = [
        pb.Change(parameter=encode_parameter(c.parameter), value=c.value, class_name=c.class_name)
        for c in what_if.changes
    ]
    return pb.WhatIf(changes=changes)


def _encode_row(row: jq.SweepRow) -> pb.SweepRow:
    return pb.SweepRow(
        index=row.index,
        what_if=_encode(row.what_if),
        status=pb.RowStatus.Value(f"ROW_STATUS_{row.status.upper()}"),
        utilization=row.utilization,
        reason=row.reason,
        summary=None if row.summary is None else encode_summary(row.summary),
        measures=row.measures,
    )
