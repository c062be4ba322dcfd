"""A fitted model as a short YAML request, with comments.

The message's descriptor says what to write, so a new law or field needs nothing here.
"""

import math
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import Any

import yaml

from jointq.v1.fit_pb2 import Fit
from jointq_client._cli.output.tables.fit import headline
from jointq_client._cli.output.tables.tokens import NO_TRAFFIC
from jointq_client._files.requests.scalars import MATRICES, enum_choices
from jointq_client._results.fits import verdict
from jointq_client._wording import printable

_WIDTH = 100
_COMMENTS = {
    "c": "Rates of changing phase with no arrival. Each row of c plus every d sums to zero.",
    "shared": "Entry (i, j) is the rate of moving from phase i to j with a batch of this class.",
    "shared_by_size": "For each batch size, the rates of moving from phase i to j with it.",
}


def request_text(fit: Fit) -> str:
    about = headline(fit.report) if fit.model.classes else NO_TRAFFIC
    lines = _comment(f"{about} Rates are per second, and times in seconds.", "")
    lines += _comment(verdict(fit).judgement, "")
    for warning in fit.warnings:
        lines += _comment(f"Warning: {warning}", "")
    speed = _number(fit.model.speed or 1)
    lines += ["in_seconds: true", "model:", f"  speed: {speed}  # divides every service time"]
    return "\n".join([*lines, *_block(fit.model, "  "), ""])


def _comment(text: str, indent: str) -> list[str]:
    start = f"{indent}# "
    return textwrap.wrap(printable(text), _WIDTH, initial_indent=start, subsequent_indent=start)


def _block(message: Any, indent: str) -> list[str]:
    lines = []
    for field, value in _fields(message):
        key = f"{indent}{field.name}:"
        if field.full_name == "jointq.v1.Model.speed":
            continue
        if field.name in _COMMENTS:
            lines += _comment(_COMMENTS[field.name], indent)
        if field.name in MATRICES:
            lines += [key, *(f"{indent}  - [{row}]" for row in _matrix_rows(value))]
        elif field.message_type is None or _fits(value, len(key)):
            lines.append(f"{key} {_inline(value)}")
        elif not field.is_repeated:
            lines += [key, *_block(value, indent + "  ")]
        else:
            lines.append(key)
            for entry in value:
                lines += _entry(entry, indent + "  ")
    return lines


def _entry(message: Any, indent: str) -> list[str]:
    if _fits(message, len(indent) + 1):
        return [f"{indent}- {_inline(message)}"]
    first, *others = _block(message, indent + "  ")
    return [f"{indent}- {first.lstrip()}", *others]


def _fields(message: Any) -> list[tuple[Any, Any]]:
    """Those that are set, and a law's parameters even if they are 0."""
    present = {field.name for field, _ in message.ListFields()}
    return [
        (field, _value(message, field))
        for field in message.DESCRIPTOR.fields
        if field.name in present
        or (field.type == field.TYPE_DOUBLE and not field.is_repeated and not field.has_presence)
    ]


def _value(message: Any, field: Any) -> Any:
    """A field's value, with the choices of an enum as words."""
    value = getattr(message, field.name)
    if field.enum_type is None:
        return value
    words = {number: word for word, number in enum_choices(field)[1].items()}
    return [words.get(v, v) for v in value] if field.is_repeated else words.get(value, value)


def _fits(value: Any, used: int) -> bool:
    text = _inline(value)
    # A class, or anything that holds a matrix, always gets lines of its own.
    return used + 1 + len(text) <= _WIDTH and not re.search(
        rf"\b(?:name|{'|'.join(MATRICES)}): ", text
    )


def _inline(value: Any) -> str:
    if isinstance(value, str):
        # In quotes, `no`, `007` and `a: b` are text to every YAML reader.
        return yaml.dump(value, default_style='"', allow_unicode=True, width=sys.maxsize).strip()
    if isinstance(value, int):
        return str(value).lower()
    if isinstance(value, float):
        return _number(value)
    if isinstance(value, Sequence):
        return f"[{', '.join(map(_inline, value))}]"
    return "{" + ", ".join(f"{field.name}: {_inline(own)}" for field, own in _fields(value)) + "}"


def _matrix_rows(cells: Sequence[float]) -> list[str]:
    size = math.isqrt(len(cells))
    texts = list(map(_number, cells))
    widths = [max(map(len, texts[column::size])) for column in range(size)]
    rows = (texts[start : start + size] for start in range(0, len(texts), size))
    return [", ".join(map(str.rjust, row, widths)) for row in rows]


def _number(value: float) -> str:
    """Without the noise of binary fractions. YAML 1.1 needs a point before an exponent."""
    return re.sub(r"^(-?\d)e", r"\1.0e", f"{value + 0.0:.13g}")
