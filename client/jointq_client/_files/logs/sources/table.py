"""What every kind of file becomes: headings, and blocks of text cells under them."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from jointq.v1.notice_pb2 import Notice
from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Cells, Ints, Mask

#: How many of the first rows show what the columns hold.
SAMPLE_ROWS = 2000
#: The column "message~took" is the amount that follows "took" in the column "message".
LABELLED = "~"
_UNIT = "(?:(?:milli|micro|nano)?sec(?:ond)?s?|(?:m|µ|μ|u|n)?s(?:ecs?)?|min(?:ute)?s?|m(?=\\d)|h)"
AMOUNT = rf"\d+:\d\d:[\d.]+|(?:\d+(?:\.\d+)? ?{_UNIT}(?![a-z]))+|\d+(?:\.\d+)?(?:e-?\d+)?"


@dataclass
class Block:
    """Some thousands of rows."""

    lines: Ints
    cells: dict[str, Cells]
    #: One for each line that could not be made into a row.
    faults: list[FileError] = field(default_factory=list)
    #: How many lines were known to be other messages.
    other_lines: int = 0
    #: Cuts a column that is not in `cells` from some of the rows, if the source can.
    cut: Callable[[str, Ints], Cells] | None = None
    #: The rows in which a column matches a pattern, kept since several rules may ask.
    matches: dict[tuple[str, str], Mask] = field(default_factory=dict)

    def column(self, name: str) -> Cells:
        if name not in self.cells:
            source, _, label = name.partition(LABELLED)
            if label and source in self.cells:
                self.cells[name] = _amounts_after(label, self.cells[source])
            else:
                assert self.cut, name
                self.cells[name] = self.cut(name, np.arange(len(self.lines)))
        return self.cells[name]

    def only(self, rows: Ints) -> "Block":
        part = Block(self.lines[rows], {name: cells[rows] for name, cells in self.cells.items()})
        if cut := self.cut:
            part.cut = lambda name, among: cut(name, rows[among])
        return part


def _amounts_after(label: str, cells: Cells) -> Cells:
    search = re.compile(rf"""(?<![^\W_]){re.escape(label)}[\s"':=(\[]*({AMOUNT})""".encode()).search
    return np.array([found[1] if found else b"" for found in map(search, cells.tolist())], "S")


class Table(ABC):
    #: What to call a file of this kind.
    title: str
    header_line: int | None = None
    #: The decimal mark where nothing in the numbers settles it, if the kind of file does.
    usual_mark: str | None = None
    #: As in a title such as "Service times in minutes".
    title_unit: str | None = None
    #: Whether its blocks can cut more columns later.
    cuts_on_demand = False

    def __init__(self, path: str, headings: Sequence[str], /, **form: Any) -> None:
        self.path = path
        self.headings = list(headings)
        #: The keys of a schema that open a file in this way again.
        self.form = form
        #: From a row of units under the header.
        self.units: dict[str, str] = {}
        self.notes: list[str] = []
        self.warnings: list[Notice] = []

    @abstractmethod
    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        """These columns, from the first row on. It may be called again."""

    def read(self, always: Sequence[str], seldom: Sequence[str]) -> Iterator[Block]:
        """As `blocks`, for columns that may be labelled, of which some are seldom needed."""
        names = always if self.cuts_on_demand else [*always, *seldom]
        sources = (n if n in self.headings else n.partition(LABELLED)[0] for n in names)
        return self.blocks(list(dict.fromkeys(sources)))

    def whole_rows(self) -> Iterator[Block]:
        """Every column, for a sample. The first block is cut only once."""
        first = self._first_block
        return chain(first, islice(self._sampled_blocks(), 1, None))

    @cached_property
    def _first_block(self) -> list[Block]:
        return list(islice(self._sampled_blocks(), 1))

    def _sampled_blocks(self) -> Iterator[Block]:
        return self.blocks(self.headings)
