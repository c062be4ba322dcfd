"""A refusal that shows how the first row was cut, and a command that would read the log."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from jointq_client._errors import FileError
from jointq_client._files.logs.deciding.guess import is_constant, rises
from jointq_client._files.logs.deciding.roles import Roles, stamp_field
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.headings import heading
from jointq_client._files.logs.options import SECONDS, UNIT_NAMES, UNITS, LogOptions
from jointq_client._files.logs.sources.table import AMOUNT, LABELLED
from jointq_client._files.logs.values.kinds import kind_of, rough_number
from jointq_client._wording import quoted

_MOST_SHOWN = 60
#: Seconds. Of units that differ a thousandfold, the likeliest gives about this mean.
_USUAL_DURATION = 0.2
_LABELLED_AMOUNT = re.compile(rf"""(?<![\w/.-])([^\W\d][\w.]*)[\s"':=(\[]+({AMOUNT})(?![\w:/-])""")
_NO_DURATION = re.compile(r"(?i)byte|size|len\b|length|status|code|port|token|count|id\b|pid")


def question(sample: Sample, roles: Roles, options: LogOptions, reason: str) -> FileError:
    """Returns the error to raise where the time or the duration was not found."""
    flags: list[str] = []
    stamp = roles.get("time") or roles.get("end")
    moments = [name for name in _moments(sample) if not roles.is_taken(name)]
    claims = []
    if stamp is None and moments:
        stamp = moments.pop(0)
        flags += ["--time-column", _number(sample, stamp)]
        claims.append(f"field {flags[-1]} is the arrival (for the end, it is --end-column)")
    has_duration = options.service is not None or roles.columns.keys() & {"service", "latency"}
    found = [] if has_duration else list(_durations(sample, roles, stamp, moments, options))
    for column, unit in found[:1]:
        role = "end" if column in moments else "latency"
        role = "service" if heading(column).hint == "service" else role
        flags += [f"--{role}-column", _number(sample, column)]
        source, _, label = flags[-1].partition(LABELLED)
        what = f"what follows {quoted(label)}" if label else f"field {source}"
        claims.append(f"{what} is the {role}" + (f" in {UNIT_NAMES[unit]}" if unit else ""))
        if unit and not options.service_unit:
            flags += ["--service-unit", unit]
        is_unread = (kind_of(cell) == "text" for cell in sample.texts(column))
        flags += ["--skip-bad-rows"] * (not (label or options.skip_bad_rows) and any(is_unread))
    if not (has_duration or found):
        flags += ["--service", "50ms"]
        claims.append("every request takes 50 ms, for no field looks like a duration")

    cells = sample.texts(found[0][0]) if found else []
    row = next((at for at, cell in enumerate(cells) if kind_of(cell) != "text"), 0)
    lines = [reason, f"Line {sample.block.lines[row]} is cut into these fields:"]
    for number, name in enumerate(sample.headings[:_MOST_SHOWN], 1):
        cell, is_named = sample.texts(name)[row], name != str(number)
        if cell or is_named:
            lines.append(f"  {number:>2}  {f'{quoted(name)}: ' * is_named}{quoted(cell)}")
    if stamp:
        path = "-" if sample.table.path == "standard input" else sample.table.path
        command = shlex.join(["jointq", "fit", path, *options.as_flags(), *flags])
        lines += [f"If {' and '.join(claims)}, try:", f"  {command}"]
    elif sample.headings[:1] == ["1"] and "line" not in sample.headings:
        lines.append("If that cut is wrong, --format text cuts each line into words instead.")
    if rivals := [_number(sample, column) for column, _ in found[1:6]]:
        lines.append(f"The duration could also be {', '.join(map(shlex.quote, rivals))}.")
    return FileError(sample.table.path, "\n".join(lines), sample.table.header_line)


def _number(sample: Sample, column: str) -> str:
    """A column as the flags take it: by its number, unless some heading is that number."""
    if column not in sample.headings:
        return column
    number = str(sample.headings.index(column) + 1)
    # The fields of JSON need not come in the same order in the next file.
    return column if number in sample.headings or "JSON" in sample.table.title else number


def _moments(sample: Sample) -> list[str]:
    kinds = {name: sample.kind(name) for name in sample.headings if not sample.holds_days(name)}
    found = [name for name, kind in kinds.items() if kind in ("date", "epoch")]
    found = found or [name for name, kind in kinds.items() if kind == "clock"]
    numbers = [name for name, kind in kinds.items() if kind == "number"]
    # A row's own number rises too, but in even steps.
    rising = [name for name in numbers if len(sample) < 3 or rises(sample, name)]
    rising.sort(key=lambda name: len(set(np.diff(_numbers(sample, name)))) == 1)
    return found or rising[:1]


def _numbers(sample: Sample, name: str) -> list[float]:
    return list(map(rough_number, sample.values(name)))


def _durations(
    sample: Sample, roles: Roles, stamp: str | None, moments: list[str], options: LogOptions
) -> Iterator[tuple[str, str | None]]:
    """Yields the columns that could be each request's duration, the likeliest first, with units."""
    free = [name for name in sample.headings if name != stamp and not roles.is_taken(name)]
    varying = [name for name in free if not is_constant(sample, name)]
    units: dict[str, str | None] = {}
    for name, following in zip(sample.headings, [*sample.headings[1:], None], strict=True):
        words = set(sample.values(following)) if following else set()
        units[name] = heading(name).unit or (UNITS.get(words.pop()) if len(words) == 1 else None)
    plain = [
        name
        for name in varying
        if sample.kind(name) == "number"
        and not (_NO_DURATION.search(name) or (len(sample) > 2 and rises(sample, name)))
        and not all(re.fullmatch("[1-5]0\\d", cell) for cell in sample.values(name))
    ]
    # A unit beside it is the best sign, and then a fraction. Logs most often end in it.
    plain.sort(key=lambda name: (bool(units[name]), "." in "".join(sample.values(name))))
    texts = ["line"] if "line" in free else free
    labelled = [column for name in texts for column in _labelled(sample, name)]
    timed = [name for name in varying if sample.kind(name) == "duration"]
    timed += [name for name in varying if sample.kind(name) == "clock" and not rises(sample, name)]
    for column in dict.fromkeys([*labelled, *timed, *moments[-1:], *reversed(plain)]):
        unit = None
        if sample.kind(column) == "number":
            unit = options.service_unit or units.get(column) or heading(column).unit
            unit = unit or likeliest_unit(sample, stamp, column, ("s", "ms", "us", "ns"), options)
        yield column, unit


def _labelled(sample: Sample, name: str) -> list[str]:
    """Amounts within a text that have a unit, or follow a word for a duration."""
    counts = Counter(
        f"{name}{LABELLED}{label}"
        for cell in (sample.texts(name) if sample.kind(name) == "text" else ())
        for label, amount in _LABELLED_AMOUNT.findall(cell)
        if amount[-1].isalpha()
        or heading(label).hint in ("latency", "duration", "stamp", "service")
    )
    found = [column for column, count in counts.most_common(5) if 20 * count > len(sample)]
    return [c for c in found if sample.kind(c) != "epoch" and not is_constant(sample, c)]


def likeliest_unit(
    sample: Sample, stamp: str | None, column: str, units: Sequence[str], options: LogOptions
) -> str:
    """Returns the unit in which the load is nearest to 1, and the mean nearest to a usual one."""
    mean = float(np.mean(_numbers(sample, column) or [0]))
    rate = 0.0
    if stamp:
        rows = sample.rows(options.date_order)
        read = stamp_field(sample, "time", stamp, None, options).stamps(sample.block, rows)
        times = (read.seconds + read.fractions)[~rows.bad]
        count = np.count_nonzero(sample.block.column(column))
        if len(times) and (span := np.ptp(times)):
            rate = count / span / (options.servers or 1)

    def strangeness(unit: str) -> float:
        seconds = mean * float(SECONDS[unit])
        return abs(math.log(seconds * rate or 1)) + abs(math.log(seconds / _USUAL_DURATION)) / 2

    return min(units, key=strangeness) if mean > 0 else units[0]
