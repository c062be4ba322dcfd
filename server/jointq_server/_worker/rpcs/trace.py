"""A `Trace` as the solver's columns, for the calls that take one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import jointq_solver as jq
from jointq.v1 import fit_pb2 as pb

from ..codec.decode import Decoder, nested

#: As in a model.
_LONGEST_NAME = 200
#: The columns of positions, and the lists of names that they are positions in.
_NAMED = {"classes": "class_names", "served_by": "server_names"}
#: Stands in for the log while the rest of a request is checked.
_ONE_ROW = ([0.0], [0.0])


def check_before_the_log(start: Callable[[Any], object], log_fields: tuple[str, ...]) -> None:
    """Checks a request but for the fields that depend on its log. `start` takes a log.

    The log's own checks sort it, so they wait for the call's turn.
    """
    try:
        start(_ONE_ROW)
    except jq.InvalidInputError as error:
        if faults := [
            fault for fault in error.violations if not fault.field.startswith(log_fields)
        ]:
            raise jq.InvalidInputError(faults) from None


def decode_trace(decoder: Decoder, trace: pb.Trace, path: str) -> jq.Trace:
    columns: dict[str, Any] = {"times": np.zeros(0), "services": np.zeros(0)}
    columns |= decoder.arguments(trace, path)
    with nested(path, pb.Trace):
        for column, names in _NAMED.items():
            positions = np.asarray(columns.get(column, []), np.int64)
            columns[column] = _by_name(column, columns.pop(names, []), positions, len(trace.times))
    return jq.Trace(**columns)


def _by_name(
    column: str, names: list[str], positions: NDArray[np.int64], rows: int
) -> NDArray[np.object_] | None:
    """Returns each row's name."""
    field, shortest, seen = _NAMED[column], int(column == "classes"), set()
    faults = []
    if not names and not positions.size:
        return None
    for index, name in enumerate(names):
        if not shortest <= len(name) <= _LONGEST_NAME:
            text = f"must have from {shortest} to {_LONGEST_NAME} characters"
            faults.append(jq.Violation(f"{field}[{index}]", text))
        elif name in seen:
            faults.append(jq.Violation(f"{field}[{index}]", "repeats an earlier name"))
        seen.add(name)
    if len(names) == 1 and not positions.size:
        positions = np.zeros(rows, np.int64)
    if len(positions) != rows:
        text = f"must have one entry for each of the {rows:,} times"
        faults.append(jq.Violation(column, f"{text}, not {len(positions):,}"))
    elif (beyond := np.flatnonzero(positions >= len(names))).size:
        text = f"must be a position among the {len(names)} {field}, counting from 0"
        faults.append(jq.Violation(f"{column}[{beyond[0]}]", f"{text}, not {positions[beyond[0]]}"))
    if faults:
        raise jq.InvalidInputError(faults)
    return np.array(names, dtype=object)[positions]
