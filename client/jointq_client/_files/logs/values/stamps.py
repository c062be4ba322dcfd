"""Moments, from numbers or dates. Whole seconds are kept apart, so that no digit is lost."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from jointq_client._files.logs.cells import Cells, Floats, Ints, as_cells, as_texts
from jointq_client._files.logs.options import SECONDS
from jointq_client._files.logs.values.column import Column, Shape
from jointq_client._files.logs.values.numbers import NUMBER, in_seconds, marked

#: Seconds since 1970 that are taken for a date: the years 1990 to 2100.
_EARLIEST, _LATEST = 631_152_000, 4_102_444_800
#: As seconds this is over 3,000 years, so a larger number is in some other unit.
_MOST_SECONDS = 10**11
_EPOCH_UNITS = ("s", "ms", "us", "ns")
#: Stands for the decimals of a number that is not a short decimal fraction.
_MANY = 99

_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?"
    r"\s*(?P<half>[AP]\.?M\b\.?)?\s*(?P<zone>Z|[A-Z]{2,4}T|UTC)?"
    r"\s*(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?: \(?[A-Z ]+\)?|\[[\w/]+\])?)?"
)
_DAY = r"\s*\[?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s)?"
_FLAGS = re.IGNORECASE | re.ASCII
_CLOCK_ALONE = re.compile(rf"\s*{_CLOCK}\s*", _FLAGS)
_WRITTEN = (
    re.compile(
        rf"{_DAY}(?P<a>\d{{1,4}}|[a-z]{{3,9}})[-/. ]+(?P<b>\d\d?|[a-z]{{3,9}})(?:st|nd|rd|th)?"
        rf"[-/., ]+(?P<c>\d{{1,4}})(?:(?:[T:,_@ ]+| - | at ){_CLOCK})?\]?\s*",
        _FLAGS,
    ),
    re.compile(rf"\s*(?P<a>\d{{4}})(?P<b>\d\d)(?P<c>\d\d)[T ]+{_CLOCK}\s*", _FLAGS),
    # As `date` and syslog write it, with the year last or not at all.
    re.compile(rf"{_DAY}(?P<a>[a-z]{{3}}) +(?P<b>\d\d?) {_CLOCK}\s*(?P<c>\d{{4}})?\]?\s*", _FLAGS),
)
_SHORT_CLOCK = r"(\d\d?:\d\d)(:\d\d)?(\s*[AP]M)?"
_INTERVAL = re.compile(
    rf"(.*? )??{_SHORT_CLOCK}(?:\s*(?:[-–]|to)\s*({_SHORT_CLOCK}))?", re.IGNORECASE
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES_DIFFER = "but the rows do not all have a time zone that is known, or all have none"


@dataclass
class Stamps:
    seconds: Ints
    fractions: Floats
    #: How many decimals of a second they were written with.
    decimals: int = 0
    #: Seconds ahead of UTC, in the first row that says.
    offset: int | None = None
    #: The same for every row, if any has a sign before it.
    offsets: Ints | None = None

    @classmethod
    def zeros(cls, count: int) -> "Stamps":
        return cls(np.zeros(count, np.int64), np.zeros(count))

    def since(self, other: "Stamps") -> Floats:
        return (self.seconds - other.seconds) + (self.fractions - other.fractions)


def is_clock(cell: str) -> bool:
    """Whether this is a time of day with no date."""
    return bool(_CLOCK_ALONE.fullmatch(cell))


def is_date(cell: str) -> bool:
    if match := _written(cell):
        words = [part[:3].lower() for part in match.group("a", "b") if part.isalpha()]
        return set(words) <= set(_MONTHS)
    return not cell.isdigit() and _iso(cell) is not None


def epoch_unit(number: float) -> str | None:
    """The unit in which this is a date since 1970."""
    fitting = (unit for unit in _EPOCH_UNITS if _EARLIEST <= number * SECONDS[unit] <= _LATEST)
    return next(fitting, None)


def interval_starts(cells: Cells) -> Cells:
    """Returns intervals such as 08:00 or 08:00-08:30 as 08:00:00, or else the very same cells."""
    if not any(map(_INTERVAL.fullmatch, as_texts(cells[:1]))):
        return cells
    texts = as_texts(cells)
    found = list(map(_INTERVAL.fullmatch, texts))
    # In 08:00-05:00 the end is a zone's offset, of which a file has one or two.
    if len({match[5] for match in found if match} - {None}) in (1, 2):
        return cells
    return as_cells(
        f"{match[1] or ''}{match[2]}{match[3] or ':00'}{match[4] or ''}" if match else text
        for match, text in zip(found, texts, strict=True)
    )


def from_numbers(column: Column, unit: str, *, stated: bool, epoch: bool) -> Stamps:
    stamps, size = Stamps.zeros(len(column.cells)), SECONDS[unit]
    for shape in column.shapes():
        if not (match := NUMBER.fullmatch(shape.text)):
            column.refuse(shape.rows, "which is not a number")
            continue
        start, stop = match.span("amount")
        for part, mark in marked(column, shape, (start, stop)):
            before, _, after = match["amount"].partition(mark)
            point, decimals = start + len(before), len(after)
            huge = np.zeros(len(part.rows), bool)
            if "e" in match["amount"].lower() or before.count("1") > 18:
                real = part.real((start, stop), mark)
                huge = real > 9e18
            if "e" in match["amount"].lower():
                fractions, floors = np.modf(np.where(huge, 0, real))
                whole, decimals = floors.astype(np.int64), _MANY
            else:
                whole, fractions = part.whole((start, point)), part.real((point, stop), mark)
            huge |= whole > 9e18 / size.numerator
            column.refuse(part.rows[huge], "which is too large for a time")
            seconds, rest = np.divmod(whole * size.numerator, size.denominator)
            sign = 1 if match["sign"] in ("", "+") else -1
            stamps.seconds[part.rows] = sign * seconds
            stamps.fractions[part.rows] = sign * in_seconds(rest + fractions, unit)
            stamps.decimals = max(stamps.decimals, decimals + len(str(size.denominator)) - 1)
    if stated:
        return stamps
    why = "yet the column is not all epoch times in one unit; mend it, or give --time-unit"
    sizes = np.where(column.block.bad, _EARLIEST, np.abs(stamps.seconds))
    if epoch:
        outside = np.flatnonzero((sizes < _EARLIEST) | (sizes > _LATEST))
        column.refuse(outside, f"where others are dates, {why}")
    elif sizes.max(initial=0) >= _MOST_SECONDS:
        fault = column.fault(int(sizes.argmax()), f"which is too large for seconds, {why}")
        column.block.refuse(np.flatnonzero(sizes >= _MOST_SECONDS), fault)
    return stamps


def from_seconds(seconds: Floats) -> Stamps:
    fractions, whole = np.modf(np.minimum(seconds, _MOST_SECONDS))
    return Stamps(whole.astype(np.int64), fractions, _MANY)


def from_clocks(column: Column) -> Stamps:
    stamps = Stamps.zeros(len(column.cells))
    for shape in column.shapes():
        match = _CLOCK_ALONE.fullmatch(shape.text)
        if match and match["second"]:
            _add_clock(column, shape, match, stamps)
        else:
            column.refuse(shape.rows, "which is not a time of day with seconds, such as 18:15:46")
    return stamps


def from_dates(column: Column) -> Stamps:
    stamps = Stamps.zeros(len(column.cells))
    for shape in column.shapes():
        if match := _written(shape.text):
            stamps.seconds[shape.rows] = 86400 * _days(column, shape, match)
            _add_clock(column, shape, match, stamps)
            continue
        # The rarer forms of ISO 8601, such as 20240331T181546.
        for at, cell in enumerate(as_texts(column.cells[shape.rows])):
            if cell.isdigit() or (moment := _iso(cell)) is None:
                column.refuse(shape.rows[at:], "which is not a date such as 2024-03-31T18:15:46.5")
                break
            row = shape.rows[at : at + 1]
            column.sign("zone", "known" if moment.tzinfo else "none", row, _ZONES_DIFFER)
            age = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
            stamps.seconds[row] = age // timedelta(seconds=1)
            stamps.fractions[row] = age.microseconds / 1e6
            stamps.decimals = max(stamps.decimals, 6)
    return stamps


def _written(text: str) -> re.Match[str] | None:
    text = text.replace("\u202f", " ").replace("\u00a0", " ")
    return next(filter(None, (pattern.fullmatch(text) for pattern in _WRITTEN)), None)


def _iso(cell: str) -> datetime | None:
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        return None


def _days(column: Column, shape: Shape, match: re.Match[str]) -> Ints:
    """Since 1970."""
    year, month, day = "c", "b", "a"
    if len(match["a"]) == 4 and match["a"].isdigit():
        year, day = day, year
    elif match["a"].isalpha():
        month, day = day, month
    elif match["b"].isdigit():
        first, second = shape.whole(match.span("a")), shape.whole(match.span("b"))
        why = (
            "which could be day-first or month-first; give --date-order, or write dates year first"
        )
        column.sign("order", "day-first", shape.rows[first > 12], "")
        column.sign("order", "month-first", shape.rows[second > 12], "")
        column.sign("order", "either", shape.rows, why)
        if column.block.spelling.date_order == "month-first":
            month, day = day, month
    years, months, days = (shape.whole(match.span(name)) for name in (year, month, day))
    years += 2000 if len(match[year] or "") <= 2 else 0
    if (name := match[month][:3].lower()) in _MONTHS:
        months += _MONTHS.index(name) + 1
    counts = 12 * (years - 1970) + months - 1
    firsts = np.arange(counts.min(), counts.max() + 2).astype("M8[M]").astype("M8[D]").view("i8")
    counts -= counts.min()
    impossible = (months < 1) | (months > 12) | (days < 1) | (days > np.diff(firsts)[counts])
    column.refuse(shape.rows[impossible | (years < 1)], "and there is no such date or time")
    return firsts[counts] + days - 1


def _add_clock(column: Column, shape: Shape, match: re.Match[str], stamps: Stamps) -> None:
    names = ("hour", "minute", "second", "hours", "minutes")
    hour, minute, second, hours, minutes = (shape.whole(match.span(name)) for name in names)
    if match["half"]:
        hour = np.where(hour <= 12, hour % 12 + 12 * (match["half"][0] in "pP"), hour)
    impossible = (hour > 23) | (minute > 59) | (second > 60) | (hours > 23) | (minutes > 59)
    column.refuse(shape.rows[impossible], "and there is no such date or time")
    offsets = (3600 * hours + 60 * minutes) * (-1 if match["sign"] == "-" else 1)
    stamps.seconds[shape.rows] += 3600 * hour + 60 * minute + second - offsets
    if match["fraction"]:
        stamps.fractions[shape.rows] = shape.real(match.span("fraction"), match["fraction"][0])
        stamps.decimals = max(stamps.decimals, len(match["fraction"]) - 1)
    zone = (match["zone"] or "none").upper()
    known = bool(match["sign"]) or zone in ("Z", "UTC", "GMT")
    if known and (stamps.offset is None or shape.rows[0] == 0):
        stamps.offset = int(offsets[0])
    if match["sign"]:
        if stamps.offsets is None:
            stamps.offsets = np.zeros_like(stamps.seconds)
        stamps.offsets[shape.rows] = offsets
    column.sign("zone", "known" if known else zone.lower(), shape.rows, _ZONES_DIFFER)
