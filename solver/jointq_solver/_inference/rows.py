"""Checks the columns that `infer` is given, and puts its answer back in their order."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._api.faults import enforce
from jointq_solver._api.options import Limits
from jointq_solver._api.trace import Trace
from jointq_solver._arrays import Floats, Ints
from jointq_solver._traffic.columns import invalid
from jointq_solver._traffic.log import Log, checked_log

from .estimated import drawn_like
from .tokens.pieces import Requests
from .visits import Visits, rows_by_label

#: Working memory for one row: its two events, their sorting, and a replay.
_ROW_BYTES = 600
#: The steps that a clock is tried for, if none is given.
_STEPS = tuple(10.0**-digits for digits in range(7))
#: So many times are enough to show the step.
_EXAMINED = 10_000
#: Fewer times than this are no evidence of a step: they may be round by choice.
_FEWEST_FOR_STEP = 30

Names = Sequence[str] | ArrayLike | None


class Rows:
    """A log as it was given. Raises `InvalidInputError` or `LimitError`."""

    def __init__(
        self,
        times: ArrayLike,
        ends: ArrayLike,
        classes: Names,
        served_by: Names,
        abandoned: ArrayLike | None,
        resolution: float | None,
        limits: Limits,
    ) -> None:
        log = checked_log(Trace(times, 0.0, classes), limits)
        count = len(log.times)
        enforce(count * _ROW_BYTES, limits.max_memory_bytes, "Bytes of memory", "max_memory_bytes")
        self.duration = log.duration
        #: The given rows by rising time. Everything else here is in that order.
        self._order = np.argsort(np.asarray(times), kind="stable")
        self._classes = log.classes
        is_lost = _flags(abandoned, count)
        latencies = _latencies(times, ends, is_lost)[self._order]
        servers = _servers(served_by, count, limits)[self._order]
        self._is_lost, self._latencies = is_lost[self._order], latencies
        self.has_servers = bool((servers[~self._is_lost] >= 0).any())
        self._lacks_server = (servers < 0) & ~self._is_lost & self.has_servers
        kept = np.flatnonzero(~self._is_lost & ~self._lacks_server)
        self._kept = kept = kept[np.lexsort((latencies[kept], log.times[kept]))]
        arrivals, last = log.times[kept], log.times[kept] + latencies[kept]
        if resolution is None:
            resolution = max(_step(arrivals), _step(last))
        self.visits = Visits(
            arrivals=arrivals,
            ends=last,
            classes=log.classes[kept],
            servers=np.maximum(servers[kept], 0),
            resolution=resolution,
        )

    @property
    def without_server(self) -> int:
        """How many were served, but name no server though others do."""
        return int(self._lacks_server.sum())

    def requests(self, log: Log) -> Requests:
        """Returns the visits with the tokens that a `log` of the same rows has."""
        tokens, firsts = log.details.tokens, log.details.first_tokens
        assert tokens is not None
        firsts = np.full(len(self._kept), np.nan) if firsts is None else firsts[self._kept]
        return Requests(self.visits, tokens[:, self._kept], firsts)

    def as_given(self, column: Floats) -> Floats:
        """Returns a column that is by rising time in the order of the given rows."""
        given = np.empty_like(column)
        given[self._order] = column
        return given

    def services(self, work: Floats, seed: int) -> Floats:
        """Returns the work of every given row, from that of the visits."""
        services, rng = (
            np.where(self._lacks_server, self._latencies, 0),
            np.random.default_rng(seed),
        )
        services[self._kept] = work
        for rows in rows_by_label(self._classes) if self._is_lost.any() else ():
            lost, served = rows[self._is_lost[rows]], rows[~self._is_lost[rows]]
            services[lost] = drawn_like(services[served] if len(served) else work, len(lost), rng)
        return self.as_given(services)


def _flags(abandoned: ArrayLike | None, count: int) -> np.ndarray:
    flags = np.zeros(count, bool) if abandoned is None else np.asarray(abandoned)
    if flags.shape != (count,) or flags.dtype != bool:
        raise invalid("abandoned", f"must be true or false for each of the {count:,} times")
    if flags.all():
        raise invalid("abandoned", "is true for every row, so the log shows no work")
    return flags


def _latencies(times: ArrayLike, ends: ArrayLike, is_lost: np.ndarray) -> Floats:
    if np.shape(np.asarray(ends, object)) != is_lost.shape:
        raise invalid("ends", f"must have one entry for each of the {len(is_lost):,} times")
    try:
        first, last = np.asarray(times), np.asarray(ends)
        if first.dtype.kind in "Mm":
            latencies = (last - first) / np.timedelta64(1, "s")
        else:
            latencies = last.astype(float, casting="same_kind") - first.astype(float)
    except (TypeError, ValueError):
        raise invalid("ends", "must be numbers, or dates if the times are") from None
    if (wrong := np.flatnonzero(~is_lost & ~((latencies >= 0) & (latencies < 1e30)))).size:
        raise invalid(f"ends[{wrong[0]}]", "must be finite, and no earlier than the row's time")
    if not latencies[~is_lost].any():
        raise invalid("ends", "all equal their times, so the log shows no work")
    return np.asarray(latencies)


def _servers(served_by: Names, count: int, limits: Limits) -> Ints:
    """Returns a number for each row's server, or −1 for none."""
    if served_by is None:
        return np.full(count, -1)
    names = np.asarray(served_by, dtype=object)
    if names.shape != (count,):
        raise invalid("served_by", f"must have one name for each of the {count:,} times")
    numbers: dict[str, int] = {"": -1, "None": -1}
    found = np.array([numbers.setdefault(str(name), len(numbers) - 2) for name in names])
    enforce(len(numbers) - 2, limits.max_servers, "Servers (served_by)", "max_servers")
    return found


def _step(times: Floats) -> float:
    """Returns the largest power of ten of which all gaps are multiples, or 0."""
    sample = times[:: -(-len(times) // _EXAMINED)] - times[0]
    for step in _STEPS if len(times) >= _FEWEST_FOR_STEP else ():
        if np.abs(sample / step - np.round(sample / step)).max() < 0.01:
            return step
    return 0.0
