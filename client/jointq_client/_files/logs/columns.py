"""One file as arrays, read a block at a time so that only its numbers are ever held whole."""

from collections import defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointq_client._errors import FileError
from jointq_client._files.logs.assign import column_called
from jointq_client._files.logs.cells import Floats, Mask
from jointq_client._files.logs.classes import Classes, Servers
from jointq_client._files.logs.fields import Field, fields_by_role
from jointq_client._files.logs.layouts import Layout
from jointq_client._files.logs.options import SECONDS, LogOptions, zone_called
from jointq_client._files.logs.roles import STAMPS, Roles
from jointq_client._files.logs.selection import Selection
from jointq_client._files.logs.sources.table import Block, Table
from jointq_client._files.logs.values import numbers
from jointq_client._files.logs.values.column import Column, Rows, Spelling
from jointq_client._files.logs.values.stamps import Stamps
from jointq_client._files.logs.values.zones import LocalClock
from jointq_client._notices import warning
from jointq_client._wording import plural

#: Ten times the size that is benchmarked. More would exhaust a small machine's memory.
MOST_ROWS = 100_000_000
_DAY = 86400
#: Fresh memory is slow to touch, so a column is moved seldom. Only speed depends on it.
_ROOMS = 1 << 16, 1 << 20, 1 << 24, MOST_ROWS
#: Blocks that are cut before they are needed, so that neither thread waits long. Speed only.
_AHEAD = 3


class Growing:
    """An array that is added to. Its spare room takes no memory until it is written."""

    def __init__(self) -> None:
        self._room: NDArray[Any] = np.empty(0)
        self.values = self._room

    def extend(self, values: NDArray[Any]) -> None:
        start, stop = len(self.values), len(self.values) + len(values)
        if stop >= len(self._room):
            size = next((size for size in _ROOMS if size > stop), stop)
            self._room = np.empty(size, values.dtype)
            self._room[:start] = self.values
        self.values = self._room[:stop]
        self.values[start:] = values


@dataclass
class Arrays:
    """What one pass over a file gave."""

    #: By name: "stamp" (seconds after `origin`), and those that there are of "latency",
    #: "service", "class" and "count".
    parts: defaultdict[str, Growing] = field(default_factory=lambda: defaultdict(Growing))
    rows: int = 0
    origin: int | None = None
    decimals: int = 0
    offset: int | None = None
    bad_rows: int = 0
    first_fault: FileError | None = None
    #: The duration in the last row, if that row has no time.
    closing: float | None = None

    def refuse(self, count: int, fault: FileError | None) -> None:
        self.bad_rows += count
        if fault and (not self.first_fault or (fault.line or 0) < (self.first_fault.line or 0)):
            self.first_fault = fault


def _read_ahead(table: Table, names: list[str]) -> Iterator[Block]:
    """Cuts the next blocks on a second thread while this one is made into numbers."""
    # Once it has seen this freed, glibc reuses each block's memory instead of mapping it afresh.
    np.empty(30 << 20, np.uint8)
    blocks = table.blocks(names)
    with ThreadPoolExecutor(1) as thread:
        coming = deque(thread.submit(next, blocks, None) for _ in range(_AHEAD))
        while block := coming.popleft().result():
            coming.append(thread.submit(next, blocks, None))
            yield block


def _is_local(field: Field, stamps: Stamps) -> bool:
    return field.is_dated and field.kind != "epoch" and stamps.offset is None


class LogFile:
    def __init__(
        self,
        table: Table,
        layout: Layout | None,
        roles: Roles,
        options: LogOptions,
        servers: Servers,
    ) -> None:
        self._servers = servers
        self.table, self.layout, self.roles, self._options = table, layout, roles, options
        self.fields = fields_by_role(table, roles.columns, layout, options)
        self.stamp = next(self.fields[role][0] for role in STAMPS if role in roles)
        self.terms = [
            (size, name and column_called(table, name)) for size, name in options.formula()
        ]
        self.selection = Selection(table, layout, options)
        self.spelling = Spelling(date_order=options.date_order)
        self.notes: list[str] = []

    def read(self, classes: Classes) -> Arrays:
        arrays = self._pass(classes)
        if self._settle():
            arrays = self._pass(classes)
        for question in self.spelling.signs:
            if question not in ("mark", "order") and (odd := self.spelling.answers(question)[1:]):
                raise odd[0][1]
        if (fault := arrays.first_fault) and self._is_total(arrays):
            self.notes.append(
                f"Line {fault.line} of {fault.path} sums up the others, and was left out."
            )
        elif fault and not (self._options.skip_bad_rows and arrays.rows):
            others = (
                f"{plural(arrays.bad_rows, 'bad row')} out" if arrays.bad_rows > 1 else "it out"
            )
            advice = f" --skip-bad-rows leaves {others}." if arrays.rows else ""
            raise FileError(fault.path, fault.reason + advice, fault.line)
        elif fault:
            share = arrays.bad_rows / (arrays.bad_rows + arrays.rows)
            text = (
                f"Skipped {plural(arrays.bad_rows, 'bad row')} ({100 * share:.2g}%), which lowers "
                f"the rate as much if they were requests. The first: {fault}"
            )
            if share > 0.05:
                skipped = warning("log_bad_rows_skipped", text, count=arrays.bad_rows, share=share)
                self.table.warnings.append(skipped)
            else:
                self.notes.append(text)
        return arrays

    def _settle(self) -> bool:
        """Settles what the cells leave open. True if the first pass guessed otherwise."""
        spelling, again = self.spelling, False
        marks = dict(spelling.answers("mark"))
        if sure := [mark for mark in marks if mark != "either"]:
            spelling.mark = sure[0]
        elif marks:
            if (usual := self.table.usual_mark) is None:
                raise marks["either"]
            spelling.mark = usual
        again |= len(sure) > 1 or spelling.mark == ","
        orders = dict(spelling.answers("order"))
        if orders and spelling.date_order is None:
            if not (sure := [order for order in orders if order != "either"]):
                raise orders["either"]
            spelling.date_order = sure[0]
            again |= sure[0] == "month-first"
        return again

    def _is_total(self, arrays: Arrays) -> bool:
        """Whether the one bad row is the last, with no time, and holds the sum of the others."""
        duration = arrays.closing
        if duration is None or arrays.bad_rows > 1 or arrays.rows < 3:
            return False
        own = arrays.parts.get("service") or arrays.parts.get("latency", Growing())
        return abs(float(own.values.sum()) - duration) < 0.01 * duration

    def _pass(self, classes: Classes) -> Arrays:
        arrays = Arrays()
        self.selection.dropped.clear()
        zone = self._options.zone
        self._clock = LocalClock(zone_called(zone)) if zone else None
        names = [name for own in self.roles.columns.values() for name in own]
        names += [each.day for own in self.fields.values() for each in own if each.day]
        names += [name for _, name in self.terms if name]
        names = list(dict.fromkeys(names + self.selection.columns))
        for block in _read_ahead(self.table, names):
            arrays.refuse(len(block.faults), block.faults[0] if block.faults else None)
            if not (kept := self.selection.kept(block)).all():
                block = Block(block.lines[kept], {name: block.cells[name][kept] for name in names})
            if len(block.lines):
                self._add(block, arrays, classes)
            if arrays.rows > MOST_ROWS:
                reason = f"there are over {MOST_ROWS:,} rows; choose some with --where."
                raise FileError(self.table.path, reason)
        return arrays

    def _add(self, block: Block, arrays: Arrays, classes: Classes) -> None:
        rows = Rows(self.table.path, block.lines, np.zeros(len(block.lines), bool), self.spelling)
        stamps = self.stamp.stamps(block, rows)
        lacks_time = bool(rows.bad[-1])
        if self._clock and _is_local(self.stamp, stamps):
            stamps.seconds = self._clock.in_order(stamps.seconds, ~rows.bad)
        lost = self.selection.abandoned(block)
        found: dict[str, Any] = (
            self._durations(block, rows, stamps)
            if lost is None
            else self._with_losses(block, rows, stamps, lost)
        )
        if "server" in self.roles:
            found["server"] = self._servers.codes(block.cells[self.roles["server"]])
        duration = found.get("service", found.get("latency"))
        arrays.closing = duration[-1] if lacks_time and duration is not None else None
        if "count" in self.roles:
            column = self._column("count", block, rows)
            found["count"] = numbers.numbers(column)
            column.refuse(np.flatnonzero(found["count"] % 1), "which is not a whole number")
        if "class" in self.roles:
            is_declared = "class" in self.roles.declared
            found["class"] = classes.codes(self._column("class", block, rows), is_declared)

        good = ~rows.bad
        if arrays.origin is None and good.any():
            arrays.origin, arrays.offset = int(stamps.seconds[good][0]), stamps.offset
        found["stamp"] = (stamps.seconds - (arrays.origin or 0)) + stamps.fractions
        if self.stamp.role == "start":
            found["stamp"] -= np.nan_to_num(found["latency"] - found["service"])
            stamps.decimals = max(stamps.decimals, 9)
        if self.stamp.kind == "clock" and not self.stamp.day:
            before = arrays.parts["stamp"].values[-1:]
            falls = np.diff(np.append(before, found["stamp"][good])) < -_DAY / 2
            for row in np.flatnonzero(good)[1 - len(before) :][falls]:
                column = self._column(self.stamp.role, block, rows)
                raise column.fault(row, "so the log seems to pass midnight; add the dates")
        arrays.decimals = max(arrays.decimals, stamps.decimals)
        arrays.rows += int(good.sum())
        arrays.refuse(int(rows.bad.sum()), rows.first_fault)
        for role, values in found.items():
            arrays.parts[role].extend(values[good] if rows.first_fault else values)

    def _column(self, role: str, block: Block, rows: Rows) -> Column:
        return Column(role, block.cells[self.roles[role]], rows)

    def _with_losses(self, block: Block, rows: Rows, stamps: Stamps, lost: Mask) -> dict[str, Any]:
        """A row that abandoned needs no durations, and whichever it has is its wait."""
        served = np.flatnonzero(~lost)
        part = Block(block.lines[served], {name: own[served] for name, own in block.cells.items()})
        checked = Rows(rows.path, part.lines, rows.bad[served], self.spelling)
        if len(served):
            times = Stamps(stamps.seconds[served], stamps.fractions[served])
            self._durations(part, checked, times)
        if checked.first_fault:
            rows.refuse(served[checked.bad], checked.first_fault)
        unchecked = Rows(rows.path, block.lines, rows.bad.copy(), self.spelling)
        found = self._durations(block, unchecked, stamps)
        if "latency" in found:
            waits = found.get("wait", np.where(lost, found["latency"], np.nan))
            waits = np.where(lost & (waits <= 0), found["latency"], waits)
            found["wait"] = np.where(lost & (waits <= 0), np.nan, waits)
            found["latency"] = np.where(lost, found["wait"], found["latency"])
        return found | {"abandoned": lost}

    def _durations(self, block: Block, rows: Rows, stamps: Stamps) -> dict[str, Floats]:
        """The latency, the service or both, from whichever columns there are."""
        found: dict[str, Floats] = {}
        for role, own in self.fields.items():
            if role not in STAMPS:
                found[role] = np.sum([each.durations(block, rows) for each in own], axis=0)
            elif own[0] is not self.stamp:
                moments = own[0].stamps(block, rows)
                if self._clock and _is_local(own[0], moments):
                    moments.seconds = self._clock.after(moments.seconds, stamps.seconds)
                later = moments.since(stamps)
                if own[0].kind == "clock":
                    later = np.where(later < -_DAY / 2, later + _DAY, later)
                early = np.flatnonzero(later < 0)
                self._column(role, block, rows).refuse(early, "which is before its arrival")
                lasting = "service" if self.stamp.role == "start" else "latency"
                found["wait" if role == "start" else lasting] = later
        if self.terms:
            found["service"] = self._computed(block, rows)
        wait = found.get("wait")
        if wait is not None and "service" in found:
            found["latency"] = wait + found["service"]
        elif wait is not None:
            found["service"] = np.maximum(found["latency"] - wait, 0)
            column = self._column("wait" if "wait" in self.roles else "start", block, rows)
            column.refuse(np.flatnonzero(found["latency"] < 0.99 * wait), "which is past its end")
        return found

    def _computed(self, block: Block, rows: Rows) -> Floats:
        total, column = np.zeros(len(block.lines)), None
        unit = self._options.service_unit or "s"
        for factor, name in self.terms:
            if not name:
                total += factor
                continue
            column = Column(name, block.cells[name], rows)
            if self.table.kind(name) in ("clock", "duration"):
                seconds = numbers.durations(column, self._options.service_unit)
                total += factor * seconds / float(SECONDS[unit])
            else:
                total += factor * numbers.numbers(column)
        if column:
            column.refuse(np.flatnonzero(total < 0), "and --service comes out negative")
        return numbers.in_seconds(total, unit)
