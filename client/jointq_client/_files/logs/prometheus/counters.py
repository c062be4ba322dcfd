"""One process's counters as increases in each interval of a grid, through resets and gaps."""

from dataclasses import dataclass

import numpy as np

from jointq_client._files.logs.cells import Floats

#: Points that lie more than this many steps apart have a gap between them.
_GAP = 2.5
#: A series that appears with a count of at most this many of its busiest steps has just begun. A
#: larger count is of requests from before a gap, whose times are unknown.
_NEW_STEPS = 2


@dataclass(frozen=True, eq=False)
class Counters:
    #: Rising, and for each a row of running totals: the count, and then those of the latencies.
    times: Floats
    totals: Floats


@dataclass(frozen=True, eq=False)
class Increases:
    #: The intervals in which the series lived, as positions in the grid, and a row for each.
    intervals: slice
    amounts: Floats
    resets: int
    #: How many requests were counted across gaps, and so are known only in total.
    in_gaps: float


def increases(counters: Counters, edges: Floats) -> Increases:
    """Each amount is spread evenly between the two points that show it."""
    times, totals, step = counters.times, counters.totals, float(edges[1] - edges[0])
    rises = np.diff(totals, axis=0)
    # After a restart the count may have passed its old value, but seldom has every bucket.
    is_reset = (rises < -1e-9 * totals[:-1]).any(axis=1)
    rises[is_reset] = totals[1:][is_reset]
    lengths = np.diff(times)
    in_gaps = float(rises[lengths > _GAP * step, 0].sum())
    busiest = (rises[:, 0] / lengths).max(initial=0) * step
    if times[0] > edges[0] + step / 2 and totals[0, 0] <= _NEW_STEPS * max(busiest, 1):
        times, rises = np.append(times[0] - step, times), np.vstack([totals[:1], rises])
    running = np.vstack([np.zeros(totals.shape[1]), rises.clip(0).cumsum(axis=0)])
    first = max(int(edges.searchsorted(times[0], "right")) - 1, 0)
    last = max(min(int(edges.searchsorted(times[-1])), len(edges) - 1), first)
    on_grid = [np.interp(edges[first : last + 1], times, column) for column in running.T]
    amounts = np.diff(np.column_stack(on_grid), axis=0)
    return Increases(slice(first, last), amounts, int(is_reset.sum()), in_gaps)


def as_scraped(counters: Counters, scraped: Floats) -> tuple[Counters, float]:
    """Returns one point for each scrape, and the usual time between them.

    `scraped` has rows of a point's time and the time of the scrape that it shows.
    """
    _, own, other = np.intersect1d(counters.times, scraped[:, 0], return_indices=True)
    moments, firsts = np.unique(scraped[other, 1], return_index=True)
    if len(moments) < 2:
        return counters, 0.0
    rows = own[firsts]
    # Scrapes that all lag the grid alike are moved onto it, since interpolating smooths the counts.
    lag = np.median(counters.times[rows] - moments)
    return Counters(moments + lag, counters.totals[rows]), float(np.median(np.diff(moments)))
