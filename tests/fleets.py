"""Logs of several servers, and a plain replay to judge the product's by."""

import csv
import heapq
from bisect import bisect_left

import numpy as np

from tests.models import third_party_file

OBJECTIVES = {
    "wait.p99<=2": lambda waits: percentile(waits, 99) <= 2,
    "wait.p95<=1": lambda waits: percentile(waits, 95) <= 1,
    "wait.mean<=1": lambda waits: waits.mean() <= 1,
    "wait_probability<=0.05": lambda waits: np.mean(waits > 0) <= 0.05,
}


def fleet_waits(times, services, servers):
    free, waits = [-np.inf] * servers, []
    for time, service in zip(times.tolist(), services.tolist(), strict=True):
        start = max(time, free[0])
        heapq.heapreplace(free, start + service)
        waits.append(start - time)
    return np.array(waits)


def servers_needed(times, services, is_met):
    def passes(servers):
        return bool(is_met(fleet_waits(times, services, servers)))

    return 1 + bisect_left(range(1, 2048), True, key=passes)


def is_near(found, needed):
    return abs(found - needed) <= max(0.1 * needed, 1)


def percentile(values, percent):
    return np.sort(values)[int(np.ceil(len(values) * percent / 100)) - 1]


def bursty_log(seconds, seed=0):
    """Steady "web" calls and fixed-length bursts of "bulk" jobs: about 6 erlangs."""
    rng = np.random.default_rng(seed)
    starts = rng.uniform(0, seconds - 5, seconds // 25)
    bulk = (starts[:, None] + rng.uniform(0, 5, (len(starts), 40))).ravel()
    web = rng.uniform(0, seconds, 3 * seconds)
    order = np.argsort(times := np.append(bulk, web))
    services = np.append(rng.lognormal(0.5, 0.6, len(bulk)), rng.exponential(1, len(web)))
    classes = np.repeat(["bulk", "web"], [len(bulk), len(web)])
    return times[order] - times.min(), services[order], classes[order]


def azure(start=0.0, end=1.0):
    """The real trace between these shares of its hour."""
    _, *rows = csv.reader(third_party_file("traces/azure_llm_2023.csv").read_text().splitlines())
    dates, classes, services = map(np.array, zip(*rows, strict=True))
    dates = dates.astype("datetime64[us]")
    times = (dates - dates[0]) / np.timedelta64(1, "s")
    kept = (times >= start * times[-1]) & (times <= end * times[-1])
    return times[kept] - times[kept][0], services[kept].astype(float), classes[kept]
