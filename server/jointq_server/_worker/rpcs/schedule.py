from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import jointq_solver as jq
from jointq.v1 import schedule_pb2 as pb

from ..call import Call, Outputs
from ..codec.decode import Decoder, decode_around_solve
from ..codec.encode import encode, encode_event
from ..codec.parts import merged_in_parts
from ..dask_days import DaskDays
from .forecast import rough_forecast
from .trace import check_before_the_log, customers_in, decode_trace

#: For each row of the log, over all its replays. Only the advice on when to retry depends on it.
_ROW_SECONDS = 5e-6
#: For each row of the log, and of a copy with more traffic.
_ROW_BYTES, _COPIED_ROW_BYTES = 40, 18
#: For each row of a replay that keeps its records, to check an `observed_concurrency`.
_RECORDED_ROW_BYTES = 260


def schedule(request: pb.ScheduleRequest, call: Call) -> Outputs:
    rows = customers_in(request.trace, "trace", call)
    trace = decode_trace(Decoder(call.limits), request.trace, "trace", call)
    request.ClearField("trace")
    days = DaskDays(call.dask_scheduler) if call.dask_scheduler else None

    def checked(model: jq.Model, **arguments: Any) -> Callable[[], Iterator[object]]:
        def start(log: Any) -> Iterator[object]:
            return jq.stream_schedule(log, model=model, executor=days, **arguments)

        # An objective may name a class of the log.
        check_before_the_log(start, ("trace", "objectives["))
        return lambda: start(trace())

    with (
        days or nullcontext(),
        decode_around_solve(request, call, checked, objectives=[]) as (start, _, _),
    ):
        grown = rows * max(request.growth, 1)
        # The search for headroom may double the traffic, and growth is a copy of its own.
        copied = grown * (3 if request.HasField("growth") and request.growth != 1 else 2)
        memory = _ROW_BYTES * rows + _COPIED_ROW_BYTES * copied
        if request.solve.model.observed_concurrency:
            memory += _RECORDED_ROW_BYTES * grown
        yield rough_forecast(_ROW_SECONDS * grown, int(memory))
        for event in start():
            if isinstance(event, jq.Schedule):
                parts = merged_in_parts(_pieces(event))
                yield from (pb.ScheduleResponse(schedule=part) for part in parts)
            else:
                yield from encode_event(event, pb.ScheduleResponse)


def _pieces(result: jq.Schedule) -> Iterator[pb.Schedule]:
    """The figures first, and then each interval of the schedule and of the backtest's plans."""
    whole = encode(replace(result, intervals=()), pb.Schedule)
    intervals = [pb.Schedule(intervals=[encode(i, pb.ScheduleInterval)]) for i in result.intervals]
    for name in ("plan", "erlang_c") if result.backtest else ():
        plan = getattr(whole.backtest, name)
        intervals += [
            pb.Schedule(backtest={name: {"intervals": [interval]}})  # type: ignore[arg-type]
            for interval in plan.intervals
        ]
        plan.ClearField("intervals")
    yield whole
    yield from intervals
