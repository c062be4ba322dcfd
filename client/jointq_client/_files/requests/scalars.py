"""Reads one value as the type that its field declares, with YAML 1.2's spellings."""

import numbers
import re
from collections.abc import Callable
from typing import NamedTuple, cast

from google.protobuf.descriptor import FieldDescriptor

from jointq_client._files import units
from jointq_client._files.requests.tree import describe

_DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.?(?:inf|infinity|nan)", re.IGNORECASE | re.ASCII)
_PREFIXED = re.compile(r"0x[0-9a-fA-F]{1,16}|0o[0-7]{1,22}")
_WITH_COMMA = re.compile(r"[-+]?[0-9.]+,[-+0-9.,eE ]+")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_WHOLE_RANGES = {
    FieldDescriptor.CPPTYPE_UINT32: (0, 2**32 - 1),
    FieldDescriptor.CPPTYPE_UINT64: (0, 2**64 - 1),
    FieldDescriptor.CPPTYPE_INT32: (-(2**31), 2**31 - 1),
    FieldDescriptor.CPPTYPE_INT64: (-(2**63), 2**63 - 1),
}
#: The names that the contract gives to a repeated field that holds a square matrix, row by row.
MATRICES = {"c", "d", "transitions", "generator"}
_WITH_UNIT = re.compile(r"[-+]?[0-9.]+ ?[^0-9.,]+")


class _Kind(NamedTuple):
    """A kind of quantity that may be written with a unit."""

    read: Callable[[str], float | None]
    example: str
    #: The names of the fields that hold one.
    fields: str


_TIME = _Kind(
    units.seconds,
    "a time, such as 800ms or 2min",
    "value values mean median p99 low high minimum maximum samples mean_on mean_off times "
    "simulation_seconds step per_token per_cached_token overhead",
)
_RATE = _Kind(units.per_second, "a rate, such as 5/s or 300/min", "rate rate_when_on c d generator")
_SHARE = _Kind(
    units.share, "a share, such as 3%", "probabilities alpha quantiles relative_half_width"
)


def reader(field: FieldDescriptor) -> Callable[[object], object]:
    """The reader of a field's values. Its ValueError is a sentence that lacks only its subject."""
    if field.cpp_type in _WHOLE_RANGES:
        return lambda value: _whole(value, *_WHOLE_RANGES[field.cpp_type])
    if field.type == FieldDescriptor.TYPE_ENUM:
        return lambda value: _choice(value, field)
    if kind := _kind_of(field):
        return lambda value: _quantity(value, kind)
    readers: dict[int, Callable[[object], object]] = {
        FieldDescriptor.TYPE_DOUBLE: _number,
        FieldDescriptor.TYPE_FLOAT: _number,
        FieldDescriptor.TYPE_BOOL: _truth,
        FieldDescriptor.TYPE_STRING: _name,
    }
    return readers[field.type]


def has_unit_of_time(field: FieldDescriptor, value: object) -> bool:
    """Whether the value is a time or a rate of the model that was written with its unit."""
    kind = _kind_of(field)
    if kind not in (_TIME, _RATE) or field.name == "simulation_seconds":
        return False
    return kind is not None and isinstance(value, str) and kind.read(value) is not None


def _kind_of(field: FieldDescriptor) -> _Kind | None:
    if field.type != FieldDescriptor.TYPE_DOUBLE or ".Batch.Geometric." in field.full_name:
        return None
    return next(
        (kind for kind in (_TIME, _RATE, _SHARE) if field.name in kind.fields.split()), None
    )


def _quantity(value: object, kind: _Kind) -> float:
    if isinstance(value, str) and (number := kind.read(value)) is not None:
        return number
    try:
        return _number(value)
    except ValueError as error:
        has_unit = isinstance(value, str) and _WITH_UNIT.fullmatch(value.strip())
        raise ValueError(f"{error}{f' It is {kind.example}.' if has_unit else ''}") from None


def _number(value: object) -> float:
    hint = ""
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if _DECIMAL.fullmatch(text):
            return float(text)
        # Passed on, so that the server refuses them in the same words for every client.
        if _NOT_FINITE.fullmatch(text):
            return float(text.replace(".", ""))
        if _PREFIXED.fullmatch(text):
            return float(int(text, 0))
        if _WITH_COMMA.fullmatch(text):
            hint = " Write decimals with a point, and lists in [brackets]."
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            raise ValueError("is too large.") from None
    raise ValueError(f"must be a number, not {describe(value)}.{hint}")


def _whole(value: object, least: int, largest: int) -> int:
    # A double would round a large seed.
    is_exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    number = cast(int, value) if is_exact else _number(value)
    if not least <= number <= largest or number % 1:
        # Most fields have tighter limits, which are the server's to state.
        if number > largest or number < least < 0:
            raise ValueError(f"is far too large, at {describe(value)}.")
        kind = "a whole number that is not negative" if number < least else "a whole number"
        raise ValueError(f"must be {kind}, not {describe(value)}.")
    return int(number)


def _truth(value: object) -> bool:
    word = str(value).strip().lower() if not isinstance(value, list | dict) else ""
    if word not in _TRUTH:
        raise ValueError(f"must be true or false, not {describe(value)}.")
    return _TRUTH[word]


def _name(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text, not {describe(value)}.")
    return str(value)


def enum_choices(field: FieldDescriptor) -> tuple[str, dict[str, int]]:
    """The prefix of an enum's values, and their numbers by the rest of the name, in lower case."""
    assert field.enum_type is not None
    prefix = re.sub("(?<=[a-z])(?=[A-Z])", "_", field.enum_type.name).lower() + "_"
    return prefix, {v.name.lower().removeprefix(prefix): v.number for v in field.enum_type.values}


def _choice(value: object, field: FieldDescriptor) -> int:
    """DISPATCH_ROUND_ROBIN, round_robin, round-robin and 3 are the same choice."""
    prefix, choices = enum_choices(field)
    if isinstance(value, str | int):
        word = str(value).strip().lower().removeprefix(prefix)
        for name, number in choices.items():
            if word == str(number) or re.sub("[-_ ]", "", word) == name.replace("_", ""):
                return number
    known = ", ".join(name for name, number in choices.items() if number)
    raise ValueError(f"must be one of {known}, not {describe(value)}.")
