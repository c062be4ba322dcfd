"""The columns of a trace in a request: one message or, for a long log, a `Split`."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from typing import Any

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
from jointq_client._files.logs.split import COLUMNS, Split
from jointq_client._files.logs.trace import Trace
from jointq_client._files.requests import Request, as_request, filled

#: What `read_trace` gives, or the message.
WholeTrace = Trace | fit_pb2.Trace | Split[fit_pb2.Trace]
#: Or times, services and perhaps classes.
Log = tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, Sequence[str] | None] | WholeTrace
#: What `schedule` returns, or a timetable as a message or a dictionary.
AnySchedule = Schedule | Timetable | Mapping[str, Any]
#: What `load_autoscaler` returns, or a dictionary of its fields.
AnyAutoscaler = Autoscaler | Mapping[str, Any]

#: What `read_trace` gives, the message, or the columns by name.
LatencyLog = Trace | InferRequest | Split[InferRequest] | Mapping[str, Any]
_OF_TOKENS = ("input_tokens", "output_tokens", "first_tokens")


def fit_request(
    times: ArrayLike | WholeTrace,
    services: ArrayLike | None,
    classes: Sequence[str] | None = None,
    *,
    servers: int | None = None,
    station: Model | Mapping[str, Any] | None = None,
    busiest: float | None = None,
    phases: int | None = None,
    seed: int = 0,
) -> fit_pb2.FitRequest | Split[fit_pb2.FitRequest]:
    if isinstance(times, Trace | fit_pb2.Trace | Split):
        if services is not None or classes is not None:
            raise RequestError("A Trace holds the services and classes, so give neither.")
        trace = _log_as_trace("times", times)
    elif services is None:
        raise RequestError("services is missing: give one time for each customer, or one for all.")
    else:
        trace = as_trace(times, services, classes)
    fields = {"servers": servers, "station": station, "phases": phases, "seed": seed}
    return trace.within(filled(fit_pb2.FitRequest(), fields | {"busiest": busiest}))


def with_replay(request: SizeRequest, log: Log | None) -> SizeRequest | Split[SizeRequest]:
    return request if log is None else _log_as_trace("replay", log).within(request)


def replay_request(
    request: Request,
    log: Log,
    schedule: AnySchedule | None,
    autoscaler: AnyAutoscaler | None,
    **fields: Any,
) -> ReplayRequest | Split[ReplayRequest]:
    """The `fields` go by the names of the message's."""
    message = ReplayRequest(solve=as_request(request))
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
    return _log_as_trace("log", log).within(filled(message, fields))


def schedule_request(
    log: Log, objectives: Sequence[str], request: Request | None, **fields: Any
) -> ScheduleRequest | Split[ScheduleRequest]:
    """The `fields` go by the names of the message's."""
    solve = None if request is None else as_request(request)
    message = filled(ScheduleRequest(solve=solve), {"objectives": objectives, **fields})
    return _log_as_trace("log", log).within(message)


def _log_as_trace(argument: str, log: Log) -> Split[fit_pb2.Trace]:
    if isinstance(log, Split):
        return log
    if isinstance(log, fit_pb2.Trace):
        return Split.of(log)
    if isinstance(log, Trace):
        return _whole(log)
    if not isinstance(log, tuple | list) or len(log) not in (2, 3):
        raise RequestError(f"{argument} must be (times, services) or (times, services, classes).")
    return as_trace(*log)


def as_trace(
    times: ArrayLike, services: ArrayLike, classes: Sequence[str] | None = None
) -> Split[fit_pb2.Trace]:
    """`services` may be one number. NumPy dates and durations count as seconds."""
    head = fit_pb2.Trace()
    columns = {"times": _column("times", times), "services": _column("services", services)}
    return Split(head, columns | {"classes": _positions(classes, head.class_names)})


def infer_request(log: LatencyLog, fleet: Mapping[str, Any]) -> InferRequest | Split[InferRequest]:
    """`fleet` goes by the names of the message's fields, and replaces those of the `log`."""
    if isinstance(log, InferRequest):
        split = Split.of(log)
    elif isinstance(log, Split):
        split = log
    elif isinstance(log, Mapping) and log.keys() == {"load_test"}:
        split = Split(filled(InferRequest(), log), {})
    else:
        names = ("times", "ends", "classes", "served_by", "abandoned", *_OF_TOKENS)
        columns = {name: getattr(log, name) for name in names} if isinstance(log, Trace) else log
        if unknown := sorted(columns.keys() - set(names)):
            raise RequestError(f"A log's columns are {', '.join(names)}; not {unknown[0]!r}.")
        if columns.get("times") is None or columns.get("ends") is None:
            raise RequestError("The log needs times and ends: when each request came and left.")
        split = _arrivals_and_ends(**columns)
    head = deepcopy(split.head)
    head.MergeFrom(filled(InferRequest(), fleet))
    return Split(head, split.columns).within(InferRequest())


def _arrivals_and_ends(
    times: ArrayLike,
    ends: ArrayLike,
    classes: Iterable[str] | None = None,
    served_by: Iterable[str] | None = None,
    abandoned: ArrayLike | None = None,
    **of_tokens: ArrayLike | None,
) -> Split[InferRequest]:
    if (dates := np.asarray(times)).dtype.kind == "M" == np.asarray(ends).dtype.kind:
        times, ends = dates - dates.min(), np.asarray(ends) - dates.min()
        if (firsts := np.asarray(of_tokens.get("first_tokens"))).dtype.kind == "M":
            of_tokens["first_tokens"] = _column("first_tokens", firsts - dates.min())
    head = InferRequest()
    columns = {
        "times": _column("times", times),
        "ends": _column("ends", ends),
        "classes": _positions(classes, head.class_names),
        "served_by": _positions(served_by, head.server_names),
        "abandoned": abandoned,
        **of_tokens,
    }
    return Split(head, columns)


def _whole(log: Trace) -> Split[fit_pb2.Trace]:
    """With every column that `read_trace` gave."""
    if log.counts is not None:
        return Split(fit_pb2.Trace(counts=log.counts), {})
    head = fit_pb2.Trace(origin=log.origin, zone=log.zone or "")
    columns = {name: getattr(log, name, None) for name in COLUMNS}
    columns |= {
        "times": _column("times", log.times),
        "services": _column("services", log.services),
        "classes": _positions(log.classes, head.class_names),
        "served_by": _positions(log.served_by, head.server_names),
    }
    return Split(head, columns)


def _positions(names: Iterable[str] | None, distinct: Any) -> NDArray[np.uint32] | None:
    """Adds each name once to a field of a message, and returns each row's position among them."""
    if names is None:
        return None
    found: dict[str, int] = {}
    positions = np.fromiter((found.setdefault(str(name), len(found)) for name in names), np.uint32)
    distinct.extend(found)
    return positions


def _column(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        array = np.atleast_1d(values)
        if array.dtype.kind == "M":
            array = array - array.min()
        if array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        if array.ndim == 1:
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise RequestError(f"{name} must be a flat list of numbers.")
