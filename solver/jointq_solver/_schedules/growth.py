"""A log with more or less traffic, of the same shape.

Each added customer copies the class and work of a logged one, and comes at a random time near it.
Coming at the same instant, copies would make batches. Spread much further, they would flatten the
peaks. So bursts that outlast a few services grow with the traffic, and briefer ones do not.
"""

from dataclasses import replace

import numpy as np

from jointq_solver._traffic.details import Details
from jointq_solver._traffic.log import Log

from .layout import Layout

#: A copy comes in the same slice of time, of about this many mean services, as its original. The
#: log's chance variation over longer times is copied too, so grown Poisson traffic is slightly
#: burstier than it should be, and a plan errs on the safe side.
_SLICE_IN_SERVICES = 10
#: Rows are drawn this many at a time, to bound the memory of the steps in between.
_BLOCK_ROWS = 1 << 18


def grown(layout: Layout, factor: float, mean_service: float, seed: int) -> Log:
    """Returns the log with `factor` times the customers. No customer moves to another span."""
    log, edges = layout.log, layout.spans.edges
    slices_a_span = np.ceil(np.diff(edges) / max(_SLICE_IN_SERVICES * mean_service, 1e-6))
    slice_lengths = np.diff(edges) / slices_a_span
    # Each row has the whole part of the factor in copies, and one more by chance.
    capacity = int(len(log.times) * factor + 8 * np.sqrt(len(log.times)) + 8)
    times, services = np.empty((2, capacity))
    classes, filled = np.empty(capacity, np.min_scalar_type(len(log.names))), 0
    logged_tokens = log.details.tokens
    tokens = None if logged_tokens is None else np.empty((2, capacity), np.int64)
    for first_span, end_span in _blocks(layout):
        first, end = layout.first_rows[[first_span, end_span]].tolist()
        rng = np.random.default_rng([seed, first_span])
        counts = np.floor(factor + rng.random(end - first)).astype(np.int64)
        if not first:
            counts[0] = max(counts[0], 1)  # The log's time counts from this customer.
        rows = first + np.repeat(np.arange(end - first), counts)[: capacity - filled]
        arrivals, copies = log.times[rows], np.flatnonzero(np.diff(rows, prepend=-1) == 0)
        spans = layout.first_rows.searchsorted(rows[copies], "right") - 1
        slices = (arrivals[copies] - edges[spans]) // slice_lengths[spans]
        slices = slices.clip(0, slices_a_span[spans] - 1) + rng.random(len(copies))
        arrivals[copies] = edges[spans] + slices * slice_lengths[spans]
        order = arrivals.argsort(kind="stable")
        block, rows = slice(filled, filled + len(rows)), rows[order]
        times[block], services[block] = arrivals[order], log.logged_services[rows]
        classes[block], filled = log.classes[rows], block.stop
        if tokens is not None and logged_tokens is not None:
            tokens[:, block] = logged_tokens[:, rows]
    return replace(
        log,
        times=times[:filled],
        logged_services=services[:filled],
        classes=classes[:filled],
        details=Details(
            origin=log.details.origin,
            zone=log.details.zone,
            tokens=None if tokens is None else tokens[:, :filled],
        ),
    )


def _blocks(layout: Layout) -> list[tuple[int, int]]:
    """Returns runs of whole spans, each as its first span and the one after its last."""
    firsts = np.flatnonzero(np.diff(layout.first_rows[:-1] // _BLOCK_ROWS, prepend=-1)).tolist()
    return list(zip(firsts, [*firsts[1:], len(layout.cells)], strict=True))
