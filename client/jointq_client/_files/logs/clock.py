"""What a log's clock hides: the moments within one step of it, or within one counted interval."""

import numpy as np

from jointq_client._errors import RequestError
from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.sources.stream import MOST_ROWS
from jointq_client._wording import time_text

#: The steps that clocks have, in seconds.
_STEPS = (86400, 3600, 1800, 900, 600, 300, 60, 30, 15, 10, 5, 1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)
_EXAMINED = 10_000
#: In fewer rows than this, ties are no evidence of rounding.
_FEWEST_ROWS = 30
#: Up to this many rows, ties are put in an order that does not depend on the file's. Beyond it
#: that would take seconds, and so many rows average the difference away.
_MOST_ORDERED = 500_000
#: A sample's copies are spread over this many neighbours on each side. Their rate then follows the
#: log's, with noise of about 1 / sqrt(2 * 25), which is 14%.
_NEIGHBOURS = 25


def step_of(values: Floats, origin: float = 0.0) -> float:
    """The largest usual step of which all the values are multiples; 0 if there is none."""
    sample = values[:: -(-len(values) // _EXAMINED)] - origin
    noise = 4 * np.spacing(np.abs(sample).max() + abs(origin))
    for step in _STEPS:
        if np.abs(sample - np.round(sample / step) * step).max() <= min(
            noise + 1e-9 * step, step / 100
        ):
            return step if sample.any() else 0.0
    return 0.0


def has_rounded_ties(stamps: Floats, step: float) -> bool:
    """Ties come from rounding if the next step is about as often occupied. Batches stand apart."""
    gaps = np.diff(np.sort(stamps[:_MOST_ORDERED])) / (step or np.nan)
    tied, adjacent = gaps < 0.5, np.sum((gaps > 0.5) & (gaps < 1.5))
    shared = np.sum(tied & ~np.append(False, tied[:-1]))
    # So many on the stroke of every minute is a timer's doing.
    if step > 1 and len(set(np.diff(np.flatnonzero(~tied)).tolist())) == 1:
        return False
    return bool(adjacent > 1 and 0 < shared <= 3 * adjacent + 1)


def spread_ties(requests: Requests, step: float, seed: int) -> None:
    """Spreads the rows that share a stamp over its step, if rounding made them share it."""
    if len(requests.times) < _FEWEST_ROWS or not has_rounded_ties(requests.times, step):
        return
    requests.sort()
    rng = np.random.default_rng(seed)
    if len(requests.times) <= _MOST_ORDERED:
        columns = (requests.classes, requests.services, requests.latencies, requests.times)
        requests.choose(np.lexsort([column for column in columns if column is not None]))
        requests.choose(np.lexsort((rng.random(len(requests.times)), requests.times)))
    _scatter(requests, step, rng)
    requests.notes.append(
        f"The clock moves in steps of {time_text(step)}, so the rows that share a stamp were "
        "spread at random over their step. Shorter bursts are unseen. --no-spread keeps them as "
        "batches."
    )


def _check_total(count: float, what: str) -> None:
    if not 0 < count <= MOST_ROWS:
        raise RequestError(
            f"The {what} add up to {count:,.0f} requests, and from 1 to {MOST_ROWS:,} can be read."
        )


def scale_up(requests: Requests, seed: int) -> None:
    """Adds the requests that sampling left out, as copies scattered around those that it kept."""
    weights, requests.weights = requests.weights, None
    assert weights is not None
    _check_total(float(weights.sum()), "samples")
    times, count = requests.times, len(weights)
    rows = np.repeat(np.arange(count), np.diff(np.rint(np.cumsum(weights)), prepend=0).astype(int))
    near = np.clip(np.arange(count) + np.array([[-_NEIGHBOURS], [_NEIGHBOURS]]), 0, count - 1)
    reach = (
        np.diff(times[near], axis=0)[0]
        * min(_NEIGHBOURS, count / 2)
        / np.diff(near, axis=0)[0].clip(1)
    )
    moved = np.random.default_rng(seed).uniform(-1, 1, len(rows)) * reach[rows]
    moved[np.append(True, rows[1:] > rows[:-1])] = 0
    requests.choose(rows)
    # Copies that would fall outside the log are reflected back into it.
    span = times[-1] - times[0]
    requests.times = times[-1] - np.abs(span - np.abs(requests.times + moved - times[0])).clip(
        0, span
    )
    requests.sort()
    requests.notes.append(
        f"The log is a sample, so its {count:,} requests were scaled up to {len(rows):,} by copies "
        "near each. Short bursts are unseen, and so is who waited for whom: any latency was taken "
        "whole as service."
    )


def expand(requests: Requests, is_told: bool) -> None:
    """Makes each row a batch of as many requests as its count."""
    counts, requests.counts = requests.counts, None
    assert counts is not None
    _check_total(float(counts.sum()), "counts")
    why = "" if is_told else ", since the rows are not at regular intervals"
    advice = "" if is_told else " If a row counts an interval, give its length as --step."
    if (counts % 1).any():
        raise RequestError(f"Each row is a batch{why}, but not every count is whole.{advice}")
    order = np.argsort(requests.times, kind="stable")
    requests.choose(np.repeat(order, counts[order].astype(np.int64)))
    requests.notes.append(f"Each row was taken as a batch of its count{why}.{advice}")


def regular_interval(times: Floats) -> float | None:
    """The interval, if the rows are one for each, with perhaps some missing."""
    gaps = np.diff(np.unique(times[:_MOST_ORDERED]))
    if not len(gaps):
        return None
    usual = float(np.sort(gaps)[len(gaps) // 10])
    multiples = gaps / usual
    is_regular = np.mean(np.abs(multiples - np.round(multiples).clip(1)) < 0.05) > 0.9
    return usual if is_regular and np.mean(multiples < 1.5) > 0.3 else None


def _scatter(requests: Requests, step: float, rng: np.random.Generator) -> None:
    times = rng.random(len(requests.times))
    times *= step
    times += requests.times
    times.sort()
    requests.times, requests.spread_over = times, step
