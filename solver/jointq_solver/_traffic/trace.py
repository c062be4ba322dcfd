"""A log prepared for fitting: its customers are also grouped into batches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._api import trace as api
from jointq_solver._api.counts import Counts
from jointq_solver._api.errors import LimitError
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints

from .columns import LARGEST, invalid
from .log import Log, checked_log, has_services

#: With fewer different times than this, nothing can be said about their gaps.
MIN_INSTANTS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Trace(Log):
    """A batch is the customers of one class who share a time."""

    #: As `logged_services`, but shuffled within each batch, so that their order does not matter.
    services: Floats
    #: For each batch: the time since the batch before, its class, its size and its work.
    gaps: Floats
    batch_classes: Ints
    sizes: Ints
    batch_work: Floats


def given_trace(
    times: ArrayLike | api.Trace | Counts,
    services: ArrayLike | None,
    classes: Sequence[str] | ArrayLike | None,
) -> api.Trace | Counts:
    """Returns a fit's first three arguments as one."""
    if isinstance(times, api.Trace | Counts):
        if services is not None or classes is not None:
            raise invalid("services", "must be left out, as must classes, since a Trace holds both")
        return times
    if services is None:
        raise invalid("services", "must be given: one for each time, or one for all")
    return api.Trace(times, services, classes)


def checked_trace(
    times: ArrayLike | api.Trace | Counts,
    services: ArrayLike | None,
    classes: Sequence[str] | ArrayLike | None,
    limits: Limits,
    seed: int = 0,
    with_work: Callable[[Log], Log] | None = None,
) -> Trace:
    """`with_work` gives the log its services, where they follow from its tokens."""
    given = given_trace(times, services, classes)
    log = checked_log(given, limits, MIN_INSTANTS, seed)
    if with_work:
        log = with_work(log)
    elif not has_services(given):
        raise invalid("services", "must be given, unless the station is one of token servers")
    instants, work, labels = log.times, log.logged_services, log.classes
    instant_numbers = np.cumsum(np.diff(instants, prepend=0) > 0)
    mean_gap = float(instants[-1] / instant_numbers[-1])
    if not work.mean() > mean_gap / LARGEST:
        raise invalid("services", "are all zero or next to it, so nothing would ever wait")

    keys = instant_numbers * len(log.names) + labels
    _, firsts, batches, sizes = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    by_arrival = np.argsort(firsts)
    firsts, sizes = firsts[by_arrival], sizes[by_arrival]
    if sizes.max() > limits.max_batch_size:
        raise LimitError(
            f"{sizes.max():,} rows share one time, and the limit on a batch is "
            f"{limits.max_batch_size:,}. Use finer timestamps."
        )
    # Sorted to forget the order given, then shuffled so that short services do not go first.
    shuffled = np.empty_like(work)
    shuffle = np.lexsort((np.random.default_rng(0).random(len(keys)), keys))
    shuffled[shuffle] = work[np.lexsort((work, keys))]
    return Trace(
        **vars(log),
        services=shuffled,
        gaps=np.diff(instants[firsts], prepend=-mean_gap),
        batch_classes=labels[firsts],
        sizes=sizes,
        batch_work=np.bincount(batches, shuffled).astype(np.float64)[by_arrival],
    )
