"""Logs with no header, whose lines follow a template such as `[$time] "$method $path" $status`.

Quotes and brackets are landmarks. A field is reached by going from landmark to landmark, and then
over the spaces after the last one, so the fields that nobody wants cost nothing.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jointq_client._errors import FileError, RequestError
from jointq_client._files.logs.cells import Cells, Ints, Mask, Text
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.sources.stream import Stream
from jointq_client._files.logs.sources.table import Block, Table

_FIELD = re.compile(r"\$\{?(\w+)\}?")
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_TOKEN = re.compile(rf"(?:(?P<key>[^\W\d][\w.@-]*)=)?(?P<value>{_QUOTED}|\[[^\]]*\]|\S*)")
_CLOSERS = {'"': '"', "[": "]"}


@dataclass(frozen=True)
class _Place:
    #: How many landmarks come before it, and then which separators.
    landmarks: int
    separators: tuple[bytes, ...]
    #: The separator that ends it; None where the next landmark does.
    closer: bytes | None


def _is_landmark(literal: str) -> bool:
    return bool(re.search(r'["\[\]=]', literal))


def _tokens(text: str) -> list[re.Match[str]]:
    return [token for token in _TOKEN.finditer(text) if token[0]]


def has_keys(lines: Sequence[str]) -> bool:
    """Whether most lines hold several key=value pairs."""
    return 2 * sum(sum(bool(t["key"]) for t in _tokens(line)) > 1 for line in lines) > len(lines)


def _with_tail(template: str, lines: Sequence[str], trailing: Mapping[str, str]) -> list[str]:
    """The template with the fields that follow it in most lines, and then the keys that do."""
    literals = _FIELD.split(template)[::2]
    # Atomic groups, or a line that does not fit would be tried in exponentially many ways.
    pattern = "".join(f"(?>.*?{re.escape(literal)})" for literal in literals)
    start = re.compile(pattern + (r"\S*" if template and not literals[-1] else ""))
    forms, keys = Counter[str](), Counter[str]()
    for match in filter(None, map(start.match, lines)):
        tokens = _tokens(match.string[match.end() :])
        keys.update(token["key"] for token in tokens if token["key"])
        fields: list[str] = []
        names = _FIELD.findall(template)
        for token in tokens:
            if token["key"]:
                break
            opener = token["value"][0] if token["value"][0] in _CLOSERS else ""
            value = token["value"][1:-1] if opener else token["value"]
            known = [name for name, form in trailing.items() if re.fullmatch(form, value)][-1:]
            names.append(known[0] if known and known[0] not in names else f"field{len(names) + 1}")
            fields.append(f"{opener}${{{names[-1]}}}{_CLOSERS.get(opener, '')}")
        forms[" ".join([template, *fields]).strip()] += 1
    return [forms.most_common(1)[0][0] if forms else template, *keys]


class Lines(Table):
    title = "lines of text"
    usual_mark = "."
    cuts_on_demand = True

    def __init__(self, stream: Stream, head: Sequence[str], layout: Schema) -> None:
        template, *self._keys = _with_tail(layout.line, head, layout.trailing)
        self._other_lines = re.compile(layout.other_lines.encode()) if layout.other_lines else None
        first, *parts = _FIELD.split(template)
        if "" in parts[1:-1:2] or max(map(len, [first, *parts])) > 50:
            raise RequestError(
                "In a template, a few characters must part each $field from the next."
            )
        self._stream = stream
        self._landmarks = [first.encode()] if first else []
        self._places: dict[str, _Place] = {}
        separators: tuple[bytes, ...] = ()
        for name, after in zip(parts[::2], parts[1::2], strict=True):
            closer = None if _is_landmark(after) else (after or " ").encode()
            self._places[name] = _Place(len(self._landmarks), separators, closer)
            if closer is None:
                self._landmarks.append(after.encode())
            separators = () if closer is None else (*separators, closer)
        form = (
            {"line": template, "other_lines": layout.other_lines}
            if template
            else {"format": "logfmt"}
        )
        super().__init__(stream.name, list(dict.fromkeys([*self._places, *self._keys])), **form)

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        for line, data in self._stream.blocks():
            yield self._block(line, data, names)

    def _block(self, line: int, data: bytes, names: Sequence[str]) -> Block:
        text, has_escapes = Text(data), b"\\" in data
        rows = np.flatnonzero((text.ends > text.starts) & (text.bytes[text.starts] != ord("#")))
        walk = _Walk(text, text.starts[rows], text.ends[rows], self._landmarks, has_escapes)

        def cut(name: str, among: Ints) -> Cells:
            few = _Walk(text, walk.starts[among], walk.ends[among], self._landmarks, has_escapes)
            return self._cells(few, name)

        block = Block(line + rows, {name: self._cells(walk, name) for name in names}, cut=cut)
        if not self._landmarks:
            return block
        misfits = walk.landmark(0) == walk.ends
        kept, faults, others = ~misfits, [], 0
        for at in np.flatnonzero(walk.lost_its_way() if self._other_lines else misfits).tolist():
            odd = data[walk.starts[at] : walk.ends[at]]
            if self._other_lines and self._other_lines.match(odd):
                kept[at], others = False, others + 1
            elif misfits[at] and odd.strip():
                reason = "this line is not laid out like the others."
                faults.append(FileError(self.path, reason, int(block.lines[at])))
        block = block if kept.all() else block.only(np.flatnonzero(kept))
        block.faults, block.other_lines = faults, others
        return block

    def _cells(self, walk: "_Walk", name: str) -> Cells:
        return walk.field(self._places[name]) if name in self._places else walk.value(name)


class _Walk:
    """Finds fields in the lines of one block, and remembers the way."""

    def __init__(
        self, text: Text, starts: Ints, ends: Ints, landmarks: list[bytes], has_escapes: bool
    ) -> None:
        self.starts, self.ends = starts, ends
        self._text, self._literals, self._has_escapes = text, landmarks, has_escapes
        self._landmarks: list[Ints] = []
        self._separators: dict[tuple[int, tuple[bytes, ...]], Ints] = {}

    def landmark(self, index: int) -> Ints:
        """Where it lies; the line's end if it is missing, or is past the last."""
        if index >= len(self._literals):
            return self.ends
        while len(self._landmarks) <= index:
            count = len(self._landmarks)
            self._landmarks.append(self._find(self._literals[count], self._after(count, ())))
        return self._landmarks[index]

    def lost_its_way(self) -> Mask:
        """Returns the lines that lack a landmark on the way to the fields that were cut."""
        return self.landmark(max(len(self._landmarks) - 1, 0)) == self.ends

    def field(self, place: _Place) -> Cells:
        starts = self._after(place.landmarks, place.separators)
        if place.closer is None:
            return self._text.cut(starts, self.landmark(place.landmarks))
        stops = self._separator(place.landmarks, (*place.separators, place.closer))
        return self._text.cut(starts, stops)

    def value(self, key: str) -> Cells:
        """What follows `key=`."""
        text, literal = self._text, f" {key}=".encode()
        # Most often it is near the end, where no path or user agent can pass for it either.
        starts = text.find(literal, np.maximum(self.ends - 32, self.starts), self.ends)
        rows = np.flatnonzero(starts == self.ends)
        known = self._after(len(self._landmarks), ())[rows]
        starts[rows] = text.find(literal, np.maximum(known - 1, self.starts[rows]), self.ends[rows])
        # nginx's own guide leaves out the space after a closing quote.
        rows = rows[starts[rows] == self.ends[rows]]
        starts[rows] = text.find(b'"' + literal[1:], self.starts[rows], self.ends[rows])
        starts += len(literal)
        is_first = text.window(self.starts, len(literal) - 1) == literal[1:]
        starts = np.minimum(np.where(is_first, self.starts + len(literal) - 1, starts), self.ends)
        stops = text.find(b" ", starts, self.ends)
        stops -= (text.bytes[stops - 1] == ord(",")) | (text.bytes[stops - 1] == ord(";"))
        if (is_quoted := text.bytes[starts] == ord('"')).any():
            starts += is_quoted
            stops = np.where(is_quoted, self._find(b'"', starts), stops)
        return text.cut(starts, stops)

    def _after(self, landmarks: int, separators: tuple[bytes, ...]) -> Ints:
        if separators:
            return np.minimum(
                self._separator(landmarks, separators) + len(separators[-1]), self.ends
            )
        if landmarks:
            length = len(self._literals[landmarks - 1])
            return np.minimum(self.landmark(landmarks - 1) + length, self.ends)
        return self.starts

    def _separator(self, landmarks: int, separators: tuple[bytes, ...]) -> Ints:
        if (landmarks, separators) not in self._separators:
            starts, stops = self._after(landmarks, separators[:-1]), self.landmark(landmarks)
            self._separators[landmarks, separators] = self._text.find(separators[-1], starts, stops)
        return self._separators[landmarks, separators]

    def _find(self, literal: bytes, starts: Ints) -> Ints:
        found = self._text.find(literal, starts, self.ends)
        while self._has_escapes and literal.startswith(b'"'):
            before, further = self._text.bytes[found - 1], self._text.bytes[found - 2]
            rows = np.flatnonzero((before == ord("\\")) & (further != before) & (found < self.ends))
            if not len(rows):
                break
            found[rows] = self._text.find(literal, found[rows] + 1, self.ends[rows])
        return found
