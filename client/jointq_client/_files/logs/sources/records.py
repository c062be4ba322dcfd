"""JSON, as a record on each line or as one document. Nested fields have dotted names."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Text, as_cells, as_texts
from jointq_client._files.logs.sources.stream import MOST_BYTES, Stream
from jointq_client._files.logs.sources.table import SAMPLE_ROWS, Block, Table

Record = dict[str, str]
# Numbers stay text, since a double cannot hold an epoch time in nanoseconds.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_SPACE = re.compile(r"[\s\ufeff]*")
_BLOCK_ROWS = 20_000


def flat(value: dict[str, Any], prefix: str = "") -> Record:
    record = {}
    for name, item in value.items():
        if isinstance(item, str):
            record[prefix + name] = item
        elif isinstance(item, dict):
            record |= flat(item, f"{prefix}{name}.")
        elif isinstance(item, bool):
            record[prefix + name] = str(item).lower()
    return record


def on_lines(data: bytes, line: int, path: str) -> Iterator[tuple[int, dict[str, Any] | FileError]]:
    for number, text in enumerate(data.decode().split("\n"), line):
        if (text := text.strip("\ufeff \t,")) and not text.startswith(("#", "//")):
            try:
                value = _DECODER.decode(text)
            except (ValueError, RecursionError):
                value = None
            is_record = isinstance(value, dict)
            yield number, value if is_record else FileError(path, "this is no JSON object.", number)


def documents(stream: Stream) -> Iterator[tuple[int, Any]]:
    """Each of the values that stand one after another in the file, after its first line."""
    data = bytearray()
    for _, block in stream.blocks():
        data += block
        if len(data) > MOST_BYTES:
            reason = f"this JSON is over {MOST_BYTES:,} bytes; write one record on each line."
            raise FileError(stream.name, reason)
    text, at, line = data.decode(), 0, 1
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        line += space[0].count("\n")
        try:
            value, at = _DECODER.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            raise FileError(stream.name, f"this is not JSON: {error.msg}.", error.lineno) from None
        except RecursionError:
            raise FileError(stream.name, "this JSON is nested too deeply.", line) from None
        yield line, value
        line += text.count("\n", space.end(), at)


def is_page(text: str) -> bool:
    """Whether this begins one page of an API's answer, which holds many records."""
    return bool(re.match(r'\s*\{\s*"total_count":\s*\d+,\s*"\w+":\s*\[', text))


def within(value: Any, depth: int = 3) -> list[dict[str, Any]]:
    """The records of a document: its longest list of objects, if it has one near the top."""
    if isinstance(value, list):
        items = (part for item in value for part in (item if isinstance(item, list) else [item]))
        return [item for item in items if isinstance(item, dict)]
    if not (isinstance(value, dict) and depth):
        return []
    return max((within(item, depth - 1) for item in value.values()), key=len, default=[])


def _block(entries: Iterable[tuple[int, Record | FileError]], names: Sequence[str]) -> Block:
    lines, records, faults = [], [], []
    for line, entry in entries:
        if isinstance(entry, FileError):
            faults.append(entry)
        else:
            lines.append(line)
            records.append(entry)
    cells = {name: as_cells(record.get(name, "") for record in records) for name in names}
    return Block(np.array(lines, np.int64), cells, faults)


class Records(Table):
    """Records that are all in memory."""

    title = "JSON"
    usual_mark = "."

    def __init__(self, path: str, entries: Sequence[tuple[int, Record | FileError]]) -> None:
        records = (entry for _, entry in entries[:SAMPLE_ROWS] if isinstance(entry, dict))
        super().__init__(
            path, list(dict.fromkeys(name for record in records for name in record)), format="json"
        )
        self._entries = entries

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        for start in range(0, len(self._entries), _BLOCK_ROWS):
            yield _block(self._entries[start : start + _BLOCK_ROWS], names)


class JsonLines(Records):
    title = "JSON lines"

    def __init__(self, stream: Stream) -> None:
        self.path, self._stream = stream.name, stream
        line, data = next(stream.blocks())
        super().__init__(stream.name, list(islice(self._parsed(data, line), SAMPLE_ROWS)))

    def _sampled_blocks(self) -> Iterator[Block]:
        for line, data in self._stream.blocks():
            entries = self._parsed(data, line)
            while few := list(islice(entries, SAMPLE_ROWS)):
                yield _block(few, self.headings)

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        for line, data in self._stream.blocks():
            yield self._searched(data, line, names) or _block(self._parsed(data, line), names)

    def _parsed(self, data: bytes, line: int) -> Iterator[tuple[int, Record | FileError]]:
        for number, value in on_lines(data, line, self.path):
            yield number, flat(value) if isinstance(value, dict) else value

    def _searched(self, data: bytes, line: int, names: Sequence[str]) -> Block | None:
        """The fields, found by their keys without parsing; None unless that is beyond doubt.

        Every line must be in braces and hold each key once, with a plain value, and the first lines
        must agree with the parser.
        """
        text = Text(data)
        ends = text.ends
        if len(ends) < SAMPLE_ROWS:
            return None
        if (text.bytes[text.starts] != ord("{")).any() or (text.bytes[ends - 1] != ord("}")).any():
            return None
        parsed = _block(self._parsed(data[: ends[20]], line), names)
        cells = {}
        for name in names:
            leaf = name.rpartition(".")[2]
            key = f'"{name if name.encode() in data[: ends[0]] else leaf}":'.encode()[-100:]
            starts = text.find(key, text.starts, ends) + len(key)
            if (starts >= ends).any() or (text.find(key, starts, ends) < ends).any():
                return None
            starts += text.bytes[starts] == ord(" ")
            is_text = text.bytes[starts] == ord('"')
            if is_text.all():
                starts += 1
                stops = text.find(b'"', starts, ends)
            elif (text.bytes[starts] - ord("0") < 10).all():
                stops = text.find(b"}", starts, text.find(b",", starts, ends))
            else:
                return None
            cells[name] = text.cut(starts, stops)
            agrees = as_texts(cells[name][:21]) == as_texts(parsed.cells[name])
            if not agrees or b"\\" in cells[name].tobytes():
                return None
        return Block(np.arange(line, line + len(ends)), cells)
