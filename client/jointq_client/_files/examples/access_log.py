"""Made-up access logs, as nginx writes them."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

_HOUR, _DAY = 3600, 86400
#: Of the gamma law of every path's work.
_SHAPE = 2.5

#: Requests by their arrival, each with that time in seconds, its path and its mean work.
_Arrivals = Iterator[tuple[float, str, float]]


def _bursty_hour(chance: random.Random) -> _Arrivals:
    """Steady searches, and exports that come in bursts of 4 s, some 30 s apart."""
    clock, is_burst = 0.0, False
    while clock < _HOUR:
        rates = {"/search": 4.0, "/export": 8.0 * is_burst, "switch": 1 / (4 if is_burst else 30)}
        clock += chance.expovariate(sum(rates.values()))
        (event,) = chance.choices(list(rates), list(rates.values()))
        if event == "switch":
            is_burst = not is_burst
        else:
            yield clock, event, 1.2 if event == "/export" else 0.5


def _six_days(chance: random.Random) -> _Arrivals:
    """Documents to render, six times as many at 14:00 as at night. Slow work keeps a log short."""
    clock, peak_rate = 0.0, 0.6
    while (clock := clock + chance.expovariate(peak_rate)) < 6 * _DAY:
        daylight = math.cos(math.pi * (clock - 14 * _HOUR) / _DAY) ** 6
        if chance.random() < (1 + 5 * daylight) / 6:
            yield (clock, "/report", 20) if chance.random() < 0.3 else (clock, "/preview", 6)


@dataclass(frozen=True)
class AccessLog:
    """Some pods take requests in turn. Each has one line for its threads."""

    title: str
    start: datetime
    arrivals: Callable[[random.Random], _Arrivals]
    pods: int
    threads: int

    def text(self) -> str:
        """The combined format, then $request_time, $msec and, for several pods, $upstream_addr."""
        return "".join(
            f"192.0.2.1 - - [{datetime.fromtimestamp(end, UTC):%d/Mar/%Y:%H:%M:%S} +0000] "
            f'"GET {path} HTTP/1.1" 200 512 "-" "-" {latency:.3f} {end:.3f}'
            + (f" upstream=192.0.2.{11 + pod}:8000\n" if self.pods > 1 else "\n")
            for end, latency, path, pod in sorted(self._requests())
        )

    def _requests(self) -> Iterator[tuple[float, float, str, int]]:
        """Yields each request's end, latency, path and pod."""
        chance, start = random.Random(1), self.start.timestamp()
        turns = itertools.cycle(enumerate([[0.0] * self.threads for _ in range(self.pods)]))
        for clock, path, mean_work in self.arrivals(chance):
            pod, free = next(turns)
            end = max(clock, free[0]) + chance.gammavariate(_SHAPE, mean_work / _SHAPE)
            heapq.heapreplace(free, end)
            yield start + end, end - clock, path, pod


LOGS = {
    "access-log": AccessLog(
        "Not a request: an hour of a made-up nginx log, for `jointq fit`.",
        datetime(2025, 3, 14, 9, tzinfo=UTC),
        _bursty_hour,
        pods=1,
        threads=8,
    ),
    "pods-log": AccessLog(
        "Not a request: six days of a made-up nginx before 4 pods of 2 threads.",
        datetime(2025, 3, 10, tzinfo=UTC),
        _six_days,
        pods=4,
        threads=2,
    ),
}
