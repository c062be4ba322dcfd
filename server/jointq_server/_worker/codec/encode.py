"""The solver's objects as messages, by the rules in `names`."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from google.protobuf.message import Message

import jointq_solver as jq
from jointq.v1 import model_pb2, solve_pb2

from .names import (
    Descriptor,
    Field,
    attributes,
    defaults,
    enum_words,
    is_choice,
    is_repeated,
    solver_class,
)
from .notices import encode_notices
from .parts import split_distribution, split_summary

M = TypeVar("M", bound=Message)


def encode(value: object, message: type[M]) -> M:
    return message(**_fields(value, message.DESCRIPTOR))


def encode_event(event: object, response: type[M], name: str | None = None) -> Iterator[M]:
    """Responses under 1 MiB each, with the event in the field `name`, or the first of its type."""
    if isinstance(event, jq.HalfWidths):
        yield from encode_event(event.summary, response, "half_widths")
        for half_widths in event.distributions.values():
            yield from encode_event(half_widths, response, "distribution_half_widths")
        return
    descriptor: Descriptor = response.DESCRIPTOR
    field = descriptor.fields_by_name[name] if name else _holder(descriptor, event)
    parts: Iterable[object]
    if isinstance(event, jq.Distribution):
        rest = _fields(event, field.message_type, but=("indices", "values", "segments"))
        parts = split_distribution(solve_pb2.Distribution(**rest), event.indices, event.values)
    elif isinstance(event, jq.Summary):
        parts = split_summary(encode(event, solve_pb2.Summary))
    else:
        parts = [_fields(event, field.message_type)]
    for part in parts:
        yield response(**{field.name: part})


def _fields(value: Any, message: Descriptor, but: tuple[str, ...] = ()) -> dict[str, Any]:
    """The arguments of the message's constructor. None is absence."""
    if is_choice(message):
        given = {"kind": value}
    elif isinstance(value, tuple):
        given = dict(zip(attributes(message), value, strict=True))
    else:
        cls: Any = type(value)
        given = {name: getattr(value, name) for name in _names(cls, message, but)}
        if message.file is model_pb2.DESCRIPTOR:
            # People read and edit a model, so it says only what differs from the defaults.
            for name, default in defaults(cls).items():
                if np.isscalar(given[name]) and given[name] == default:
                    del given[name]
    fields: dict[str, Any] = {}
    if "notices" in given:
        # Both lists come from the notices that fit, so that they stay one for one.
        fields["notices"] = encode_notices(given.pop("notices"))
        given["warnings"] = [notice.text for notice in fields["notices"]]
    for name, entry in given.items():
        if entry is not None:
            field, *alternatives = attributes(message)[name]
            field = _holder(message, entry) if alternatives else field
            fields[field.name] = _list(entry, field) if is_repeated(field) else _value(entry, field)
    return fields


@functools.cache
def _names(cls: Any, message: Descriptor, but: tuple[str, ...]) -> list[str]:
    """The message's. An attribute with no field is an error here, as the reverse is on reading."""
    known = attributes(message)
    for field in dataclasses.fields(cls):
        if field.name not in (*known, *but) and not field.name.startswith("_"):
            raise TypeError(f"{message.full_name} has no field for {cls.__name__}.{field.name}")
    return [name for name in known if name not in but]


def _holder(message: Descriptor, value: object) -> Field:
    for field in message.fields:
        if field.message_type is not None and solver_class(field.message_type) is type(value):
            return field
    raise TypeError(f"{message.full_name} has no field for a {type(value).__name__}")


def _list(entries: Any, field: Field) -> list[Any]:
    if field.message_type or field.enum_type or field.type == field.TYPE_STRING:
        entries = entries.items() if isinstance(entries, Mapping) else entries
        return [_value(entry, field) for entry in entries]
    return np.ravel(entries).tolist()


def _value(value: Any, field: Field) -> Any:
    if field.message_type:
        return _fields(value, field.message_type)
    if field.enum_type:
        return {word: number for number, word in enum_words(field.enum_type).items()}[value]
    if field.type == field.TYPE_UINT64:
        # A forecast can be a float, and pass 64 bits for work that is about to be refused.
        return int(min(value, 2**64 - 1))
    return value.item() if isinstance(value, np.generic) else value
