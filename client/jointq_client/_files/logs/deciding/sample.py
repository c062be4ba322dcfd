"""The first rows of a file, and what each column of them holds."""

import re
from collections import Counter
from statistics import median_low

import numpy as np

from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Cells, as_texts
from jointq_client._files.logs.headings import heading, matches
from jointq_client._files.logs.selection import Selection
from jointq_client._files.logs.sources.table import LABELLED, SAMPLE_ROWS, Block, Table
from jointq_client._files.logs.values.column import Rows, Spelling
from jointq_client._files.logs.values.kinds import is_day_number, kind_of, rough_number
from jointq_client._files.logs.values.numbers import is_number
from jointq_client._files.logs.values.stamps import epoch_unit
from jointq_client._wording import listed, quoted

#: How many cells of a column are looked at one by one.
_CLOSE_LOOK = 200
#: The search for rows to keep ends after this many. Only speed depends on it.
_MOST_SEARCHED = 100_000
_SERVICE = (("service",), ("service", "time"))
_NO_VALUE = ("", "-", "n/a", "na", "null", "none", "nan", "unknown")
_MONTH_FIRST = re.compile(r"\d\d?[-/.](?:1[3-9]|[23]\d)[-/.]")


class Sample:
    """With a selection, it has only rows that are kept, and so may have none."""

    def __init__(self, table: Table, selection: Selection | None = None) -> None:
        self.table, self.headings = table, table.headings
        #: By column, from a row of units or from what the rows show.
        self.units = dict(table.units)
        self.first_fault: FileError | None = None
        self._kinds: dict[str, str] = {}
        parts, searched, room = [], 0, SAMPLE_ROWS
        for block in table.whole_rows():
            self.first_fault = self.first_fault or next(iter(block.faults), None)
            searched += len(block.lines) + len(block.faults) + block.other_lines
            block = selection.kept(block) if selection else block
            parts.append(block.only(np.arange(min(len(block.lines), room))))
            room -= len(parts[-1].lines)
            if not room or (searched > _MOST_SEARCHED and (selection or room < SAMPLE_ROWS)):
                break
        lines = np.concatenate([np.zeros(0, np.int64), *(part.lines for part in parts)])
        cells = {
            name: np.concatenate([np.zeros(0, "S1"), *(part.cells[name] for part in parts)])
            for name in self.headings
        }
        self.block = Block(lines, cells)

    def __len__(self) -> int:
        return len(self.block.lines)

    def rows(self, date_order: str | None) -> Rows:
        """Returns a fresh record of faults, for reading the sample's cells."""
        dates = (
            c for name in self.headings if self.kind(name) == "date" for c in self.values(name)
        )
        order = date_order or ("month-first" if any(map(_MONTH_FIRST.match, dates)) else None)
        return Rows(self.table.path, self.block.lines, Spelling(date_order=order))

    def column_called(self, name: str) -> str:
        """Returns the column that a user means by a heading, a number, or either with a label."""
        source, _, label = name.partition(LABELLED)
        found = matches(self.headings, name) if name in self.headings or not label else []
        if len(found) == 1:
            return found[0]
        if label:
            return f"{self.column_called(source)}{LABELLED}{label}"
        if name.isdecimal() and 0 < int(name) <= len(self.headings):
            return self.headings[int(name) - 1]
        reason = f"two columns are called {quoted(name)}: {listed(found)}."
        if not found:
            reason = f"no column is called {quoted(name)}; there are {listed(self.headings, 30)}."
        raise FileError(self.table.path, reason, self.table.header_line)

    def first_of(self, names: str) -> str | None:
        """Returns the first column of a layout's "a|b=pattern" that is there, with such a value."""
        if names in self.headings or names.partition(LABELLED)[0] in self.headings:
            return names
        for name, _, pattern in (choice.partition("=") for choice in names.split("|")):
            # Letter case may differ but punctuation not: "time-taken" is the sign of W3C's logs.
            alike = [
                text for text in self.headings if text.casefold().lstrip("@") == name.casefold()
            ]
            for text in sorted(alike, key=lambda text: text != name):
                if not pattern or any(re.fullmatch(pattern, cell) for cell in self.values(text)):
                    return text
        return None

    def replace(self, name: str, cells: Cells) -> None:
        self.block.cells[name] = cells
        self._kinds.pop(name, None)

    def texts(self, name: str) -> list[str]:
        return as_texts(self.block.column(name))

    def values(self, name: str) -> list[str]:
        """The first cells that hold something."""
        return [cell for cell in self.texts(name) if cell.lower() not in _NO_VALUE][:_CLOSE_LOOK]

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
