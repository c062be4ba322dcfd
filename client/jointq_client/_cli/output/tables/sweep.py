"""A sweep's rows as lines of a table or of CSV, which can be printed as the rows come."""

from abc import ABC, abstractmethod

import click

from jointq.v1.size_pb2 import PARAMETER_ARRIVALS, PARAMETER_SERVERS, PARAMETER_SPEED, Parameter
from jointq.v1.solve_pb2 import METHOD_SIMULATION
from jointq.v1.sweep_pb2 import (
    ROW_STATUS_REFUSED,
    ROW_STATUS_SOLVED,
    RowStatus,
    Sweep,
    SweepRequest,
    SweepRow,
)
from jointq_client._cli.output.files import csv_text
from jointq_client._cli.output.terminal import column_widths, table_line
from jointq_client._results import station
from jointq_client._results.objectives import is_a_time
from jointq_client._results.sweeps import half_widths, is_sampled, varies_servers
from jointq_client._wording import enum_word, estimate, load, number, printable, time_text

#: Later rows are not known when the header is printed, so a column has room for most numbers.
_USUAL_NUMBER, _USUAL_INTERVAL = "0.00123456", "0.00123±0.00012"


class Lines(ABC):
    def __init__(self, request: SweepRequest) -> None:
        changes = [change for what_if in request.what_ifs for change in what_if.changes]
        subjects = [(axis.parameter, axis.class_name) for axis in request.grid]
        subjects += [(change.parameter, change.class_name) for change in changes]
        # What a row has where it changes nothing. A mean batch is then the model's own.
        model = request.solve.model
        unchanged = {
            PARAMETER_SERVERS: model.servers or 1,
            PARAMETER_SPEED: model.speed or 1.0,
            PARAMETER_ARRIVALS: 1.0,
        }
        self._defaults = {subject: unchanged.get(subject[0]) for subject in subjects}
        self._names = [
            f"{name}." * bool(name) + enum_word(Parameter, parameter)
            for parameter, name in self._defaults
        ]
        self._measures = list(request.measures)
        self._held: dict[int, SweepRow] = {}
        self._next_index = 0

    def after(self, row: SweepRow) -> list[str]:
        """The lines that can be printed now that this row has come, keeping the rows in order."""
        self._held[row.index] = row
        lines = [click.style(printable(self._header()), bold=True)] if row.index == 0 else []
        while self._next_index in self._held:
            lines.append(printable(self._line(self._held.pop(self._next_index))))
            self._next_index += 1
        return lines

    def _settings(self, row: SweepRow) -> list[float | None]:
        values = {(each.parameter, each.class_name): each.value for each in row.what_if.changes}
        if (servers := (PARAMETER_SERVERS, "")) in values:
            values[servers] = int(values[servers])
        return [values.get(subject, default) for subject, default in self._defaults.items()]

    @abstractmethod
    def _header(self) -> str: ...

    @abstractmethod
    def _line(self, row: SweepRow) -> str: ...


class TableLines(Lines):
    def __init__(self, request: SweepRequest) -> None:
        super().__init__(request)
        self._headings = [*self._names, "load", *self._measures]
        is_plain = station.is_plain(request.solve.model) and not varies_servers(request)
        is_exact = is_plain and request.solve.method != METHOD_SIMULATION
        usual = [_USUAL_NUMBER] * (len(self._names) + 1)
        usual += [_USUAL_NUMBER if is_exact else _USUAL_INTERVAL] * len(self._measures)
        self._widths = column_widths([self._headings, usual])
        self._in_seconds = request.solve.in_seconds

    def _header(self) -> str:
        return table_line(self._headings, self._widths)

    def _line(self, row: SweepRow) -> str:
        cells = ["-" if value is None else number(value) for value in self._settings(row)]
        cells.append(load(row.utilization) if row.HasField("utilization") else "-")
        for measure, value, width in zip(
            self._measures, row.measures, half_widths(row), strict=False
        ):
            has_unit = self._in_seconds and is_a_time(measure)
            cells.append((time_text if has_unit else estimate)(value, width))
        if is_sampled(row):
            return f"{table_line(cells, self._widths)}  sampled"
        if row.status != ROW_STATUS_SOLVED:
            cells.append(_status(row) + f": {row.reason}" * (row.status == ROW_STATUS_REFUSED))
        return table_line(cells, self._widths[: len(cells)])


class CsvLines(Lines):
    def file(self, sweep: Sweep) -> bytes:
        return "\n".join([self._header(), *map(self._line, sweep.rows), ""]).encode()

    def _header(self) -> str:
        names = [*self._names, "status", "utilization", *self._measures, "reason", "answer"]
        names += [f"{measure}.half_width" for measure in self._measures]
        return ",".join(map(csv_text, names))

    def _line(self, row: SweepRow) -> str:
        blanks = [None] * len(self._measures)
        figures = [_load(row), *(row.measures or blanks)]
        settings, results, widths = (
            ["" if value is None else repr(value) for value in values]
            for values in (self._settings(row), figures, row.measure_half_widths or blanks)
        )
        reason = row.reason and csv_text(row.reason)
        answer = "sampled" if is_sampled(row) else "exact" * (row.status == ROW_STATUS_SOLVED)
        return ",".join([*settings, _status(row), *results, reason, answer, *widths])


def _load(row: SweepRow) -> float | None:
    return row.utilization if row.HasField("utilization") else None


def _status(row: SweepRow) -> str:
    return enum_word(RowStatus, row.status)
