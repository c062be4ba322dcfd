"""What a log may record besides arrivals, services and classes, checked and sorted."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from numbers import Real
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jointq_solver._api.counts import Counts
from jointq_solver._api.errors import LimitError
from jointq_solver._api.options import Limits
from jointq_solver._api.trace import Trace
from jointq_solver._arrays import Floats, Ints

from .columns import invalid, labelled, numbers, refuse_first

#: Seconds from 1970 to about the year 5000, well within the dates that Python can write.
_LATEST_ORIGIN = 1e11


@dataclass(frozen=True, kw_only=True, eq=False)
class Details:
    """The arrays are in the log's order of arrival. Each field is None if the log lacks it."""

    abandoned: NDArray[np.bool_] | None = None
    #: From the arrival to the start of service, and to the end. NaN where unknown.
    waits: Floats | None = None
    latencies: Floats | None = None
    #: Each customer's index in `server_names`, which are sorted; -1 for no server.
    served_by: Ints | None = None
    server_names: tuple[str, ...] = ()
    #: The first arrival in seconds since 1970 UTC, and the zone of the log's clock.
    origin: float | None = None
    zone: tzinfo | None = None
    #: A row for the input tokens and one for the output tokens, all at least 1.
    tokens: Ints | None = None
    #: From the arrival to the first output token. NaN where unknown.
    first_tokens: Floats | None = None


def checked_details(trace: Trace, times: Floats, order: Ints | slice, limits: Limits) -> Details:
    """`times` are the trace's as numbers, in the order given, and `order` sorts them."""
    rows = len(times)
    abandoned = waits = latencies = served_by = None
    names: list[str] = []
    if trace.abandoned is not None:
        flags = numbers("abandoned", _one_a_row("abandoned", trace.abandoned, rows))
        refuse_first("abandoned", flags, (flags != 0) & (flags != 1), "must be true or false")
        abandoned = flags[order] == 1
    if trace.waits is not None:
        waits = numbers("waits", _one_a_row("waits", trace.waits, rows), may_be_unknown=True)
        refuse_first("waits", waits, waits < 0, "must not be negative")
    if trace.ends is not None:
        latencies = _since_arrival("ends", trace, times)
        if waits is not None:
            # Each was rounded by the log on its own, and the times again in floating point.
            is_late = waits > 1.02 * latencies + 4 * np.spacing(np.abs(times))
            refuse_first("waits", waits, is_late, "must not last past the customer's end")
    first_tokens = None
    if trace.first_tokens is not None:
        first_tokens = _since_arrival("first_tokens", trace, times)
        if latencies is not None:
            is_late = first_tokens > 1.02 * latencies + 4 * np.spacing(np.abs(times))
            moments = first_tokens + times
            refuse_first("first_tokens", moments, is_late, "must not be after the customer's end")
    if trace.served_by is not None:
        found, labels = labelled("served_by", trace.served_by, rows, server_name)
        names = [name for name in found if name]
        if len(names) > limits.max_servers:
            raise LimitError(
                f"The trace names {len(names):,} servers and the limit is {limits.max_servers:,}."
            )
        served_by = labels[order] - ("" in found)
    return Details(
        abandoned=abandoned,
        waits=None if waits is None else waits[order],
        latencies=None if latencies is None else latencies[order],
        served_by=served_by,
        server_names=tuple(names),
        origin=_first_arrival(trace, times),
        zone=_zone(trace.zone),
        tokens=_tokens(trace, order, rows),
        first_tokens=None if first_tokens is None else first_tokens[order],
    )


def clock_details(counts: Counts, starts: Floats, first: float) -> Details:
    """Returns the clock of `counts`, whose `starts` are given as numbers, from the time `first`."""
    has_dates = np.asarray(counts.starts).dtype.kind == "M"
    origin = counts.origin if has_dates or counts.origin is not None else 0.0
    earliest = _first_arrival(Trace(counts.starts, 0, origin=origin), starts)
    assert earliest is not None
    return Details(origin=earliest + first - float(starts.min()), zone=_zone(counts.zone))


def server_name(label: object) -> str:
    return "" if label is None else str(label)


def _tokens(trace: Trace, order: Ints | slice, rows: int) -> Ints | None:
    columns = {"input_tokens": trace.input_tokens, "output_tokens": trace.output_tokens}
    if all(values is None for values in columns.values()):
        return None
    tokens = []
    for field, values in columns.items():
        counts = numbers(field, _one_a_row(field, [] if values is None else values, rows))
        is_wrong = (counts < 0) | (counts >= 2**32) | (counts != counts.round())
        refuse_first(field, counts, is_wrong, "must be a whole number from 0 to 2³² − 1")
        tokens.append(np.maximum(counts[order], 1))
    return np.array(tokens, np.int64)


def _one_a_row(field: str, values: ArrayLike, rows: int) -> NDArray[np.generic]:
    try:
        if (array := np.asarray(values)).shape == (rows,):
            return array
    except ValueError:
        pass
    raise invalid(field, f"must have one entry for each of the {rows:,} times")


def _since_arrival(field: str, trace: Trace, times: Floats) -> Floats:
    """Returns the time from each arrival to the moment that this column gives."""
    column, arrivals = _one_a_row(field, getattr(trace, field), len(times)), np.asarray(trace.times)
    if (column.dtype.kind == "M") != (arrivals.dtype.kind == "M"):
        raise invalid(field, "must be dates if the times are, and numbers if they are not")
    given = column - arrivals.min() if column.dtype.kind == "M" else column
    moments = numbers(field, given, may_be_unknown=True)
    refuse_first(field, moments, moments < times, "must not be before the customer's arrival")
    return moments - times


def _first_arrival(trace: Trace, times: Floats) -> float | None:
    if trace.origin is None:
        if (dates := np.asarray(trace.times)).dtype.kind != "M":
            return None
        return float((dates.min() - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    is_number = isinstance(trace.origin, Real)
    if not (is_number and all(abs(trace.origin + t) < _LATEST_ORIGIN for t in _range(times))):
        raise invalid("origin", "must be seconds since 1970, and put every time within 1e11 of it")
    return float(trace.origin + times.min())


def _range(times: Floats) -> tuple[float, float]:
    return float(times.min()), float(times.max())


def _zone(name: str | None) -> tzinfo | None:
    if not name:
        return None
    try:
        if fixed := re.fullmatch(r"UTC|([-+])([01]\d|2[0-3]):([0-5]\d)", name):
            offset = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
            return timezone(-offset if fixed[1] == "-" else offset)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise invalid("zone", "must be a name such as Europe/Paris, or UTC, or +01:00") from None
