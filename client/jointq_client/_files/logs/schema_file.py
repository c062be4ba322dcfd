"""Schemas and layouts as YAML files."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from jointq_client._errors import FileError
from jointq_client._files.logs.fields import Field
from jointq_client._files.logs.layouts import FILES, PLAIN
from jointq_client._files.logs.options import SECONDS, LogOptions
from jointq_client._files.logs.schema import Rule, Schema
from jointq_client._files.requests.tree import InputError, describe, line_of
from jointq_client._files.requests.yaml import parse
from jointq_client._files.text import read_text, source_name

_MOST_BYTES = 1 << 20
_ROLES = {
    "time": "When each request arrived.",
    "start": "When its service began.",
    "end": "When it ended.",
    "latency": "From its arrival to its end, the wait included.",
    "wait": "From its arrival to the start of its service.",
    "service": "Its time in service, without the wait.",
    "wrap_up": "The work after it, which is added to its service.",
    "since": "When a request that timed out had arrived.",
    "class": "Its class.",
    "route": "Its class, as an address less its query and identifiers. The rarest are merged.",
    "count": "How many requests the row stands for.",
    "server": "The server that took it.",
    "input_tokens": "Its count of input tokens, at a language model's server.",
    "output_tokens": "Its count of output tokens.",
    "first_token": "From its arrival to its first output token.",
    "first_token_at": "When its first output token came.",
    "sample_rate": "The share of such requests that was logged, or the N of one in N.",
}
#: What is written, in this order, and the comment above each.
_KEYS = {
    "title": "What the log is called in messages.",
    "format": "csv (any table with a header), json, logfmt, or text (numbered words).",
    "sheet": "The sheet of the workbook.",
    "delimiter": "What parts the cells of a table with no header.",
    "headings": "Names for its columns.",
    "line": "How each line is laid out.",
    "pattern": "A regular expression for a request's lines, whose named groups are the columns.",
    "other_lines": "Lines that do not fit and begin like this are other messages, not bad rows.",
    "decimal_mark": "In numbers.",
    "date_order": "How to read 01/02/2024.",
    "zone": "Of the log's clock.",
    **_ROLES,
    "service_formula": "Each request's time in service, as for --service.",
    "service_unit": "The unit of that.",
    "wrap_up_time": "One wrap-up for every request, in seconds.",
    "sampled": "The share of all requests that was logged, or the N of one in N.",
    "where": "Only such rows are kept.",
    "leave_out": "Rows that are no requests: each column named matches its regular expression.",
    "timed_out": "Requests that held a server until they were given up.",
    "abandoned": "Requests that left before their service began.",
    "skip_bad_rows": "Rows that cannot be read are counted and left out.",
    "note": "Said whenever the log is read.",
}
_CHOICES = {"format": PLAIN, "decimal_mark": (".", ","), "unit": tuple(SECONDS)}
_PATTERNS = ("pattern", "other_lines", "sign", "when", "if_any", "trailing")
_RULES = ("leave_out", "timed_out", "abandoned")
#: The keys of a column, and a value of each one's type.
_FIELD = dict(column="", unit="", day="", may_be_end=False, may_be_missing=False, running=False)  # noqa: C408


@cache
def layouts() -> list[tuple[str, Schema]]:
    """Returns each known layout after its name, in the order in which they are tried."""
    found = [(name, variant) for name, path in FILES.items() for variant in load(path)]
    return sorted(found, key=lambda pair: pair[1].rank)


def load(path: str | os.PathLike[str]) -> list[Schema]:
    """Returns the file's schema, or one for each of its `variants`."""
    try:
        document = _checked("the schema", parse(read_text(path, _MOST_BYTES)), {})
        shared = {key: document[key] for key in document if key not in ("variants", "samples")}
        variants = _checked("variants", document.get("variants") or [{}], ())
        return [_schema(shared | _checked("a variant", variant, {})) for variant in variants]
    except InputError as error:
        reason = error.reason.replace("request", "schema").partition(" `jointq example`")[0]
        raise FileError(source_name(path), reason, error.line) from None


def with_schema(options: LogOptions) -> LogOptions:
    """Returns the options with those that their schema holds. A flag overrides the schema."""
    if options.schema is None:
        return options
    schema = load(options.schema)[0]
    stated: dict[str, Any] = {key: getattr(schema, key) for key in ("sheet", "date_order", "zone")}
    stated |= {"sample_rate": schema.sampled, "skip_bad_rows": schema.skip_bad_rows}
    if options.service is None and not (options.service_column or options.latency_column):
        stated |= {"service": schema.service_formula, "service_unit": schema.service_unit}
    stated = {key: value for key, value in stated.items() if value and not getattr(options, key)}
    if schema.wrap_up_time and options.wrap_up is None:
        stated["wrap_up"] = schema.wrap_up_time
    return replace(options, **stated, where=(*schema.where, *options.where))


def _schema(given: dict[str, Any]) -> Schema:
    defaults = {key: value for key, value in vars(Schema()).items() if key != "fields"}
    values = _values(given, defaults | dict.fromkeys(_ROLES))
    for key in values.keys() & _RULES:
        values[key] = tuple(map(_rule, values[key]))
    fields = {role: _fields(role, values.pop(role)) for role in _ROLES if role in values}
    return Schema(**values, fields=fields)


def _fields(role: str, given: Any) -> tuple[Field, ...]:
    fields = []
    for part in given if isinstance(given, list) and given else [given]:
        values = _values(part if isinstance(part, dict) else {"column": part}, _FIELD, "column")
        fields.append(Field(role, values.pop("column"), **values))
    return tuple(fields)


def _rule(given: Any) -> Rule:
    return Rule(**_values(_checked("a rule", given, {}), vars(Rule({})), "when"))


def _values(given: dict[str, Any], defaults: dict[str, Any], needed: str = "") -> dict[str, Any]:
    for key in given:
        if key not in defaults:
            nearest = "".join(f" Is it {k!r}?" for k in get_close_matches(key, defaults, 1))
            raise InputError(f"the key {describe(key)} is not known here.{nearest}", line_of(key))
    if needed and not given.get(needed):
        raise InputError(f"{needed!r} is missing.", line_of(given))
    return {str(key): _checked(key, value, defaults[key]) for key, value in given.items()}


def _checked(key: str, value: Any, like: Any) -> Any:
    """Returns the value in the type of `like`, or as it is if that is None."""

    def require(holds: object, what: str) -> None:
        if not holds:
            raise InputError(f"{key} must be {what}, not {describe(value)}.", line_of(value))

    if like is None:
        return value
    if isinstance(like, dict):
        require(isinstance(value, dict), "a set of keys")
        return {n: _checked(key, v, "") for n, v in value.items()} if key in _PATTERNS else value
    if isinstance(like, tuple):
        require(isinstance(value, list), "a list")
        return tuple(
            value if key in (*_RULES, "variants") else (_checked(key, v, "") for v in value)
        )
    require(isinstance(value, str), "text")
    if isinstance(like, bool):
        require(value in ("true", "false"), "true or false")
        return value == "true"
    if isinstance(like, int):
        require(re.fullmatch(r"-?\d+", value), "a whole number")
        return int(value)
    if choices := _CHOICES.get(key):
        require(set(value.split("|")) <= set(choices), f"one of {' '.join(choices)}")
    require(key != "delimiter" or (len(value) == 1 and value.isascii()), "one character")
    try:
        re.compile(value if key in _PATTERNS else "")
    except re.error as error:
        require(False, f"a regular expression ({error})")
    return str(value)


def write(schema: Schema, path: str | os.PathLike[str]) -> None:
    heading = (
        "# How jointq reads a log, for --schema. The fleet and the period are no part of it.\n"
    )
    try:
        Path(path).write_text("\n".join([heading, *_entries(schema)]), encoding="utf-8")
    except OSError as error:
        raise FileError(os.fspath(path), f"cannot be written: {error.strerror}.") from None


def _entries(schema: Schema) -> Iterator[str]:
    for key, comment in _KEYS.items():
        value: Any = schema.fields.get(key) if key in _ROLES else getattr(schema, key)
        if not value:
            continue
        if key in _ROLES:
            comment += " Its unit was assumed." * any(field.is_assumed for field in value)
            value = _written(value[0]) if len(value) == 1 else list(map(_written, value))
        elif key in _RULES:
            whys = [{"why": rule.why} if key == "leave_out" else {} for rule in value]
            value = [{"when": dict(r.when), **why} for r, why in zip(value, whys, strict=True)]
        text = yaml.safe_dump({key: value}, allow_unicode=True, sort_keys=False, width=100)
        yield f"# {comment}\n{text}"


def _written(field: Field) -> dict[str, Any]:
    unit = field.unit or (field.number_unit if field.kind in ("number", "epoch") else None)
    values = {key: getattr(field, key, None) for key in _FIELD} | {
        "column": field.name,
        "unit": unit,
    }
    return {key: value for key, value in values.items() if value}
