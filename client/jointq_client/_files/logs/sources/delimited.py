"""Cells between delimiters. A regular block is cut by NumPy, and any other by the csv module."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np

from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Cells, Ints, Text, as_cells
from jointq_client._files.logs.headings import key
from jointq_client._files.logs.sources.header import RULE, Header, cleaned, split
from jointq_client._files.logs.sources.stream import Stream
from jointq_client._files.logs.sources.table import Block, Table
from jointq_client._files.logs.values.kinds import kind_of

_QUOTE, _LINE_FEED = ord('"'), ord("\n")
_TOTAL = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|totaal|totale|average|avg|mean|min|max|count)"
    r"\b[^\d]*|\(\d+ rows?\)|\d+ rows? in set.*",
    re.IGNORECASE,
)
#: A file may end in this many rows of totals, means and the like.
_MOST_TOTALS = 5


class Delimited(Table):
    title = "a table"

    def __init__(self, stream: Stream, header: Header) -> None:
        form = {"delimiter": header.delimiter, "headings": tuple(header.headings)}
        super().__init__(stream.name, header.headings, **{"format": "csv"} if header.line else form)
        self.header_line = header.line or None
        self.units, self.title_unit = header.units, header.title_unit
        self.usual_mark = "," if header.delimiter == ";" else None
        self._stream, self._header = stream, header
        if header.rows_above:
            self.notes.append(
                f"The header of {self.path} is on line {header.line}; what is above was left out."
            )

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        # Files that were joined end to end may each have their own order of columns.
        headings = list(self.headings)
        for (line, data), following in pairwise(chain(self._whole_rows(), [(0, b"")])):
            if not following[1]:
                data = self._without_totals(data, line)
            yield self._regular(data, line, headings, names) or self._irregular(
                data, line, headings, names
            )

    def _whole_rows(self) -> Iterator[tuple[int, bytes]]:
        """The blocks below the header, none of which ends within a quoted cell."""
        held: tuple[int, bytes] | None = None
        for line, data in self._stream.blocks():
            if (skipped := self._header.last_line + 1 - line) > 0:
                line, data = line + skipped, b"".join(data.split(b"\n", skipped)[skipped:])
            if held:
                (line, start), held = held, None
                data = start + data
            if b'"' in data and (odd := _open_quote(data)):
                held, data = (line + data.count(b"\n", 0, odd), data[odd:]), data[:odd]
            if data and not data.isspace():
                yield line, data
        if held:
            yield held

    def _without_totals(self, data: bytes, line: int) -> bytes:
        for _ in range(_MOST_TOTALS):
            rest, _, last = data.rstrip(b"\n\t ,;").rpartition(b"\n")
            text = last.decode()
            if not self._is_total(text, rest):
                break
            number = line + rest.count(b"\n") + bool(rest)
            self.notes.append(f"Line {number} of {self.path} sums up the others, and was left out.")
            data = rest + b"\n"
        return data

    def _is_total(self, text: str, others: bytes) -> bool:
        cells = split(text, self._header.delimiter)
        label = next(filter(None, cells), "")
        if not (_TOTAL.fullmatch(label) or _TOTAL.fullmatch(text.strip())):
            return False
        # A class may be called "total" too, but then its row has both a time and a duration.
        pairs = list(zip(self.headings, cells, strict=False))
        is_class = any(cell == label and key(name) == "class" for name, cell in pairs)
        values = sum(kind_of(cell) != "text" for cell in cells)
        is_request = is_class and values >= min(2, len(self.headings) - 1)
        return not is_request and label.encode() not in others

    def _regular(
        self, data: bytes, line: int, headings: list[str], names: Sequence[str]
    ) -> Block | None:
        """None unless every line is one row with all its cells."""
        delimiter, width = ord(self._header.delimiter), len(headings)
        is_ragged = not self._header.line and self._header.delimiter in " ;"
        if self._header.stops or is_ragged or not set(names) <= set(headings):
            return None
        text = Text(data)
        has_quotes = b'"' in data
        marks = _delimiters(text, delimiter, has_quotes)
        if marks is None:
            return None
        count = len(text.ends)
        per_line = len(marks) // count
        if len(marks) != count * per_line or per_line not in (width - 1, width):
            return None
        marks = marks.reshape(count, per_line)
        edges = [text.starts - 1, *marks.T, text.ends]
        if (edges[1] <= edges[0]).any() or (edges[-2] >= edges[-1]).any():
            return None
        if per_line == width and (edges[-2] + 1 != text.ends).any():
            return None
        # Comments, empty rows and headers that come again.
        firsts = text.bytes[text.starts]
        if np.isin(firsts, [*b"# \t\n\xef", delimiter]).any():
            return None
        for name in filter(None, headings[: bool(self._header.line)]):
            if name.encode()[:1] in data and name.encode() in data:
                return None
        if delimiter == ord(" ") and (b"\t" in data or (np.diff(marks) == 1).any()):
            return None
        cells = {}
        for name in names:
            starts, stops = edges[headings.index(name)] + 1, edges[headings.index(name) + 1]
            cells[name] = _unquoted(text, starts, stops) if has_quotes else text.cut(starts, stops)
        return Block(np.arange(line, line + count), cells)

    def _irregular(
        self, data: bytes, line: int, headings: list[str], names: Sequence[str]
    ) -> Block:
        lines, faults = [], list[FileError]()
        columns: list[list[str]] = [[] for _ in names]
        spaced = self._header.delimiter == " " and not self._header.stops
        comments = ("#",) if self._header.line else ("#", ";")

        def positions() -> list[int]:
            return [headings.index(name) if name in headings else len(headings) for name in names]

        places = positions()
        for number, row in self._rows(data.decode(), line, faults):
            joined = "".join(row).strip()
            if not joined or (joined[0] in "-=+" and RULE.fullmatch(joined)):
                continue
            is_fields = joined.startswith("#Fields:")
            if is_fields or (row[0].strip("\ufeff ") in headings and _same(row, headings)):
                headings[:] = " ".join(row).split()[1:] if is_fields else cleaned(row)
                places = positions()
                continue
            width = len(headings)
            if joined.startswith(comments) and (len(row) != width or spaced or not row[-1]):
                continue
            if "".join(row[width:]).strip() or (spaced and len(row) < width):
                reason = f"this row has {len(row)} cells and the header has {width}."
                faults.append(FileError(self.path, reason, number))
                continue
            row += [""] * (width + 1 - len(row))
            lines.append(number)
            for column, place in zip(columns, places, strict=True):
                column.append(row[place].strip())
        cells = dict(zip(names, map(as_cells, columns), strict=True))
        return Block(np.array(lines, np.int64), cells, faults)

    def _rows(
        self, text: str, line: int, faults: list[FileError]
    ) -> Iterator[tuple[int, list[str]]]:
        """Each row, after the line on which it starts."""
        delimiter, lines = self._header.delimiter, text.split("\n")
        if stops := self._header.stops:
            for number, each in enumerate(lines, line):
                yield number, [each[start:stop] for start, stop in pairwise([*stops, len(each)])]
            return
        if delimiter == " ":
            lines = [each.expandtabs(1).strip() for each in lines]
        done = 0
        while done < len(lines):
            rest = (f"{lines[at]}\n" for at in range(done, len(lines)))
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
            start = done
            try:
                for row in reader:
                    yield line + done, row
                    done = start + reader.line_num
            except csv.Error as error:
                reason = (
                    f"this row cannot be split into cells ({error}); check its quotation marks."
                )
                faults.append(FileError(self.path, reason, line + done))
                done += 1


def _same(row: list[str], headings: list[str]) -> bool:
    return sorted(cleaned(row)) == sorted(headings)


def _open_quote(data: bytes) -> int:
    """Where the last row starts, if it is near the end and leaves a quote open; otherwise 0."""
    if np.count_nonzero(np.frombuffer(data, np.uint8) == _QUOTE) % 2 == 0:
        return 0
    stop = len(data)
    for _ in range(100):
        start = data.rfind(b"\n", 0, stop - 1) + 1
        if start == 0 or data.count(b'"', start, stop) % 2:
            return start
        stop = start
    return 0


def _delimiters(text: Text, delimiter: int, has_quotes: bool) -> Ints | None:
    """The delimiters that part cells; None if a quote is within a cell or spans lines."""
    marks = np.flatnonzero(text.bytes == delimiter)
    if not has_quotes:
        return marks
    quotes = np.flatnonzero(text.bytes == _QUOTE)
    if (quotes.searchsorted(text.ends) % 2).any():
        return None
    beside = np.append(text.bytes[quotes[::2] - 1], text.bytes[quotes[1::2] + 1])
    if not np.isin(beside, [delimiter, _QUOTE, _LINE_FEED, 0], kind="table").all():
        return None
    return marks[quotes.searchsorted(marks) % 2 == 0]


def _unquoted(text: Text, starts: Ints, stops: Ints) -> Cells:
    is_quoted = text.bytes[starts] == _QUOTE
    cells = text.cut(starts + is_quoted, stops - is_quoted)
    return np.strings.replace(cells, b'""', b'"') if b'"' in cells.tobytes() else cells
