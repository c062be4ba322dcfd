"""YAML or JSON text to a tree, within limits on depth and size.

Only libyaml's events are used. It never gets to decide that `no` is false or that `1e-6` is text,
and aliases are weighed before anything is expanded.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from jointq_client._files.requests.tree import (
    MAX_DEPTH,
    InputError,
    Items,
    Pairs,
    Text,
    describe,
    line_of,
)

# A number weighs 1. The weights follow the work of turning each thing into a message.
_MAX_WEIGHT = 2_500_000
_COLLECTION_WEIGHT = 25
_CHARACTERS_PER_WEIGHT = 32

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")}
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")
_JSON = re.compile(r'\s*\{\s*"')
_JSON_ESCAPE = re.compile(r"\\\\|\\u([dD][89abAB][0-9a-fA-F]{2})\\u([dD][c-fC-F][0-9a-fA-F]{2})")
_SLIPS = {
    r"\s*```": "Delete the ``` on line {line}.",
    r"\s*(?://|/\*)": "A comment, as on line {line}, starts with #.",
    r"(?: *|[^#]*?[:-])\xa0": "Line {line} has a no-break space; type an ordinary one.",
}


def parse(text: str) -> object:
    """The one document in `text`."""
    documents = _documents(text, is_strict=True)
    if (found := next(documents, None)) is None:
        raise InputError("the file is empty. `jointq example` prints starter requests.", None)
    if (second := next(documents, None)) is not None:
        reason = "a second document starts here; a file holds one request."
        raise InputError(reason, line_of(second))
    return found


def parse_all(text: str) -> list[object]:
    """Every document in another program's file. It may have any tags, and repeat a key."""
    return list(_documents(text, is_strict=False))


def _documents(text: str, is_strict: bool) -> Iterator[object]:
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"the control character {control.group()!r} is not allowed.", line)
    if max(text.count(","), text.count("\n")) > _MAX_WEIGHT:  # Far quicker than parsing them.
        raise _too_large("it holds too many values", None)
    is_json = bool(_JSON.match(text))
    if is_json:
        text = _JSON_ESCAPE.sub(_join_surrogates, text).rstrip()
    try:
        yield from _Composer(text, is_json, is_strict).documents()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text) from None


def _too_large(fault: str, line: int | None) -> InputError:
    reason = f"the request is too large: {fault} (the limit is {_MAX_WEIGHT:,} numbers)."
    return InputError(reason, line)


def _join_surrogates(escape: re.Match[str]) -> str:
    """JSON spells an emoji as two escapes, which libyaml refuses."""
    if not escape[1]:
        return escape[0]
    return bytes.fromhex(escape[1] + escape[2]).decode("utf-16-be")


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> InputError:
    reason = f"this is not valid YAML or JSON: {error.problem}"
    if error.problem_mark is None:
        return InputError(f"{reason}.", None)
    lines = text.rstrip("\n").split("\n")
    index = min(error.problem_mark.line, len(lines) - 1)
    if error.context_mark and error.context_mark.line < index:
        reason += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    start = max(error.problem_mark.column - 30, 0)
    if excerpt := lines[index][start : start + 50].strip(" "):
        reason += f", at {describe(excerpt)}"
    # The parser may notice a slip only a few lines later.
    slips = _SLIPS if _JSON.match(text) else _SLIPS | {r" *\t": "Indent with spaces, not tabs."}
    for at in range(index, max(index - 4, -1), -1):
        for slip, advice in slips.items():
            if re.match(slip, lines[at]):
                return InputError(f"{reason}. {advice.format(line=at + 1)}", index + 1)
    return InputError(f"{reason}.", index + 1)


@dataclass(frozen=True)
class _Anchored:
    value: object
    weight: int


class _Composer:
    def __init__(self, text: str, is_json: bool, is_strict: bool) -> None:
        self._next: Any = _LOADER(text).get_event
        self._is_json, self._is_strict = is_json, is_strict
        self._anchors: dict[str, _Anchored] = {}
        self._weight = 0

    def documents(self) -> Iterator[object]:
        """Yields those that are not empty."""
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, 0)) != "":
                yield value

    def _node(self, event: Any, depth: int) -> object:
        line = _line(event)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"the alias *{event.anchor} has no anchor before it.", line)
            anchored = self._anchors[event.anchor]
            self._weigh(anchored.weight, "its aliases expand to too many values", line)
            return anchored.value
        if self._is_strict and event.tag is not None and event.tag not in _TAGS:
            raise InputError(f"the tag {describe(event.tag)} is not supported.", line)
        if depth > MAX_DEPTH:
            raise InputError(f"this is nested more than {MAX_DEPTH} levels deep.", line)

        weight_before = self._weight
        value: Text | Items | Pairs
        if isinstance(event, yaml.ScalarEvent):
            value = Text(event.value)
            value.quoted = bool(event.style or event.tag)
            weight = 1 + len(value) // _CHARACTERS_PER_WEIGHT
        else:
            is_list = isinstance(event, yaml.SequenceStartEvent)
            value = self._items(depth + 1) if is_list else self._pairs(depth + 1)
            weight = _COLLECTION_WEIGHT
        value.line = line
        self._weigh(weight, "it holds too many values", line)
        if event.anchor is not None:
            self._anchors[event.anchor] = _Anchored(value, self._weight - weight_before)
        return value

    def _weigh(self, weight: int, fault: str, line: int) -> None:
        self._weight += weight
        if self._weight > _MAX_WEIGHT:
            raise _too_large(fault, line)

    def _items(self, depth: int) -> Items:
        items = Items()
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            items.append(self._node(event, depth))
        return items

    def _pairs(self, depth: int) -> Pairs:
        pairs = Pairs()
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            key = self._node(event, depth)
            if not isinstance(key, Text):
                raise InputError(f"a key must be a word, not {describe(key)}.", _line(event))
            if self._is_strict and key in pairs:
                first = next(earlier.line for earlier in pairs if earlier == key)
                reason = f"the key {describe(key)} is repeated; it is also on line {first}."
                raise InputError(reason, _line(event))
            value = self._node(self._next(), depth)
            # In YAML, `null` may be a name like any other. JSON would have quoted it.
            is_null = isinstance(value, Text) and value == "null" and not value.quoted
            pairs[key] = None if self._is_json and is_null else value
        _merge(pairs)
        return pairs


def _merge(pairs: Pairs) -> None:
    """Applies `<<: *anchor`: keys that are written out win, then earlier sources."""
    key = next((key for key in pairs if key == "<<"), None)
    if key is None:
        return
    merged = pairs.pop(key)
    for source in merged if isinstance(merged, Items) else [merged]:
        if not isinstance(source, Pairs):
            raise InputError(f"<< takes a set of keys, not {describe(source)}.", key.line)
        for name, value in source.items():
            pairs.setdefault(name, value)


def _line(event: Any) -> int:
    return event.start_mark.line + 1
