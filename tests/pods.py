"""Logs of fleets of pods: recorded ones, and made-up ones from a simulator that shares no code."""

import gzip
import re
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np

RECORDED = Path(__file__).parent / "cases" / "fleets"
_LINE = re.compile(r'"GET (\S+) .* rt=(\S+) msec=(\S+) upstream=(\S+)')


class FleetLog(NamedTuple):
    times: np.ndarray
    ends: np.ndarray
    classes: np.ndarray
    served_by: np.ndarray

    @property
    def latencies(self):
        return self.ends - self.times

    def csv(self, with_pods=True):
        rows = zip(self.times, self.latencies, self.classes, self.served_by, strict=True)
        lines = [("arrival", "latency_s", "class", "pod")]
        lines += [(f"{at:.4f}", f"{took:.4f}", name, pod) for at, took, name, pod in rows]
        return "".join(",".join(line[: 3 + with_pods]) + "\n" for line in lines)


def recorded(name):
    """A log of a real nginx before real gunicorn servers."""
    text = gzip.decompress((RECORDED / f"{name}.log.gz").read_bytes()).decode()
    paths, latencies, ends, upstreams = map(np.array, zip(*_LINE.findall(text), strict=True))
    ends = np.round(ends.astype(float) - float(ends[0]) + 100, 3)
    return FleetLog(np.round(ends - latencies.astype(float), 3), ends, paths, upstreams)


def traffic(rows, erlangs, seed=0, sigma=0.7):
    """Times, work and classes. The rate swings by a third, and one request in five is heavy."""
    rng = np.random.default_rng(seed)
    is_heavy = rng.random(rows) < 0.2
    work = np.where(is_heavy, 0.5, 0.125) * rng.lognormal(-(sigma**2) / 2, sigma, rows)
    gaps = rng.exponential(0.2 / erlangs, rows) * np.repeat(rng.uniform(0.7, 1.3, rows), 60)[:rows]
    return gaps.cumsum(), work, np.where(is_heavy, "heavy", "light")


def served(requests, servers, slots, dispatch, throughput=lambda n: n, database=np.inf, seed=0):
    """Plays the requests. All slow down alike once the fleet runs more than `database` at once."""
    times, work, classes = requests
    rng = np.random.default_rng(seed)
    running = [{} for _ in range(servers)]
    lines = [deque()] * servers if dispatch == "shared" else [deque() for _ in range(servers)]
    ends, pods = np.zeros(len(times)), np.zeros(len(times), int)
    now, row = 0.0, 0

    def choose():
        loads = [len(jobs) + len(line) for jobs, line in zip(running, lines, strict=True)]
        if dispatch == "round_robin":
            return row % servers
        if dispatch == "random":
            return rng.integers(servers)
        among = rng.permutation(servers)[: 2 if dispatch == "two_choices" else servers]
        return min(among, key=loads.__getitem__)

    while row < len(times) or any(running):
        shared = min(1, database / max(sum(map(len, running)), 1))
        speeds = [jobs and shared * throughput(len(jobs)) / len(jobs) for jobs in running]
        step, pod = min(
            (min(jobs.values()) / speeds[pod] if jobs else np.inf, pod)
            for pod, jobs in enumerate(running)
        )
        is_arrival = row < len(times) and times[row] - now < step
        step = times[row] - now if is_arrival else step
        now += step
        for jobs, speed in zip(running, speeds, strict=True):
            for job in jobs:
                jobs[job] -= speed * step
        if is_arrival:
            pod = choose()
            lines[pod].append(row)
            row += 1
        else:
            job = min(running[pod], key=running[pod].get)
            del running[pod][job]
            ends[job] = now
        if lines[pod] and len(running[pod]) < slots:
            job = lines[pod].popleft()
            running[pod][job], pods[job] = work[job], pod
    return FleetLog(times, ends, classes, np.char.add("pod-", pods.astype(str)))
