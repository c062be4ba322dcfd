"""The sentences that say what was taken for what."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.columns import LogFile
from jointq_client._files.logs.options import UNIT_NAMES, LogOptions
from jointq_client._files.logs.requests import Requests
from jointq_client._wording import figure, plural, quoted

_LABELS = {"time": "arrival", "start": "start of service"}
#: People and jobs are timed in minutes. With fewer seconds than this between arrivals, a service
#: of 5 minutes would need 60 servers.
_SLOW_GAP = 5


def of_files(files: Sequence[LogFile], rows: int, options: LogOptions) -> list[str]:
    first = files[0].table.path
    source = first if len(files) == 1 else f"{first} and {plural(len(files) - 1, 'other file')}"
    titles = dict.fromkeys((file.layout or file.table).title for file in files)
    lines = [f"Read {plural(rows, 'row')} from {source}, as {' and '.join(titles)}."]
    return lines + list(dict.fromkeys(_columns(file, options) for file in files))


def _columns(file: LogFile, options: LogOptions) -> str:
    parts = []
    for role in ("time", "start", "end", "latency", "wait", "service", "count", "class", "server"):
        if role in file.fields:
            parts.append(f"{_LABELS.get(role, role)}: {' + '.join(map(str, file.fields[role]))}")
        elif role in file.roles:
            parts.append(f"{role}: {quoted(file.roles[role])}")
        elif role == "service" and file.terms:
            terms = (f"{size:g}*{name}" if name else f"{size:g}" for size, name in file.terms)
            parts.append(
                f"service: {' + '.join(terms)} ({UNIT_NAMES[options.service_unit or 's']})"
            )
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."


def notes(files: Sequence[LogFile], requests: Requests, options: LogOptions) -> Iterator[str]:
    dropped = sum((file.selection.dropped for file in files), Counter[str]())
    if dropped:
        counts = (f"{plural(count, 'row')} {why}" for why, count in dropped.items())
        yield f"Left out {', '.join(counts)}."
    if requests.abandoned is not None and (lost := int(requests.abandoned.sum())):
        yield (
            f"{lost:,} of the requests ({lost / len(requests.times):.1%}) left unserved. They "
            "count as arrivals, with service times drawn from those of their class."
        )
    for file in files:
        yield from (*file.table.notes, *file.notes, *file.roles.notes)
        if file.layout and file.layout.note:
            yield file.layout.note
        if file.roles.declared - {"class"}:
            continue
        yield from _units(file, requests, options)
        used = {name for names in file.roles.columns.values() for name in names}
        spare = [name for name in file.table.headings if name not in used | {file.stamp.day}]
        if "class" not in file.roles and any(file.table.kind(name) == "text" for name in spare):
            yield "No column is called 'class', so all rows are one class; see --class-column."
    if len(files) > 1 and not files[0].stamp.is_dated:
        yield "The files' times have no dates, and were taken to count from one moment."


def _units(file: LogFile, requests: Requests, options: LogOptions) -> Iterator[str]:
    duration = next((file.fields[r][0] for r in ("service", "latency") if r in file.fields), None)
    times = file.stamp.form
    services = duration.form if duration else UNIT_NAMES[options.service_unit or "s"]
    what = "latencies" if duration and duration.role == "latency" else "service times"
    # Whole numbers are what a finer unit looks like.
    columns = [
        (file.stamp, requests.times),
        (duration, requests.latencies),
        (duration, requests.services),
    ]
    is_doubtful = any(
        field and field.is_assumed and values is not None and not (values[:1000] % 1).any()
        for field, values in columns
    )
    if duration and duration.is_assumed and not file.stamp.is_assumed:
        is_doubtful |= bool(requests.times.max() > _SLOW_GAP * len(requests.times))
    if is_doubtful or {times, services} - {"seconds", "dates", "times of day", "its own units"}:
        rest = f" and {what} as {services}" if duration or file.terms else ""
        yield (
            f"Times were read as {times}{rest}; the model is in seconds. "
            "--time-unit and --service-unit say otherwise."
        )


def of_figures(times: Floats, services: Floats, servers: int | None) -> str:
    instants = 1 + int(np.count_nonzero(times[1:] > times[:-1]))
    mean = f"mean service {figure(float(services.mean()))} s"
    if instants < 2:
        return f"All arrive at one moment, with {mean}."
    # As the fit has it: up to one mean gap after the last arrival.
    duration = float(times[-1]) * instants / (instants - 1)
    load = float(services.sum()) / duration / (servers or 1)
    each = f" on each of {servers:,} servers" if (servers or 1) > 1 else ""
    return (
        f"Rate {figure(len(times) / duration)} a second over {figure(duration)} s, {mean}, "
        f"load {figure(load)}{each}."
    )
