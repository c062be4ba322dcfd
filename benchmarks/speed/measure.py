"""Timing, memory, and the rows that are printed."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, TypeVar

import psutil

from jointq_client import Client
from jointq_client._files.requests import as_request
from jointq_server import Server, Settings
from tests.models import cases

T = TypeVar("T")
U = TypeVar("U")
MB = 1e6


class Row(NamedTuple):
    """A line of a table. `is_met` is None where there is no target."""

    work: str
    target: str
    measured: str
    is_met: bool | None


class WrongAnswerError(Exception):
    pass


def require(holds: bool, what: str) -> None:
    if not holds:
        raise WrongAnswerError(what)


def best_of(repeats: int, work: Callable[[], T]) -> tuple[float, T]:
    """The least of several timings, since other work can only lengthen one."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def in_turns(
    turns: int, ours: Callable[[], T], theirs: Callable[[], U], repeats: int = 1
) -> tuple[tuple[float, T], tuple[float, U]]:
    """`best_of` for both, by turns, so that a change in the host's speed favours neither.

    Ours is the shorter, and is repeated in each turn.
    """
    pairs = [(best_of(repeats, ours), best_of(1, theirs)) for _ in range(turns)]
    first, second = zip(*pairs, strict=True)
    return min(first, key=itemgetter(0)), min(second, key=itemgetter(0))


def timed_row(work: str, seconds: float, most_baselines: float, baseline: float) -> Row:
    ratio = seconds / baseline
    measured = f"{ratio:.3f} B ({seconds:.3f} s)"
    return Row(work, f"{most_baselines:g} B", measured, ratio <= most_baselines)


class Worker:
    """The one worker of a fresh server. Reading its peak memory needs Linux."""

    def __init__(self, client: Client, process: psutil.Process) -> None:
        self.client, self._process = client, process

    def load_kernels(self) -> None:
        """Gives it work for which the kernels pay, so that loading them is not measured later."""
        model = cases("paper")["example1-I-GD-g10"]["model"]
        # Under a cap the recursion counts customers, which is the slow way.
        axes = [{"classes": [name], "max_count": 1000} for name in ("class1", "class2")]
        request = {"model": model, "method": "recursion", "distributions": [{"axes": axes}]}
        self.client.solve(as_request(request))
        self.client.solve(as_request({"model": model, "method": "transform"}))

    def bytes_above_idle(self, work: Callable[[], object]) -> int:
        folder = Path("/proc") / str(self._process.pid)
        (folder / "clear_refs").write_text("5")
        idle = self._process.memory_info().rss
        work()
        status = dict(line.split(":") for line in (folder / "status").read_text().splitlines())
        return max(int(status["VmHWM"].split()[0]) * 1024 - idle, 0)


@contextmanager
def fresh_worker(threads: int = 1) -> Iterator[Worker]:
    settings = Settings(
        listen="127.0.0.1:0", metrics_listen=None, workers=1, threads=threads, log_level="off"
    )
    with Server(settings) as server, Client(server.address) as client:
        process = max(psutil.Process().children(), key=lambda child: child.memory_info().rss)
        worker = Worker(client, process)
        worker.load_kernels()
        yield worker
