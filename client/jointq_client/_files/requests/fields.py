"""Fills a message from a tree or a dictionary, guided by the message's descriptor."""

import difflib
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, cast

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message

from jointq.v1.model_pb2 import Model
from jointq.v1.solve_pb2 import SolveRequest
from jointq_client._files.requests.scalars import MATRICES, has_unit_of_time, reader
from jointq_client._files.requests.tree import MAX_DEPTH, InputError, Text, describe, line_of

# Not the 64-bit whole numbers: for a seed or a number of customers, 0 is the default.
_NUMBERS = (
    FieldDescriptor.CPPTYPE_DOUBLE,
    FieldDescriptor.CPPTYPE_FLOAT,
    FieldDescriptor.CPPTYPE_INT32,
    FieldDescriptor.CPPTYPE_UINT32,
)
_STATION = ("SolveRequest", "Model", "TrafficClass")
_SERVERS = "The number of servers is model.servers."
_ROOM = "The most customers who may wait is model.room."
#: What other trades call the station's fields, and the messages in which to expect those words.
_OTHER_WORDS = (
    (_STATION, "agents replicas workers instances pods machines channels", _SERVERS),
    (_STATION, "threads concurrency", "How many customers a server runs at once is model.slots."),
    (_STATION, "cpus vcpus processors", "The processors that they share are model.cores."),
    (_STATION, "buffer backlog queuesize queuelimit queuecapacity maxqueue waitingroom", _ROOM),
    (_STATION, "capacity", f"{_SERVERS} {_ROOM}"),
    (_STATION, "timeout abandonment reneging", "How long a class will wait is its patience."),
    (_STATION, "gaps interarrival interarrivals", "A law of gaps is a class's renewal.gaps."),
    (_STATION, "routing balancing balancer", "How a server is chosen is model.dispatch."),
    (_STATION, "scheduling policy order", "The order of service is model.discipline."),
)


def fill(message: Message, value: object) -> dict[str, int]:
    """Fills `message`, and returns the line of each field path that has one."""
    lines: dict[str, int] = {}
    _fill(message, value, "", line_of(value), lines)
    if isinstance(message, SolveRequest) and _has_units(message.DESCRIPTOR, value):
        message.in_seconds = True
    return lines


def _fill(message: Any, value: object, path: str, line: int | None, lines: dict[str, int]) -> None:
    descriptor = message.DESCRIPTOR
    if path.count(".") > MAX_DEPTH:
        raise InputError(f"this is nested more than {MAX_DEPTH} levels deep.", line)
    if isinstance(value, type(message)):
        message.CopyFrom(value)
        return
    if not isinstance(value, Mapping):
        reason = f"{path or 'a request'} takes keys ({_keys(descriptor)}), not {describe(value)}."
        raise InputError(reason, line)

    seen: dict[str, object] = {}
    for key, item in value.items():
        line = line_of(key)
        field = _fields(descriptor).get(key)
        if field is None:
            raise InputError(_unknown_key(key, descriptor, path), line)
        if field.name in seen:
            reason = f"the key {describe(key)} is repeated; it is also given as "
            raise InputError(f"{reason}{describe(seen[field.name])}.", line)
        seen[field.name] = key
        where = f"{path}.{field.name}" if path else field.name
        if _is_left_out(item, field):
            continue
        if line is not None:
            lines[where] = line
        if field.containing_oneof and (other := message.WhichOneof(field.containing_oneof.name)):
            raise InputError(f"{path} has both {other} and {field.name}; keep one.", line)
        _set(message, field, item, where, line, lines)


def _has_units(descriptor: Descriptor, value: object) -> bool:
    """Whether a single time or rate in this value, which has filled a message, has a unit."""
    if _is_list(value):
        return any(_has_units(descriptor, item) for item in cast(Sequence[object], value))
    entries = value.items() if isinstance(value, Mapping) else ()
    return any(
        _has_units(field.message_type, item)
        if (field := _fields(descriptor)[key]).message_type
        else has_unit_of_time(field, item)
        for key, item in entries
    )


def _set(
    message: Any,
    field: FieldDescriptor,
    value: Any,
    path: str,
    line: int | None,
    lines: dict[str, int],
) -> None:
    target = getattr(message, field.name)
    value = _plain(value)
    if field.message_type is None and field.is_repeated:
        target.extend(_values(field, value, path, line))
    elif field.message_type is None:
        try:
            setattr(message, field.name, reader(field)(value))
        except ValueError as error:
            raise InputError(f"{path} {error}", line) from None
    elif not field.is_repeated:
        target.SetInParent()
        _fill(target, value, path, line, lines)
    elif _is_list(value):
        for index, item in enumerate(value):
            if (item_line := line_of(item)) is not None:
                lines[f"{path}[{index}]"] = item_line
            _fill(target.add(), item, f"{path}[{index}]", item_line, lines)
    else:
        reason = f"{path} must be a list, not {describe(value)}. In YAML, start each entry with -."
        raise InputError(reason, line)


def _values(field: FieldDescriptor, value: Any, path: str, line: int | None) -> list[object]:
    """The entries of a repeated scalar field. A lone value stands for a list of one."""
    rows = {path: value if _is_list(value) else [value]}
    if field.name in MATRICES and _is_list(value) and any(_is_list(_plain(v)) for v in value):
        rows = {f"{path}[{index}]": _plain(row) for index, row in enumerate(value)}
        for where, row in rows.items():
            if not _is_list(row) or len(row) != len(rows):
                found = f"has length {len(row)}" if _is_list(row) else "is not a row"
                reason = f"{path} must be a square matrix, but its row count is {len(rows)} and "
                raise InputError(f"{reason}{where} {found}.", line_of(row) or line)

    read = reader(field)
    values = []
    for where, row in rows.items():
        for index, item in enumerate(row):
            try:
                values.append(read(item))
            except ValueError as error:
                raise InputError(f"{where}[{index}] {error}", line_of(item) or line) from None
    return values


def _plain(value: Any) -> Any:
    """NumPy arrays and numbers as Python's own."""
    return value.tolist() if hasattr(value, "tolist") else value


def _is_list(value: object) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _is_left_out(value: object, field: FieldDescriptor) -> bool:
    """Whether a null or a blank means "the default". A number with none must not become 0."""
    is_number = field.cpp_type in _NUMBERS
    if is_number and not field.has_presence and not field.is_repeated:
        return False
    if not isinstance(value, Text) or value.quoted:
        return value is None
    if field.type == FieldDescriptor.TYPE_STRING:
        return value in ("", "~")
    if value == "":
        # A heading whose entries are all commented out, as opposed to a forgotten value.
        return field.is_repeated or (field.message_type is not None and not field.containing_oneof)
    return value in ("~", "null", "Null", "NULL")


@cache
def _fields(descriptor: Descriptor) -> dict[object, FieldDescriptor]:
    return {key: field for field in descriptor.fields for key in (field.name, field.json_name)}


def _keys(descriptor: Descriptor) -> str:
    return ", ".join(field.name for field in descriptor.fields)


def _unknown_key(key: object, descriptor: Descriptor, path: str) -> str:
    reason = f"unknown key {describe(key)}" + (f" in {path}." if path else ".")
    parents = [
        field.name
        for field in descriptor.fields
        if field.message_type and key in _fields(field.message_type)
    ]
    if parents:
        return f"{reason} It belongs under {' or '.join(parents)}."
    word = str(key)[:100].lower()
    for owners, words, advice in _OTHER_WORDS:
        if descriptor.name in owners and word.replace("_", "") in words.split():
            return f"{reason} {advice}"
    if descriptor.name == "TrafficClass" and key in _fields(Model.DESCRIPTOR) and key != "c":
        return f"{reason} It belongs under model."
    names = [field.name for field in descriptor.fields]
    if nearest := difflib.get_close_matches(word, names, n=1, cutoff=0.5):
        return f"{reason} Did you mean {nearest[0]!r}?"
    if word.isdigit():
        return f"{reason} Write decimals with a point, not a comma."
    return f"{reason} The keys here are {_keys(descriptor)}."
