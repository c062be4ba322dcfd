"""What the classes hold together, beside what they would hold if their counts were independent.

The second is all that can be made from one distribution for each class. Classes that share a queue
or a busy period are full at the same time, so it is usually too low.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jointq.v1.solve_pb2 import DistributionSpec, SolveRequest
from jointq_client._report import curves
from jointq_client._report.counts import Counts, Tail, all_counts
from jointq_client._results import Solution
from jointq_client._results.weights import HELD

#: Each takes a panel and a table, and a figure has room for six panels.
_MOST_AMOUNTS = 3
#: Classes that exclude each other, as in a small room, hold less than independent ones would. So
#: the independent sum is followed this many times as far as the true one reaches.
_REACH = 4


@dataclass(frozen=True)
class Held:
    """One weighted axis of a distribution."""

    title: str
    tail: Tail
    #: None if there is nothing to compare, or a class's own distribution is lacking.
    independent: Tail | None = None
    #: Whether the independent sum was made from sampled counts.
    is_independent_sampled: bool = False


def marginals_request(request: SolveRequest, solution: Solution) -> SolveRequest | None:
    """Returns a request for the counts that the comparison needs and the solution lacks, if any."""
    distributions = all_counts(request, solution)
    known = _marginals(distributions)
    needed = (name for pair in _weighted_axes(distributions) for name in _compared_weights(*pair))
    missing = [name for name in dict.fromkeys(needed) if name not in known]
    if not missing:
        return None
    asked = curves.for_a_picture(request, solution.half_widths is not None)
    for field in ("epsilon_f", "epsilon_g", "max_total"):
        asked.accuracy.ClearField(field)
    asked.distributions.extend(
        DistributionSpec(axes=[DistributionSpec.Axis(classes=[name])]) for name in missing
    )
    return asked


def amounts_held(distributions: Sequence[Counts], further: Sequence[Counts]) -> list[Held]:
    """Returns the first few weighted axes. `further` answers `marginals_request`."""
    marginals, amounts = _marginals([*distributions, *further]), []
    for counts, axis in _weighted_axes(distributions):
        name = counts.distribution.name if len(counts.labels) == 1 else counts.labels[axis]
        title = "Amount held" if name == HELD else f"Amount held: {name}"
        if counts.after_departure_of:
            title += f", left by {counts.after_departure_of}"
        tail, weights = counts.tail(axis), _compared_weights(counts, axis)
        if weights and weights.keys() <= marginals.keys():
            length = _REACH * max(len(tail.values), *weights.values())
            is_sampled = any(marginals[name].half_widths for name in weights)
            amounts.append(Held(title, tail, _independent(marginals, weights, length), is_sampled))
        else:
            amounts.append(Held(title, tail))
    return amounts


def _weighted_axes(distributions: Sequence[Counts]) -> list[tuple[Counts, int]]:
    simplest_first = sorted(distributions, key=lambda counts: len(counts.distribution.shape))
    return [(counts, axis) for counts in simplest_first for axis in counts.weights][:_MOST_AMOUNTS]


def _compared_weights(counts: Counts, axis: int) -> dict[str, int]:
    """Returns the weights of the classes that hold something, or nothing if it is not compared."""
    weights = {name: weight for name, weight in counts.weights[axis].items() if weight}
    return weights if len(weights) > 1 and not counts.after_departure_of else {}


def _marginals(distributions: Sequence[Counts]) -> dict[str, Counts]:
    """Returns the whole time-average count of each class that has one, by the class's name."""
    return {
        counts.classes[0][0]: counts
        for counts in distributions
        if len(counts.distribution.shape) == len(counts.classes[0]) == 1
        and not (counts.weights or counts.after_departure_of)
        and min(counts.max_total, *counts.caps) == math.inf
    }


def _independent(marginals: Mapping[str, Counts], weights: Mapping[str, int], length: int) -> Tail:
    """Returns the tail of the sum of weight times count, up to `length`, by convolution."""
    from scipy import fft

    unit = math.gcd(*weights.values())
    most_cells, cells = -(-length // unit), np.ones(1)
    for term in _terms(marginals, weights, unit, most_cells):
        size = len(cells) + len(term) - 1
        padded = fft.next_fast_len(size, real=True)
        product = fft.rfft(cells, padded) * fft.rfft(term, padded)
        cells = fft.irfft(product, padded)[: min(size, most_cells)]
    # A convolution's summed error is at most the sum of its terms'.
    error = sum(marginals[name].error for name in weights)
    return Tail((1 - cells.cumsum()).repeat(unit), error, hidden=0.0)


def _terms(
    marginals: Mapping[str, Counts], weights: Mapping[str, int], unit: int, most_cells: int
) -> Iterator[np.ndarray]:
    """Yields the distribution of what each class holds, in multiples of `unit`."""
    for name, weight in weights.items():
        distribution = marginals[name].distribution
        amounts = distribution.indices * (weight // unit)
        is_kept = amounts < most_cells
        yield np.bincount(amounts[is_kept], distribution.values[is_kept], minlength=1)
