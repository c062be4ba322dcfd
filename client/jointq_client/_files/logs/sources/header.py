"""Finds the header of a delimited file among titles, comments, units and rules."""

import csv
import re
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import dataclass, field

from jointq_client._files.logs.headings import heading, key, matches, unit_of
from jointq_client._files.logs.values.kinds import kind_of

_DELIMITERS = ",;\t| "
#: The header is looked for in this many lines, each of at most this many characters.
_HEAD_LINES, _HEAD_WIDTH = 100, 20_000
#: As sacct, psql and Markdown draw under a header.
RULE = re.compile(r"[-=+|: ]*[-=]{3}[-=+|: ]*")
_COMMENT = re.compile(r"^\s*#\s*(?:Fields:\s*)?(?=[^\W\d])")
#: A time of day or a moment since 1970, which is a row's and no header's.
_MOMENT = re.compile(r"\d:\d\d|\d{9}")


@dataclass
class Header:
    delimiter: str
    line: int
    headings: list[str]
    #: Compares one candidate with another. Its first entry says whether any heading is known.
    merit: tuple[int, ...] = (True,)
    #: The last line before the rows.
    last_line: int = 0
    #: How many lines above it might be rows too.
    rows_above: int = 0
    units: dict[str, str] = field(default_factory=dict)
    title_unit: str | None = None
    #: Where each column starts, if they are lined up under a rule and not parted by anything.
    stops: list[int] = field(default_factory=list)
    #: False if it is more likely to be the first of the rows.
    is_credible: bool = True

    @classmethod
    def missing(cls, delimiter: str, headings: Sequence[str], lines: Sequence[str]) -> "Header":
        """For a table with none. Columns that are not given names have their numbers."""
        rows = csv.reader((line[:_HEAD_WIDTH] for line in lines), delimiter=delimiter)
        count = 0 if headings else max(map(len, rows), default=0)
        return cls(delimiter, 0, list(headings or map(str, range(1, count + 1))))


def delimiter_of(lines: Sequence[str]) -> str | None:
    """Returns the delimiter that cuts most lines into as many cells, with a number among them."""
    for delimiter in _DELIMITERS[:-1]:
        rows = [
            [c.strip() for c in next(csv.reader([line], delimiter=delimiter))] for line in lines
        ]
        widths = Counter(
            len(row) for row in rows if {"number", "duration"} & set(map(kind_of, row))
        )
        for width, count in widths.most_common(1):
            if width > 1 and count > 0.8 * len(lines):
                return delimiter
    return None


def split(line: str, delimiter: str) -> list[str]:
    line = line[:_HEAD_WIDTH].expandtabs(1) if delimiter == " " else line[:_HEAD_WIDTH]
    return cleaned(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))


def cleaned(row: Sequence[str]) -> list[str]:
    cells = [cell.replace("\ufeff", "").strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_header(head: Sequence[str], named: Sequence[str], known: Set[str]) -> Header | None:
    """The early line that looks most like a header.

    `named` are the columns that the user expects, and `known` has the keys of the layouts' columns.
    """
    # A number is a column's place, unless a program has headed the columns 0, 1, 2 and so on.
    is_numbered = bool(head) and bool(re.fullmatch(r"\W?0\W1(\W\d+)*\s*", head[0]))
    named = [name for name in named if is_numbered or not name.isdecimal()]
    lines = [(number, line) for number, line in enumerate(head, 1) if line.strip(_DELIMITERS)]
    found = []
    for at, (number, line) in enumerate(lines[:_HEAD_LINES]):
        below = [text for _, text in lines[at + 1 : at + 8] if not RULE.fullmatch(text)]
        if line.startswith("#Fields:"):
            delimiter = "\t" if any("\t" in text for text in below) else " "
            return Header(delimiter, number, line.split()[1:], last_line=number)
        line = _COMMENT.sub("", line)
        delimiters = [each for each in _DELIMITERS[:-1] if each in line]
        if not delimiters:
            # With one column, a comma can only be a decimal mark.
            delimiters = ["\t"] if heading(line).purpose in ("time", "stamp") else ["\t", " "]
        for delimiter in delimiters:
            cells = split(line, delimiter)
            if merit := _merit(cells, delimiter, below, named, known):
                found.append(Header(delimiter, number, cells, merit, number))
    if not found:
        return None
    best = max(found, key=lambda each: each.merit)
    # In files joined end to end, the header comes again.
    header = next(
        each
        for each in found
        if each.delimiter == best.delimiter and sorted(each.headings) == sorted(best.headings)
    )
    header.merit = best.merit
    title = " ".join(line for number, line in lines if number < header.line)
    said = re.findall(r"(?i)(?:\b(?:in|units?:?) +|[(\[])([^\W\d]+)", title)
    header.title_unit = next(filter(None, map(unit_of, said)), None)
    above = (split(line, header.delimiter) for number, line in lines if number < header.line)
    header.rows_above = sum(
        len(row) == len(header.headings)
        and any(kind_of(cell) != "text" for cell in row[:1] + row[-1:])
        for row in above
        if row and not row[0].startswith("#")
    )
    is_known, is_words, known_count = header.merit[:3]
    is_plausible = known_count or (is_words and len(header.headings) > 1 and not header.rows_above)
    is_row = _MOMENT.search(head[header.line - 1]) or not (is_plausible or len(lines) == 1)
    header.is_credible = bool(is_known or not is_row)
    for number, line in (entry for entry in lines if entry[0] > header.line):
        if RULE.fullmatch(line):
            if header.delimiter == " " and len(line.split()) == len(header.headings):
                header.stops = [match.start() for match in re.finditer(r"\S+", line)]
        elif units := _units(split(line, header.delimiter)):
            pairs = zip(header.headings, units, strict=False)
            header.units = {name: unit for name, unit in pairs if unit}
        else:
            break
        header.last_line = number
    return header


def _units(cells: Sequence[str]) -> list[str | None]:
    """Each cell's unit, if this is a row of units."""
    units = [unit_of(cell) for cell in cells]
    has_values = any(cell[:1].isdigit() for cell in cells)
    return units if any(units) and not has_values else []


def _merit(
    cells: list[str], delimiter: str, below: Sequence[str], named: Sequence[str], keys: Set[str]
) -> tuple[int, ...]:
    known = sum(bool(heading(cell).purpose) or key(cell) in keys for cell in cells)
    known += sum(bool(matches(cells, name)) for name in named)
    known = 0 if all("=" in cell for cell in cells[1:] or cells) else known
    is_words = all(kind_of(cell) == "text" for cell in cells)
    rows = [split(line, delimiter) for line in below if not line.startswith("#")]
    rows = [row for row in rows if not _units(row)][:3]
    has_rows = bool(rows) and all(
        re.search(r"\d", "".join(row))
        and (len(row) == len(cells) if delimiter == " " else len(row) >= min(len(cells), 2))
        for row in rows
    )
    # A title's words may include "time".
    if not cells or (delimiter == " " and not (is_words and (has_rows or known > 1))):
        return ()
    return (known > 0 and is_words, has_rows and is_words, known, delimiter != " ", len(cells))
