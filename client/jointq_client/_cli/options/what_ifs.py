"""How what-ifs and a sweep's grid are written on the command line."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

_MOST_STEPS = 100_000
_PARAMETERS = ("servers", "speed", "arrivals", "mean_batch")
_SHARED = {"speed": "one speed", "servers": "the servers"}
_CHANGE = re.compile(
    r"\s*(?:(?P<name>.+?)\.)??(?P<parameter>servers|speed|arrivals|mean[-_]batch)\s*=(?P<value>[^,]*)(?:,|$)",
    re.IGNORECASE | re.DOTALL,
)


def grid_axis(parameter: str, text: str) -> dict[str, Any]:
    """A GridAxis from `[CLASS=]1,1.5,2:4:0.5`. Raises ValueError."""
    name, _, items = text.rpartition("=")
    if name and parameter in _SHARED:
        raise ValueError(f"all classes share {_SHARED[parameter]}, so leave out {name + '='!r}.")
    values = [value for item in items.split(",") for value in _values(item, parameter)]
    return {"parameter": parameter, "class_name": name, "values": values}


def what_if(text: str, parameters: Sequence[str] = _PARAMETERS) -> dict[str, Any]:
    """A WhatIf from `speed=2,web.arrivals=1.5`. Raises ValueError."""
    changes: list[dict[str, Any]] = []
    position = 0
    while position < len(text) or not changes:
        change = _CHANGE.match(text, position)
        parameter = change["parameter"].lower().replace("-", "_") if change else None
        if change is None or parameter not in parameters:
            prefix = "" if set(parameters) <= set(_SHARED) else "[CLASS.]"
            raise ValueError(
                f"{text[position:]!r} is not {prefix}PARAMETER=NUMBER, where PARAMETER is "
                f"{', '.join(parameters[:-1])} or {parameters[-1]}."
            )
        changes.append(
            {
                "parameter": parameter,
                "class_name": change["name"] or "",
                "value": float(_number(change["value"])),
            }
        )
        position = change.end()
    return {"changes": changes}


def joined(axes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """`--speed 1 --speed 2` is `--speed 1,2`."""
    subjects: dict[tuple[str, str], dict[str, Any]] = {}
    for axis in axes:
        subject = axis["parameter"], axis["class_name"]
        subjects.setdefault(subject, axis | {"values": []})["values"] += axis["values"]
    return list(subjects.values())


def _values(item: str, parameter: str) -> list[float]:
    # Decimal steps land exactly: 0.1:0.3:0.1 ends at 0.3.
    numbers = [_number(part) for part in item.split(":")]
    if len(numbers) == 1:
        return [float(numbers[0])]
    if len(numbers) == 2 and parameter == "servers":
        numbers.append(Decimal(1))
    if len(numbers) != 3:
        raise ValueError(f"a range is FIRST:LAST:STEP, such as 1:2:0.25, not {item!r}.")
    first, last, step = numbers
    if float(step) == 0 or (last - first) * step < 0:
        raise ValueError(f"the steps of {item!r} never lead from {first} to {last}.")
    steps = (last - first) / step
    if steps > _MOST_STEPS:
        raise ValueError(f"the range {item!r} has more than {_MOST_STEPS:,} steps.")
    return [float(first + count * step) for count in range(int(steps) + 1)]


def _number(text: str) -> Decimal:
    try:
        if math.isfinite(float(text)):
            return Decimal(text)
    except (ValueError, InvalidOperation):
        pass
    raise ValueError(f"{text!r} is not a number. Put commas between values, as in 1,1.5,2.")
