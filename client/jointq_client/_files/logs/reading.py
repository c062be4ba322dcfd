"""Logs as one trace: the steps in their order, and the account of them."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jointq.v1 import fit_pb2
from jointq.v1.notice_pb2 import Notice
from jointq_client._errors import FileError, RequestError
from jointq_client._files.logs import account, checks, clock, joining, losses, period, schema_file
from jointq_client._files.logs.cells import Codes, Floats, Mask
from jointq_client._files.logs.classes import Classes, Servers
from jointq_client._files.logs.columns import LogFile, weights
from jointq_client._files.logs.deciding.decision import Decision, alike, decide
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.period import Calendar
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.serving import serve
from jointq_client._files.logs.sources.stream import MOST_ROWS, opened
from jointq_client._files.logs.split import COLUMNS, Split
from jointq_client._notices import warning
from jointq_client._wording import figure

Path = str | os.PathLike[str]
#: With --where, a file may have this many times the lines, since few of them need be kept.
_MORE_WITH_WHERE = 10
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
    #: As in `Requests`.
    is_fleet: bool
    awaits_inference: bool
    spread_over: float
    calendar: Calendar
    account: list[str]
    notes: list[str]
    warnings: list[Notice]

    @property
    def ends(self) -> Floats | None:
        return None if self.latencies is None else self.times + self.latencies

    @cached_property
    def trace(self) -> Split[fit_pb2.Trace]:
        head = fit_pb2.Trace(
            class_names=self.class_names,
            server_names=self.server_names,
            origin=self.calendar.moment,
            zone=self.calendar.zone or "",
        )
        return Split(head, {name: getattr(self, name, None) for name in COLUMNS})

    @property
    def trace_by_the_clock(self) -> Split[fit_pb2.Trace]:
        """For a schedule. Times that are plain numbers keep the log's own 0, as their midnight."""
        self.trace.head.origin = self.calendar.origin
        return self.trace

    @property
    def lines(self) -> list[str]:
        """What was taken for what and what follows from it, to be shown before `warnings`."""
        return [*self.account, *(f"Note: {note}" for note in self.notes)]

    def how_to_shorten(self, share: float, limit: str) -> str:
        """Advice for a log of which a server takes only this share, given its flag `limit`."""
        rows = int(share * len(self.times))
        return (
            f"The log has {len(self.times):,} requests over {figure(self.times[-1])} s. Choose a "
            f"shorter period; the busiest of {rows:,} requests is "
            f"{period.busiest(self.times, self.calendar, rows)}. Or choose rows with --where, or "
            f"call a server with a higher {limit}."
        )


def read_log(paths: Sequence[Path], options: LogOptions) -> Reading:
    """Raises FileError for what cannot be read, and RequestError for options that do not fit."""
    options = schema_file.with_schema(options)
    classes, server_names = Classes(), Servers()
    decisions, files = _read_files(paths, options, classes, server_names)
    if options.write_schema is not None:
        _write_schema(files, paths, options.write_schema)
    schema = files[0].schema
    requests, calendar = _as_requests(decisions, files, server_names, options)
    if requests.counts is not None or requests.weights is not None:
        # Such rows do not show who waited for whom.
        options = replace(options, no_wait=True)
    if requests.counts is not None:
        clock.expand(requests, not options.no_spread, options.seed)

    requests.server_names = list(server_names.names)
    with losses.set_aside(requests, options.seed):
        servers = _served(requests, schema, options)
    if options.each_day:
        period.choose_hours(requests, calendar, str(options.since), str(options.until))
        calendar = replace(calendar, kind="number", unit="s", zone=None)
    elif options.since is not None or options.until is not None:
        period.choose_period(requests, calendar, options.since, options.until)
    names: list[str] = []
    if requests.classes is not None:
        requests.classes, names = classes.merged(
            requests.classes, options.keep_classes, "route" in schema, requests.notes
        )
    if requests.weights is not None:
        clock.scale_up(requests, options.seed)
    assert requests.services is not None
    times, services, first = requests.times, requests.services, float(requests.times[0])
    times -= first
    calendar = replace(calendar, origin=calendar.origin + first)
    requests.warnings += checks.about_figures(files, times, services, servers or 1, calendar)
    if not requests.is_fleet:
        requests.account.append(account.of_figures(times, services, servers))
    return Reading(
        times=times,
        services=services,
        classes=requests.classes,
        class_names=names,
        abandoned=requests.abandoned,
        waits=requests.waits,
        latencies=requests.latencies,
        served_by=requests.served_by,
        server_names=[] if requests.served_by is None else requests.server_names,
        servers=servers,
        is_from_latencies=requests.is_from_latencies,
        assumes_one_line=requests.assumes_one_line,
        calendar=calendar,
        account=requests.account,
        is_fleet=requests.is_fleet,
        awaits_inference=requests.awaits_inference,
        spread_over=requests.spread_over,
        notes=list(dict.fromkeys(requests.notes)),
        warnings=list({notice.text: notice for notice in requests.warnings}.values()),
    )


def _read_files(
    paths: Sequence[Path], options: LogOptions, classes: Classes, servers: Servers
) -> tuple[list[Decision], list[LogFile]]:
    """Returns the files that have requests, and how each was decided."""
    if not paths:
        raise RequestError("Give at least one log.")
    decided, found, seen = [], [], set()
    empty: FileError | None = None
    with ExitStack() as stack:
        for path in paths:
            stream = stack.enter_context(opened(path, options.skip_bad_rows))
            if (real := os.path.realpath(path)) in seen:
                raise FileError(stream.name, "it is given twice, which would double the traffic.")
            seen.add(real)
            stream.check_length(MOST_ROWS * (_MORE_WITH_WHERE if options.where else 1))
            if len(paths) > 1 and next(stream.pieces(), b"").strip() == b"":
                empty = FileError(stream.name, "the file is empty.")  # Just rotated.
            else:
                decided.append(decide(stream, options))
            if len(paths) > _MOST_OPEN:
                stream.release()
        for decision in alike(decided):
            file = LogFile(decision.sample.table, decision.schema, classes, servers)
            file.check(decision.stream.unended_line)
            if decision.stream.is_cut_short:
                text = (
                    f"{file.path} is cut short. The {file.rows:,} requests before that were used."
                )
                file.table.warnings.append(warning("log_cut_short", text, file=file.path))
            if file.rows:
                found.append((decision, file))
            else:
                empty = FileError(file.path, file.selection.why_none())
    if empty and not found:
        raise empty
    return [decision for decision, _ in found], [file for _, file in found]


def _write_schema(files: list[LogFile], paths: Sequence[Path], target: Path) -> None:
    if os.path.exists(target) and any(
        os.path.exists(p) and os.path.samefile(p, target) for p in paths
    ):
        raise RequestError("--write-schema would overwrite a log. Give it another file.")
    if len({str(file.schema.fields) for file in files}) > 1:
        raise RequestError("These logs are not all read alike, so one schema cannot be written.")
    schema_file.write(files[0].settled_schema, target)


def _as_requests(
    decisions: list[Decision], files: list[LogFile], servers: Servers, options: LogOptions
) -> tuple[Requests, Calendar]:
    """Returns the rows in the files' order, with all that there is to say of them so far."""
    first, schema = decisions[0], files[0].schema
    requests, calendar, starts, repeats = joining.joined(files, servers)
    requests.is_from_latencies = not schema.has_service
    if schema.sampled:
        requests.weights = np.full(len(requests.times), weights(np.array(float(schema.sampled))))
    if requests.weights is not None and (requests.weights == 1).all():
        requests.weights = None
    account.of_files(files, requests, repeats)
    for decision, file in zip(decisions, files, strict=True):
        requests.notes += filter(None, [*file.table.notes, *decision.roles.notes, file.schema.note])
        requests.warnings += [*file.table.warnings, *decision.warnings]
        if not decision.roles.is_declared:
            requests.notes += checks.units_assumed(file.schema, requests)
    requests.warnings += checks.about_bare_times(first, requests, options.servers or 1)
    requests.warnings += checks.about_clock(requests, calendar, starts)
    requests.warnings += checks.about_counts(first, requests)
    return requests, calendar


def _served(requests: Requests, schema: Schema, options: LogOptions) -> int | None:
    """`serve`, with the misreadings named that would also look like too many servers."""
    on_unit = list(checks.about_latency_unit(schema, requests.latencies))
    step = clock.step_of(requests.times, requests.times[0])
    try:
        servers = serve(requests, options)
    except RequestError as error:
        causes = [notice.text for notice in (*on_unit, *requests.warnings)]
        raise type(error)("\n".join([*causes, str(error)])) from None
    if options.servers is None and (servers or 1) > 1:
        requests.warnings += on_unit
    if "service" in schema and not options.no_wait:
        requests.warnings += checks.about_services(schema, requests, step)
    return servers
