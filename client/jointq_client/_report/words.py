"""How figures and parameters are written in a report."""

import re
from collections.abc import Sequence

from jointq.v1.size_pb2 import Parameter
from jointq.v1.sweep_pb2 import Change, RowStatus, SweepRow
from jointq_client._wording import enum_word, estimate, figure

ALL_CLASSES = "all classes"
TIME_UNIT = "Times are in the model's own unit."


def sampled_figure(value: float, half_width: float) -> str:
    """With its half-width, if it has one."""
    return estimate(value, half_width, figure)


def load(value: float) -> str:
    """With enough digits that a stable load never reads as 1."""
    return f"{value:.10g}" if 0.999 < value < 1.001 else figure(value)


def headings(names: Sequence[str]) -> list[str]:
    """A terminal's headings with capitals, which a percentile such as p99 does not take."""
    return [name if re.match(r"p\d", name) else name.capitalize() for name in names]


def count_range(low: int, high: int | None) -> str:
    """A count that is known to lie in a range. None means that it has no upper end."""
    return f"{low:,}" if low == high else f"≥ {low:,}" if high is None else f"{low:,} to {high:,}"


def classes(count: int) -> str:
    return "1 class" if count == 1 else f"{count:,} classes"


def parameter(kind: int, class_name: str = "") -> str:
    words: dict[int, str] = {
        Parameter.PARAMETER_ARRIVALS: "traffic factor",
        Parameter.PARAMETER_SERVERS: "servers",
        Parameter.PARAMETER_MEAN_BATCH: "mean batch",
    }
    return f"{class_name} {words.get(kind, 'speed')}".lstrip()


def status(row: SweepRow) -> str:
    return enum_word(RowStatus, row.status)


def changes(what_if: Sequence[Change]) -> str:
    parts = [f"{parameter(c.parameter, c.class_name)} {c.value:.10g}" for c in what_if]
    return ", ".join(parts) or "as given"
