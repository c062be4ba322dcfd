"""Reads measures, such as `conv.wait.p99`, and objectives, such as `conv.wait.p99<=2`."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from jointq_solver._api.events import TIMES, TOKEN_TIMES
from jointq_solver._api.faults import LARGEST, SMALLEST, Faults, enforce, list_names, quote
from jointq_solver._api.options import Limits
from jointq_solver._checking.classes import MAX_NAME_LENGTH

_QUANTITIES = (*TIMES, "count", "held")
#: Of the customers, named as in a summary. They take no statistic.
SHARES = ("blocked", "abandoned", "wait_probability")
#: These take none either.
_WITHOUT_STATISTIC = (*SHARES, "utilization")
#: Other names for quantities.
_SYNONYMS = {"latency": "sojourn"}
#: The length of each unit of time, by its spellings. A limit with one is for a model in seconds.
_SECONDS = {
    spelling: Decimal(length)
    for length, spellings in {
        "1e-6": "us μs",
        "1e-3": "ms msec",
        "1": "s sec second seconds",
        "60": "m min minute minutes",
        "3600": "h hour hours",
        "86400": "d day days",
    }.items()
    for spelling in spellings.split()
}
#: A time this much of a strict limit is just below it.
_JUST_BELOW = 1 - 1e-7
_MAX_LENGTH = MAX_NAME_LENGTH + 100
#: A probability nearer than this to 0 or 1 is lost in the solver's rounding.
_LEAST_TAIL = 1e-8
_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBER = re.compile(rf"[-+]?{_DECIMAL}(?:[eE][-+]?[0-9]+)?")
# Read from the right, so that a class's name may hold anything.
_MEASURE = re.compile(
    r"(?:(?P<name>.*)\.)?\s*(?P<quantity>[^.]*)\.(?P<statistic>[pP][0-9]+\.[0-9]+|[^.0-9][^.]*)",
    re.DOTALL,
)
_Parsed = TypeVar("_Parsed")


@dataclass(frozen=True)
class Measure:
    #: A class's position, or None for all classes.
    class_index: int | None
    quantity: str
    #: A quantile's probability, or None for a mean or a share.
    level: float | None

    @property
    def is_count(self) -> bool:
        """Whether it adds up those present, each as 1 or, for "held", as its class's weight."""
        return self.quantity in ("count", "held")

    @property
    def is_count_quantile(self) -> bool:
        return self.is_count and self.level is not None

    @property
    def mean(self) -> "Measure":
        """The mean of the same quantity, which stands for all of its statistics as a key."""
        return Measure(self.class_index, self.quantity, None)

    @property
    def is_of_the_served(self) -> bool:
        return self.quantity in (*TIMES, "wait_probability")


@dataclass(frozen=True)
class Objective:
    text: str
    measure: Measure
    limit: float
    strict: bool

    @property
    def last_within(self) -> float:
        """The greatest count or time that is within the limit."""
        if self.measure.is_count:
            return math.ceil(self.limit) - 1 if self.strict else math.floor(self.limit)
        return self.limit * (_JUST_BELOW if self.strict else 1)


class _UnreadableError(Exception):
    pass


def parse_measures(
    faults: Faults,
    texts: Sequence[str] | str,
    names: Sequence[str],
    limits: Limits,
    has_tokens: bool = False,
) -> list[Measure]:
    return _parse_all(
        faults, "measures", texts, limits, lambda text: _measure(text, names, has_tokens)
    )


def parse_objectives(
    faults: Faults,
    texts: Sequence[str] | str,
    names: Sequence[str],
    limits: Limits,
    has_tokens: bool = False,
) -> list[Objective]:
    if not texts:
        faults.add("objectives", "must hold at least one, such as 'wait.p99<=2'")
        return []
    return _parse_all(
        faults, "objectives", texts, limits, lambda text: _objective(text, names, has_tokens)
    )


def _parse_all(
    faults: Faults,
    field: str,
    texts: Sequence[object] | str,
    limits: Limits,
    parse: Callable[[str], _Parsed],
) -> list[_Parsed]:
    texts = [texts] if isinstance(texts, str) else texts
    enforce(len(texts), limits.max_outputs, field.capitalize(), "max_outputs")
    parsed = []
    for index, text in enumerate(texts):
        try:
            if not isinstance(text, str) or len(text) > _MAX_LENGTH:
                raise _UnreadableError(f"must be text of at most {_MAX_LENGTH} characters")
            parsed.append(parse(text))
        except _UnreadableError as error:
            faults.add(f"{field}[{index}]", f"{quote(text)} {error}")
    return parsed


def _objective(text: str, names: Sequence[str], has_tokens: bool) -> Objective:
    at = max(text.rfind("<"), text.rfind("≤"))
    if at < 0:
        wrong = "can only be an upper limit" if set(text) & set(">≥=") else "has no limit"
        raise _UnreadableError(f"{wrong}: use <= or <, as in 'wait.p99<=2'")
    number = text[at + 1 :]
    strict = text[at] == "<" and not number.startswith("=")
    number = number.removeprefix("=").strip()
    measure = _measure(text[:at], names, has_tokens)
    limit = _limit(number, measure)
    if limit < 0 or (strict and limit == 0):
        raise _UnreadableError("asks for less than 0, and no time or count is negative")
    if limit != 0 and not SMALLEST <= limit <= LARGEST:
        raise _UnreadableError(f"must have a limit between {SMALLEST:g} and {LARGEST:g}")
    if measure.quantity in _WITHOUT_STATISTIC and limit > 1:
        raise _UnreadableError(
            f"limits a share, which is at most 1: write {limit:g}% as {limit / 100:g}"
        )
    return Objective(text, measure, abs(limit), strict)


def _limit(text: str, measure: Measure) -> float:
    """Reads a number, whose unit, if it has one, must suit the measure."""
    units, example = _SECONDS, "a time such as 0.8, 800ms or 2min"
    if measure.is_count:
        units, example = {}, "a number with no unit"
    elif measure.quantity in _WITHOUT_STATISTIC:
        units, example = {"%": Decimal("0.01")}, "a share such as 0.03 or 3%"
    number = _NUMBER.match(text)
    unit = text[number.end() :].strip().casefold() if number else ""
    if number is None or (unit and unit not in units):
        raise _UnreadableError(f"must end in {example}, not {quote(text)}. Use a decimal point")
    # Decimals make 800ms the very same number as 0.8.
    value = float(number[0])
    return float(Decimal(repr(value)) * units[unit]) if unit else value


def _measure(text: str, names: Sequence[str], has_tokens: bool) -> Measure:
    name, dot, last = text.rpartition(".")
    if last.strip().lower() in _WITHOUT_STATISTIC:
        return Measure(_class_index(name if dot else None, names), last.strip().lower(), None)
    parts = _MEASURE.fullmatch(text.rstrip())
    if parts is None:
        raise _UnreadableError(
            "must name a measure as [CLASS.]QUANTITY.STATISTIC, such as 'wait.mean' or "
            "'web.sojourn.p99', or as [CLASS.]blocked, abandoned, wait_probability or "
            "utilization"
        )
    quantity = parts["quantity"].strip().lower()
    quantity = _SYNONYMS.get(quantity, quantity)
    if quantity in _WITHOUT_STATISTIC:
        raise _UnreadableError(f"needs no statistic after {quantity}, which is a share")
    if quantity in TOKEN_TIMES and not has_tokens:
        raise _UnreadableError(f"needs model.tokens, since only token servers have a {quantity}")
    if quantity not in _QUANTITIES:
        times = "wait, sojourn, " + "first_token, per_token, " * has_tokens
        raise _UnreadableError(
            f"has {quote(parts['quantity'])} where {times}count or held belongs, as in "
            "'wait.mean' or 'web.sojourn.p99'"
        )
    return Measure(_class_index(parts["name"], names), quantity, _level(parts["statistic"]))


def _class_index(name: str | None, names: Sequence[str]) -> int | None:
    if name is None:
        return None
    for spelling in (name, name.strip()):
        if spelling in names:
            return names.index(spelling)
    if name.strip().lower() == "all":
        return None
    known = list_names(names)
    raise _UnreadableError(f"names no class: {quote(name)} is not 'all' or one of {known}")


def _level(statistic: str) -> float | None:
    word = statistic.strip().lower()
    if word in ("mean", "median"):
        return None if word == "mean" else 0.5
    if not re.fullmatch(f"p{_DECIMAL}", word):
        raise _UnreadableError(
            f"has {quote(statistic)} where mean, median or a percentile such as p99.9 belongs"
        )
    level = float(f"{word[1:]}e-2")
    if not 0 < level < 1:
        raise _UnreadableError("needs a percentile above p0 and below p100, such as p99 or p99.9")
    if min(level, 1 - level) < _LEAST_TAIL and not math.isclose(
        1 - level, _LEAST_TAIL, rel_tol=1e-6
    ):
        raise _UnreadableError("needs a percentile from p0.000001 to p99.999999")
    return level
