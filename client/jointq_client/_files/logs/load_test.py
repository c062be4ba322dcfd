"""A load test's table of means, which has a row for each load and none for a request."""

import re

import numpy as np

from jointq.v1.infer_pb2 import LoadLevel
from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.deciding.tokens import FIRST_TOKEN, columns_like, count_columns
from jointq_client._files.logs.fields import STAMPS, TOKEN_COUNTS
from jointq_client._files.logs.headings import heading, key
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.values import numbers
from jointq_client._files.logs.values.column import Column
from jointq_client._wording import listed, plural, quoted

_MEAN = "(?:mean|avg|average)?(?:{})(?:latency|time)?(?:mean|avg)?"
_TIMES = {
    "first_token": _MEAN.format(FIRST_TOKEN),
    "per_token": _MEAN.format("(?:time)?per(?:output)?token|tpot|itl|intertoken|tbt"),
    "latency": _MEAN.format("latency|e2el?|(?:request|e2e)latency"),
}
#: These go by the whole heading, since its "second" is no unit.
_LOADS = {
    "rate": "(?:request|arrival)?rate|[rq]ps|req(?:uest)?s(?:per)?s(?:ec(?:ond)?)?",
    "concurrency": "(?:max)?concurrency|(?:concurrent)?users",
    "spread": "spread",
    "arrivals": "arrivals",
}
_ARRIVALS = ("constant", "poisson", "synchronous", "concurrent")
#: As in the solver. A sample holds them all.
_MOST_ROWS = 1000


class LoadTestError(FileError):
    """Stops the reading of a log. `jointq fit` goes on with the `table`."""

    table: "LoadTest"


def refuse_load_test(sample: Sample, options: LogOptions) -> None:
    """Raises `LoadTestError` if this is one."""
    columns = count_columns(sample, takes_lengths=True)
    for role, pattern in _TIMES.items():
        if names := columns_like(sample, pattern):
            columns[role] = names[0]
    for role, pattern in _LOADS.items():
        if names := [name for name in sample.headings if re.fullmatch(pattern, key(name))]:
            columns[role] = names[0]
    for role in (*TOKEN_COUNTS, "first_token", "latency"):
        if name := getattr(options, f"{role}_column"):
            columns[role] = sample.column_called(name)
    others = (heading(name) for name in sample.headings if name not in columns.values())
    if options.time_column or any(each.purpose in (*STAMPS, "stamp") for each in others):
        return
    if columns.keys() >= set(TOKEN_COUNTS) and columns.keys() & {"rate", "concurrency"}:
        error = LoadTestError(
            sample.table.path,
            "this is a load test's table of means, and not a log of requests. Give it alone to "
            "`jointq fit`, which makes a model of its server.",
        )
        error.table = LoadTest(sample, columns, options)
        raise error


class LoadTest:
    def __init__(self, sample: Sample, columns: dict[str, str], options: LogOptions) -> None:
        self._sample, self._columns, self._options = sample, columns, options
        self._rows = sample.rows(None)
        has_points = any("." in cell for name in columns.values() for cell in sample.texts(name))
        self._rows.spelling.mark = "." if has_points else sample.table.usual_mark or "."

    @property
    def lines(self) -> list[str]:
        """What was taken for what."""
        roles = "; ".join(f"{role}: {quoted(name)}" for role, name in self._columns.items())
        lines = [
            f"Read {plural(len(self._sample), 'row')} from {self._sample.table.path}, as a load "
            f"test's means, with {roles}."
        ]
        if "rate" in self._columns and "arrivals" not in self._columns:
            lines.append(
                "Note: Requests at a rate were taken to be Poisson. If they were evenly spaced, "
                "add a column 'arrivals' that says constant."
            )
        return lines

    def levels(self) -> dict[int, LoadLevel]:
        """Returns each row by its line. Raises FileError."""
        sample, path = self._sample, self._sample.table.path
        if len(sample) > _MOST_ROWS:
            raise FileError(path, f"a load test may have at most {_MOST_ROWS:,} rows.")
        if self._columns.keys().isdisjoint(("per_token", "latency")):
            reason = "a load test needs a column such as 'per_token_ms' or 'latency_ms'; there are"
            raise FileError(path, f"{reason} {listed(sample.headings, 30)}.")
        values = {role: self._numbers(role) for role in self._columns if role != "arrivals"}
        kinds = sample.texts(self._columns["arrivals"]) if "arrivals" in self._columns else None
        fault = self._rows.first_fault or sample.first_fault
        if fault and (not self._options.skip_bad_rows or self._rows.bad.all()):
            raise fault
        levels = {}
        for row in np.flatnonzero(~self._rows.bad):
            line = int(sample.block.lines[row])
            known = {role: own[row] for role, own in values.items() if not np.isnan(own[row])}
            try:
                levels[line] = _level(known, kinds[row].casefold() if kinds else "")
            except ValueError as error:
                raise FileError(path, str(error), line) from None
        return levels

    def _numbers(self, role: str) -> Floats:
        """An empty cell gives NaN, as does the rate "inf" of a test with no limit on it."""
        name, sample = self._columns[role], self._sample
        column = Column(role, sample.block.column(name), self._rows)
        is_blank = np.isin(column.cells, [b"", b"inf"]) & (role not in TOKEN_COUNTS)
        unit = self._options.service_unit or sample.units.get(name) or heading(name).unit
        if role in _TIMES and not unit and sample.kind(name) == "number":
            reason = f"{quoted(name)} has no unit. End its heading in _ms, or give --service-unit."
            raise FileError(sample.table.path, reason, sample.table.header_line)
        with self._rows.excusing(is_blank):
            values = numbers.durations(column, unit) if role in _TIMES else numbers.numbers(column)
        return np.where(is_blank, np.nan, values)


def _level(known: dict[str, float], arrivals: str) -> LoadLevel:
    if arrivals not in ("", *_ARRIVALS):
        raise ValueError(
            f"the arrivals are {quoted(arrivals)}, not one of {listed(_ARRIVALS)}. --where can "
            "leave such rows out."
        )
    users, rate = known.pop("concurrency", None), known.pop("rate", None)
    if arrivals == "synchronous":
        users = 1
    # Beside a rate, a concurrency that is not whole was measured, and not set.
    is_open = arrivals in ("constant", "poisson") or users is None or (rate and users % 1)
    if is_open and arrivals != "concurrent" and rate is not None:
        return LoadLevel(rate=rate, poisson=arrivals != "constant", **known)  # type: ignore[arg-type]
    if users is None or users % 1 or users >= 2**32:
        raise ValueError("this row needs a rate, or a concurrency that is a whole number.")
    return LoadLevel(concurrency=int(users), **known)  # type: ignore[arg-type]
