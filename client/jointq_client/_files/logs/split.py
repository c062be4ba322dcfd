"""A message whose log stays in NumPy's arrays, so that a long one need never be built whole."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any, Generic, TypeVar

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.wrappers_pb2 import BytesValue
from numpy.typing import NDArray

from jointq.v1.fit_pb2 import Trace
from jointq_client._errors import RequestError

M = TypeVar("M", bound=Message)
N = TypeVar("N", bound=Message)

#: gRPC's default limit on a message, which any proxy passes. A longer log goes in pieces.
LARGE_BYTES = 4 << 20
#: Small enough for a processor's cache, and large enough to hide the cost of a message.
_PIECE_BYTES = 1 << 20
#: The most that a column's tag and length take on the wire, and that a whole number does.
_FRAMING_BYTES, _NUMBER_BYTES = 16, 10
_FIELDS = Trace.DESCRIPTOR.fields_by_name
#: A column is any list of numbers or flags that a `Trace` has.
COLUMNS = [
    name
    for name, field in _FIELDS.items()
    if field.default_value == [] and field.type != FieldDescriptor.TYPE_STRING
]


class Split(Generic[M]):
    """The `head` is a trace, or a request that holds one, without the `columns`.

    Those go by the names of a trace's fields. A list with another length than the times, such as
    one service for all, is no column, and is put into the head.
    """

    def __init__(self, head: M, columns: Mapping[str, Any]) -> None:
        arrays = {
            name: _checked(name, given) for name, given in columns.items() if given is not None
        }
        self.head, self.rows = head, len(arrays.get("times", ()))
        self.columns = {
            name: array for name, array in arrays.items() if len(array) == self.rows > 0
        }
        _extend(_holder(head), {name: arrays[name] for name in arrays.keys() - self.columns.keys()})

    @staticmethod
    def of(message: N) -> "Split[N]":
        """Takes apart a trace, or an `InferRequest`, which stays as it is."""
        fields = {field.name: value for field, value in message.ListFields()}
        columns = {name: np.array(fields.pop(name)) for name in COLUMNS if name in fields}
        return Split(type(message)(**fields), columns)

    def within(self, request: N) -> "N | Split[N]":
        """Returns the request with this as its log: as one message, if that is not large."""
        _holder(request).MergeFrom(self.head)
        split = Split(request, self.columns)
        return split if split.is_large else split.whole()

    @property
    def is_large(self) -> bool:
        return sum(column.nbytes for column in self.columns.values()) > LARGE_BYTES

    def whole(self) -> M:
        message = deepcopy(self.head)
        for piece in self._pieces(_PIECE_BYTES):
            _extend(_holder(message), piece)
        return message

    def traces(self, most_bytes: int) -> Iterator[Trace]:
        """Yields the rows in order, as messages of at most this size."""
        for piece in self._pieces(min(most_bytes, _PIECE_BYTES)):
            _extend(trace := Trace(), piece)
            yield trace

    def _pieces(self, most_bytes: int) -> Iterator[dict[str, NDArray[Any]]]:
        room = most_bytes - _FRAMING_BYTES * (len(self.columns) + 1)
        step = max(room // (_NUMBER_BYTES * max(len(self.columns), 1)), 1)
        for start in range(0, self.rows, step):
            yield {name: column[start : start + step] for name, column in self.columns.items()}


def _holder(message: Message) -> Message:
    """Returns the message's trace, or the message itself if the columns are its own fields."""
    for field in message.DESCRIPTOR.fields:
        if field.message_type is Trace.DESCRIPTOR:
            (trace := getattr(message, field.name)).SetInParent()
            return trace
    return message


def _checked(name: str, values: Any) -> NDArray[Any]:
    """Raises `RequestError` now for what would otherwise fail halfway through the sending."""
    kind = _FIELDS[name].type
    try:
        array = np.atleast_1d(values)
        if array.ndim == 1 and kind == FieldDescriptor.TYPE_DOUBLE:
            return array.astype("<f8", copy=False)
        if array.ndim == 1 and kind == FieldDescriptor.TYPE_BOOL:
            return array.astype(bool, copy=False)
        if array.ndim == 1 and 0 <= array.min(initial=0) <= array.max(initial=0) < 2**32:
            if array.dtype.kind in "iu":
                return array
            if ((whole := array.astype(np.uint32)) == array).all():
                return whole
    except (TypeError, ValueError, OverflowError):
        pass
    what = "whole numbers from 0 to 2³² − 1" if kind == FieldDescriptor.TYPE_UINT32 else "numbers"
    raise RequestError(f"{name} must be a flat list of {what}.")


def _extend(message: Message, columns: Mapping[str, NDArray[Any]]) -> None:
    for name, column in columns.items():
        if column.dtype.kind == "f":
            # On the wire, doubles are their own bytes. Going through Python's floats is 20 times
            # slower. A `BytesValue` has the same layout under another tag, which is its first byte.
            packed = BytesValue(value=column.tobytes()).SerializeToString()[1:]
            message.MergeFromString(packed and _tag(message, name) + packed)
        else:
            getattr(message, name).extend(column.tolist())


def _tag(message: Message, name: str) -> bytes:
    """Returns what a list of doubles starts with on the wire, before its length and its bytes."""
    return type(message)(**{name: [0.0]}).SerializeToString()[: -1 - 8]
