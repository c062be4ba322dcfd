"""What every kind of file becomes: headings, and blocks of text cells under them."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median_low

from jointq.v1.notice_pb2 import Notice
from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Cells, Ints, as_texts
from jointq_client._files.logs.headings import heading
from jointq_client._files.logs.values.numbers import is_duration, is_number
from jointq_client._files.logs.values.stamps import epoch_unit, is_clock, is_date

#: How many of the first rows show what the columns hold.
SAMPLE_ROWS = 2000
#: How many of those are looked at one by one.
_CLOSE_LOOK = 200
_SERVICE = (("service",), ("service", "time"))
_NO_VALUE = ("", "-", "n/a", "na", "null", "none", "nan", "unknown")


@dataclass
class Block:
    """Some thousands of rows."""

    lines: Ints
    cells: dict[str, Cells]
    #: One for each line that could not be made into a row.
    faults: list[FileError] = field(default_factory=list)


def rough_number(cell: str) -> float:
    """Good enough to compare cells by, before the decimal mark is settled; 0 for no number."""
    text = re.sub(r"[^-\d.,eE+]", "", cell)
    grouped = "".join(mark for mark in ".," if text.count(mark) > 1)
    if "." in text and "," in text:
        grouped = min(".,", key=text.index)
    try:
        return float(text.replace(grouped or " ", "").replace(",", "."))
    except ValueError:
        return 0.0


def is_day_number(cell: str) -> bool:
    """Whether a spreadsheet may mean a date from 1990 to 2100 by this, as days since 1900."""
    return 32_874 <= rough_number(cell) <= 73_050


def kind_of(cell: str) -> str:
    """One of "number", "clock", "date", "duration" and "text"."""
    tests = {"number": is_number, "clock": is_clock, "date": is_date, "duration": is_duration}
    return next((kind for kind, fits in tests.items() if fits(cell)), "text")


class Table(ABC):
    #: What to call a file of this kind.
    title: str
    header_line: int | None = None
    #: The decimal mark where nothing in the numbers settles it, if the kind of file does.
    usual_mark: str | None = None
    #: As in a title such as "Service times in minutes".
    title_unit: str | None = None

    def __init__(self, path: str, headings: Sequence[str]) -> None:
        self.path = path
        self.headings = list(headings)
        #: From a row of units under the header.
        self.units: dict[str, str] = {}
        self.notes: list[str] = []
        self.warnings: list[Notice] = []
        self._kinds: dict[str, str] = {}

    @abstractmethod
    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        """These columns, from the first row on. It may be called again."""

    @cached_property
    def first_block(self) -> Block | None:
        return next((block for block in self.blocks(self.headings) if len(block.lines)), None)

    def sample(self, name: str) -> list[str]:
        return as_texts(self.first_block.cells[name][:SAMPLE_ROWS]) if self.first_block else []

    def values(self, name: str) -> list[str]:
        """The first cells that hold something."""
        return [cell for cell in self.sample(name) if cell.lower() not in _NO_VALUE][:_CLOSE_LOOK]

    def kind(self, name: str) -> str:
        """What most of a column holds: as `kind_of` says, or "epoch", or "empty"."""
        if name not in self._kinds:
            kinds = Counter(map(kind_of, self.values(name)))
            kind = kinds.most_common(1)[0][0] if kinds else "empty"
            self._kinds[name] = "epoch" if kind == "number" and self.epoch_unit(name) else kind
        return self._kinds[name]

    def has_service(self) -> bool:
        """Whether a column says in so many words that it holds service times."""
        named = (name for name in self.headings if heading(name).words in _SERVICE)
        return any(self.kind(name) in ("number", "duration") for name in named)

    def holds_days(self, name: str) -> bool:
        """Whether a column has dates with no time of day."""
        if self.kind(name) == "number" and {"date", "day"} & set(heading(name).words):
            pattern = r"\d{5}|(19|20)\d\d[01]\d[0-3]\d"
            days = [cell for cell in self.values(name) if re.fullmatch(pattern, cell)]
            return days == self.values(name) and (len(days[0]) == 8 or is_day_number(days[0]))
        cells = (cell.removesuffix("00:00:00") for cell in self.values(name))
        return self.kind(name) == "date" and not any(re.search(r"\d(:|T\d)\d", c) for c in cells)

    def epoch_unit(self, name: str) -> str | None:
        numbers = sorted(rough_number(cell) for cell in self.values(name) if is_number(cell))
        # Relative times may pass through the range of dates, but they start below it.
        if numbers and epoch_unit(numbers[len(numbers) // 10]):
            return epoch_unit(median_low(numbers))
        return None
