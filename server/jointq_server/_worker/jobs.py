"""Runs any RPC's generator of messages, and sends what it yields or raises."""

import contextlib
import math
import time
from dataclasses import replace
from functools import partial
from typing import Any, cast

from google.protobuf import message_factory

import jointq_solver as jq
from jointq.v1 import service_pb2

from .._common import timing
from .._common.frames import Computed, Forecast, Frame, Job, NextPiece, Points, WorkerSettings
from .call import Call, serialize
from .channel import Channel
from .codec.errors import to_failure
from .interruption import Interrupter, Withdrawn
from .rpcs import HANDLERS, solve_point
from .tidying import tidy

_METHODS = service_pb2.DESCRIPTOR.services_by_name["QueueService"].methods_by_name
#: Parsing a request of this size leaves memory worth giving back, even if it is refused at once.
_LARGE_REQUEST_BYTES = 1 << 20


def run_job(channel: Channel, interrupter: Interrupter, job: Job, settings: WorkerSettings) -> None:
    started = time.monotonic()
    channel.send(Frame.ACCEPTED)
    fields: dict[str, Any] = settings.limits
    limits, failure, was_interrupted = jq.Limits(**fields), None, False
    try:
        deadline = None if job.seconds_left is None else started + job.seconds_left
        most = settings.short_seconds if job.is_cut_short else math.inf
        with interrupter.armed():
            if job.row is None:
                call = Call(
                    limits,
                    started,
                    deadline,
                    most,
                    max_request_bytes=settings.max_request_bytes,
                    max_rows=settings.max_rows,
                    dask_scheduler=settings.dask_scheduler,
                    next_message=partial(_next_message, channel),
                )
                _run(channel, job, call, settings)
            else:
                channel.send_bytes(Frame.MESSAGE, solve_point(job, limits), flush=False)
    except Withdrawn:
        was_interrupted = True
    except Exception as error:
        failure = to_failure(error)
    took_a_while = time.monotonic() - started > timing.TIDY_AFTER_SECONDS
    # Collecting the generators that an interruption left behind ends their threads.
    if was_interrupted or took_a_while or len(job.request) > _LARGE_REQUEST_BYTES:
        tidy()
    channel.send(Frame.END, failure)


def _run(channel: Channel, job: Job, call: Call, settings: WorkerSettings) -> None:
    request = message_factory.GetMessageClass(_METHODS[job.method].input_type)()
    request.ParseFromString(job.request)
    with contextlib.closing(HANDLERS[job.method](request, call)) as outputs:
        for output in outputs:
            if isinstance(output, Computed):
                channel.send(Frame.COMPUTED, output.matrices, flush=False)
            elif channel.cancelled.is_set():
                return
            elif isinstance(output, Points):
                channel.send(Frame.POINTS, output, flush=False)
            elif not isinstance(output, Forecast):
                channel.send_bytes(Frame.MESSAGE, serialize(output))
            elif not _is_short(output, settings):
                # Work that needs more is refused or stopped, so it never has more.
                memory = min(output.memory_bytes, call.limits.max_memory_bytes)
                channel.send(Frame.FORECAST, replace(output, memory_bytes=memory))
                if channel.receive()[0] is not Frame.PROCEED:
                    return


def _next_message(channel: Channel) -> bytes | None:
    channel.send(Frame.NEXT_PIECE, NextPiece())
    kind, piece = channel.receive()
    if kind is not Frame.PIECE:
        raise Withdrawn
    return cast(bytes | None, piece)


def _is_short(forecast: Forecast, settings: WorkerSettings) -> bool:
    small = forecast.memory_bytes <= settings.short_memory
    return small and not forecast.is_rough and forecast.seconds <= settings.short_seconds
