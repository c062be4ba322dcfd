"""A log's rows, checked and sorted by time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._api.errors import LimitError
from jointq_solver._api.options import Limits
from jointq_solver._api.trace import Trace
from jointq_solver._arrays import Floats, Ints

from .columns import LARGEST, invalid, numbers, refuse_first
from .details import Details, checked_details
from .unserved import with_unseen_work

#: Times, services and perhaps classes, as a caller gives them.
Columns = (
    tuple[ArrayLike, ArrayLike]
    | tuple[ArrayLike, ArrayLike, Sequence[str] | ArrayLike | None]
    | Trace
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
    #: How many left unserved with no service given, so that theirs was drawn.
    drawn_services: int = 0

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


def as_trace(columns: Columns, field: str) -> Trace:
    if isinstance(columns, Trace):
        return columns
    if not isinstance(columns, tuple | list) or len(columns) not in (2, 3):
        raise invalid(field, "must be (times, services) or (times, services, classes), or a Trace")
    return Trace(*columns)


def checked_log(trace: Trace, limits: Limits, fewest_times: int = 1) -> Log:
    """Raises `InvalidInputError` or `LimitError`. It needs `fewest_times` different times."""
    given_times = instants = numbers("times", trace.times)
    if instants.ndim != 1:
        raise invalid("times", "must be a flat list with one time for each customer")
    if len(instants) > limits.max_samples:
        raise LimitError(
            f"The trace has {len(instants):,} rows and the limit is {limits.max_samples:,}. "
            "Choose a shorter period."
        )
    work = _services(trace.services, len(instants))
    names, labels = _classes(trace.classes, len(instants), limits)
    order = np.argsort(instants, kind="stable")
    instants = _from_first(instants[order])
    distinct = np.count_nonzero(np.diff(instants, prepend=-1))
    if distinct < fewest_times:
        needed = f"{fewest_times} different times" if fewest_times > 1 else "one row"
        raise invalid("times", f"a trace needs at least {needed}; there are {distinct}")
    mean_gap = float(instants[-1]) / (distinct - 1) if distinct > 1 else float(work.sum()) or 1.0
    if mean_gap < 1 / LARGEST:
        raise invalid("times", "are too close together to compute with; use a smaller unit")
    details = checked_details(trace, given_times, order, limits)
    work, drawn = with_unseen_work(work[order], labels[order], details.abandoned)
    return Log(
        names=names,
        times=instants,
        classes=labels[order],
        logged_services=work,
        duration=mean_gap * distinct,
        details=details,
        drawn_services=drawn,
    )


def _from_first(times: Floats) -> Floats:
    """Returns sorted times counted from the first, with the digits that a far origin has blurred.

    Seconds since 1970 are held only to 0.2 µs, so requests that came exactly 0.1 s apart would not
    seem to. If every time is that close to a round decimal, it is taken to be that decimal.
    """
    shifted = times - times[:1]
    if not len(times) or abs(times[0]) <= shifted[-1]:
        return shifted
    blur = float(np.spacing(np.abs(times[[0, -1]]).max()))
    decimals = -math.ceil(math.log10(4 * blur))
    # Larger powers of ten are not exact in floating point.
    if not 0 <= decimals <= 22:
        return shifted
    rounded = shifted.round(decimals)
    return rounded if np.abs(rounded - shifted).max() <= blur else shifted


def _services(services: ArrayLike, rows: int) -> Floats:
    work = numbers("services", services)
    refuse_first("services", work, work < 0, "must not be negative")
    if work.shape not in ((), (1,), (rows,)):
        raise invalid("services", f"must be one number, or one for each of the {rows:,} times")
    return np.broadcast_to(work, rows)


def _classes(
    classes: Sequence[str] | ArrayLike | None, rows: int, limits: Limits
) -> tuple[tuple[str, ...], Ints]:
    if classes is None:
        return ("class1",), np.zeros(rows, np.int64)
    given = np.asarray(classes, dtype=object)
    if given.shape != (rows,):
        raise invalid("classes", f"must have one name for each of the {rows:,} times")
    labels = [str(label) for label in given]
    names = sorted(set(labels))
    if "" in names:
        raise invalid(f"classes[{labels.index('')}]", "must not be empty")
    if len(names) > limits.max_classes:
        raise LimitError(
            f"The trace has {len(names):,} classes and the limit is {limits.max_classes:,}. "
            "Merge some, or leave the class column out."
        )
    indices = {name: number for number, name in enumerate(names)}
    return tuple(names), np.array([indices[label] for label in labels], np.int64)
