"""Which series are meant. What the user typed is parsed and written afresh, so it stays text."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from jointq_client._errors import RequestError
from jointq_client._files.logs.options import LogOptions, conditions
from jointq_client._wording import quoted

#: What the names of a histogram's series end in.
PARTS = ("bucket", "count", "sum")
_LABEL = r"[a-zA-Z_][a-zA-Z0-9_]*"
_MATCHER = re.compile(
    rf"""\s*({_LABEL})\s*(=~|!~|!=|=)\s*"""
    r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`|[^\s,"'`{}]*)\s*(?:,|$)""",
    re.DOTALL,
)
_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\", '"': '"', "'": "'"}


@dataclass(frozen=True)
class Matcher:
    label: str
    operator: str
    value: str

    def __str__(self) -> str:
        # PromQL's strings have every escape that JSON's do.
        return f"{self.label}{self.operator}{json.dumps(self.value, ensure_ascii=False)}"

    def fits(self, labels: Mapping[str, str]) -> bool:
        found = labels.get(self.label, "")
        try:
            is_alike = (
                re.fullmatch(self.value, found) if "~" in self.operator else found == self.value
            )
        except re.error as error:
            raise RequestError(f"{quoted(self.value)} is no regular expression: {error}.") from None
        return bool(is_alike) != self.operator.startswith("!")


@dataclass(frozen=True)
class Selector:
    #: The histogram's name without a part. It is empty if a saved reply is to show it.
    metric: str
    matchers: tuple[Matcher, ...]

    def query(self, parts: Sequence[str] = PARTS) -> str:
        names = f"{re.escape(self.metric or 'NAME')}_({'|'.join(parts)})"
        return f"{{{','.join(map(str, (Matcher('__name__', '=~', names), *self.matchers)))}}}"

    def fits(self, labels: Mapping[str, str]) -> bool:
        return all(matcher.fits(labels) for matcher in self.matchers)


def selector_of(options: LogOptions) -> Selector:
    """Returns what --metric, --selector and --where choose together."""
    name, brace, rest = (options.metric or "").strip().partition("{")
    if options.metric is not None and not re.fullmatch(r"[a-zA-Z_:][a-zA-Z0-9_:.]*", name):
        raise RequestError(
            "--metric takes the name of a histogram, such as http_request_duration_seconds, and "
            f"no expression; not {quoted(options.metric)}."
        )
    matchers = (*_parsed(brace + rest), *_parsed(options.selector or ""), *_where(options.where))
    for matcher in matchers:
        if matcher.label in ("le", "__name__") or not re.fullmatch(_LABEL, matcher.label):
            raise RequestError(f"The series cannot be chosen by the label {quoted(matcher.label)}.")
        if re.search("[\ud800-\udfff]", matcher.value):
            raise RequestError(f"The value of the label {matcher.label} is not valid UTF-8.")
    return Selector(split_name(name)[0], matchers)


def split_name(name: str) -> tuple[str, str]:
    """Returns a series' histogram and its part, which is empty if the name ends in none."""
    stem, _, part = name.rpartition("_")
    return (stem, part) if stem and part in PARTS else (name, "")


def _parsed(text: str) -> Iterator[Matcher]:
    rest = text.strip()
    if rest.startswith("{") and rest.endswith("}"):
        rest = rest[1:-1].strip()
    while rest:
        if not (match := _MATCHER.match(rest)):
            raise RequestError(
                """A selector is a list of labels, such as 'job="api",route=~"/shop.*"'. This """
                f"part is not one: {quoted(rest)}."
            )
        label, operator, value = match.groups()
        if value.startswith(("'", '"')):
            value = re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[0]), value[1:-1])
        elif value.startswith("`"):
            value = value[1:-1]
        yield Matcher(label, operator, value)
        rest = rest[match.end() :].strip()


def _where(where: Sequence[str]) -> Iterator[Matcher]:
    """As in a log, the conditions on one label are choices, and only * is special."""
    patterns: dict[tuple[str, bool], list[str]] = {}
    for label, equal, value in conditions(where):
        patterns.setdefault((label, equal), []).append(".*".join(map(re.escape, value.split("*"))))
    for (label, equal), choices in patterns.items():
        yield Matcher(label, "=~" if equal else "!~", "|".join(choices))
