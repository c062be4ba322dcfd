"""Marks: the types of batch that the chain tells apart, as in a marked arrival process.

Usually each class is one mark, and its batch sizes are independent draws from one law. Where the
size depends on the state of the traffic, each pair of a class and a size is a mark instead.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jointq_solver._api.model import Batch, Service
from jointq_solver._arrays import Floats, Ints
from jointq_solver._traffic.trace import Trace

from .laws import batch_law, service_law, size_groups

#: Each size adds a matrix to the model, so only few classes may have sizes of their own.
_MOST_CLASSES_BY_SIZE = 4
#: For the same reason, a class's batch sizes are merged into at most so many marks.
_SIZES_IN_CLASS = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class Marks:
    """A trace's marks, and the laws of its classes. Calibration changes none of this."""

    #: The mark of each batch in the trace.
    of_batch: Ints
    #: One entry for each class. `batches` is None where marks have sizes of their own.
    names: tuple[str, ...]
    services: tuple[Service, ...]
    batches: tuple[Batch | None, ...] | None
    #: One entry for each mark: its class, its batches per unit of time, and the first two
    #: moments of their size and of their work.
    classes: Ints
    rates: Floats
    size: Floats
    size_squared: Floats
    work: Floats
    work_squared: Floats
    in_busiest_class: NDArray[np.bool_]


def marks_of(trace: Trace) -> Marks:
    """Return the trace's marks, with a service law and a batch law fitted to each class."""
    by_size = len(trace.names) <= _MOST_CLASSES_BY_SIZE and _size_follows_traffic(trace)
    of_batch = np.empty_like(trace.sizes)
    services, batches = [], []
    rows: list[tuple[float, ...]] = []
    for number in range(len(trace.names)):
        samples = trace.services[trace.classes == number]
        services.append(service_law(samples))
        in_class = trace.batch_classes == number
        if by_size:
            groups, sizes, counts = size_groups(trace.sizes[in_class], _SIZES_IN_CLASS)
            of_batch[in_class] = len(rows) + groups
            kinds = list(zip(counts, sizes, sizes**2, strict=True))
        else:
            batch, sizes, probabilities = batch_law(trace.sizes[in_class])
            batches.append(batch)
            of_batch[in_class] = number
            mean_size = probabilities @ sizes
            kinds = [(len(samples) / mean_size, mean_size, probabilities @ sizes**2)]
        mean, variance = samples.mean(), samples.var()
        rows += [
            (number, count, size, square, size * mean, size * variance + square * mean**2)
            for count, size, square in kinds
        ]
    classes, counts, size, size_squared, work, work_squared = np.array(rows).T
    return Marks(
        of_batch=of_batch,
        names=trace.names,
        services=tuple(services),
        batches=None if by_size else tuple(batches),
        classes=classes.astype(np.int64),
        rates=counts / trace.duration,
        size=size,
        size_squared=size_squared,
        work=work,
        work_squared=work_squared,
        in_busiest_class=classes == trace.customers.argmax(),
    )


def _size_follows_traffic(trace: Trace) -> bool:
    """Return whether a batch's size correlates with the sizes before it or the gaps around it."""
    if trace.sizes.mean() < 1.1:
        return False
    class_means = np.bincount(trace.batch_classes, trace.sizes) / np.bincount(trace.batch_classes)
    deviation = np.log(trace.sizes / class_means[trace.batch_classes])
    if deviation.std() < 1e-9:
        return False
    centres = np.bincount(trace.batch_classes, deviation) / np.bincount(trace.batch_classes)
    deviation -= centres[trace.batch_classes]
    recent = np.convolve(deviation, [0, 1, 1, 1, 1, 1, 1, 1, 1])[: len(deviation)]
    gaps = np.log(trace.gaps + 0.01 * trace.gaps.mean())
    threshold = max(0.1, 4 / np.sqrt(len(deviation)))
    return any(
        abs(deviation @ (other - other.mean()))
        > threshold * len(deviation) * (deviation.std() * other.std() + 1e-9)
        for other in (recent, gaps, np.roll(gaps, -1))
    )
