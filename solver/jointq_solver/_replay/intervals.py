"""Cuts a log into the intervals for which a replay gives figures."""

import math
from itertools import chain, count

import numpy as np

from jointq_solver._api.errors import LimitError
from jointq_solver._arrays import Floats
from jointq_solver._engine.events import tolerance_for
from jointq_solver._traffic.log import Log

#: By default there are at most this many intervals: a day by the hour, which fits on a screen.
_USUAL_INTERVALS = 24
_MINUTE, _HOUR, _DAY, _WEEK = 60, 3600, 86400, 7 * 86400
#: The lengths, in seconds, that people would choose. Longer ones are doublings of a week.
_ROUND_LENGTHS = (
    *(0.001, 0.01, 0.1, 1, 2, 5, 10, 15, 30),
    *(minutes * _MINUTE for minutes in (1, 2, 5, 10, 15, 30)),
    *(hours * _HOUR for hours in (1, 2, 3, 6, 12)),
    _DAY,
)
#: The half hour by which call centres plan.
PLANNING_INTERVAL = 30.0 * _MINUTE
#: A short log is planned in at most about this many intervals.
_INTERVALS_OF_A_SHORT_LOG = 12
#: The most summaries in a replay, counting one for each interval and class. So many take about ten
#: seconds to make, and allow a week by the minute with ten classes.
_MOST_SUMMARIES = 120_000
#: The most quantiles and points of a CDF in them all, which is 160 MB.
_MOST_POINTS = 20_000_000


def interval_edges(
    log: Log, every: float | None, points: int, scheduled: Floats | None = None
) -> Floats:
    """Returns the start of each interval, and then the end of the log.

    `points` is how many quantiles and times each summary reports. `scheduled` are the starts of a
    schedule's own intervals, which are the default. Raises `LimitError` if there would be too many.
    """
    last_arrival = float(log.times[-1]) + tolerance_for(log.times)
    summaries = min(_MOST_SUMMARIES, _MOST_POINTS // (2 * points + 1))
    most = max(summaries // (len(log.names) + 1), 1)
    if every is None and scheduled is not None and len(scheduled) <= most:
        return np.append(scheduled, log.duration)
    if every is None:
        every = round_length(last_arrival / min(_USUAL_INTERVALS, most))
    if last_arrival / every >= most:
        raise LimitError(
            f"Intervals of {every:g} would cut this log into more than {most:,}, the limit for "
            f"its classes. Make `every` at least {round_length(last_arrival / most):g}."
        )
    return np.append(every * np.arange(math.floor(last_arrival / every) + 1.0), log.duration)


def first_rows(log: Log, edges: Floats) -> list[int]:
    """Returns the first row of each interval, and then the number of rows."""
    starts = log.times.searchsorted(edges[:-1] - tolerance_for(log.times))
    return [*starts.tolist(), len(log.times)]


def planning_length(log: Log) -> float:
    """Returns the interval by which a planner would look at a log."""
    return min(round_length(log.duration / (_INTERVALS_OF_A_SHORT_LOG + 1)), PLANNING_INTERVAL)


def round_length(shortest: float) -> float:
    """Returns the first round length above this one."""
    lengths = chain(_ROUND_LENGTHS, (_WEEK * 2.0**doublings for doublings in count()))
    return float(next(length for length in lengths if length > shortest))
