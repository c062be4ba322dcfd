"""A log's rows, checked and sorted by time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._api.counts import Counts
from jointq_solver._api.errors import InvalidInputError, LimitError
from jointq_solver._api.notices import Notice
from jointq_solver._api.options import Limits
from jointq_solver._api.trace import Trace
from jointq_solver._arrays import Floats, Ints

from .columns import LARGEST, by_time, checked_classes, invalid, numbers, refuse_first
from .counts import CountedTraffic
from .details import Details, checked_details
from .unserved import notes_on_unseen_work, with_unseen_work

#: Times, services and perhaps classes, as a caller gives them.
Columns = (
    tuple[ArrayLike, ArrayLike]
    | tuple[ArrayLike, ArrayLike, Sequence[str] | ArrayLike | None]
    | Trace
    | Counts
)

#: A log is compared by quarters: shorter periods would each hold too few of its bursts.
PERIODS = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Log:
    """Customers in order of arrival. Those who share a time keep the order that was given."""

    #: The names of the classes, sorted.
    names: tuple[str, ...]
    #: For each customer: its time from the first arrival, its class's index, and its service time.
    times: Floats
    classes: Ints
    logged_services: Floats
    #: From the first arrival to one mean gap after the last. If all come at once, their total work.
    duration: float
    details: Details
    #: What was drawn, because the caller's columns do not show it.
    notices: tuple[Notice, ...] = ()
    #: The counts that all the customers were drawn from, if they were.
    counted: CountedTraffic | None = None

    @property
    def erlangs(self) -> float:
        """The work that comes in a unit of time."""
        return float(self.logged_services.sum()) / self.duration

    @property
    def customers(self) -> Ints:
        """How many there are of each class."""
        return np.bincount(self.classes)

    def periods(self) -> list[tuple[float, float, slice]]:
        """Returns the start, end and rows of each of `PERIODS` equal periods."""
        edges = np.linspace(0, self.duration, PERIODS + 1).tolist()
        rows = self.times.searchsorted(edges).tolist()
        return [(edges[n], edges[n + 1], slice(rows[n], rows[n + 1])) for n in range(PERIODS)]


def as_trace(columns: Columns, field: str) -> Trace | Counts:
    if isinstance(columns, Trace | Counts):
        return columns
    if not isinstance(columns, tuple | list) or len(columns) not in (2, 3):
        raise invalid(field, "must be (times, services) or (times, services, classes), or a Trace")
    return Trace(*columns)


def has_services(trace: Trace | Counts) -> bool:
    """Says False for a trace that has only counts of tokens. Its log's services are then 0."""
    if isinstance(trace, Counts):
        return True
    has_tokens = trace.input_tokens is not None or trace.output_tokens is not None
    return not (has_tokens and (trace.services is None or np.size(trace.services) == 0))


def checked_log(trace: Trace | Counts, limits: Limits, fewest_times: int = 1, seed: int = 0) -> Log:
    """Raises `InvalidInputError` or `LimitError`. It needs `fewest_times` different times."""
    if isinstance(trace, Counts):
        return _from_counts(trace, limits, fewest_times, seed)
    given_times = instants = numbers("times", trace.times)
    if instants.ndim != 1:
        raise invalid("times", "must be a flat list with one time for each customer")
    if len(instants) > limits.max_samples:
        raise LimitError(
            f"The trace has {len(instants):,} rows and the limit is {limits.max_samples:,}. "
            "Choose a shorter period, or raise max_samples in the limits."
        )
    work = _services(trace.services if has_services(trace) else 0.0, len(instants))
    names, labels = checked_classes(trace.classes, len(instants), limits)
    order = by_time(instants)
    instants = _from_first(instants[order])
    distinct = np.count_nonzero(instants[1:] != instants[:-1]) + bool(len(instants))
    if distinct < fewest_times:
        needed = f"{fewest_times} different times" if fewest_times > 1 else "one row"
        raise invalid("times", f"a trace needs at least {needed}; there are {distinct}")
    mean_gap = float(instants[-1]) / (distinct - 1) if distinct > 1 else float(work.sum()) or 1.0
    if mean_gap < 1 / LARGEST:
        raise invalid("times", "are too close together to compute with; use a smaller unit")
    details = checked_details(trace, given_times, order, limits)
    labels = labels[order]
    work, drawn = with_unseen_work(work[order], labels, details.abandoned)
    return Log(
        names=names,
        # Any other kind of array would have the kernels compiled again.
        times=np.require(instants, requirements=["C", "A", "W"]),
        classes=labels,
        logged_services=np.require(work, requirements=["C", "A", "W"]),
        duration=float(mean_gap * distinct),
        details=details,
        notices=tuple(notes_on_unseen_work(drawn)),
    )


def _from_counts(counts: Counts, limits: Limits, fewest: int, seed: int) -> Log:
    try:
        log = drawn_log(CountedTraffic(counts, limits), seed)
    except InvalidInputError as error:
        faults = [fault._replace(field=f"counts.{fault.field}") for fault in error.violations]
        raise InvalidInputError(faults) from None
    if len(log.times) < fewest:
        raise invalid("counts.customers", f"must add up to at least {fewest}")
    return log


def drawn_log(
    counted: CountedTraffic, seed: int, number: int = 0, growth: float = 1.0, exact: bool = False
) -> Log:
    """Returns one of the seed's draws. `growth` and `exact` are as for `CountedTraffic.draw`."""
    # The seed alone would repeat the numbers that a replay draws its random choices from.
    sample = counted.draw(np.random.default_rng([seed, number, 1]), growth, exact)
    return Log(
        names=counted.names,
        times=sample.times,
        classes=sample.classes,
        logged_services=sample.services,
        duration=counted.duration,
        details=counted.details,
        notices=tuple(counted.notices(seed)),
        counted=counted,
    )


def _from_first(times: Floats) -> Floats:
    """Returns sorted times counted from the first, with the digits that a far origin has blurred.

    Seconds since 1970 are held only to 0.2 µs, so requests that came exactly 0.1 s apart would not
    seem to. If every time is that close to a round decimal, it is taken to be that decimal.
    """
    if not len(times) or not times[0]:
        return times
    shifted = times - times[0]
    if abs(times[0]) <= shifted[-1]:
        return shifted
    blur = float(np.spacing(np.abs(times[[0, -1]]).max()))
    decimals = -math.ceil(math.log10(4 * blur))
    # Larger powers of ten are not exact in floating point.
    if not 0 <= decimals <= 22:
        return shifted
    rounded = shifted.round(decimals)
    return rounded if np.abs(rounded - shifted).max() <= blur else shifted


def _services(services: ArrayLike | None, rows: int) -> Floats:
    if services is None:
        raise invalid("services", "is required, unless the trace has counts of tokens")
    work = numbers("services", services)
    refuse_first("services", work, work < 0, "must not be negative")
    if work.shape not in ((), (1,), (rows,)):
        raise invalid("services", f"must be one number, or one for each of the {rows:,} times")
    return np.broadcast_to(work, rows)
