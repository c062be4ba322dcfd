"""Sizings for servers whose peaks, batches or fleets are too large for plain sampling."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import jointq_solver as jq
from tests.fleets import percentile, servers_needed
from tests.models import cases, to_model

from .measure import Row, best_of, require, timed_row

_MOST_BASELINES = 10


def _row(name: str, model: jq.Model, objective: str, expected: int | None, baseline: float) -> Row:
    seconds, sizing = best_of(2, partial(jq.size, model, objective, vary="servers"))
    require(sizing.status == "found", f"{name}: the search ends")
    require(expected is None or abs(sizing.value - expected) <= 1, f"{name}: {sizing.value:g}")
    return timed_row(f"{name}: {sizing.value:,.0f} servers", seconds, _MOST_BASELINES, baseline)


def _busy_hour() -> tuple[np.ndarray, np.ndarray]:
    """An hour at 300 requests a second, with 800 in its third quarter."""
    rng = np.random.default_rng(0)
    steady, extra = rng.uniform(0, 3600, 300 * 3600), rng.uniform(1800, 2700, 500 * 900)
    times = np.sort(np.concatenate([steady, extra]))
    sigma = np.sqrt(np.log(2))
    return times, 0.02 * rng.lognormal(-(sigma**2) / 2, sigma, len(times))


def rows(baseline: float) -> Iterator[Row]:
    for name, case in cases("slow-sizings").items():
        model = to_model(case["model"])
        yield _row(f"`{name}`", model, case["objective"], case.get("twin"), baseline)
    times, services = _busy_hour()
    replayed = servers_needed(times, services, lambda waits: percentile(waits, 99) <= 0.05)
    model = jq.fit(times, services, servers=24).model
    yield _row("The fit of an hour with a peak", model, "wait.p99<=0.05", replayed, baseline)
