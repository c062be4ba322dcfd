"""Several files as one table of requests, in which a run of rows that is repeated counts once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Floats, Ints, Mask
from jointq_client._files.logs.classes import Servers
from jointq_client._files.logs.columns import LogFile
from jointq_client._files.logs.period import Calendar
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.values.zones import changing_zone

#: The part of a file that fills each column of `Requests`.
_COLUMNS = {
    "stamp": "times",
    "latency": "latencies",
    "service": "services",
    "class": "classes",
    "abandoned": "abandoned",
    "wait": "waits",
    "server": "served_by",
    "count": "counts",
    "input_tokens": "input_tokens",
    "output_tokens": "output_tokens",
    "first_token": "first_tokens",
    "sample_rate": "weights",
}
#: In so many places within a file, where its stamps fall the most, a repeat is looked for.
_MOST_SEAMS = 30
#: Rows that agree in this many different figures do not do so by chance.
_TELLING = 5
#: Seconds. Stamps from two files differ by less through rounding alone.
_SAME_MOMENT = 1e-7


def joined(files: list[LogFile], servers: Servers) -> tuple[Requests, Calendar, Ints, int]:
    """Returns the requests in the files' order, the row at which each file begins in them, and how
    many rows were repeats."""
    first, stamp = files[0], files[0].schema.stamp
    fillers: dict[str, Any] = {"abandoned": False, "wait": np.nan, "sample_rate": 1.0}
    fillers["server"] = np.int32(servers.code(""))

    def form(file: LogFile) -> tuple[object, ...]:
        marks = file.schema.stamp
        return file.parts.keys() - fillers, marks.role, marks.is_dated, file.zone_in_stamps

    for file in files[1:]:
        if form(file) != form(first):
            reason = (
                f"this cannot be joined to {first.path}: their columns differ, or their kinds of "
                "time or of time zone."
            )
            raise FileError(file.path, reason)
        file.parts["stamp"].values += (file.origin or 0) - (first.origin or 0)
    columns: dict[str, Any] = {}
    for part in {part for file in files for part in file.parts}:
        for file in files:
            if part not in file.parts:
                file.parts[part].extend(np.full(file.rows, fillers[part]))
        for file in files[1:]:
            first.parts[part].extend(file.parts.pop(part).values)
        columns[_COLUMNS[part]] = first.parts.pop(part).values
    if "abandoned" in columns and not columns["abandoned"].any():
        del columns["abandoned"]
    if len(servers.names) == 1:
        columns.pop("served_by", None)
    requests = Requests(**columns, are_ends=stamp.role == "end")

    times = requests.times
    earliest = float(times.min())
    times -= earliest
    # Undoes the rounding of that subtraction, where the decimals that were written allow it.
    decimals = max(file.decimals for file in files)
    scale = 10.0**decimals
    if (times.max() + abs(earliest)) * scale < 2**49:
        np.divide(np.rint(np.multiply(times, scale, out=times), out=times), scale, out=times)

    starts = np.cumsum([0, *(file.rows for file in files[:-1])])
    # Times with no date may well start again, and then it is for the user to say what that means.
    seams = np.union1d(starts, falls(requests)[:_MOST_SEAMS]) if stamp.is_dated else starts
    repeats = _repeats(requests, seams, decimals)
    if repeated := int(repeats.sum()):
        starts -= np.append(0, np.cumsum(repeats))[starts]
        requests.choose(~repeats)
    zone = first.schema.zone if stamp.is_dated else ""
    if not zone and stamp.is_dated:
        zone = changing_zone({seen for file in files for seen in file.sightings})
        if zone:
            first.table.notes.append(
                f"The stamps' offset from UTC changes as in {zone}, so that is taken as the log's "
                "clock; see --zone."
            )
    if not zone and (first.offset is not None or stamp.kind == "epoch"):
        hours, minutes = divmod(abs(offset := first.offset or 0) // 60, 60)
        zone = f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"
    calendar = Calendar(
        origin=(first.origin or 0) + earliest,
        kind="date" if stamp.is_dated else "clock" if stamp.kind == "clock" else "number",
        unit=stamp.unit or "s",
        zone=zone or None,
        date_order=first.spelling.date_order,
    )
    return requests, calendar, starts, repeated


def falls(requests: Requests) -> Ints:
    """Returns the rows whose stamp falls by more than a duration explains, the farthest first."""
    drops = requests.times[:-1] - requests.times[1:]
    rows = np.flatnonzero(drops > 1)
    durations = requests.services if requests.latencies is None else requests.latencies
    if durations is not None:
        # A log that is written at each end is out of order by arrival, and the other way round.
        rows = rows[drops[rows] > np.fmax(durations[rows], durations[rows + 1]) + 1]
    return rows[np.argsort(-drops[rows], kind="stable")] + 1


def _repeats(requests: Requests, seams: Ints, decimals: int) -> Mask:
    """Marks the later copy of each run that begins at one seam and ends at another."""
    times = requests.times
    repeats = np.zeros(len(times), bool)
    if len(seams) < 2:
        return repeats
    others = [column for column in requests.columns().values() if column is not times]
    durations = requests.services if requests.latencies is None else requests.latencies
    edges = np.append(seams, len(times))
    lows, highs = np.minimum.reduceat(times, seams), np.maximum.reduceat(times, seams)
    for at, seam in enumerate(seams.tolist()):
        near = times[seam] - _SAME_MOMENT, times[seam] + _SAME_MOMENT
        for part in np.flatnonzero((lows <= near[1]) & (highs >= near[0])):
            span = times[edges[part] : edges[part + 1]]
            places = edges[part] + np.flatnonzero((span >= near[0]) & (span <= near[1]))
            for column in others:
                places = places[_same(column[places], column[seam])]
            for place in places[places != seam][:_MOST_SEAMS].tolist():
                length = min(edges[at + 1] - seam, edges[part + 1] - place, abs(place - seam))
                run, copy = slice(seam, seam + length), slice(place, place + length)
                if np.abs(times[run] - times[copy]).max() < _SAME_MOMENT and (
                    all(_same(column[run], column[copy]).all() for column in others)
                    and _is_telling(times[run], durations, run, decimals)
                ):
                    repeats[run if seam > place else copy] = True
    return repeats


def _same(values: NDArray[Any], others: Any) -> Mask:
    return np.isclose(values, others, rtol=0, atol=_SAME_MOMENT, equal_nan=True)


def _is_telling(times: Floats, durations: Floats | None, run: slice, decimals: int) -> bool:
    """Two servers may well log the same coarse stamps, or the same ticks of a timer."""
    variety = len(np.unique(np.diff(times[:1000]).round(6)))
    if durations is not None and len(np.unique(durations[:1000])) >= _TELLING:
        variety += len(np.unique(durations[run][:1000])) * (_TELLING if decimals >= 3 else 1)
    return variety >= _TELLING
