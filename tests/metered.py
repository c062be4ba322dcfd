"""A made-up day of requests, and the latency histogram that its pods would have kept."""

import heapq

import numpy as np

#: The default bounds of Prometheus's Go client.
BOUNDS = np.array([0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10])


def lognormal(rng, count):
    """Its mean is 0.2 s, and its 0.99 quantile 0.65 s."""
    return rng.lognormal(np.log(0.2) - 0.575**2 / 2, 0.575, count)


def requests(peak, duration, law=lognormal, seed=0, trough=0.1):
    """Poisson arrivals, whose rate rises from a share of the peak to the peak and falls again."""
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, duration, rng.poisson(peak * duration)))
    shares = trough + (1 - trough) * np.sin(np.pi * times / duration) ** 4
    times = times[rng.random(len(times)) < shares]
    return times, law(rng, len(times))


def latencies(times, services, pods, slots):
    """Behind a round-robin balancer."""
    free, found = [[0.0] * slots for _ in range(pods)], []
    for row, (time, service) in enumerate(zip(times.tolist(), services.tolist(), strict=True)):
        own = free[row % pods]
        end = max(own[0], time) + service
        heapq.heapreplace(own, end)
        found.append(end - time)
    return np.array(found)


def totals(ends, taken, moments):
    """The count, sum and buckets of the requests that had ended by each moment."""
    order = np.argsort(ends)
    columns = np.column_stack([np.ones(len(ends)), taken, taken[:, None] <= BOUNDS])[order]
    running = np.vstack([np.zeros(columns.shape[1]), columns.cumsum(axis=0)])
    return running[ends[order].searchsorted(moments, "right")]


METRIC = "http_request_duration_seconds"
#: 2 March 2026, at midnight in UTC. The tests' requests count from it.
MIDNIGHT = 1_772_409_600


def scraped(ends, taken, moments, metric=METRIC, **labels):
    """What scrapes at these moments store: each series' labels, times and values."""
    parts = [("count", {}), ("sum", {}), *(("bucket", {"le": f"{b:g}"}) for b in BOUNDS)]
    columns = totals(ends, taken, moments).T
    named = zip([*parts, ("bucket", {"le": "+Inf"})], [*columns, columns[0]], strict=True)
    return [
        ({"__name__": f"{metric}_{part}", **labels, **bound}, MIDNIGHT + moments, values)
        for (part, bound), values in named
    ]


def fleet_series(times, taken, pods, duration, every=15, **labels):
    """The series of pods behind a round-robin balancer. Each is scraped at its own moments."""
    found = []
    for pod in range(pods):
        moments = np.arange(every * (pod / pods - 1), duration + 2 * every, every).round(3)
        own = slice(pod, None, pods)
        found += scraped((times + taken)[own], taken[own], moments, pod=f"web-{pod}", **labels)
    return found
