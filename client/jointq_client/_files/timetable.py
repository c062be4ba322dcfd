"""Reads a schedule: the CSV or JSON that `jointq schedule` writes, or a table written by hand."""

import csv
import io
import json
import re
from dataclasses import dataclass

from jointq.v1.replay_pb2 import CYCLE_DAY, CYCLE_NONE, CYCLE_WEEK, Cycle, Timetable
from jointq_client._errors import FileError
from jointq_client._files.text import read_text, source_name
from jointq_client._timeline import DAY, WEEK, WEEKDAYS
from jointq_client._wording import quoted

#: A week by the minute, as JSON with a backtest, has a quarter of this.
_MOST_BYTES = 32 << 20
_MOST_SERVERS = 2**32 - 1
#: The headings of each column. Of several that a table has, the first here is read.
_HEADINGS = {
    "start": ("start", "from", "begin"),
    "time": ("time", "start time", "interval", "hour"),
    "day": ("day", "weekday"),
    "end": ("end", "end time", "to", "until"),
    "servers": ("servers", "agents", "pods", "replicas", "staff", "workers"),
    "cycle": ("cycle",),
}
_CYCLES = {"day": CYCLE_DAY, "week": CYCLE_WEEK, "none": CYCLE_NONE}
_CLOCK_TIME = re.compile(
    r"(?:(?P<day>[a-z]{3,9})\.?,?\s+)?(?P<hours>\d\d?):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?\s*(?P<half>[ap]m)?"
)
_EXAMPLE = "such as 09:30, 'Mon 09:30', or seconds from midnight"


class _RowError(Exception):
    pass


@dataclass(frozen=True)
class _Shift:
    line: int
    start: float
    end: float | None
    servers: int
    has_weekday: bool
    cycle: str


def read_timetable(path: str) -> Timetable:
    """Raises FileError, with the line at fault."""
    name, text = source_name(path), read_text(path, _MOST_BYTES)
    rows = _json_rows(name, text) if text.lstrip().startswith("{") else _table_rows(name, text)
    shifts = []
    for line, row in rows:
        try:
            shifts += [_shift(line, row | {"day": day}) for day in _days(row.get("day", ""))]
        except _RowError as error:
            raise FileError(name, str(error), line or None) from None
    if not shifts:
        raise FileError(name, "the schedule has no rows.")
    return _timetable(name, sorted(shifts, key=lambda shift: shift.start))


def _json_rows(name: str, text: str) -> list[tuple[int, dict[str, str]]]:
    try:
        document = json.loads(text)
        cycle = str(document.get("cycle", "")).lower().removeprefix("cycle_")
        # Protobuf's JSON may leave zeros out, but an interval with neither field is a mistake.
        return [
            (0, {"start": str(row.get("start", 0)), "servers": str(row["servers"]), "cycle": cycle})
            for row in document["intervals"]
        ]
    except json.JSONDecodeError as error:
        raise FileError(name, f"this is not JSON: {error.msg}.", error.lineno) from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        reason = 'a schedule needs "intervals", a list in which each has "start" and "servers".'
        raise FileError(name, reason) from None


def _table_rows(name: str, text: str) -> list[tuple[int, dict[str, str]]]:
    """Returns each row below the header with its line, by the names in `_HEADINGS`."""
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            table = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise FileError(name, f"this is not a table: {error}.", reader.line_num) from None
        table = [(line, row) for line, row in table if any(row) and not row[0].startswith("#")]
        for position, (_, header) in enumerate(table):
            columns = _columns(header)
            if "servers" in columns and columns.keys() & {"start", "time"}:
                return [
                    (line, {role: row[k] for role, k in columns.items() if k < len(row) and row[k]})
                    for line, row in table[position + 1 :]
                    if row != header
                ]
    raise FileError(
        name, f"a schedule needs a header with `start` and `servers`; starts are {_EXAMPLE}."
    )


def _columns(header: list[str]) -> dict[str, int]:
    headings = [heading.casefold().replace("_", " ") for heading in header]
    return {
        role: headings.index(found)
        for role, names in _HEADINGS.items()
        if (found := next((name for name in names if name in headings), None))
    }


def _days(text: str) -> list[str]:
    """Spells out a range such as Mon-Fri."""
    ends = re.split(r"\s*[-\u2013]\s*|\s+to\s+", text)
    if len(ends) != 2:
        return [text]
    first, last = map(_weekday, ends)
    return [WEEKDAYS[(first + k) % 7] for k in range((last - first) % 7 + 1)]


def _weekday(day: str) -> int:
    named = [k for k, name in enumerate(WEEKDAYS) if name.casefold().startswith(day.casefold())]
    if len(named) != 1:
        raise _RowError(f"{quoted(day)} is not one day of the week, such as Mon or Monday.")
    return named[0]


def _shift(line: int, row: dict[str, str]) -> _Shift:
    cycle, day = row.get("cycle", "").casefold(), row.get("day", "")
    if cycle and cycle not in _CYCLES:
        raise _RowError(f"the cycle must be day, week or none, not {quoted(cycle)}.")
    # With no cycle, `time` has a date and is only for people.
    given = [row[key] for key in ("start", "time")[: 1 if cycle == "none" else 2] if key in row]
    if not given:
        raise _RowError(f"this row has no start, {_EXAMPLE}.")
    (start, has_weekday), *others = (_seconds(text, day) for text in given)
    if any(abs(other - start) >= 1 for other, _ in others):
        raise _RowError(f"the start {quoted(given[0])} is not the time {quoted(given[1])}.")
    end = None
    if "end" in row:
        end, end_has_weekday = _seconds(row["end"], day)
        end += start // DAY * DAY if has_weekday and not end_has_weekday else 0
    servers = row.get("servers", "")
    if not re.fullmatch(r"[0-9]{1,10}(\.0{1,2})?", servers) or float(servers) > _MOST_SERVERS:
        raise _RowError(f"the servers must be a whole number, 0 or more, not {quoted(servers)}.")
    return _Shift(line, start, end, int(float(servers)), has_weekday, cycle)


def _seconds(text: str, day: str) -> tuple[float, bool]:
    """Returns a time in seconds from the cycle's midnight, and whether a weekday was named."""
    if re.fullmatch(r"[0-9]{1,10}(\.[0-9]*)?", text):
        seconds = float(text)
    elif clock := _CLOCK_TIME.fullmatch(text.casefold()):
        hours, day = int(clock["hours"]), clock["day"] or day
        if clock["half"] and hours <= 12:
            hours = hours % 12 + 12 * (clock["half"] == "pm")
        seconds = 3600 * hours + 60 * int(clock["minutes"]) + float(clock["seconds"] or 0)
        if seconds > DAY:
            raise _RowError(f"{quoted(text)} is past the end of the day.")
    else:
        raise _RowError(f"{quoted(text)} is not a time {_EXAMPLE}.")
    return (_weekday(day) * DAY + seconds, True) if day else (seconds, False)


def _timetable(name: str, shifts: list[_Shift]) -> Timetable:
    """A shift lasts until the next. If it has an end, there are no servers from then on."""
    first = shifts[0]
    for shift in shifts:
        if shift.has_weekday != first.has_weekday:
            raise FileError(name, "give a weekday in every row, or in none.", shift.line)
    is_weekly = first.has_weekday or shifts[-1].start > DAY
    stated = next((_CYCLES[shift.cycle] for shift in shifts if shift.cycle), None)
    cycle: Cycle.ValueType = stated or (CYCLE_WEEK if is_weekly else CYCLE_DAY)
    length = {CYCLE_DAY: DAY, CYCLE_WEEK: WEEK}.get(cycle, float("inf"))
    if len(shifts) > 1 and cycle != CYCLE_NONE and shifts[-1].start <= 24:
        reason = "these starts would be seconds after midnight. Write an hour as 09:00."
        raise FileError(name, reason, shifts[-1].line or None)
    servers: dict[float, int] = {}
    followers = [*(shift.start for shift in shifts[1:]), first.start + length]
    for shift, following in zip(shifts, followers, strict=True):
        if shift.start >= length:
            raise FileError(name, "this start lies beyond the cycle.", shift.line or None)
        # An end that is not after the start is on the next day.
        end = following if shift.end is None else shift.end + DAY * (shift.end <= shift.start)
        if end > following or shift.start == following:
            raise FileError(name, "this row overlaps another.", shift.line or None)
        servers[shift.start] = shift.servers
        if end < following:
            servers[end % length] = 0
    starts = sorted(servers)
    return Timetable(starts=starts, servers=[servers[start] for start in starts], cycle=cycle)
