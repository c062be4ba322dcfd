"""A sweep's rows as lines of a table, each printed as it comes, or as CSV."""

import click

from jointq.v1.size_pb2 import PARAMETER_ARRIVALS, PARAMETER_SPEED, Parameter
from jointq.v1.sweep_pb2 import (
    ROW_STATUS_REFUSED,
    ROW_STATUS_SOLVED,
    RowStatus,
    Sweep,
    SweepRequest,
    SweepRow,
)
from jointq_client._cli._output_file import csv_text
from jointq_client._cli._terminal import column_widths, number, table_line

#: Later rows are not known when the header is printed, so a column has room for most numbers.
_USUAL_NUMBER = "0.00123456"


class Rows:
    def __init__(self, request: SweepRequest) -> None:
        changes = [change for what_if in request.what_ifs for change in what_if.changes]
        subjects = [(axis.parameter, axis.class_name) for axis in request.grid]
        subjects += [(change.parameter, change.class_name) for change in changes]
        # What a row has where it changes nothing. A mean batch is then the model's own.
        unchanged = {PARAMETER_SPEED: request.solve.model.speed or 1.0, PARAMETER_ARRIVALS: 1.0}
        self._defaults = {subject: unchanged.get(subject[0]) for subject in subjects}
        self._names = [
            f"{name}." * bool(name) + Parameter.Name(parameter).removeprefix("PARAMETER_").lower()
            for parameter, name in self._defaults
        ]
        self._measures = list(request.measures)
        self._header = [*self._names, "load", *self._measures]
        self._widths = column_widths([self._header, [_USUAL_NUMBER] * len(self._header)])
        self._held: dict[int, SweepRow] = {}
        self._next_index = 0

    def lines_after(self, row: SweepRow) -> list[str]:
        """The lines that can be printed now that this row has come, keeping the rows in order."""
        self._held[row.index] = row
        lines = []
        if row.index == 0:
            lines.append(click.style(table_line(self._header, self._widths), bold=True))
        while self._next_index in self._held:
            lines.append(self._line(self._held.pop(self._next_index)))
            self._next_index += 1
        return lines

    def csv(self, sweep: Sweep) -> bytes:
        names = [*self._names, "status", "utilization", *self._measures, "reason"]
        lines = [list(map(csv_text, names))]
        for row in sweep.rows:
            figures = [_load(row), *(row.measures or [None] * len(self._measures))]
            settings, results = (
                ["" if value is None else repr(value) for value in values]
                for values in (self._settings(row), figures)
            )
            lines.append([*settings, _status(row), *results, row.reason and csv_text(row.reason)])
        return "".join(",".join(cells) + "\n" for cells in lines).encode()

    def _settings(self, row: SweepRow) -> list[float | None]:
        values = {(each.parameter, each.class_name): each.value for each in row.what_if.changes}
        return [values.get(subject, default) for subject, default in self._defaults.items()]

    def _line(self, row: SweepRow) -> str:
        values = [*self._settings(row), _load(row), *row.measures]
        cells = ["-" if value is None else number(value) for value in values]
        if row.status != ROW_STATUS_SOLVED:
            cells.append(_status(row) + f": {row.reason}" * (row.status == ROW_STATUS_REFUSED))
        return table_line(cells, self._widths[: len(cells)])


def _load(row: SweepRow) -> float | None:
    return row.utilization if row.HasField("utilization") else None


def _status(row: SweepRow) -> str:
    return RowStatus.Name(row.status).removeprefix("ROW_STATUS_").lower()
