"""The rows of `Counts`, checked and sorted by time."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jointq_solver._api.counts import Bursts, Counts
from jointq_solver._api.faults import Faults
from jointq_solver._arrays import Floats, Ints

from ..columns import invalid, numbers, refuse_first

#: Beyond this, nearly all the work is in a few customers that no sample would hold.
_MOST_CV = 10
#: Counters that were interpolated or rounded may disagree by this share, and by one customer.
_SLACK = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Rows:
    """Those that have customers. Each optional column is None if it was not given."""

    starts: Floats
    customers: Floats
    classes: Ints
    mean_services: Floats | None
    latency_sums: Floats | None
    #: How many latencies fell up to each bound and above the one before, and last, above them all.
    cells: Floats | None
    servers: Floats | None
    bounds: Floats
    step: float

    def part(self, rows: Ints | NDArray[np.bool_]) -> "Rows":
        columns = {n: v for n, v in vars(self).items() if isinstance(v, np.ndarray)}
        del columns["bounds"]
        parts: dict[str, Any] = {name: column[rows] for name, column in columns.items()}
        return replace(self, **parts)


def checked_starts(counts: Counts) -> Floats:
    starts = numbers("starts", counts.starts)
    if starts.ndim != 1 or not len(starts):
        raise invalid("starts", "must be a flat list with one time for each row")
    return starts


def checked_rows(counts: Counts, starts: Floats, classes: Ints) -> Rows:
    """Raises `InvalidInputError`."""

    def column(field: str, may_be_one: bool = False) -> Floats | None:
        if (given := getattr(counts, field)) is None:
            return None
        values = _amounts(field, given)
        if values.shape != starts.shape and not (may_be_one and values.size == 1):
            raise invalid(field, f"must have one entry for each of the {len(starts):,} starts")
        return np.broadcast_to(values.ravel(), starts.shape)

    customers = column("customers")
    if customers is None or not customers.sum() >= 0.5:
        raise invalid("customers", "must add up to at least one")
    has_latencies = counts.latency_sums is not None or counts.buckets is not None
    if has_latencies == (counts.mean_services is not None):
        raise invalid("mean_services", "must be given, or else latency_sums or buckets; not both")
    bounds, cells = _histogram(counts, customers)
    rows = Rows(
        starts=starts,
        customers=customers,
        classes=classes,
        mean_services=column("mean_services", may_be_one=True),
        latency_sums=column("latency_sums"),
        cells=cells,
        servers=column("servers"),
        bounds=bounds,
        step=_step(counts.step, starts),
    )
    _check_assumptions(counts, rows.step)
    order = np.lexsort((classes, starts))
    return rows.part(order[customers[order] > 0])


def in_period(rows: Rows, counts: Counts) -> Rows:
    """Returns the rows from `since` until `until`."""
    since = -np.inf if counts.since is None else counts.since
    until = np.inf if counts.until is None else counts.until
    chosen = rows.part((rows.starts >= since) & (rows.starts < until))
    if not len(chosen.starts):
        raise invalid("since", "and until must hold the start of an interval with customers")
    return chosen


def _amounts(field: str, given: ArrayLike) -> Floats:
    values = numbers(field, given)
    refuse_first(field, values, values < 0, "must not be negative")
    return values


def _step(given: float | None, starts: Floats) -> float:
    gaps = np.sort(np.diff(np.unique(starts)))
    if given is None:
        if not len(gaps):
            raise invalid("step", "must be given, since there is only one interval")
        return float(gaps[len(gaps) // 10])  # Not the least, which may be a slip of the clock.
    faults = Faults()
    step = faults.positive("step", given)
    if step < 1e6 * np.spacing(np.ptp(starts)):
        faults.add("step", "is too short for starts that lie so far apart")
    faults.raise_any()
    return step


def _histogram(counts: Counts, customers: Floats) -> tuple[Floats, Floats | None]:
    if counts.bounds is None and counts.buckets is None:
        return np.zeros(0), None
    if counts.bounds is None or counts.buckets is None:
        raise invalid("bounds", "and buckets must be given together")
    bounds, buckets = _bounds(counts.bounds), _amounts("buckets", counts.buckets)
    shape = (len(customers), len(bounds))
    if buckets.shape not in (shape, (shape[0] * shape[1],)):
        raise invalid("buckets", f"must have {shape[1]:,} entries for each of {shape[0]:,} starts")
    totals = customers[:, None]
    steps = np.diff(buckets.reshape(shape), prepend=0, append=totals)
    falls = steps < -np.minimum(1 + _SLACK * totals, 0.5 * totals + 1e-6)
    rule = "is cumulative, so it must lie between the one before and the row's customers"
    falls[:, -2] |= falls[:, -1]
    refuse_first("buckets", buckets.ravel(), falls[:, :-1], rule)
    # Bounds of 0 and infinity say nothing that the others do not.
    is_kept = (bounds > 0) & (bounds < np.inf)
    if not is_kept.any():
        raise invalid("bounds", "must have one that is above 0 and finite")
    within = np.minimum(np.maximum.accumulate(buckets.reshape(shape), axis=1), totals)
    return bounds[is_kept], np.diff(within[:, is_kept], prepend=0, append=totals)


def _bounds(given: ArrayLike) -> Floats:
    try:
        is_open = np.asarray(given, float)[-1] == np.inf
    except (TypeError, ValueError, IndexError):
        raise invalid("bounds", "must be a flat list of numbers") from None
    if np.ndim(given) != 1:
        raise invalid("bounds", "must be a flat list of numbers")
    bounds = _amounts("bounds", np.asarray(given, float)[: -1 if is_open else None])
    refuse_first("bounds", bounds, np.diff(bounds, prepend=-1) <= 0, "must rise")
    return np.append(bounds, [np.inf] * int(is_open))


def _check_assumptions(counts: Counts, step: float) -> None:
    faults = Faults()
    if counts.service_cv is not None:
        if faults.number("service_cv", counts.service_cv) > _MOST_CV:
            text = f"is the standard deviation over the mean, and at most {_MOST_CV}"
            faults.add("service_cv", text)
        if counts.buckets is not None:
            faults.add("service_cv", "must be left out, since the buckets show the spread")
    if counts.mean_patience is not None:
        faults.positive("mean_patience", counts.mean_patience)
    if counts.forecast not in (None, True, False):
        faults.add("forecast", "must be true or false")
    for field in ("since", "until"):
        if not isinstance(getattr(counts, field), Real | None):
            faults.add(field, "must be a number")
    if isinstance(bursts := counts.bursts, Bursts):
        if faults.number("bursts.factor", bursts.factor, least=1) > 1e6:
            faults.add("bursts.factor", "must be at most a million")
        every = step if bursts.every is None else faults.positive("bursts.every", bursts.every)
        length = faults.positive("bursts.length", bursts.length)
        if length >= step:
            text = f"must be less than the step of {step:g} s. The counts show longer bursts"
            faults.add("bursts.length", text)
        elif length >= every:
            faults.add("bursts.every", "must be more than the length of a burst")
    elif bursts is not None:
        faults.add("bursts", "must be a Bursts")
    faults.raise_any()
