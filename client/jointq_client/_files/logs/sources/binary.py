"""Parquet files and workbooks, through the libraries of the `logs` extra."""

import csv
import io
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager
from datetime import timedelta
from importlib import import_module
from typing import Any

import numpy as np

from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Cells, Text
from jointq_client._files.logs.sources.delimited import Delimited
from jointq_client._files.logs.sources.header import find_header
from jointq_client._files.logs.sources.stream import Stream, from_text
from jointq_client._files.logs.sources.table import Block, Table
from jointq_client._wording import listed, quoted

_BATCH_ROWS = 50_000


def _library(module: str, package: str, path: str, what: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        reason = (
            f"reading {what} needs jointq's logs extra: pip install 'jointq[logs]' (or {package})."
        )
        raise FileError(path, reason) from None


@contextmanager
def _blamed(path: str, what: str, *errors: type[Exception]) -> Iterator[None]:
    try:
        yield
    except errors as error:
        raise FileError(path, f"this cannot be read as {what}: {error}") from None


class Parquet(Table):
    """Its rows are numbered as lines, from 1."""

    title = "Parquet"
    usual_mark = "."

    def __init__(self, stream: Stream) -> None:
        self.path, self._stream = stream.name, stream
        self._parquet = _library("pyarrow.parquet", "pyarrow", stream.name, "Parquet")
        self._arrow = import_module("pyarrow")
        with self._file() as file:
            schema = _flattened(file.schema_arrow.empty_table()).schema
        plain = (each.name for each in schema if not self._arrow.types.is_nested(each.type))
        super().__init__(stream.name, list(plain))

    @contextmanager
    def _file(self) -> Iterator[Any]:
        errors = (self._arrow.ArrowException, OSError)
        with self._stream.unpacked() as file, _blamed(self.path, "Parquet", *errors):
            yield self._parquet.ParquetFile(file)

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        line = 1
        with self._file() as file:
            for batch in file.iter_batches(_BATCH_ROWS, columns=list(names), use_threads=False):
                table = _flattened(self._arrow.Table.from_batches([batch]))
                cells = {name: self._cells(table[name].combine_chunks()) for name in names}
                yield Block(np.arange(line, line + len(batch)), cells)
                line += len(batch)

    def _cells(self, array: Any) -> Cells:
        arrow, suffix = self._arrow, ""
        if arrow.types.is_duration(array.type):
            array, suffix = array.cast(arrow.int64()), array.type.unit
        elif arrow.types.is_timestamp(array.type) and array.type.tz:
            array, suffix = array.cast(arrow.timestamp(array.type.unit)), "Z"
        try:
            array = array.cast(arrow.large_string()).fill_null("")
        except arrow.ArrowException:  # Such as an identifier in raw bytes.
            return np.zeros(len(array), "S8")
        _, offsets, data = array.buffers()
        edges = np.frombuffer(offsets, np.int64)[array.offset : array.offset + len(array) + 1]
        cells = Text(data.to_pybytes() if data else b"").cut(edges[:-1], edges[1:])
        return (
            np.where(cells == b"", cells, np.strings.add(cells, suffix.encode()))
            if suffix
            else cells
        )


def _flattened(table: Any) -> Any:
    while (flatter := table.flatten()).column_names != table.column_names:
        table = flatter
    return table


def workbook(stream: Stream, sheet: str | None, named: Sequence[str], known: Set[str]) -> Table:
    """The sheet of this name, or the one that looks most like a log."""
    path = stream.name
    calamine = _library("python_calamine", "python-calamine", path, "a workbook")
    found = {}
    with stream.unpacked() as file, _blamed(path, "a workbook", calamine.CalamineError):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.read()))
        if sheet not in (None, *book.sheet_names):
            reason = (
                f"no sheet is called {quoted(str(sheet))}; there are {listed(book.sheet_names)}."
            )
            raise FileError(path, reason)
        for name in [sheet] if sheet else book.sheet_names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(map(_written, row) for row in rows)
            if header := find_header(text.getvalue().split("\n", 200)[:200], named, known):
                found[name] = (header, len(rows), text.getvalue())
    if not found:
        raise FileError(path, "the workbook is empty.")
    name = max(found, key=lambda each: (found[each][0].merit[:2], found[each][1]))
    table = Delimited(from_text(path, found[name][2]), found[name][0])
    table.title = f"a workbook's sheet {quoted(name)}"
    table.form = {"sheet": name}
    if len(found) > 1:
        table.notes.append(f"Of the sheets {listed(list(found))}, only one was read; see --sheet.")
    return table


def _written(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return " ".join(str(value).splitlines())
