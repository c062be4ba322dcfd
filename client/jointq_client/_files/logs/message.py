"""The columns of a trace as a message."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jointq.v1 import fit_pb2
from jointq.v1.replay_pb2 import ReplayRequest
from jointq.v1.size_pb2 import SizeRequest
from jointq_client._errors import RequestError
from jointq_client._files.requests import Request, WhatIfs, as_request, filled

#: Times, services and perhaps classes; or the message that holds them.
Log = (
    tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, Sequence[str] | None] | fit_pb2.Trace
)

#: As Python's floats, a whole long column would take four times its own memory.
_ROWS_AT_ONCE = 100_000


def fit_request(
    times: ArrayLike | fit_pb2.Trace,
    services: ArrayLike | None,
    classes: Sequence[str] | None = None,
    *,
    servers: int | None = None,
    phases: int | None = None,
    seed: int = 0,
) -> fit_pb2.FitRequest:
    if isinstance(times, fit_pb2.Trace):
        if services is not None or classes is not None:
            raise RequestError("A Trace message holds the services and classes, so give neither.")
        trace = times
    elif services is None:
        raise RequestError("services is missing: give one time for each customer, or one for all.")
    else:
        trace = as_trace(times, services, classes)
    request = fit_pb2.FitRequest(trace=trace)
    return filled(request, {"servers": servers, "phases": phases, "seed": seed})


def with_replay(request: SizeRequest, log: Log | None) -> SizeRequest:
    if log is not None:
        request.replay.CopyFrom(_log_as_trace("replay", log))
    return request


def replay_request(
    request: Request, log: Log, what_ifs: WhatIfs, every: float | None, seed: int
) -> ReplayRequest:
    message = ReplayRequest(solve=as_request(request), trace=_log_as_trace("log", log))
    return filled(message, {"what_ifs": what_ifs, "every": every, "seed": seed})


def _log_as_trace(argument: str, log: Log) -> fit_pb2.Trace:
    if isinstance(log, fit_pb2.Trace):
        return log
    if not isinstance(log, tuple | list) or len(log) not in (2, 3):
        raise RequestError(f"{argument} must be (times, services) or (times, services, classes).")
    return as_trace(*log)


def as_trace(
    times: ArrayLike, services: ArrayLike, classes: Sequence[str] | None = None
) -> fit_pb2.Trace:
    """`services` may be one number. NumPy dates and durations count as seconds."""
    trace = fit_pb2.Trace(times=_column("times", times), services=_column("services", services))
    if classes is not None:
        positions: dict[str, int] = {}
        trace.classes.extend([positions.setdefault(str(name), len(positions)) for name in classes])
        trace.class_names.extend(positions)
    return trace


def trace_message(
    times: NDArray[np.float64],
    services: NDArray[np.float64],
    classes: NDArray[np.int32] | None,
    class_names: Sequence[str],
) -> fit_pb2.Trace:
    trace = fit_pb2.Trace(class_names=class_names)
    for start in range(0, len(times), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        trace.times.extend(times[rows].tolist())
        trace.services.extend(services[rows].tolist())
        if classes is not None:
            trace.classes.extend(classes[rows].tolist())
    return trace


def _column(name: str, values: ArrayLike) -> list[float]:
    try:
        array = np.atleast_1d(values)
        if array.dtype.kind == "M":
            array = array - array.min()
        if array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        if array.ndim == 1:
            return array.astype(np.float64).tolist()
    except (TypeError, ValueError, OverflowError):
        pass
    raise RequestError(f"{name} must be a flat list of numbers.")
