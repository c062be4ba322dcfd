"""Made-up access logs of steady searches and bursts of exports."""

import heapq
import itertools
import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

_START = datetime(2025, 3, 14, 9, tzinfo=UTC).timestamp()
_SECONDS = 3600
#: Requests a second, and seconds of service on average. Exports come only in bursts.
_PATHS = {"/search": (4.0, 0.5), "/export": (8.0, 1.2)}
#: Seconds on average.
_BURST, _PAUSE = 4.0, 30.0


@dataclass(frozen=True)
class AccessLog:
    """An hour at some pods, which take requests in turn. Each has one line for its threads."""

    title: str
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
        chance, clock, is_burst = random.Random(1), 0.0, False
        turns = itertools.cycle(enumerate([[0.0] * self.threads for _ in range(self.pods)]))
        while clock < _SECONDS:
            rates = {
                path: rate for path, (rate, _) in _PATHS.items() if is_burst or path == "/search"
            }
            rates["switch"] = 1 / (_BURST if is_burst else _PAUSE)
            clock += chance.expovariate(sum(rates.values()))
            (event,) = chance.choices(list(rates), list(rates.values()))
            if event == "switch":
                is_burst = not is_burst
                continue
            pod, free = next(turns)
            end = max(clock, free[0]) + chance.gammavariate(2.5, _PATHS[event][1] / 2.5)
            heapq.heapreplace(free, end)
            yield _START + end, end - clock, event, pod


LOGS = {
    "access-log": AccessLog(
        "Not a request: an hour of a made-up nginx log, for `jointq fit`.", 1, 8
    ),
    "pods-log": AccessLog(
        "Not a request: the same hour at 4 pods of 2 threads, by round robin.", 4, 2
    ),
}
