"""Service times from latencies, and what the overlap of requests says about the servers.

With c servers and one FIFO line, request i (by arrival, from 0) starts at max(a[i], d[i - c]),
where d holds all the ends in rising order: it needs a free server, and later arrivals start no
sooner than it does, so that d[i - c] is the c-th latest end among earlier arrivals.

A request that ends before k earlier arrivals do was in service beside them all, so there are at
least k + 1 servers.

Every function takes arrivals in rising order.
"""

import heapq
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from jointq_client._files.logs.cells import Codes, Floats, Ints

#: Evidence is gathered from at most this many requests. Only speed depends on it.
_EXAMINED = 50_000
#: A mean service this far from that of requests that found the servers idle is not put down to
#: a changing mix of requests.
_MISMATCH = 0.2
#: If chance would break the order this often and the log never does, chance (e^-5) is ruled out.
_TELLING = 5
#: Requests that found a server free may take this much longer in a crowd, if there is one line.
_SLOWER = 0.15
#: Fewer of them than this cannot show that they take longer.
_FEWEST_COMPARED = 40


class Overlap:
    """Requests with their latencies. Moments closer than `slack` may have been in either order."""

    def __init__(
        self, arrivals: Floats, latencies: Floats, slack: float, classes: Codes | None = None
    ) -> None:
        self._classes = classes
        self._arrivals, self._latencies, self.slack = arrivals, latencies, slack
        self._ends = arrivals + latencies
        self._ends.sort()
        self._rows = rows = np.arange(0, len(arrivals), -(-len(arrivals) // _EXAMINED))
        earlier = arrivals.searchsorted(arrivals[rows] - slack)
        ended = self._ends.searchsorted(arrivals[rows] + latencies[rows] + slack, "right")
        #: For each request examined, a number of servers that there must at least have been.
        self.needed: Ints = np.maximum(earlier - ended + 2, 1)
        #: And how many others it found present.
        self._found = rows - self._ends.searchsorted(arrivals[rows] + slack, "right")

    def services(self, servers: int) -> Floats:
        waits = np.zeros(len(self._arrivals))
        np.subtract(self._ends[:-servers], self._arrivals[servers:], out=waits[servers:])
        np.clip(waits, 0, self._latencies, out=waits)
        return np.subtract(self._latencies, waits, out=waits)

    def fewest_servers(self) -> int:
        """Without the odd request that was answered out of turn."""
        return int(np.sort(self.needed)[-1 - len(self.needed) // 5000])

    def likely_servers(self) -> int:
        """Services of like length never overtake, so the fewest possible servers may be too few.

        Then those who queued seem to be served faster than those who found the servers idle.
        """
        fewest = self.fewest_servers()
        idle, error = self._when_idle(fewest)
        if self.mean_service(fewest) >= (1 - _MISMATCH) * idle - 3 * error:
            return fewest
        counts = range(fewest, max(fewest, int(self._found.max())) + 2)
        enough = min(0.995 * idle - 2 * error, self.mean_service(counts[-1]))
        return counts[bisect_left(counts, enough, key=self.mean_service)]

    def assumed_servers(self) -> int:
        """The likely number, or enough that nobody waited if those who would have are no slower."""
        likely = self.likely_servers()
        busy = self._latencies[self._rows][self._found >= likely]
        idle, error = self._when_idle(likely)
        # Each who waited would have waited about this long at the least.
        least_wait = self.mean_service(likely) / likely
        if len(busy) and max(busy.mean() - idle, 0) + 2 * error < least_wait:
            return int(self._found.max()) + 1
        return likely

    def mean_service(self, servers: int) -> float:
        rows = self._rows
        waits = np.where(rows >= servers, self._ends[np.maximum(rows - servers, 0)], -np.inf)
        latencies = self._latencies[rows]
        return float(np.mean(latencies - np.clip(waits - self._arrivals[rows], 0, latencies)))

    def is_slower_when_busy(self, servers: int) -> bool:
        """Whether those who found this many present took longer than chance explains."""
        busy = self._latencies[self._rows][self._found >= servers]
        idle, error = self._when_idle(servers)
        if len(busy) < _TELLING:
            return False
        error = float(np.hypot(error, busy.std() / np.sqrt(len(busy))))
        return bool(busy.mean() > max((1 + _MISMATCH) * idle, idle + 2.5 * error))

    def is_one_line(self, servers: int) -> bool:
        """Whether those who found a server free took no longer for finding others present.

        With enough servers any order of ends is possible, so this is what tells one line from
        separate lines, or from servers that slow each other.
        """
        is_free = self._found < servers
        found, latencies = self._found[is_free], self._latencies[self._rows][is_free]
        if len(found) < _FEWEST_COMPARED:
            return True
        if self._classes is not None:
            # A burst of a heavy class is both crowded and slow, on any station.
            classes = self._classes[self._rows][is_free]
            means = np.bincount(classes, latencies) / np.maximum(np.bincount(classes), 1)
            latencies = latencies / np.where(means > 0, means, 1)[classes]
        low, high = np.quantile(found, [0.25, 0.75])
        quiet, crowded = latencies[found <= low], latencies[found >= high]
        error = np.sqrt(quiet.var() / len(quiet) + crowded.var() / len(crowded))
        return bool(crowded.mean() <= max((1 + _SLOWER) * quiet.mean(), quiet.mean() + 4 * error))

    def _when_idle(self, servers: int) -> tuple[float, float]:
        """The mean latency of those who found a free server, or the fewest present; its error."""
        least = np.sort(self._found)[min(len(self._found) - 1, max(10, len(self._found) // 100))]
        own = self._latencies[self._rows][self._found <= max(servers - 1, least)]
        return float(own.mean()), float(own.std() / np.sqrt(len(own)))


def most_at_once(starts: Floats, ends: Floats, slack: float) -> int:
    """How many of these periods surely overlap, but for the odd case."""
    moments = starts[:: -(-len(starts) // _EXAMINED)] + slack
    counts = np.sort(starts).searchsorted(moments, "right")
    counts -= np.sort(ends).searchsorted(moments + 2 * slack, "right")
    return max(int(np.sort(counts)[-1 - len(counts) // 5000]), 1)


def overtaken(arrivals: Floats, starts: Floats, slack: float) -> int:
    """How many start before one that surely arrived earlier. Here the arrivals are in any order."""
    order = np.argsort(arrivals, kind="stable")
    arrivals, starts = arrivals[order], starts[order]
    latest = np.append(-np.inf, np.maximum.accumulate(starts))
    return int(np.sum(latest[arrivals.searchsorted(arrivals - slack)] > starts + slack))


def unprompted(starts: Floats, ends: Floats) -> int:
    """How many start at a moment when nothing ends. By chance, about 9 in 10 do."""
    ends = np.sort(ends)
    near = 0.07 * np.median(np.diff(ends))
    return int(
        np.sum(ends.searchsorted(starts - near) == ends.searchsorted(starts + near, "right"))
    )


def queue_behind(arrivals: Floats, durations: Floats, slack: float) -> int | None:
    """The number of servers, if these durations end in an order that only a queue explains."""
    start = max(len(arrivals) - _EXAMINED, 0) // 2
    arrivals, durations = arrivals[start:][:_EXAMINED], durations[start:][:_EXAMINED]
    overlap = Overlap(arrivals, durations, slack)
    servers = overlap.fewest_servers()
    if not overlap.is_slower_when_busy(servers):
        return None
    rng = np.random.default_rng(0)
    shuffled = (Overlap(arrivals, rng.permutation(durations), slack) for _ in range(5))
    by_chance = np.median([np.sum(each.needed > servers) for each in shuffled])
    return servers if by_chance >= _TELLING * (1 + np.sum(overlap.needed > servers)) else None


@dataclass(frozen=True)
class Estimate:
    services: Floats
    #: Mean service over mean latency.
    share: float


def estimated(arrivals: Floats, latencies: Floats, classes: Codes | None, servers: int) -> Estimate:
    """For a clock too coarse to show who waited for whom: latencies, all shrunk by one factor.

    The factor makes a replay give the log's mean latency. Latencies come in runs because of the
    queue, and services need not, so they are first shuffled within each class.

    The solver's inference does this for any fleet. This one is for `read_trace`, which has no
    server to ask.
    """
    rng = np.random.default_rng(0)
    services = latencies.copy()
    length = min(len(arrivals), _EXAMINED // 10)
    pieces = min(-(-len(arrivals) // length), 10)
    starts = np.linspace(0, len(arrivals) - length, pieces).astype(int)
    # A run of latencies is far shorter than this, and a slow change of service far longer.
    for start in range(0, len(services), _EXAMINED):
        own = services[start : start + _EXAMINED]
        labels = np.zeros(len(own), np.int16) if classes is None else classes[start:][:_EXAMINED]
        order = np.argsort(labels.astype(np.int16), kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            own[rows] = rng.permutation(own[rows])
    samples = [(arrivals[at:][:length].tolist(), services[at:][:length]) for at in starts]
    logged = sum(float(latencies[at:][:length].sum()) for at in starts)
    low, high = 0.0, 1.0
    for _ in range(12):
        share = (low + high) / 2
        waits = sum(_total_wait(times, (share * own).tolist(), servers) for times, own in samples)
        low, high = (share, high) if waits <= (1 - share) * logged else (low, share)
    services *= high
    return Estimate(services, high)


def _total_wait(arrivals: list[float], services: list[float], servers: int) -> float:
    free, total = [arrivals[0]] * min(servers, len(arrivals)), 0.0
    for arrival, service in zip(arrivals, services, strict=True):
        start = max(free[0], arrival)
        total += start - arrival
        heapq.heapreplace(free, start + service)
    return total
