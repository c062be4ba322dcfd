"""Token servers: an hour of 30,000 bursty requests, with 200 output tokens each."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import jointq_solver as jq

from .measure import Row, best_of, require, timed_row

_REQUESTS, _OUTPUT, _SERVERS = 30_000, 200, 8
_OBJECTIVES = ("first_token.p99<=1", "per_token.p99<=0.05")
_COSTS = jq.Tokens(0.015, 1e-4, 1e-7, 0.01, budget=2048, memory=400_000)


def _hour() -> jq.Trace:
    """Bursts last 20 s in every 80 s on average, and have nine times the rate."""
    rng = np.random.default_rng(0)
    edges = rng.exponential([60, 20], (200, 2)).cumsum()
    times = rng.uniform(0, 3600, 10 * _REQUESTS)
    is_kept = (edges.searchsorted(times) % 2 == 1) | (rng.random(len(times)) < 1 / 9)
    inputs = rng.gamma(2, 1000, _REQUESTS).round()
    outputs = np.full(_REQUESTS, _OUTPUT)
    return jq.Trace(np.sort(times[is_kept][:_REQUESTS]), input_tokens=inputs, output_tokens=outputs)


def rows(baseline: float) -> Iterator[Row]:
    station = jq.Model([], servers=_SERVERS, slots=128, dispatch="least_loaded", tokens=_COSTS)
    trace = _hour()
    model = jq.fit(trace, station=station).model

    seconds, replay = best_of(5, lambda: jq.replay(model, trace))
    summary = replay.summary
    in_parts = summary.first_token.mean + (_OUTPUT - 1) * summary.per_token.mean
    require(math.isclose(summary.sojourn.mean, in_parts), "a latency is the sum of its tokens")
    yield timed_row(f"Replayed on {_SERVERS} servers", seconds, 0.25, baseline)

    seconds, sizing = best_of(2, lambda: jq.size(model, _OBJECTIVES, vary="servers", replay=trace))
    needed = int(sizing.replay.value)
    for servers in (needed - 1, needed):
        at = jq.replay(replace(model, servers=servers), trace, quantiles=[0.99]).summary
        is_met = at.first_token.quantiles[0] <= 1 and at.per_token.quantiles[0] <= 0.05
        require(is_met == (servers == needed), "the hour's need is the fewest that pass")
    require(abs(sizing.value - needed) <= 1, f"the model needs {sizing.value}, its hour {needed}")
    yield timed_row(
        f"Sized by its fitted model and by replay: {needed} servers", seconds, 3, baseline
    )
