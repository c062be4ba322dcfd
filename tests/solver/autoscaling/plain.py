"""A plain simulation of an autoscaled fleet, which shares no code with the solver.

It keeps every pod, request and recommendation in lists, and scans them. Each pod serves one request
at a time, from one shared line. Its rules are written straight from Kubernetes' documentation.
"""

import math
from dataclasses import dataclass, field
from itertools import count

PERIOD = 15
DEFAULT_UP = {"window": 0, "policies": [("percent", 100, 15), ("pods", 4, 15)]}
DEFAULT_DOWN = {"window": 300, "policies": [("percent", 100, 15)]}


@dataclass
class Pod:
    created: float
    ready: float
    deleted: float = math.inf
    #: The start and end of each request that it served.
    served: list = field(default_factory=list)

    @property
    def free(self):
        return self.served[-1][1] if self.served else self.ready


def overlap(spans, start, end):
    return sum(max(min(last, end) - max(first, start), 0) for first, last in spans)


class Fleet:
    """`metrics` are targets by signal. Its pods are measured one by one, as the real ones are."""

    def __init__(self, pods, least, most, metrics, startup, up=None, down=None):
        self.least, self.most, self.metrics, self.startup = least, most, metrics, startup
        common = {"select": "max", "tolerance": 0.1}
        self.up, self.down = common | DEFAULT_UP | (up or {}), common | DEFAULT_DOWN | (down or {})
        self.pods = [Pod(0, 0) for _ in range(pods)]
        self.recommendations, self.changes = [(0, pods)], []

    def serve(self, times, services):
        """Returns each request's wait."""
        self.times, self.starts = times, []
        for now in count(PERIOD, PERIOD):
            while (row := len(self.starts)) < len(times):
                # Of the pods that are free at once, the one that has rested longest goes first.
                pod = min(self.alive, key=lambda pod: pod.free)
                start = max(pod.free, times[row])
                if start >= now:
                    break
                pod.served.append((start, start + services[row]))
                self.starts.append(start)
            else:
                return [start - time for start, time in zip(self.starts, times, strict=True)]
            self.decide(now)

    @property
    def alive(self):
        return [pod for pod in self.pods if pod.deleted == math.inf]

    def pod_seconds(self, end):
        return overlap([(pod.created, pod.deleted) for pod in self.pods], 0, end)

    def ready_pods(self, start, end):
        return overlap([(pod.ready, pod.deleted) for pod in self.pods], start, end) / (end - start)

    def decide(self, now):
        current = len(self.alive)
        wanted = max(self.recommend(now, *metric) for metric in self.metrics.items())
        wanted = self.limited(now, current, wanted)
        self.changes.append((now, wanted - current))
        self.pods += [Pod(now, now + self.startup) for _ in range(wanted - current)]
        for pod in self.alive[wanted:]:
            pod.deleted = now

    def recommend(self, now, signal, target):
        current = len(self.alive)
        if signal == "request_rate":  # Measured at the balancer, as an External metric.
            rate = sum(now - PERIOD <= time < now for time in self.times) / PERIOD
            return current if self.is_tolerated(rate / target / current) else ceil(rate / target)
        measured = [pod for pod in self.alive if pod.ready <= now - PERIOD]
        uses = [100 * overlap(pod.served[-500:], now - PERIOD, now) / PERIOD for pod in measured]
        ratio = sum(uses) / len(uses) / target
        if ratio > 1:
            uses += [0] * (current - len(measured))
            ratio = max(sum(uses) / len(uses) / target, 1)
        return current if self.is_tolerated(ratio) else ceil(ratio * len(uses))

    def is_tolerated(self, ratio):
        return 1 - self.down["tolerance"] - 1e-9 <= ratio <= 1 + self.up["tolerance"] + 1e-9

    def limited(self, now, current, wanted):
        def recent(rules):
            return [wanted, *(n for at, n in self.recommendations if at > now - rules["window"])]

        stable = min(max(current, min(recent(self.up))), max(recent(self.down)))
        self.recommendations.append((now, wanted))
        rules, sign = (self.up, 1) if stable > current else (self.down, -1)
        steps = []
        for unit, value, period in rules["policies"]:
            before = current - sum(change for at, change in self.changes if at > now - period)
            bound = before + sign * (value if unit == "pods" else ceil(before * value / 100))
            steps.append(max(sign * (bound - current), 0))
        step = {"max": max(steps), "min": min(steps), "disabled": 0}[rules["select"]]
        return min(max(current + sign * min(abs(stable - current), step), self.least), self.most)


def ceil(number):
    return math.ceil(round(number, 9))
