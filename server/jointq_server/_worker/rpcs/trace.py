"""A `Trace` as the solver's columns, for the calls that take one."""

import math
from collections.abc import Callable, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import jointq_solver as jq
from jointq.v1 import fit_pb2 as pb
from jointq.v1.counts_pb2 import Counts

from ..call import Call
from ..codec.decode import Decoder, nested
from ..codec.errors import TooManyEntriesError

#: As in a model.
_LONGEST_NAME = 200
#: The columns of positions, and the lists of names that they are positions in.
_NAMED = {"classes": "class_names", "served_by": "server_names"}
#: Beyond any limit, and small enough for a sum to stay finite.
_MOST_IN_A_ROW = 1e18
#: Stands in for the log while the rest of a request is checked.
_ONE_ROW = ([0.0], [0.0])


@dataclass(frozen=True, eq=False)
class _Names:
    """Each row's name, in the form that the solver reads without making a string for each."""

    codes: NDArray[Any]
    categories: list[str]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.categories, dtype or object)[self.codes]

    def __len__(self) -> int:
        return len(self.codes)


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


def decode_trace(
    decoder: Decoder, trace: pb.Trace, path: str, call: Call
) -> Callable[[], jq.Trace | jq.Counts]:
    """Returns what gives the log. Call that after the forecast, when all its pieces are in."""
    if trace.HasField("counts"):
        counts = _decode_counts(decoder, trace, path, call)
        return lambda: counts
    columns: dict[str, Any] = {"times": np.zeros(0), "services": np.zeros(0)}
    with nested(path, pb.Trace):
        fields = log_fields(columns | decoder.arguments(trace, path), call)

    def whole() -> jq.Trace:
        with nested(path, pb.Trace):
            return jq.Trace(**fields())

    return whole


def log_fields(given: dict[str, Any], call: Call) -> Callable[[], dict[str, Any]]:
    """Returns what gives these fields with any columns that come in pieces, and with names."""
    if (pieces := call.pieces) is not None:
        return lambda: _with_names(given | pieces.columns)
    fields = _with_names(given)
    return lambda: fields


def _with_names(columns: dict[str, Any]) -> dict[str, Any]:
    """Returns a log's fields with each row's names in place of positions in lists of them."""
    columns = dict(columns)
    for column, names in _NAMED.items():
        positions = np.asarray(columns.get(column, []))
        columns[column] = _by_name(column, columns.pop(names, []), positions, len(columns["times"]))
    return columns


def rows_of(times: Sized, field: str, call: Call) -> int:
    """Returns how many rows a log has or will have. Raises `LimitError` for too many."""
    rows = len(times) if call.pieces is None else call.pieces.rows
    if rows > call.max_rows:
        raise TooManyEntriesError(field, rows, "max_rows", call.max_rows, "Send a shorter period.")
    if rows > (most := call.limits.max_samples):
        raise TooManyEntriesError(field, rows, "max_samples", most, "Use fewer, or send pieces.")
    return rows


def customers_in(trace: pb.Trace, path: str, call: Call) -> int:
    """Returns how many the solver will hold, for a forecast. It refuses more than the limit."""
    return customers_counted(trace.counts) or rows_of(trace.times, f"{path}.times", call)


def customers_counted(counts: Counts) -> int:
    """Returns how many the counts have in their period, rounded up. Faults are found later."""
    if len(counts.starts) != len(counts.customers):
        return 0
    starts = np.array(counts.starts)
    since = counts.since if counts.HasField("since") else -np.inf
    until = counts.until if counts.HasField("until") else np.inf
    customers = np.nan_to_num(counts.customers, posinf=0).clip(0, _MOST_IN_A_ROW)
    return math.ceil(customers[(starts >= since) & (starts < until)].sum())


def _decode_counts(decoder: Decoder, trace: pb.Trace, path: str, call: Call) -> jq.Counts:
    others = [field.name for field, _ in trace.ListFields() if field.name != "counts"]
    if others := others + ["times"] * (call.pieces is not None):
        fault = jq.Violation(f"{path}.{others[0]}", "must be left out, since counts are given")
        raise jq.InvalidInputError([fault])
    path, rows = f"{path}.counts", len(trace.counts.starts)
    columns: dict[str, Any] = {"starts": np.zeros(0), "customers": np.zeros(0)}
    columns |= decoder.arguments(trace.counts, path)
    positions = np.asarray(columns.get("classes", []), np.int64)
    with nested(path, Counts):
        columns["classes"] = _by_name("classes", columns.pop("class_names", []), positions, rows)
    return jq.Counts(**columns)


def _by_name(column: str, names: list[str], positions: NDArray[Any], rows: int) -> Any:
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
    return _Names(positions, names)
