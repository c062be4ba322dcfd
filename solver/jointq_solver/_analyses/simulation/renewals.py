"""Arrivals by the law of their gaps, merged in time with those of the Markov chains."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._traffic.classes import Gaps
from jointq_solver._traffic.service import sampler

from .draws import Samplers

#: Gaps drawn at once: enough to hide NumPy's overhead, and little memory for hundreds of classes.
_GAPS = 4096


class Batches(NamedTuple):
    """Consecutive batches of arrivals, before their sizes are drawn."""

    #: The time since the batch before.
    gaps: Floats
    #: The index of the source that brings the batch, or −1 where only the phase changes.
    sources: Ints
    #: The phase after it.
    phases: Ints


def renewal_batches(gaps: Gaps, source: int, rng: np.random.Generator) -> Iterator[Batches]:
    draw, zeros = sampler(gaps.law, Samplers(rng)).draw, np.zeros(_GAPS, np.int64)
    while True:
        yield Batches(draw(_GAPS) / gaps.pace, zeros + source, zeros)


def merged(streams: list[Iterator[Batches]], most: int) -> Iterator[Batches]:
    """Yields the batches of all streams in order of time, up to `most` at once, with no phases."""
    # For each stream: its batches that are still to come, timed from the last one yielded.
    pending = [(np.zeros(0), np.zeros(0, np.int64))] * len(streams)
    while True:
        for index, stream in enumerate(streams):
            times, sources = pending[index]
            if len(times) < _GAPS:
                block, last = next(stream), times[-1] if len(times) else 0.0
                times = np.append(times, last + block.gaps.cumsum())
                pending[index] = times, np.append(sources, block.sources)
        # Every stream has been drawn at least this far, so the order up to here is final.
        horizon = min(times[-1] for times, _ in pending)
        cuts = [times.searchsorted(horizon, "right") for times, _ in pending]
        parts = list(zip(pending, cuts, strict=True))
        times = np.concatenate([times[:cut] for (times, _), cut in parts])
        sources = np.concatenate([sources[:cut] for (_, sources), cut in parts])
        pending = [(times[cut:] - horizon, sources[cut:]) for (times, sources), cut in parts]
        order = times.argsort(kind="stable")
        gaps, sources = np.diff(times[order], prepend=0.0), sources[order]
        for start in range(0, len(gaps), most):
            part = slice(start, start + most)
            yield Batches(gaps[part], sources[part], np.zeros_like(sources[part]))
