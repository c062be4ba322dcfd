"""One file as arrays, read by its schema a block at a time, so that only numbers are held whole."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Floats, Mask
from jointq_client._files.logs.classes import Classes, Servers
from jointq_client._files.logs.durations import Durations
from jointq_client._files.logs.options import zone_called
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.selection import Selection, columns_read, picked
from jointq_client._files.logs.sources.stream import MOST_ROWS
from jointq_client._files.logs.sources.table import Block, Table
from jointq_client._files.logs.values import numbers
from jointq_client._files.logs.values.column import CellError, Column, Rows, Spelling
from jointq_client._files.logs.values.zones import LocalClock, sightings
from jointq_client._notices import warning
from jointq_client._wording import plural

_DAY = 86400
#: Fresh memory is slow to touch, so a column is moved seldom. Only speed depends on it.
_ROOMS = 1 << 16, 1 << 20, 1 << 24, MOST_ROWS
#: Blocks that are cut before they are needed, so that neither thread waits long. Speed only.
_AHEAD = 3
#: A shorter file was typed, and often lacks its last line feed without having been cut.
_FEWEST_TO_BE_CUT = 10
#: Skipping a larger share of the rows is worth a warning.
_MANY_SKIPPED = 0.05


class Growing:
    """An array that is added to. Its spare room takes no memory until it is written."""

    def __init__(self) -> None:
        self._room: NDArray[Any] = np.empty(0)
        self.values: NDArray[Any] = self._room

    def extend(self, values: NDArray[Any]) -> None:
        start, stop = len(self.values), len(self.values) + len(values)
        if stop >= len(self._room):
            size = next((size for size in _ROOMS if size > stop), stop)
            self._room = np.empty(size, values.dtype)
            self._room[:start] = self.values
        self.values = self._room[:stop]
        self.values[start:] = values


def _read_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Cuts the next blocks on a second thread while this one is made into numbers."""
    # Once it has seen this freed, glibc reuses each block's memory instead of mapping it afresh.
    np.empty(30 << 20, np.uint8)
    thread = ThreadPoolExecutor(1)
    try:
        coming = deque(thread.submit(next, blocks, None) for _ in range(_AHEAD))
        while block := coming.popleft().result():
            coming.append(thread.submit(next, blocks, None))
            yield block
    finally:
        thread.shutdown(cancel_futures=True)


class LogFile:
    """Reads the file. With `most_rows` it stops soon after so many, as a trial of the schema."""

    def __init__(
        self, table: Table, schema: Schema, classes: Classes, servers: Servers, most_rows: int = 0
    ) -> None:
        self.table, self.path, self.schema = table, table.path, schema
        self._classes, self._servers, self._most_rows = classes, servers, most_rows
        self.spelling = Spelling(schema.decimal_mark or None, schema.date_order or None)
        self._pass()
        if self._settle():
            self._pass()
        if "count" in schema and schema["count"].running and self.rows:
            self._undo_running_totals()

    @property
    def settled_schema(self) -> Schema:
        """With what only the whole file could show."""
        mark = self.spelling.mark if self.spelling.mark == "," else self.schema.decimal_mark
        return replace(self.schema, decimal_mark=mark, date_order=self.spelling.date_order or "")

    @property
    def zone_in_stamps(self) -> str:
        """It is "known" if they are sure to be UTC by now, or else what they end in, or "none"."""
        zones = [zone for zone, _ in self.spelling.answers("zone")]
        return "known" if self.schema.zone or not zones else zones[0]

    def check(self, unended_line: int | None) -> None:
        """Raises FileError for bad rows, unless they are explained or may be skipped."""
        for question in self.spelling.signs.keys() - {"mark", "order"}:
            answers = self.spelling.answers(question)
            is_settled = question == "zone" and self.schema.zone and "known" not in dict(answers)
            if answers[1:] and not is_settled:
                raise answers[1][1]
        if (fault := self._first_fault) is None:
            return
        is_last = self._bad_rows == 1 and (fault.line or 0) > self._last_line
        if is_last and self._is_total():
            why = "of totals"
            text = f"Line {fault.line} of {fault.path} sums up the others, and was left out."
            self.table.notes.append(text)
        elif is_last and fault.line == unended_line and self.rows >= _FEWEST_TO_BE_CUT:
            why = "cut short"
            text = f"The last line of {self.path} is cut short, and was left out: {fault.reason}"
            self.table.warnings.append(warning("log_cut_short", text, file=self.path))
        elif self.schema.skip_bad_rows and self.rows:
            why, share = "that could not be read", self._bad_rows / (self._bad_rows + self.rows)
            text = (
                f"Skipped {plural(self._bad_rows, 'bad row')} ({100 * share:.2g}%), which lowers "
                f"the rate as much if they were requests. The first: {fault}"
            )
            if share > _MANY_SKIPPED:
                skipped = warning("log_bad_rows_skipped", text, count=self._bad_rows, share=share)
                self.table.warnings.append(skipped)
            else:
                self.table.notes.append(text)
        else:
            raise FileError(fault.path, fault.reason + self._advice(fault), fault.line)
        self.selection.left_out[why] += self._bad_rows

    def _advice(self, fault: FileError) -> str:
        others = plural(self._bad_rows, "bad row") if self._bad_rows > 1 else "it"
        advice = f" --skip-bad-rows leaves {others} out."
        if (
            isinstance(fault, CellError)
            and fault.role in self.schema.fields.keys() & {"service", "start", "latency"}
            and re.fullmatch("[^1-9]*|-1", fault.cell)
        ):
            condition = f"{self.schema[fault.role].name}={fault.cell}"
            advice += f" If such a request left unserved, give --abandoned-column {condition!r}."
        return advice * bool(self.rows)

    def _settle(self) -> bool:
        """Settles what the cells leave open. True if the first pass guessed otherwise."""
        spelling, again = self.spelling, False
        marks = dict(spelling.answers("mark"))
        if marks and spelling.mark is None:
            sure = [mark for mark in marks if mark != "either"]
            spelling.mark = sure[0] if sure else self.table.usual_mark
            if spelling.mark is None and not self._most_rows:
                raise marks["either"]
            again = len(sure) > 1 or spelling.mark == ","
        orders = dict(spelling.answers("order"))
        if orders and spelling.date_order is None:
            sure = [order for order in orders if order != "either"]
            if not (sure or self._most_rows):
                raise orders["either"]
            spelling.date_order = next(iter(sure), None)
            again |= spelling.date_order == "month-first"
        return again

    def _is_total(self) -> bool:
        """Whether the last row has no time, and holds the sum of the others."""
        if self._closing is None or self.rows < 3:
            return False
        summed = self.parts.get("count") or self.parts.get("service") or self.parts["latency"]
        return abs(float(summed.values.sum()) - self._closing) < 0.01 * self._closing

    def _undo_running_totals(self) -> None:
        """The count, and the mean duration beside it, are of all requests since the start."""
        totals = self.parts["count"].values.copy()
        restarts = np.diff(totals, prepend=0) < 0
        counts = self.parts["count"].values
        counts[:] = np.where(restarts, totals, np.diff(totals, prepend=0))
        for part in self.parts.keys() & {"latency", "service"}:
            sums = self.parts[part].values * totals
            added = np.where(restarts, sums, np.diff(sums, prepend=0))
            self.parts[part].values[:] = added.clip(0) / counts.clip(1)

    def _pass(self) -> None:
        #: By name: "stamp", in seconds after `origin`, and whichever other columns there are.
        self.parts = defaultdict[str, Growing](Growing)
        self.origin: int | None = None
        self.offset: int | None = None
        #: Some moments with the offsets that they were written with.
        self.sightings: set[tuple[int, int]] = set()
        self.rows = self.decimals = self.timed_out = self._bad_rows = self._last_line = 0
        #: The longest duration, and its line.
        self.longest = 0.0, 0
        self.selection = Selection(self.schema)
        self._first_fault: FileError | None = None
        #: The count or else the duration in the last row, if that row has no time.
        self._closing: float | None = None
        clock = LocalClock(zone_called(self.schema.zone)) if self.schema.zone else None
        durations = Durations(self.schema, clock)
        blocks = self.table.read(*columns_read(self.schema))
        for block in blocks if self._most_rows else _read_ahead(blocks):
            self._refuse(len(block.faults), next(iter(block.faults), None))
            if len((block := self.selection.kept(block)).lines):
                self._add(block, durations)
            if self.rows > MOST_ROWS:
                reason = f"there are over {MOST_ROWS:,} rows; choose some with --where."
                raise FileError(self.path, reason)
            if 0 < self._most_rows <= self.rows:
                break

    def _refuse(self, count: int, fault: FileError | None) -> None:
        self._bad_rows += count
        if fault and (not self._first_fault or (fault.line or 0) < (self._first_fault.line or 0)):
            self._first_fault = fault

    def _add(self, block: Block, durations: Durations) -> None:
        schema, rows = self.schema, Rows(self.path, block.lines, self.spelling)
        stamps = durations.stamps(block, rows)
        lacks_time = bool(rows.bad[-1])
        found: dict[str, Any] = dict(self._other_columns(block, rows))
        lost: Mask | bool = False
        if schema.abandoned or schema.timed_out:
            timed_out = picked(block, schema.timed_out)
            lost = timed_out | picked(block, schema.abandoned)
            found |= durations.with_losses(block, rows, stamps, lost, timed_out)
            self.timed_out += int(np.sum(timed_out & ~found["abandoned"] & ~rows.bad))
        else:
            # An interval with no customers has no mean.
            is_empty = "count" in found and not schema["count"].running and found["count"] == 0
            found |= durations.of(block, rows, stamps, is_empty)
        if "wrap_up" in schema or schema.wrap_up_time:
            added = durations.add_wrap_up(found, block, rows)
            if schema.stamp.role == "end" and "count" not in found:
                # The server is free only that much later, and the arrival must not move.
                stamps.fractions, stamps.decimals = stamps.fractions + added, 9
        summed = next(found[name] for name in ("count", "service", "latency") if name in found)
        self._closing = summed[-1] if lacks_time else None
        if "input_tokens" in schema:
            found.update(durations.of_tokens(block, rows, stamps, found.get("latency"), lost))

        good = ~rows.bad
        if self.origin is None and good.any():
            self.origin, self.offset = int(stamps.seconds[good][0]), stamps.offset
        if stamps.offsets is not None and good.any():
            self.sightings |= sightings(stamps.seconds[good], stamps.offsets[good])
        found["stamp"] = (stamps.seconds - (self.origin or 0)) + stamps.fractions
        if schema.stamp.role == "start":
            found["stamp"] -= np.nan_to_num(found["latency"] - found["service"])
            stamps.decimals = max(stamps.decimals, 9)
        if schema.stamp.kind == "clock" and not schema.stamp.day and not self._most_rows:
            self._refuse_midnight(block, rows, found["stamp"][good], good)
        if rows.first_fault:
            found = {part: values[good] for part, values in found.items()}
        lines = block.lines[good] if rows.first_fault else block.lines
        self._refuse(len(good) - len(lines), rows.first_fault)
        self.decimals = max(self.decimals, stamps.decimals)
        self.rows += len(lines)
        if len(lines):
            duration = found["service" if "service" in found else "latency"]
            may_lack = "abandoned" in found or "count" in found
            at = int(np.argmax(np.nan_to_num(duration) if may_lack else duration))
            self.longest = max(self.longest, (float(duration[at]), int(lines[at])))
            self._last_line = int(lines[-1])
        for part, values in found.items():
            self.parts[part].extend(values)

    def _other_columns(self, block: Block, rows: Rows) -> Iterator[tuple[str, NDArray[Any]]]:
        for role in self.schema.fields.keys() & {
            "count",
            "class",
            "route",
            "server",
            "sample_rate",
        }:
            column = Column(role, block.column(self.schema[role].name), rows)
            if role == "count":
                parts = (Column(role, block.column(f.name), rows) for f in self.schema.fields[role])
                yield role, np.sum([numbers.numbers(part) for part in parts], axis=0)
            elif role == "sample_rate":
                with rows.excusing(True):
                    yield role, weights(numbers.numbers(column))
            elif role == "server":
                yield role, self._servers.codes(column.cells)
            else:
                yield "class", self._classes.codes(column, role == "route")

    def _refuse_midnight(self, block: Block, rows: Rows, stamps: Floats, good: Mask) -> None:
        before = self.parts["stamp"].values[-1:]
        falls = np.diff(np.append(before, stamps)) < -_DAY / 2
        for row in np.flatnonzero(good)[1 - len(before) :][falls]:
            column = Column(self.schema.stamp.role, block.column(self.schema.stamp.name), rows)
            raise column.fault(row, "so the log seems to pass midnight; add the dates")


def weights(rates: Floats) -> Floats:
    """How many requests a row stands for, from a share or from the N of one in N. 0 is unknown."""
    return np.where(rates >= 1, rates, 1 / np.where(rates > 0, rates, 1))
