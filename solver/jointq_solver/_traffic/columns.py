"""Checks of one column of a log, whose faults name the first row that is wrong."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._api.errors import InvalidInputError, LimitError, Violation
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints

#: Times and loads beyond this or its inverse would overflow in moments and rates.
LARGEST = 1e30


def invalid(field: str, description: str) -> InvalidInputError:
    return InvalidInputError([Violation(field, description)])


def numbers(field: str, values: ArrayLike, may_be_unknown: bool = False) -> Floats:
    """Returns the values as floats, with dates and durations in seconds. NaN means unknown.

    It may be the caller's own array, so do not write to it.
    """
    try:
        array = np.asarray(values)
        if array.dtype.kind in "Mm":
            # A plain cast would give ticks of whatever unit the array happens to have.
            origin = array.min() if array.dtype.kind == "M" else np.timedelta64(0, "s")
            array = (array - origin) / np.timedelta64(1, "s")
        casting: Literal["same_kind", "unsafe"] = "unsafe" if array.dtype == object else "same_kind"
        found = array.astype(np.float64, casting=casting, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise invalid(field, "must be numbers") from None
    is_wrong = np.abs(found) >= LARGEST if may_be_unknown else ~(np.abs(found) < LARGEST)
    refuse_first(field, found, is_wrong, "must be finite and below 1e30")
    return found


def refuse_first(field: str, values: Floats, wrong: ArrayLike, rule: str) -> None:
    if (rows := np.flatnonzero(wrong)).size:
        path = f"{field}[{rows[0]}]" if values.ndim else field
        raise invalid(path, f"{rule}, but is {values.flat[rows[0]]:g}")


def checked_classes(
    classes: Sequence[str] | ArrayLike | None, rows: int, limits: Limits
) -> tuple[tuple[str, ...], Ints]:
    """Returns the sorted names, and each row's index among them."""
    if classes is None:
        return ("class1",), np.zeros(rows, np.int64)
    names, labels = labelled("classes", classes, rows)
    if "" in names:
        raise invalid(f"classes[{np.argmin(labels)}]", "must not be empty")
    if len(names) > limits.max_classes:
        raise LimitError(
            f"The trace has {len(names):,} classes and the limit is {limits.max_classes:,}. "
            "Merge some, or leave the class column out."
        )
    return names, labels


def labelled(
    field: str, column: Any, rows: int, as_name: Callable[[Any], str] = str
) -> tuple[tuple[str, ...], Ints]:
    """Returns the sorted names that a column has, and each row's index among them.

    A column with `codes` and `categories`, as a pandas `Categorical` has, is read far faster.
    """
    is_coded = hasattr(column, "categories") and np.min(column.codes, initial=0) >= 0
    given = np.asarray(column.codes) if is_coded else np.asarray(column, dtype=object)
    if given.shape != (rows,):
        raise invalid(field, f"must have one entry for each of the {rows:,} times")
    if is_coded:
        found = [as_name(category) for category in column.categories]
        is_used = np.zeros(len(found), bool)
        is_used[given] = True
        names = sorted(set(compress(found, is_used)))
    else:
        codes: dict[str, int] = {}
        given = np.fromiter((codes.setdefault(as_name(x), len(codes)) for x in given), np.int32)
        found, names = list(codes), sorted(codes)
    indices = {name: index for index, name in enumerate(names)}
    return tuple(names), np.array([indices.get(name, 0) for name in found], np.int64)[given]


def by_time(times: Floats) -> Ints | slice:
    """Returns the index that sorts a log. For one that is sorted, it copies no column."""
    return np.argsort(times, kind="stable") if (times[1:] < times[:-1]).any() else slice(None)
