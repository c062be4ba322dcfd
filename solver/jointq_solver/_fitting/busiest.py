"""Chooses the period of a long log that brings the most work."""

from dataclasses import fields, replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from jointq_solver._api.counts import Counts
from jointq_solver._api.notices import Notice, note
from jointq_solver._api.options import Limits
from jointq_solver._api.trace import Trace
from jointq_solver._traffic.columns import by_time, invalid, numbers
from jointq_solver._traffic.log import checked_log
from jointq_solver._traffic.trace import MIN_INSTANTS

from .results import Fit

#: A period may start at any arrival, but of a longer log only so many are tried, evenly spread.
_MOST_STARTS = 1 << 20


class Period(NamedTuple):
    trace: Trace
    #: Of its first arrival, from the first of the whole log.
    start: float
    notice: Notice

    def noted_in(self, fit: Fit) -> Fit:
        report = replace(fit.report, start=self.start)
        return replace(fit, report=report, warnings=(*fit.warnings, self.notice))


def busiest_period(trace: Trace | Counts, length: float, limits: Limits) -> Period:
    """Returns the rows of the period. A log that has no services is judged by its arrivals."""
    if isinstance(length, bool) or not isinstance(length, Real) or not 0 < length < np.inf:
        raise invalid("busiest", "must be a length of time above 0")
    if isinstance(trace, Counts):
        raise invalid("busiest", "needs a row for each customer; counts have since and until")
    log = checked_log(trace, limits, MIN_INSTANTS)
    count = len(log.times)
    firsts = log.times.searchsorted(log.times[:: -(-count // _MOST_STARTS)])
    ends = log.times.searchsorted(log.times[firsts] + length)
    before = np.zeros(count + 1)
    np.cumsum(log.logged_services, out=before[1:])
    best = np.argmax(before[ends] - before[firsts] if before[-1] else ends - firsts)
    first, end = int(firsts[best]), int(ends[best])
    if len(np.unique(log.times[first:end])) < MIN_INSTANTS:
        raise invalid(
            "busiest", f"is too short: a fit needs {MIN_INSTANTS} different arrival times"
        )
    order = by_time(numbers("times", trace.times))
    rows = slice(first, end) if isinstance(order, slice) else order[first:end]
    given = {field.name: np.asarray(getattr(trace, field.name)) for field in fields(trace)}
    columns = {name: column[rows] for name, column in given.items() if column.shape == (count,)}
    start = float(log.times[first])
    if given["times"].dtype.kind == "M" and trace.origin is not None:
        columns["origin"] = trace.origin + start  # Dates count from the earliest.
    text = (
        f"The model is of the busiest {length:g} s: {end - first:,} of the log's {count:,} "
        f"customers, from {start:,.1f} s after its first arrival."
    )
    notice = note("busiest_period", text, start=start, customers=end - first)
    return Period(replace(trace, **columns), start, notice)
