"""How the cells of each role are read: as what, in which unit, and on whose word."""

from dataclasses import dataclass, replace

import numpy as np

from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.headings import heading
from jointq_client._files.logs.layouts import Layout
from jointq_client._files.logs.options import UNIT_NAMES, LogOptions
from jointq_client._files.logs.roles import STAMPS
from jointq_client._files.logs.sources import detect
from jointq_client._files.logs.sources.table import Block, Table
from jointq_client._files.logs.values import numbers, stamps
from jointq_client._files.logs.values.column import Column, Rows
from jointq_client._files.logs.values.stamps import Stamps
from jointq_client._wording import quoted

#: A spreadsheet's number for 1 January 1970.
_DAYS_TO_1970 = 25_569
_MIDNIGHT = (b" 00:00:00", b"T00:00:00")


@dataclass(frozen=True)
class Field:
    role: str
    name: str
    #: As `Table.kind` says.
    kind: str
    #: That of a bare number, if the user, the heading or the layout states one.
    unit: str | None
    #: For times: the unit in which they are dates since 1970, or the column that holds their day.
    epoch_unit: str | None = None
    day: str | None = None
    has_day_numbers: bool = False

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
            return UNIT_NAMES[self.unit or self.epoch_unit or "s"]
        if self.role in ("time", "start", "end") and self.kind != "duration":
            return "dates" if self.is_dated else "times of day"
        return "its own units"

    def __str__(self) -> str:
        name = f"{quoted(self.day)} and {quoted(self.name)}" if self.day else quoted(self.name)
        since = " since 1970" if self.kind == "epoch" else ""
        return f"{name} ({self.form}{since}{', assumed' if self.is_assumed else ''})"

    def durations(self, block: Block, rows: Rows) -> Floats:
        return numbers.durations(Column(self.role, block.cells[self.name], rows), self.unit)

    def stamps(self, block: Block, rows: Rows) -> Stamps:
        cells = block.cells[self.name]
        if self.day and self.has_day_numbers:
            read = stamps.from_clocks(Column(self.role, cells, rows))
            numbered = numbers.numbers(Column("date", block.cells[self.day], rows))
            read.seconds += 86400 * (numbered.clip(max=1e6).astype(np.int64) - _DAYS_TO_1970)
            return read
        if self.day:
            days = block.cells[self.day]
            for midnight in _MIDNIGHT if b":" in days[0] else ():
                days = np.strings.replace(days, midnight, b"")
            cells = np.where(cells == b"", cells, np.strings.add(np.strings.add(days, b" "), cells))
        column = Column(self.role, cells, rows)
        if self.kind in ("number", "epoch"):
            unit = self.unit or self.epoch_unit or "s"
            epoch = self.kind == "epoch"
            return stamps.from_numbers(column, unit, stated=bool(self.unit), epoch=epoch)
        if self.kind == "duration":
            return stamps.from_seconds(numbers.durations(column, self.unit))
        if self.kind == "clock" and not self.day:
            return stamps.from_clocks(column)
        return stamps.from_dates(column)


def fields_by_role(
    table: Table, columns: dict[str, list[str]], layout: Layout | None, options: LogOptions
) -> dict[str, list[Field]]:
    """Of the roles that hold a time or a duration."""
    fields = {
        role: [
            (stamp_field if role in STAMPS else duration_field)(table, role, name, layout, options)
            for name in names
        ]
        for role, names in columns.items()
        if role not in ("class", "count", "server")
    }
    # No flag gives a wait's unit, so a bare one has that of the duration beside it.
    beside = fields.get("latency") or fields.get("service")
    if beside and "wait" in fields and (wait := fields["wait"][0]).is_assumed:
        fields["wait"][0] = replace(wait, unit=beside[0].unit)
    return fields


def stamp_field(
    table: Table, role: str, name: str, layout: Layout | None, options: LogOptions
) -> Field:
    kind = table.kind(name)
    unit = options.time_unit or table.units.get(name) or heading(name).unit
    if kind == "epoch" and (name == "msec" or (layout and not options.time_unit)):
        unit = None  # nginx's $msec is in seconds.
    elif layout and layout.columns:
        unit = unit or layout.unit
    day = None
    if kind == "clock":
        days = [each for each in table.headings if table.holds_days(each)]
        words = set(heading(name).words)
        day = max(days, key=lambda each: len(words & set(heading(each).words)), default=None)
    is_numbered = day is not None and table.kind(day) == "number" and len(table.values(day)[0]) == 5
    return Field(role, name, kind, unit, table.epoch_unit(name), day, is_numbered)


def duration_field(
    table: Table, role: str, name: str, layout: Layout | None, options: LogOptions
) -> Field:
    # With --service, the flag gives the unit of that, and not of a latency beside it.
    unit = options.service_unit if options.service is None else None
    own = table.units.get(name) or heading(name).unit
    if layout and not own:
        declared = "+".join((layout.latency, layout.service, layout.wait)).split("+")
        if name in (detect.field(table, each) for each in declared if each):
            own = layout.unit
    is_main = role == "service" or (role == "latency" and options.service_column in (None, name))
    kind = "number" if table.kind(name) in ("epoch", "empty", "text") else table.kind(name)
    return Field(role, name, kind, (unit or own) if is_main else (own or unit))
