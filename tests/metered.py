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
