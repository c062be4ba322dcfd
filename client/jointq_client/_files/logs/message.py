"""The columns of a trace as a message."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jointq.v1 import fit_pb2
from jointq.v1.autoscaler_pb2 import Autoscaler
from jointq.v1.infer_pb2 import InferRequest
from jointq.v1.model_pb2 import Model
from jointq.v1.replay_pb2 import ReplayRequest, Timetable
from jointq.v1.schedule_pb2 import Schedule, ScheduleRequest
from jointq.v1.size_pb2 import SizeRequest
from jointq_client._errors import RequestError
from jointq_client._files.logs.trace import Trace
from jointq_client._files.requests import Request, as_request, filled

#: What `read_trace` gives, or the message.
WholeTrace = Trace | fit_pb2.Trace
#: Or times, services and perhaps classes.
Log = tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, Sequence[str] | None] | WholeTrace
#: What `schedule` returns, or a timetable as a message or a dictionary.
AnySchedule = Schedule | Timetable | Mapping[str, Any]
#: What `load_autoscaler` returns, or a dictionary of its fields.
AnyAutoscaler = Autoscaler | Mapping[str, Any]

#: What `read_trace` gives, the message, or the columns by name.
LatencyLog = Trace | InferRequest | Mapping[str, Any]
_Message = TypeVar("_Message", fit_pb2.Trace, InferRequest)

#: As Python's floats, a whole long column would take four times its own memory.
_ROWS_AT_ONCE = 100_000


def fit_request(
    times: ArrayLike | WholeTrace,
    services: ArrayLike | None,
    classes: Sequence[str] | None = None,
    *,
    servers: int | None = None,
    station: Model | Mapping[str, Any] | None = None,
    phases: int | None = None,
    seed: int = 0,
) -> fit_pb2.FitRequest:
    if isinstance(times, Trace | fit_pb2.Trace):
        if services is not None or classes is not None:
            raise RequestError("A Trace holds the services and classes, so give neither.")
        trace = _log_as_trace("times", times)
    elif services is None:
        raise RequestError("services is missing: give one time for each customer, or one for all.")
    else:
        trace = as_trace(times, services, classes)
    request = fit_pb2.FitRequest(trace=trace)
    return filled(request, {"servers": servers, "station": station, "phases": phases, "seed": seed})


def with_replay(request: SizeRequest, log: Log | None) -> SizeRequest:
    if log is not None:
        request.replay.CopyFrom(_log_as_trace("replay", log))
    return request


def replay_request(
    request: Request,
    log: Log,
    schedule: AnySchedule | None,
    autoscaler: AnyAutoscaler | None,
    **fields: Any,
) -> ReplayRequest:
    """The `fields` go by the names of the message's."""
    message = ReplayRequest(solve=as_request(request), trace=_log_as_trace("log", log))
    if isinstance(schedule, Schedule):
        starts = [interval.start for interval in schedule.intervals]
        servers = [interval.servers for interval in schedule.intervals]
        schedule = Timetable(starts=starts, servers=servers, cycle=schedule.cycle)
    if isinstance(schedule, Timetable):
        message.schedule.CopyFrom(schedule)
    else:
        fields["schedule"] = schedule
    if isinstance(autoscaler, Autoscaler):
        message.autoscaler.CopyFrom(autoscaler)
    else:
        fields["autoscaler"] = autoscaler
    return filled(message, fields)


def schedule_request(
    log: Log, objectives: Sequence[str], request: Request | None, **fields: Any
) -> ScheduleRequest:
    """The `fields` go by the names of the message's."""
    solve = None if request is None else as_request(request)
    message = ScheduleRequest(solve=solve, trace=_log_as_trace("log", log))
    return filled(message, {"objectives": objectives, **fields})


def _log_as_trace(argument: str, log: Log) -> fit_pb2.Trace:
    if isinstance(log, fit_pb2.Trace):
        return log
    if isinstance(log, Trace):
        return _whole(log)
    if not isinstance(log, tuple | list) or len(log) not in (2, 3):
        raise RequestError(f"{argument} must be (times, services) or (times, services, classes).")
    return as_trace(*log)


def as_trace(
    times: ArrayLike, services: ArrayLike, classes: Sequence[str] | None = None
) -> fit_pb2.Trace:
    """`services` may be one number. NumPy dates and durations count as seconds."""
    trace = fit_pb2.Trace(times=_column("times", times), services=_column("services", services))
    if classes is not None:
        _number(classes, trace.classes, trace.class_names)
    return trace


def trace_message(columns: Mapping[str, NDArray[Any] | None], **others: Any) -> fit_pb2.Trace:
    """Both arguments go by the names of the message's fields."""
    return with_columns(fit_pb2.Trace(**others), columns)


def with_columns(message: _Message, columns: Mapping[str, NDArray[Any] | None]) -> _Message:
    """Returns the message, with the columns added to its fields of the same names."""
    for name, column in columns.items():
        for start in range(0, 0 if column is None else len(column), _ROWS_AT_ONCE):
            assert column is not None
            getattr(message, name).extend(column[start : start + _ROWS_AT_ONCE].tolist())
    return message


def infer_request(log: LatencyLog, fleet: Mapping[str, Any]) -> InferRequest:
    """`fleet` goes by the names of the message's fields, and replaces those of the `log`."""
    if isinstance(log, InferRequest):
        request = InferRequest()
        request.CopyFrom(log)
    else:
        names = ("times", "ends", "classes", "served_by", "abandoned")
        columns = {name: getattr(log, name) for name in names} if isinstance(log, Trace) else log
        if unknown := sorted(columns.keys() - set(names)):
            raise RequestError(f"A log's columns are {', '.join(names)}; not {unknown[0]!r}.")
        if columns.get("times") is None or columns.get("ends") is None:
            raise RequestError("The log needs times and ends: when each request came and left.")
        request = _arrivals_and_ends(**columns)
    request.MergeFrom(filled(InferRequest(), fleet))
    return request


def _arrivals_and_ends(
    times: ArrayLike,
    ends: ArrayLike,
    classes: Iterable[str] | None = None,
    served_by: Iterable[str] | None = None,
    abandoned: ArrayLike | None = None,
) -> InferRequest:
    if (dates := np.asarray(times)).dtype.kind == "M" == np.asarray(ends).dtype.kind:
        times, ends = dates - dates.min(), np.asarray(ends) - dates.min()
    request = InferRequest(times=_column("times", times), ends=_column("ends", ends))
    _number(() if classes is None else classes, request.classes, request.class_names)
    _number(() if served_by is None else served_by, request.served_by, request.server_names)
    request.abandoned.extend(() if abandoned is None else np.asarray(abandoned, bool).tolist())
    return request


def _whole(log: Trace) -> fit_pb2.Trace:
    """With every column that `read_trace` gave."""
    trace = as_trace(log.times, log.services, log.classes)
    columns = {"abandoned": log.abandoned, "waits": log.waits, "ends": log.ends}
    columns |= {
        name: getattr(log, name) for name in ("input_tokens", "output_tokens", "first_tokens")
    }
    trace.MergeFrom(trace_message(columns, origin=log.origin, zone=log.zone))
    _number(log.served_by or (), trace.served_by, trace.server_names)
    return trace


def _number(names: Iterable[str], positions: Any, distinct: Any) -> None:
    """Fills two fields of a message: each name once, and each row's position among them."""
    found: dict[str, int] = {}
    positions.extend([found.setdefault(str(name), len(found)) for name in names])
    distinct.extend(found)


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
