"""The replay period by period, and whether the periods differ by more than chance.

The test is an analysis of variance: each period is cut into blocks, and the periods' means are
compared with the scatter of the blocks within them, F = n var(means) / mean(variances). Waits
themselves scatter too much for it, so it is made on the traffic that causes them. The constants
decide only when to warn.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from jointq_solver._api.faults import quote
from jointq_solver._arrays import Floats
from jointq_solver._sizing.search import CapacitySearch
from jointq_solver._traffic.log import PERIODS
from jointq_solver._traffic.trace import Trace

from .results import FitPeriod, Waits
from .waits import headline, replayed

#: In a period: few enough that each outlasts the usual burst.
_BLOCKS = 8
#: In a block. Their lower quartile is the traffic between bursts, if most hold the second number.
_SLICES, _LEAST_IN_SLICE = 7, 5
#: A series drifts if its means differ by this factor, and by chance more seldom than the second.
_DRIFT, _CHANCE = 1.15, 0.005
#: Periods disagree if the capacities that they need differ by this factor: twice a sizing's aim.
_APART = 1.2
#: A class with less of the work hardly moves the waits.
_LEAST_SHARE = 0.1
#: A capacity is sought within this factor either way, to the second as a share.
_WIDEST, _TOLERANCE = 1000.0, 0.002


def periods(trace: Trace, servers: int, speed: float) -> tuple[FitPeriod, ...]:
    """Capacities are compared around `speed`, which should be one at which customers wait."""
    usual = float(replayed(trace.times, trace.logged_services, speed, servers).mean())
    found = []
    for start, end, rows in trace.periods():
        times, services = trace.times[rows], trace.logged_services[rows]
        waits, capacity = Waits(mean=0.0, p99=0.0), 0.0
        if len(times):
            waits = headline(replayed(times, services, 1, servers))
            capacity = _capacity(times, services / speed, servers, usual) if usual else 0.0
        load = float(services.sum()) / (end - start) / servers
        found.append(
            FitPeriod(
                start=start,
                end=end,
                customers=len(times),
                utilization=load,
                replay=waits,
                capacity=capacity if usual else load * servers / trace.erlangs,
            )
        )
    return tuple(found)


def _capacity(times: Floats, services: Floats, servers: int, mean_wait: float) -> float:
    """Returns the factor on speed at which these customers have this mean wait."""

    def excess(log_speed: float) -> list[float]:
        found = float(replayed(times, services, math.exp(log_speed), servers).mean())
        return [math.log(found / mean_wait) if found else -math.inf]

    widest = math.log(_WIDEST)
    search = CapacitySearch(0, -widest, widest, first_step=1, tolerance=_TOLERANCE)
    log_speed = search.run(excess)
    if log_speed is None:
        return _WIDEST
    return math.exp(log_speed) if search.failing else 0.0


def warnings(trace: Trace, replays: Sequence[FitPeriod]) -> list[str]:
    whole = dict(_whole_series(trace))
    drifts = _drifts(whole, _CHANCE)
    found = [
        f"The traffic drifts: over the four quarters of the trace {drift}. The model treats this "
        "as something that recurs; to plan for the peak, fit the busiest period alone."
        for drift in drifts
    ]
    needs = [period.capacity for period in replays]
    if max(needs) > _APART * min(needs):
        # Bursts of one class can hide the drift of another. Together these tests get one chance.
        parts = dict(_part_series(trace))
        hidden = _drifts(parts, _CHANCE / max(len(parts), 1))
        if drifts or hidden:
            cause = "" if drifts else f" The traffic drifts: {hidden[0]}."
            found.append(
                "The periods disagree: for the same mean wait, the four quarters of the trace need "
                f"{', '.join(f'{need:.2f}' for need in needs)} times the capacity that the whole "
                f"does.{cause} Another period may lie outside this range, so size on several logs."
            )
    return found


def _cells(trace: Trace, count: int) -> np.ndarray:
    return np.minimum((trace.times / trace.duration * count).astype(np.int64), count - 1)


def _whole_series(trace: Trace) -> Iterator[tuple[str, Floats]]:
    count = PERIODS * _BLOCKS
    blocks = _cells(trace, count)
    arrivals = np.bincount(blocks, minlength=count)
    yield "the arrival rate", arrivals * count / trace.duration
    if arrivals.all():
        yield "the mean service time", np.bincount(blocks, trace.services) / arrivals


def _part_series(trace: Trace) -> Iterator[tuple[str, Floats]]:
    count = PERIODS * _BLOCKS
    blocks, work = _cells(trace, count), np.bincount(trace.classes, trace.services)
    for number in np.flatnonzero(work >= _LEAST_SHARE * work.sum()) if len(work) > 1 else ():
        arrivals = np.bincount(blocks[trace.classes == number], minlength=count)
        yield f"the rate of {quote(trace.names[number])}", arrivals * count / trace.duration
    slices = np.bincount(_cells(trace, count * _SLICES), minlength=count * _SLICES)
    if np.median(slices) >= _LEAST_IN_SLICE:
        quiet = np.quantile(slices.reshape(count, _SLICES), 0.25, axis=1)
        yield "the rate between bursts", quiet * len(slices) / trace.duration


def _drifts(series: dict[str, Floats], level: float) -> list[str]:
    found = []
    for name, values in series.items():
        blocks = values.reshape(PERIODS, _BLOCKS)
        means = blocks.mean(1)
        within = blocks.var(1, ddof=1).mean() + 1e-12 * means.mean() ** 2
        ratio = _BLOCKS * means.var(ddof=1) / (within or 1.0)
        chance = special.fdtrc(PERIODS - 1, PERIODS * (_BLOCKS - 1), ratio)
        if means.max() > _DRIFT * means.min() and chance < level:
            found.append(f"{name} is {', '.join(f'{mean:.3g}' for mean in means)}")
    return found
