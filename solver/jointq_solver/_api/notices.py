"""A warning that a program can act on: its text, with a code, a severity and fields.

Make one with `note` or `warning`, and give its code a row in `docs/programmers/notices.md`.
"""

from collections.abc import Iterable, Mapping
from typing import Literal, Self

import numpy as np

Severity = Literal["note", "warning"]
FieldValue = float | str | tuple[str, ...]


class Notice(str):
    """One entry of a result's `warnings`. It is its own text, so it prints and compares as that.

    Parameters
    ----------
    text : str
    code, severity, fields
        As the attributes.

    Attributes
    ----------
    code : str
        What happened, in snake_case. Unlike the text, it stays the same from release to release.
    severity : str
        "note" says how the answer was reached and asks for nothing. "warning" is worth acting on.
    text : str
        For people.
    fields : mapping of str to a number, a string or a tuple of strings
        The figures and names behind the text. The code decides which there are.

    Examples
    --------
    >>> import jointq_solver as jq
    >>> model = jq.Model([jq.TrafficClass(jq.Poisson(0.5), jq.Exponential(1))])
    >>> plan = jq.estimate(model, method="simulation")
    >>> plan.notices[0].code, plan.notices[0].severity, plan.notices[0].fields["cause"]
    ('sampled', 'note', 'asked')
    """

    code: str
    severity: Severity
    fields: Mapping[str, FieldValue]

    # Pickling and copying pass the text alone and then restore the attributes: hence the defaults.
    def __new__(
        cls,
        text: str,
        *,
        code: str = "other",
        severity: Severity = "warning",
        fields: Mapping[str, FieldValue] | None = None,
    ) -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.severity = code, severity
        notice.fields = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in (fields or {}).items()
        }
        return notice

    @property
    def text(self) -> str:
        return str(self)


def note(code: str, text: str, /, **fields: FieldValue) -> Notice:
    """A notice of how an answer was reached. The reader need do nothing."""
    return Notice(text, code=code, severity="note", fields=fields)


def warning(code: str, text: str, /, **fields: FieldValue) -> Notice:
    """A notice of something that the reader should act on."""
    return Notice(text, code=code, severity="warning", fields=fields)


def reworded(notice: Notice, text: str) -> Notice:
    """The same notice with another text. String operations alone would lose its code."""
    return Notice(text, code=notice.code, severity=notice.severity, fields=notice.fields)


def from_warnings(warnings: Iterable[str]) -> tuple[Notice, ...]:
    """A result's `notices`. A plain string that a caller put in has the code "other"."""
    return tuple(text if isinstance(text, Notice) else warning("other", text) for text in warnings)


def compared(time: float, other: float) -> str:
    """Such as "1.4 times". The solver does not know the unit of time, and a ratio needs none."""
    if time == other:
        return "equal to"
    return f"{time / other:,.2f} times" if other else "above"
