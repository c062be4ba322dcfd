"""Writes an objective's result and limit, with a unit where the unit is known."""

import re

from jointq.v1.size_pb2 import ObjectiveResult
from jointq_client._wording import estimate, time_text

_TIME = r"\b(?:wait|sojourn|latency|first_token|per_token)\s*\.\s*(?:[a-z]+|p[\d.]+)\s*"
#: The end of an objective on a time: its quantity, statistic, comparison, number and any unit.
_ON_A_TIME = re.compile(
    rf"{_TIME}[<≤]=?[\s\d.+]+(?:e[-+]?\d+)?\s*(?P<unit>[^\W\d]*)\s*$", re.IGNORECASE
)


def is_a_time(measure: str) -> bool:
    return bool(re.search(f"{_TIME}$", measure, re.IGNORECASE))


def result_text(objective: ObjectiveResult, in_seconds: bool) -> str:
    if not objective.HasField("result"):
        return "above the limit"
    return _text(objective, objective.result, objective.half_width, in_seconds)


def limit_text(objective: ObjectiveResult, in_seconds: bool) -> str:
    return _text(objective, objective.limit, 0.0, in_seconds)


def _text(objective: ObjectiveResult, value: float, half_width: float, in_seconds: bool) -> str:
    on_a_time = _ON_A_TIME.search(objective.objective)
    if on_a_time and (in_seconds or on_a_time["unit"]):
        return time_text(value, half_width)
    if objective.objective.rstrip().endswith("%"):
        return estimate(100 * value, 100 * half_width, "{:.3g}".format) + "%"
    return estimate(value, half_width)
