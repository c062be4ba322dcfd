"""A block's cells for one purpose, their shapes, and what was found wrong or doubtful in them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Cells, Floats, Ints, Mask, as_texts, matrix, shapes_of
from jointq_client._wording import quoted

Span = tuple[int, int]


class CellError(FileError):
    """A fault in one cell, which remembers what the cell held and what it was for."""

    role = cell = ""


@dataclass
class Spelling:
    """How a file writes what can be read two ways, as far as is settled, and the signs of it."""

    mark: str | None = None
    date_order: str | None = None
    #: For each question and answer, the first row that gave it, with what to say against it.
    signs: dict[str, dict[str, FileError]] = field(default_factory=dict)

    def answers(self, question: str) -> list[tuple[str, FileError]]:
        return sorted(self.signs.get(question, {}).items(), key=lambda sign: sign[1].line or 0)


@dataclass
class Rows:
    """The rows of one block."""

    path: str
    lines: Ints
    spelling: Spelling
    first_fault: FileError | None = None

    def __post_init__(self) -> None:
        self.bad: Mask = np.zeros(len(self.lines), bool)
        self._excused = self._missing = self.bad.copy()

    @contextmanager
    def excusing(self, rows: Mask | bool) -> Iterator[Mask]:
        """Meanwhile a fault in these rows does not make them bad. It marks them in the mask."""
        self._excused, self._missing = np.broadcast_to(rows, len(self.bad)), np.zeros_like(self.bad)
        yield self._missing
        self._excused = np.zeros_like(self.bad)

    def unexcused(self, rows: Ints) -> Ints:
        self._missing[rows[self._excused[rows]]] = True
        return rows[~self._excused[rows]]

    def refuse(self, rows: Ints, fault: FileError) -> None:
        self.bad[rows] = True
        if self.first_fault is None or (fault.line or 0) < (self.first_fault.line or 0):
            self.first_fault = fault


@dataclass(frozen=True)
class Shape:
    #: With 1 for each digit.
    text: str
    rows: Ints
    bytes: NDArray[np.uint8]

    def part(self, chosen: Mask) -> "Shape":
        return Shape(self.text, self.rows[chosen], self.bytes[chosen])

    def places(self, span: Span, characters: str = "1") -> list[int]:
        """The byte at which each of these characters in the span lies."""
        inside = (at for at in range(*span) if self.text[at] in characters)
        return [len(self.text[:at].encode()) for at in inside]

    def whole(self, span: Span) -> Ints:
        """The digits in the span, of which there are at most 19, as one number."""
        number = np.zeros(len(self.rows), np.int64)
        for place in self.places(span):
            number *= 10
            number += self.bytes[:, place] & 15
        return number

    def real(self, span: Span, mark: str) -> Floats:
        """The unsigned number in the span, correctly rounded."""
        text = self.text[slice(*span)]
        if text.count("1") <= 15 and "e" not in text.lower():
            return self.whole(span) / 10.0 ** text.partition(mark)[2].count("1")
        kept = np.ascontiguousarray(self.bytes[:, self.places(span, f"1{mark}eE+-")])
        kept[kept == ord(mark)] = ord(".")
        with np.errstate(over="ignore"):
            return kept.view(f"S{kept.shape[1]}")[:, 0].astype(np.float64)


@dataclass(frozen=True)
class Column:
    #: What the column is for: "time", "service" and so on.
    role: str
    cells: Cells
    block: Rows

    def fault(self, row: int, reason: str) -> FileError:
        (cell,) = as_texts(self.cells[row : row + 1])
        reason = f"{quoted(cell)}, {reason}" if cell else "empty"
        line = int(self.block.lines[row])
        fault = CellError(self.block.path, f"the {self.role} in this row is {reason}.", line)
        fault.role, fault.cell = self.role, cell
        return fault

    def refuse(self, rows: Ints, reason: str) -> None:
        if len(rows) and len(rows := self.block.unexcused(rows)):
            self.block.refuse(rows, self.fault(int(rows[0]), reason))

    def sign(self, question: str, answer: str, rows: Ints, reason: str) -> None:
        """Records that these rows answer a question about the whole file."""
        if len(rows):
            answers = self.block.spelling.signs.setdefault(question, {})
            fault = self.fault(int(rows[0]), reason)
            if answer not in answers or (fault.line or 0) < (answers[answer].line or 0):
                answers[answer] = fault

    def shapes(self) -> Iterator[Shape]:
        table = matrix(np.ascontiguousarray(self.cells))
        shapes, places = shapes_of(self.cells)
        order = np.argsort(places.astype(np.min_scalar_type(len(shapes))), kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(places))[:-1])
        for shape, rows in zip(shapes.tolist(), groups, strict=False):
            own = table if len(shapes) == 1 else table.take(rows, axis=0)
            yield Shape(shape.decode(errors="replace"), rows, own)
