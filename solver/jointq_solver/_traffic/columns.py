"""Checks of one column of a log, whose faults name the first row that is wrong."""

from collections.abc import Sequence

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
    """Returns the values as floats, with dates and durations in seconds. NaN means unknown."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "Mm":
            # A plain cast would give ticks of whatever unit the array happens to have.
            origin = array.min() if array.dtype.kind == "M" else np.timedelta64(0, "s")
            array = (array - origin) / np.timedelta64(1, "s")
        found = array.astype(np.float64, casting="same_kind" if array.dtype != object else "unsafe")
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
