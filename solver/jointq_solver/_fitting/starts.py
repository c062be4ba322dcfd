"""First guesses at a chain, made by sorting the trace's batches into states.

Expectation-maximisation finds only a local maximum, so it is run from several of them.
"""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.cluster.vq import kmeans2, vq
from scipy.ndimage import uniform_filter1d

from jointq_solver._arrays import Floats, Ints

from .chain import Chain, normalised
from .estimate import Observations

#: A start averages the traffic over so many batches, and so finds bursts of about that length.
_WINDOWS = (3, 15, 75, 400, 2000)


def starting_chains(
    data: Observations, phases: int, smaller: Chain | None, rng: np.random.Generator
) -> Iterator[Chain]:
    """Yield starts for an estimate with so many phases. `smaller` is the last size's best chain."""
    windows = _windows(data) or [1]
    for window in windows if phases > 1 else [1]:
        yield _clustered_chain(data, phases, window, rng)
    if _is_regular(data.gaps):
        # Regular gaps need Erlang stages, and fewer states leave phases over for them.
        fewer_states = {1, phases // 4, phases // 3, phases // 2, 2 * phases // 3} - {0, phases}
        for states in sorted(fewer_states):
            yield _clustered_chain(data, states, windows[:2][-1], rng)
    if smaller is not None:
        yield _split(smaller, phases, rng)


def workload_chains(
    data: Observations, phase_counts: Sequence[int], exact_phases: bool, rng: np.random.Generator
) -> Iterator[Chain]:
    """Yield chains whose states are levels of the offered work.

    A model's service times are independent, so these chains turn a run of long services into a
    burst of arrivals that brings the same work. Likelihood would never choose them.
    """
    for window in _windows(data):
        local_gaps = uniform_filter1d(data.gaps, window) + data.shortest_stage
        levels = np.log(uniform_filter1d(data.work, window) + 0.01) - np.log(local_gaps)
        for states in phase_counts if exact_phases else {3, 6}.intersection(phase_counts):
            labels = _clusters(levels[:, None], states, rng)
            yield _chain_of_labels(data, labels, states, np.bincount(labels, data.work, states))


def _windows(data: Observations) -> list[int]:
    """Return the windows that the trace holds at least ten times."""
    return [window for window in _WINDOWS if window * 10 <= len(data.gaps)]


def _is_regular(gaps: Floats) -> bool:
    """Return whether neighbouring gaps are more alike than exponential ones.

    For independent exponential gaps a and b, the mean of |a − b| / (a + b) is 1/2.
    """
    gaps = gaps[gaps > 0]
    return len(gaps) > 1 and bool(np.mean(np.abs(np.diff(gaps)) / (gaps[1:] + gaps[:-1])) < 0.47)


def _clustered_chain(
    data: Observations, states: int, window: int, rng: np.random.Generator
) -> Chain:
    """Return a chain whose states are clusters of the local rates of batches, work and marks."""

    def local(values: Floats) -> Floats:
        return np.maximum(uniform_filter1d(values, window), 0)

    gaps = local(data.gaps) + data.shortest_stage
    features = [np.log(gaps), np.log(gaps / (local(data.work) + 0.1))]
    for mark in np.argsort(-np.bincount(data.marks), kind="stable")[:3]:
        features.append(local((data.marks == mark).astype(np.float64)))
    labels = _clusters(np.column_stack(features), states, rng)
    return _chain_of_labels(data, labels, states, np.bincount(labels, None, states))


def _clusters(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Return each point's cluster, by k-means on a sample of the points."""
    sample = np.resize(points[:: 1 + len(points) // 4000], (4000, points.shape[1]))
    # The seeding of k-means++ needs as many different points as clusters.
    sample += rng.normal(0, 1e-6, sample.shape)
    with warnings.catch_warnings(action="ignore"):  # An empty cluster does no harm.
        centres, _ = kmeans2(sample, count, minit="++", seed=rng)
    return vq(points, centres)[0].astype(np.int64)


def _chain_of_labels(
    data: Observations, labels: Ints, states: int, batches: Floats | Ints
) -> Chain:
    """Return the chain that moves between states as `labels` do.

    It spends as long in state i as the trace does, and brings `batches[i]` batches in that time.
    """
    counts = np.full((data.mark_count, states, states), 0.1 / data.mark_count)
    np.add.at(counts, (data.marks, labels, np.roll(labels, -1)), 1)
    # Every move gets a little of every mark, since a probability that starts at zero stays zero.
    counts += 0.02 * counts.mean(0)
    diagonal = np.arange(states)
    staying = counts[:, diagonal, diagonal]
    wanted = staying.sum(0) + batches - np.bincount(labels, None, states)
    counts[:, diagonal, diagonal] *= np.maximum(wanted / staying.sum(0), 0.01)
    means = (np.bincount(labels, data.gaps, states) + 1) / (batches + 1)
    stages = np.ones(states, np.int64)
    return Chain(np.maximum(means, data.shortest_stage), stages, normalised(counts))


def _split(chain: Chain, phases: int, rng: np.random.Generator) -> Chain:
    """Return a larger chain, in which the most visited states have a faster and a slower copy."""
    states = len(chain.gaps)
    extra = np.resize(np.argsort(-chain.visits), phases - chain.phases)
    source = np.concatenate([np.arange(states), extra])
    copies = np.bincount(source)[source]
    moves = chain.moves[:, source][:, :, source] / copies
    moves *= np.where((source[:, None] == source) & ~np.eye(len(source), dtype=bool), 0.1, 1)
    moves *= rng.uniform(0.7, 1.3, moves.shape)
    spread = np.where(np.arange(len(source)) < states, 1.4, 0.7) ** (copies > 1)
    return Chain(chain.gaps[source] * spread, chain.stages[source], normalised(moves))
