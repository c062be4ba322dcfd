"""`jointq schedule` on a long log: time, and memory of the command and its worker together."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from .measure import MB, Row, require

ROWS = 20_000_000
MOST_BASELINES, MOST_BYTES, MOST_SLOWDOWN = 40, 2e9, 12
DAYS, MEAN_SERVICE, MOST_WAIT = 7, 0.5, 0.5
_DAY, _INTERVAL = 86400, 1800
#: The rate swings by this share of its mean over a day.
_SWING = 0.8
_WATCH_SECONDS = 0.05


class _Run(NamedTuple):
    seconds: float
    processor_seconds: float
    peak_bytes: int


def _rates(rows: int, times: np.ndarray) -> np.ndarray:
    return rows / (DAYS * _DAY) * (1 - _SWING * np.cos(2 * np.pi * times / _DAY))


def _write(path: Path, rows: int) -> None:
    """Poisson arrivals of three classes with exponential services, so that Erlang C holds."""
    rng, routes = np.random.default_rng(0), np.array(["home", "search", "cart"])
    with path.open("w") as file:
        file.write("time,class,service\n")
        for start in range(0, DAYS * _DAY, _INTERVAL):
            count = rng.poisson(_INTERVAL * _rates(rows, np.array(start + _INTERVAL / 2)))
            times = np.sort(rng.uniform(start, start + _INTERVAL, count))
            dates = np.datetime64("2025-03-03") + (1e6 * times).astype("m8[us]")
            columns = (
                np.datetime_as_string(dates).tolist(),
                rng.choice(routes, count).tolist(),
                rng.exponential(MEAN_SERVICE, count).tolist(),
            )
            file.writelines(map("%sZ,%s,%.6f\n".__mod__, zip(*columns, strict=True)))


def _erlang_c_servers(rate: float) -> int:
    """Returns the fewest with which 99% wait no longer than `MOST_WAIT`."""
    load, servers, blocking = rate * MEAN_SERVICE, 0, 1.0
    while True:
        servers += 1
        blocking = load * blocking / (servers + load * blocking)
        if servers > load:
            waiting = blocking / (1 - load / servers * (1 - blocking))
            if waiting * np.exp((load - servers) * MOST_WAIT / MEAN_SERVICE) <= 0.01:
                return servers


def _processor_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _run(rows: int) -> _Run:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        _write(log := Path(folder, "log.csv"), rows)
        command = [sys.executable, "-m", "jointq_client", "schedule", str(log), "--json"]
        command += ["--objective", f"wait.p99<={MOST_WAIT}"]
        start, used, peak = time.perf_counter(), _processor_seconds(), 0
        with psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(member.memory_info().rss for member in family))
                time.sleep(_WATCH_SECONDS)
        run = _Run(time.perf_counter() - start, _processor_seconds() - used, peak)
        require(process.returncode == 0, "the command failed")
        output.seek(0)
        servers = [interval["servers"] for interval in json.load(output)["intervals"]]
    rates = _rates(rows, np.arange(_INTERVAL / 2, _DAY, _INTERVAL))
    errors = np.subtract(servers, [_erlang_c_servers(rate) for rate in rates])
    require(np.abs(errors).max() <= 1, "the schedule is not within a server of Erlang C")
    return run


def rows(baseline: float) -> Iterator[Row]:
    short, long = _run(ROWS // 10), _run(ROWS)
    yield Row(
        f"A daily schedule from {ROWS:,} rows of CSV",
        f"{MOST_BASELINES} B, {MOST_BYTES / MB:,.0f} MB",
        f"{long.seconds / baseline:.1f} B ({long.seconds:.0f} s, {long.processor_seconds:.0f} s "
        f"of processor time, {long.peak_bytes / MB:,.0f} MB)",
        long.seconds <= MOST_BASELINES * baseline and long.peak_bytes <= MOST_BYTES,
    )
    slowdown = long.seconds / short.seconds
    in_processor_time = long.processor_seconds / short.processor_seconds
    yield Row(
        "That, over the same week with a tenth of the rows",
        f"{MOST_SLOWDOWN}×",
        f"{slowdown:.1f}× ({in_processor_time:.1f}× in processor time)",
        slowdown <= MOST_SLOWDOWN,
    )
