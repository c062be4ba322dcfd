"""Collects the pieces of a trace into one array for each column."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from numpy.typing import NDArray

import jointq_solver as jq
from jointq.v1 import pieces_pb2 as pb
from jointq.v1.fit_pb2 import Trace

from .codec.names import is_repeated

_NUMPY_TYPES = {
    FieldDescriptor.TYPE_DOUBLE: np.float64,
    FieldDescriptor.TYPE_UINT32: np.uint32,
    FieldDescriptor.TYPE_UINT64: np.uint64,
    FieldDescriptor.TYPE_BOOL: np.bool_,
}
#: A column is any list of numbers or flags that a `Trace` has.
COLUMN_TYPES = {
    field.name: np.dtype(_NUMPY_TYPES[field.type])
    for field in Trace.DESCRIPTOR.fields
    if is_repeated(field) and field.type != field.TYPE_STRING
}


class Pieces:
    """The rows that an opening announces. `holder` is the message that they are columns of."""

    def __init__(self, opening: pb.Opening, holder: Any) -> None:
        self.rows, self._names = opening.rows, list(opening.columns)
        #: Empty until they are received.
        self.columns: dict[str, NDArray[Any]] = {}
        known = [name for name in COLUMN_TYPES if name in holder.DESCRIPTOR.fields_by_name]
        for index, name in enumerate(self._names):
            field = f"opening.columns[{index}]"
            if name not in known or name in self._names[:index]:
                _refuse(field, f"must be one of {', '.join(known)}, each named once")
            if getattr(holder, name):
                _refuse(field, f"must not be {name}, of which the opening's request has entries")
        if "times" not in self._names:
            _refuse("opening.columns", "must include times")
        if not self.rows:
            _refuse("opening.rows", "must be the number of rows in all the pieces, at least 1")

    @property
    def memory_bytes(self) -> int:
        return self.rows * sum(COLUMN_TYPES[name].itemsize for name in self._names)

    def receive(self, next_message: Callable[[], bytes | None]) -> None:
        """Reads to the end of the stream, so that no answer is ever about a part of the log."""
        columns = {name: np.empty(self.rows, COLUMN_TYPES[name]) for name in self._names}
        filled = 0
        for number, message in enumerate(iter(next_message, None)):
            piece = pb.InPiecesRequest.FromString(message).piece
            given = {field.name: values for field, values in piece.ListFields()}
            if given.keys() != columns.keys() or len(set(map(len, given.values()))) > 1:
                text = f"must have equally many entries of {', '.join(columns)}, and nothing else"
                _refuse(f"piece[{number}]", text)
            end = filled + len(piece.times)
            if end > self.rows:
                _refuse("opening.rows", f"is {self.rows:,}, but the pieces have more")
            for name, values in given.items():
                columns[name][filled:end] = values
            filled = end
        if filled < self.rows:
            _refuse("opening.rows", f"is {self.rows:,}, but the pieces ended after {filled:,}")
        self.columns = columns


def _refuse(field: str, description: str) -> NoReturn:
    raise jq.InvalidInputError([jq.Violation(field, description)])
