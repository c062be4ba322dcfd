"""Erlang C and a plain replay of a schedule, to judge the product's by."""

import heapq
import itertools
import math

import numpy as np


def erlang_c_share(servers, rate, service, within=20):
    """Returns the share that waits no longer than `within`."""
    erlangs, blocked = rate * service, 1.0
    if servers <= erlangs:
        return 0.0
    for count in range(1, servers + 1):
        blocked = erlangs * blocked / (count + erlangs * blocked)
    delayed = blocked / (1 - erlangs / servers * (1 - blocked))
    return 1 - delayed * math.exp(-(servers - erlangs) * within / service)


def erlang_c_servers(rate, service):
    """Returns the fewest servers with which 80% wait no longer than 20."""
    return next(n for n in itertools.count(1) if erlang_c_share(n, rate, service) >= 0.8)


def scheduled_waits(times, services, servers, every):
    """Returns the waits in one line, with `servers` by interval in a cycle that starts at time 0.

    Server j is on duty while j is below that number. The idle one that came free last is taken.
    """
    waits, clock, interval = [], 0.0, 0
    on_duty, idle, busy = 0, [], []

    def next_change():
        return min(interval * every, busy[0][0] if busy else math.inf)

    for time, service in zip(times.tolist(), services.tolist(), strict=True):
        clock = max(clock, time)
        while not idle or next_change() <= clock:
            clock = max(clock, next_change())
            if busy and busy[0][0] < interval * every:
                _, server = heapq.heappop(busy)
                idle += [server] * (server < on_duty)
                continue
            before, on_duty = on_duty, servers[interval % len(servers)]
            working = {server for _, server in busy}
            idle = [server for server in idle if server < on_duty]
            idle += [server for server in reversed(range(before, on_duty)) if server not in working]
            interval += 1
        heapq.heappush(busy, (clock + service, idle.pop()))
        waits.append(clock - time)
    return np.array(waits)


def daily_traffic(rates, days, seed=0, service=120, growth_a_day=1.0):
    """Returns Poisson arrivals at these rates, which share each day equally, and their services."""
    rng, every = np.random.default_rng(seed), 86400 / len(rates)
    means = np.outer(growth_a_day ** np.arange(days), rates).ravel() * every
    intervals = np.repeat(np.arange(len(means)), rng.poisson(means))
    times = np.sort(every * (intervals + rng.random(len(intervals))))
    return times, rng.exponential(service, len(times))


def counts_in_time(times, services, servers, within=20):
    """Returns, by day and interval, how many waited no longer than `within`, and how many came."""
    every = 86400 / len(servers)
    in_time = scheduled_waits(times, services, servers, every) <= within
    cells, size = (times // every).astype(int), len(servers) * (int(times[-1] // 86400) + 1)
    return (np.bincount(cells, w, size).reshape(-1, len(servers)) for w in (in_time, None))
