"""Logs as one trace: the steps in their order, and the account of them."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jointq.v1 import fit_pb2
from jointq.v1.notice_pb2 import Notice
from jointq_client._errors import FileError, RequestError
from jointq_client._files.logs import account, clock, doubts, losses, period
from jointq_client._files.logs.assign import alike, assign
from jointq_client._files.logs.cells import Codes, Floats, Mask
from jointq_client._files.logs.classes import Classes, Servers
from jointq_client._files.logs.columns import Arrays, LogFile
from jointq_client._files.logs.message import trace_message
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.period import Calendar
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.serving import serve
from jointq_client._files.logs.sources.detect import open_table
from jointq_client._files.logs.sources.stream import opened
from jointq_client._wording import figure

Path = str | os.PathLike[str]
#: About what a server takes by default, at 17 bytes a row in 32 MiB.
_USUAL_MOST_ROWS = 1_900_000
#: That limit, less room for the names and the rest of a request.
_USUAL_MOST_BYTES = (32 << 20) - (64 << 10)
#: More files are closed until their turn, since a process may be allowed as few as 256.
_MOST_OPEN = 20


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """One entry for each request, by rising time. Times are seconds, and start at 0."""

    times: Floats
    services: Floats
    classes: Codes | None
    class_names: list[str]
    #: As in the `Trace` message, and None where the log does not give them.
    abandoned: Mask | None
    waits: Floats | None
    latencies: Floats | None
    served_by: Codes | None
    server_names: list[str]
    #: As given, or as the overlap of latencies suggested; None if neither.
    servers: int | None
    #: Whether `services` were worked out from latencies, and not given as such.
    is_from_latencies: bool
    #: Whether that took the waits to be those of one FIFO line.
    assumes_one_line: bool
    calendar: Calendar
    account: list[str]
    notes: list[str]
    warnings: list[Notice]

    @property
    def ends(self) -> Floats | None:
        return None if self.latencies is None else self.times + self.latencies

    @cached_property
    def trace(self) -> fit_pb2.Trace:
        """Columns that only add detail are left out if they alone would pass the usual limit."""
        columns = {"times": self.times, "services": self.services, "classes": self.classes}
        details = {
            name: getattr(self, name) for name in ("abandoned", "served_by", "waits", "ends")
        }
        if not _size(columns) <= _USUAL_MOST_BYTES < _size(columns | details):
            columns |= details
        return trace_message(
            columns,
            class_names=self.class_names,
            server_names=self.server_names,
            origin=self.calendar.moment,
            zone=self.calendar.zone,
        )

    @property
    def lines(self) -> list[str]:
        """What was taken for what and what follows from it, to be shown before `warnings`."""
        return [*self.account, *(f"Note: {note}" for note in self.notes)]

    def how_to_shorten(self, share: float) -> str:
        """Advice for a log of which a server takes only this share."""
        rows = min(int(share * len(self.times)), _USUAL_MOST_ROWS)
        return (
            f"The log has {len(self.times):,} requests over {figure(self.times[-1])} s. Choose a "
            f"shorter period; the busiest of {rows:,} requests is "
            f"{period.busiest(self.times, self.calendar, rows)}. Or choose rows with --where, or "
            "call a server with higher --max-request-bytes and --max-samples."
        )


def _size(columns: dict[str, Any]) -> int:
    """In a message, where a time takes 8 bytes and a flag or a small number 1."""
    present = (column for column in columns.values() if column is not None)
    return sum(len(column) * (8 if column.dtype.kind == "f" else 1) for column in present)


def read_log(paths: Sequence[Path], options: LogOptions) -> Reading:
    """Raises FileError for what cannot be read, and RequestError for options that do not fit."""
    classes, server_names = Classes(), Servers()
    files, arrays = _read_files(paths, options, classes, server_names)
    file = files[0]
    requests, counts, calendar = _joined(files, arrays, options)
    requests.account += account.of_files(files, len(requests.times), options)
    requests.notes += account.notes(files, requests, options)
    for each in files:
        requests.warnings += [*each.table.warnings, *each.roles.warnings]
        requests.warnings += doubts.about_columns(each, options)
    requests.warnings += doubts.about_order(file, requests, options.servers or 1)
    if counts is None:
        requests.warnings += doubts.about_counts(file, requests.times)
    else:
        clock.expand(requests, counts, not options.no_spread, options.seed)
    names: list[str] = []
    is_declared = "class" in file.roles.declared

    with losses.set_aside(requests, options.seed):
        servers = _served(requests, file, options)
    if options.since is not None or options.until is not None:
        period.choose_period(requests, calendar, options.since, options.until)
    if requests.classes is not None:
        requests.classes, names = classes.merged(
            requests.classes, options.keep_classes, is_declared, requests.notes
        )
    assert requests.services is not None
    times, first = requests.times, float(requests.times[0])
    times -= first
    requests.warnings += doubts.about_figures(file, times, requests.services, servers)
    return Reading(
        times=times,
        services=requests.services,
        classes=requests.classes,
        class_names=names,
        abandoned=requests.abandoned,
        waits=requests.waits,
        latencies=requests.latencies,
        served_by=requests.served_by,
        server_names=list(server_names.names),
        servers=servers,
        is_from_latencies="service" not in file.roles and options.service is None,
        assumes_one_line=requests.assumes_one_line,
        calendar=replace(calendar, origin=calendar.origin + first),
        account=[*requests.account, account.of_figures(times, requests.services, servers)],
        notes=list(dict.fromkeys(requests.notes)),
        warnings=list({each.text: each for each in requests.warnings}.values()),
    )


def _served(requests: Requests, file: LogFile, options: LogOptions) -> int | None:
    """`serve`, with the misreadings named that would also look like too many servers."""
    on_unit = list(doubts.about_latency_unit(file, requests.latencies))
    try:
        servers = serve(requests, options, file.roles)
    except RequestError as error:
        causes = [each.text for each in (*on_unit, *requests.warnings)]
        raise type(error)("\n".join([*causes, str(error)])) from None
    if options.servers is None and (servers or 1) > 1:
        requests.warnings += on_unit
    return servers


def _read_files(
    paths: Sequence[Path], options: LogOptions, classes: Classes, servers: Servers
) -> tuple[list[LogFile], list[Arrays]]:
    if not paths:
        raise RequestError("Give at least one log.")
    logs, files, arrays, seen = [], [], [], set()
    empty: FileError | None = None
    with ExitStack() as stack:
        for path in paths:
            stream = stack.enter_context(opened(path, options.skip_bad_rows))
            if (real := os.path.realpath(path)) in seen:
                raise FileError(stream.name, "it is given twice, which would double the traffic.")
            seen.add(real)
            if len(paths) > 1 and next(stream.pieces(), b"").strip() == b"":
                empty = FileError(stream.name, "the file is empty.")  # Just rotated.
            else:
                table, layout = open_table(stream, options)
                logs.append((table, layout, assign(table, layout, options)))
            if len(paths) > _MOST_OPEN:
                stream.release()
        for log in alike(logs):
            file = LogFile(*log, options, servers)
            if (own := file.read(classes)).rows:
                files.append(file)
                arrays.append(own)
            else:
                empty = FileError(file.table.path, file.selection.why_none())
    if empty and not files:
        raise empty
    return files, arrays


def _joined(
    files: list[LogFile], arrays: list[Arrays], options: LogOptions
) -> tuple[Requests, Floats | None, Calendar]:
    def form(file: LogFile, own: Arrays) -> tuple[object, ...]:
        zones = [zone for zone, _ in file.spelling.answers("zone")] or ["known"]
        zones = ["known"] if options.zone else zones
        return set(own.parts), file.stamp.role, file.stamp.is_dated, zones

    first, stamp = arrays[0], files[0].stamp
    for file, own in zip(files, arrays, strict=True):
        if form(file, own) != form(files[0], first):
            raise FileError(
                file.table.path,
                f"this cannot be joined to {files[0].table.path}: their columns differ, or their "
                "kinds of time or of time zone.",
            )
        if shift := (own.origin or 0) - (first.origin or 0):
            own.parts["stamp"].values += shift

    def whole(role: str) -> Any:
        if role not in first.parts:
            return None
        for own in arrays[1:]:
            first.parts[role].extend(own.parts.pop(role).values)
        return first.parts.pop(role).values

    times = whole("stamp")
    earliest = float(times.min())
    times -= earliest
    # Undoes the rounding of that subtraction, where the decimals that were written allow it.
    scale = 10.0 ** max(own.decimals for own in arrays)
    if (times.max() + abs(earliest)) * scale < 2**49:
        np.divide(np.rint(np.multiply(times, scale, out=times), out=times), scale, out=times)
    roles = ("latency", "service", "class", "abandoned", "wait", "server")
    requests = Requests(times, stamp.role == "end", *map(whole, roles))
    zone = options.zone if stamp.is_dated else None
    if zone is None and (first.offset is not None or stamp.kind == "epoch"):
        hours, minutes = divmod(abs(first.offset or 0) // 60, 60)
        zone = (
            f"{'-' if first.offset < 0 else '+'}{hours:02}:{minutes:02}" if first.offset else "UTC"
        )
    calendar = Calendar(
        origin=(first.origin or 0) + earliest,
        kind="date" if stamp.is_dated else "clock" if stamp.kind == "clock" else "number",
        unit=stamp.unit or "s",
        zone=zone,
        date_order=files[0].spelling.date_order,
    )
    return requests, whole("count"), calendar
