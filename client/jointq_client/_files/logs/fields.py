"""How the cells of each role are read: as what, in which unit, and on whose word."""

from dataclasses import dataclass

import numpy as np

from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.options import UNIT_NAMES
from jointq_client._files.logs.sources.table import Block
from jointq_client._files.logs.values import numbers, stamps
from jointq_client._files.logs.values.column import Column, Rows
from jointq_client._files.logs.values.stamps import Stamps
from jointq_client._wording import quoted

STAMPS = ("time", "start", "end")
DURATIONS = ("latency", "wait", "service")
TOKEN_COUNTS = ("input_tokens", "output_tokens")
#: A duration from the arrival, or a moment.
FIRST_TOKENS = ("first_token", "first_token_at")
#: A spreadsheet's number for 1 January 1970.
_DAYS_TO_1970 = 25_569
_MIDNIGHT = (b" 00:00:00", b"T00:00:00")


@dataclass(frozen=True)
class Field:
    role: str
    name: str
    #: As `Sample.kind` says, for a time or a duration.
    kind: str = ""
    #: That of a bare number, if the user, the heading or the layout states one.
    unit: str | None = None
    #: For times: the unit in which they are dates since 1970, or the column that holds their day.
    epoch_unit: str | None = None
    day: str | None = None
    has_day_numbers: bool = False
    #: In a layout: that other programs write the same lines, but stamp the end.
    may_be_end: bool = False
    #: For a duration: that a cell which is none, such as -1, stands for 0.
    may_be_missing: bool = False
    #: For a count: that it, and the mean duration beside it, run from the log's start.
    running: bool = False
    #: For a time: that it names an interval, and so may be written 08:00 or 08:00-08:30.
    is_interval: bool = False
    #: For a term of a formula. One with no name is a constant.
    factor: float = 1.0

    @property
    def number_unit(self) -> str:
        return self.unit or self.epoch_unit or "s"

    @property
    def is_assumed(self) -> bool:
        """Whether its numbers are taken for seconds for want of any word on them."""
        return self.kind == "number" and self.unit is None

    @property
    def is_dated(self) -> bool:
        return self.kind in ("date", "epoch") or self.day is not None

    @property
    def form(self) -> str:
        if self.kind in ("number", "epoch"):
            return UNIT_NAMES[self.number_unit]
        if self.role in (*STAMPS, "first_token_at") and self.kind != "duration":
            return "dates" if self.is_dated else "times of day"
        return "its own units"

    def __str__(self) -> str:
        name = f"{quoted(self.day)} and {quoted(self.name)}" if self.day else quoted(self.name)
        since = " since 1970" if self.kind == "epoch" else ""
        return f"{name} ({self.form}{since}{', assumed' * self.is_assumed})" if self.kind else name

    def durations(self, block: Block, rows: Rows) -> Floats:
        return numbers.durations(Column(self.role, block.column(self.name), rows), self.unit)

    def stamps(self, block: Block, rows: Rows) -> Stamps:
        cells = block.column(self.name)
        cells = stamps.interval_starts(cells) if self.is_interval else cells
        if self.day and self.has_day_numbers:
            read = stamps.from_clocks(Column(self.role, cells, rows))
            numbered = numbers.numbers(Column("date", block.column(self.day), rows))
            read.seconds += 86400 * (numbered.clip(max=1e6).astype(np.int64) - _DAYS_TO_1970)
            return read
        if self.day:
            days = block.column(self.day)
            for midnight in _MIDNIGHT if b":" in days[0] else ():
                days = np.strings.replace(days, midnight, b"")
            cells = np.where(cells == b"", cells, np.strings.add(np.strings.add(days, b" "), cells))
        column = Column(self.role, cells, rows)
        if self.kind in ("number", "epoch"):
            is_stated, epoch = bool(self.unit), self.kind == "epoch"
            return stamps.from_numbers(column, self.number_unit, stated=is_stated, epoch=epoch)
        if self.kind == "duration":
            return stamps.from_seconds(numbers.durations(column, self.unit))
        if self.kind == "clock" and not self.day:
            return stamps.from_clocks(column)
        return stamps.from_dates(column)
