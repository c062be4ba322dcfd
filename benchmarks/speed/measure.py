"""Timing, memory, and the rows that are printed."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

import psutil

from jointq_client import Client
from jointq_server import Server, Settings

T = TypeVar("T")
MB = 1e6


class Row(NamedTuple):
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
    """The least of several timings, as the yardstick takes its own."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def yardstick_seconds(script: Path) -> float | None:
    if not script.exists():
        return None
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    return float(run.stdout)


class Worker:
    """The one worker of a fresh server. Reading its peak memory needs Linux."""

    def __init__(self, client: Client, process: psutil.Process) -> None:
        self.client, self._process = client, process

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
        yield Worker(client, process)
