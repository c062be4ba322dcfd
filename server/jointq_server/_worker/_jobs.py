"""Runs any RPC's generator of messages, and turns what it raises into a `Failure`."""

import contextlib
import time
from typing import Any

from google.protobuf import message_factory
from google.protobuf.message import DecodeError

import jointq_solver as jq
from jointq.v1 import service_pb2

from .._failure import CallError, Failure, internal_failure, shorten
from .._frames import Computed, Forecast, Frame, Job, WorkerSettings
from ._call import MAX_MESSAGE_BYTES, Call
from ._channel import Channel
from ._rpcs import HANDLERS
from ._system import return_memory

_METHODS = service_pb2.DESCRIPTOR.services_by_name["QueueService"].methods_by_name
#: A job that took longer may have left memory worth giving back.
_TIDY_AFTER_SECONDS = 0.05
#: More than a status can carry.
_MOST_VIOLATIONS = 200


def run_jobs(channel: Channel, settings: WorkerSettings) -> None:
    fields: dict[str, Any] = settings.limits
    limits = jq.Limits(**fields)
    while True:
        kind, job = channel.receive()
        if kind is not Frame.JOB:
            continue  # A cancellation that crossed the end of its job.
        started = time.monotonic()
        channel.send(Frame.ACCEPTED)
        failure = None
        try:
            deadline = None if job.seconds_left is None else started + job.seconds_left
            _run(channel, job, Call(limits, started, deadline), settings)
        except Exception as error:
            failure = _failure(error)
        del job
        if time.monotonic() - started > _TIDY_AFTER_SECONDS:
            return_memory()
        channel.send(Frame.END, failure)


def _run(channel: Channel, job: Job, call: Call, settings: WorkerSettings) -> None:
    if job.method not in HANDLERS:
        raise CallError(Failure("UNIMPLEMENTED", "UNIMPLEMENTED", f"{job.method} is not served."))
    request = message_factory.GetMessageClass(_METHODS[job.method].input_type)()
    request.ParseFromString(job.request)
    with contextlib.closing(HANDLERS[job.method](request, call)) as outputs:
        for output in outputs:
            if isinstance(output, Computed):
                channel.send(Frame.COMPUTED, output.matrices, flush=False)
            elif channel.interrupted:
                return
            elif not isinstance(output, Forecast):
                payload = output.SerializeToString()
                if len(payload) >= MAX_MESSAGE_BYTES:
                    raise jq.LimitError("One part of the answer passes 1 MiB. Ask for less.")
                channel.send_bytes(Frame.MESSAGE, payload)
            elif not _is_short(output, settings):
                channel.send(Frame.FORECAST, output)
                if channel.receive()[0] is not Frame.PROCEED:
                    return


def _is_short(forecast: Forecast, settings: WorkerSettings) -> bool:
    small = forecast.memory_bytes <= settings.short_memory
    return small and not forecast.is_rough and forecast.seconds <= settings.short_seconds


def _failure(error: Exception) -> Failure:
    match error:
        case CallError():
            return error.failure
        case jq.InvalidInputError():
            kept = tuple(
                (shorten(field, 1000), shorten(description, 1000))
                for field, description in error.violations[:_MOST_VIOLATIONS]
            )
            message = "\n".join(f"{field}: {description}" for field, description in kept)
            more = len(error.violations) - len(kept)
            return Failure("INVALID_ARGUMENT", "INVALID_INPUT", message, kept, more)
        case DecodeError():
            text = "is not a valid protobuf message of this method's type, or nests too deeply"
            return _failure(jq.InvalidInputError([jq.Violation("request", text)]))
        case jq.UnstableError():
            facts = {
                "utilization": repr(float(error.utilization)),
                "critical_speed": repr(float(error.critical_speed)),
            }
            return Failure("FAILED_PRECONDITION", "UNSTABLE", str(error), facts=facts)
        case jq.LimitError():
            return Failure("RESOURCE_EXHAUSTED", "LIMIT", str(error))
        case jq.AccuracyError():
            return Failure("OUT_OF_RANGE", "ACCURACY", str(error))
        case MemoryError():
            message = "The solve ran out of memory. Cap the counts, or ask for fewer axes."
            return Failure("RESOURCE_EXHAUSTED", "MEMORY_LIMIT", message)
        case _:
            return internal_failure(error)
