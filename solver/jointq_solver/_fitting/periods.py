"""Replays of each period of a trace, and the capacity that each needs."""

import math

from jointq_solver._arrays import Floats
from jointq_solver._sizing.search import CapacitySearch
from jointq_solver._traffic.trace import Trace

from .results import FitPeriod, Waits
from .station import FitStation
from .waits import headline

#: A period's capacity is sought within this factor of the whole trace's.
_LARGEST_FACTOR = 1000.0
#: The relative precision of that search: finer than the two decimals that are shown.
_TOLERANCE = 0.002


def periods(trace: Trace, station: FitStation, speed: float) -> tuple[FitPeriod, ...]:
    """Return each period's figures. Capacities are compared at `speed`, where some should wait."""
    mean_wait = float(station.waits(trace.times, trace.logged_services, speed).mean())
    found = []
    for start, end, rows in trace.periods():
        times, services = trace.times[rows], trace.logged_services[rows]
        waits, capacity = Waits(mean=0.0, p99=0.0), 0.0
        if len(times):
            waits = headline(station.waits(times, services, 1))
            capacity = _capacity(times, services / speed, station, mean_wait) if mean_wait else 0.0
        load = float(services.sum()) / (end - start) / station.capacity
        found.append(
            FitPeriod(
                start=start,
                end=end,
                customers=len(times),
                utilization=load,
                replay=waits,
                capacity=capacity if mean_wait else load * station.capacity / trace.erlangs,
            )
        )
    return tuple(found)


def _capacity(times: Floats, services: Floats, station: FitStation, mean_wait: float) -> float:
    """Return the factor on speed at which these customers have this mean wait."""

    def excess(log_speed: float) -> list[float]:
        found = float(station.waits(times, services, math.exp(log_speed)).mean())
        return [math.log(found / mean_wait) if found else -math.inf]

    bound = math.log(_LARGEST_FACTOR)
    search = CapacitySearch(0, -bound, bound, first_step=1, tolerance=_TOLERANCE)
    log_speed = search.run(excess)
    if log_speed is None:
        return _LARGEST_FACTOR
    return math.exp(log_speed) if search.failing else 0.0
