"""Seeded traffic in an open loop: a request is sent on time, whatever became of earlier ones."""

import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection

import numpy as np

HOST = "127.0.0.1"
#: Each path's share of the requests, and its mean work over that of all.
_PATHS = {"/search": (0.8, 0.625), "/export": (0.2, 2.5)}
#: Of the logarithm of work.
_SIGMA = 0.6
#: Every few seconds the rate takes a new value, within this share of its mean.
_SPELL_SECONDS, _SWING = 2, 0.3
#: Far more than a stable fleet here ever holds, and few enough for the usual limit on open files.
_MOST_AT_ONCE = 400
_TIMEOUT_SECONDS = 60


def requests(seconds: int, erlangs: float, mean_work: float, seed: int) -> list[tuple[float, str]]:
    """Returns when to send each request, and its target."""
    rng = np.random.default_rng(seed)
    spells = np.arange(0, seconds, _SPELL_SECONDS)
    rates = erlangs / mean_work * rng.uniform(1 - _SWING, 1 + _SWING, len(spells))
    starts = spells.repeat(rng.poisson(rates * _SPELL_SECONDS))
    times = np.sort(starts + rng.uniform(0, _SPELL_SECONDS, len(starts)))
    paths = rng.choice(list(_PATHS), len(times), p=[share for share, _ in _PATHS.values()])
    work = mean_work * rng.lognormal(-(_SIGMA**2) / 2, _SIGMA, len(times))
    targets = (
        f"{path}?{size * _PATHS[path][1]:.4f}" for path, size in zip(paths, work, strict=True)
    )
    return list(zip(times.tolist(), targets, strict=True))


def play(port: int, planned: list[tuple[float, str]]) -> None:
    with ThreadPoolExecutor(_MOST_AT_ONCE) as senders:
        start, sent = time.monotonic(), []
        for moment, target in planned:
            time.sleep(max(start + moment - time.monotonic(), 0))
            sent.append(senders.submit(get, port, target))
        for request in sent:
            request.result()


def get(port: int, target: str) -> None:
    connection = HTTPConnection(HOST, port, timeout=_TIMEOUT_SECONDS)
    try:
        connection.request("GET", target)
        response = connection.getresponse()
        response.read()
        if response.status != 200:
            raise RuntimeError(f"{target} was answered with the status {response.status}")
    finally:
        connection.close()
