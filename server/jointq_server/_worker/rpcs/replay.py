from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import jointq_solver as jq
from jointq.v1 import replay_pb2 as pb
from jointq.v1.autoscaler_pb2 import Autoscaling, FleetRun

from ..call import Call, Outputs
from ..codec.decode import Decoder, decode_around_solve
from ..codec.encode import encode, encode_event
from ..codec.parts import merged_in_parts
from .forecast import rough_forecast
from .trace import check_before_the_log, customers_in, decode_trace

#: For each row of the log and each station. Only the advice on when to retry depends on it.
_ROW_SECONDS = 1e-6
#: About how many times tuning an autoscaler replays the log.
_TUNING_REPLAYS = 30
#: For each row of the log.
_ROW_BYTES = 300


def replay(request: pb.ReplayRequest, call: Call) -> Outputs:
    rows = customers_in(request.trace, "trace", call)
    trace = decode_trace(Decoder(call.limits), request.trace, "trace", call)
    request.ClearField("trace")

    def checked(model: jq.Model, **arguments: Any) -> Callable[[], Iterator[object]]:
        check_before_the_log(
            lambda log: jq.stream_replay(model, log, **arguments), ("trace", "objectives")
        )
        return lambda: jq.stream_replay(model, trace(), **arguments)

    with decode_around_solve(request, call, checked) as (start, _, _):
        replays = 1 + len(request.what_ifs) + _TUNING_REPLAYS * request.tune
        seconds = _ROW_SECONDS * rows * replays
        yield rough_forecast(seconds, _ROW_BYTES * rows)
        for event in start():
            if isinstance(event, jq.Replay):
                yield from (
                    pb.ReplayResponse(replay=part) for part in merged_in_parts(_pieces(event))
                )
            else:
                yield from encode_event(event, pb.ReplayResponse)


def _pieces(result: jq.Replay) -> Iterator[pb.Replay]:
    yield encode(replace(result, intervals=(), comparisons=(), autoscaling=None), pb.Replay)
    if autoscaling := result.autoscaling:
        yield pb.Replay(autoscaling=encode(replace(autoscaling, runs=()), Autoscaling))
        for run in autoscaling.runs:
            yield pb.Replay(autoscaling=Autoscaling(runs=[encode(run, FleetRun)]))
    for comparison in result.comparisons:
        yield pb.Replay(comparisons=[encode(comparison, pb.ReplayComparison)])
    for interval in result.intervals:
        yield pb.Replay(intervals=[encode(interval, pb.ReplayInterval)])
