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
from jointq_client._files.logs import (
    account,
    checks,
    clock,
    fleets,
    joining,
    losses,
    period,
    schema_file,
    tokens,
)
from jointq_client._files.logs.cells import Codes, Floats, Ints, Mask
from jointq_client._files.logs.classes import Classes, Servers
from jointq_client._files.logs.columns import LogFile, weights
from jointq_client._files.logs.counts import sheet
from jointq_client._files.logs.counts.counted import Counted, counted
from jointq_client._files.logs.counts.intervals import Intervals
from jointq_client._files.logs.deciding.decision import Decision, alike, decide
from jointq_client._files.logs.options import COUNTS_ONLY, LogOptions
from jointq_client._files.logs.period import Calendar
from jointq_client._files.logs.prometheus import histogram
from jointq_client._files.logs.prometheus.replies import Replies, is_reply, read_saved
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.serving import serve
from jointq_client._files.logs.sources.stream import MOST_ROWS, opened
from jointq_client._files.logs.split import COLUMNS, Split
from jointq_client._notices import warning
from jointq_client._wording import time_text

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
    #: Only in a language model's log, whose `services` are then no more than its latencies.
    input_tokens: Ints | None
    output_tokens: Ints | None
    first_tokens: Floats | None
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
    #: Of a sheet or a histogram. It is sent in place of the columns, which then only picture it.
    counted: Counted | None = None

    @property
    def ends(self) -> Floats | None:
        return None if self.latencies is None else self.times + self.latencies

    @cached_property
    def trace(self) -> Split[fit_pb2.Trace]:
        if self.counted is not None:
            return Split(fit_pb2.Trace(counts=self.counted.message()), {})
        head = fit_pb2.Trace(
            class_names=self.class_names,
            server_names=self.server_names,
            origin=self.calendar.moment,
            zone=self.calendar.zone or "",
        )
        unused = () if self.input_tokens is None else ("services", "first_tokens")
        return Split(
            head, {name: getattr(self, name, None) for name in COLUMNS if name not in unused}
        )

    @property
    def trace_by_the_clock(self) -> Split[fit_pb2.Trace]:
        """For a schedule. Times that are plain numbers keep the log's own 0, as their midnight."""
        if self.counted is None:
            self.trace.head.origin = self.calendar.origin
        return self.trace

    @property
    def lines(self) -> list[str]:
        """What was taken for what and what follows from it, to be shown before `warnings`."""
        return [*self.account, *(f"Note: {note}" for note in self.notes)]

    def how_to_shorten(self, share: float, limit: str) -> str:
        """Advice for a log of which a server takes only this share, given its flag `limit`."""
        rows = int(share * len(self.times))
        if self.counted is not None:
            if limit == "--max-request-bytes":
                return "Give a longer --step, a shorter --range, or fewer classes."
            return (
                f"The counts add up to {len(self.times):,} requests. Choose a shorter period; the "
                f"busiest of {rows:,} is {self.counted.busiest(rows)}. Or call a server with a "
                f"higher {limit}."
            )
        return (
            f"The log has {len(self.times):,} requests over {time_text(self.times[-1])}. Choose a "
            f"shorter period; the busiest of {rows:,} requests is "
            f"{period.busiest(self.times, self.calendar, rows)}. Or choose rows with --where, or "
            f"call a server with a higher {limit}."
        )


def read_log(paths: Sequence[Path], options: LogOptions) -> Reading:
    """Raises FileError for what cannot be read, and RequestError for options that do not fit."""
    options = schema_file.with_schema(options)
    classes, server_names = Classes(), Servers()
    if options.prometheus is not None:
        if paths:
            raise RequestError("Give a log or --prometheus, not both.")
        return _of_counts(histogram.from_server(options), options)
    decisions, files, saved = _read_files(paths, options, classes, server_names)
    if saved.source:
        return _of_counts(histogram.from_saved(saved, options), options)
    if unfit := options.given("metric", "selector"):
        raise RequestError(f"{unfit[0]} needs --prometheus, or a saved reply of Prometheus.")
    if options.write_schema is not None:
        _write_schema(files, paths, options.write_schema)
    schema = files[0].schema
    requests, calendar = _as_requests(decisions, files, server_names, options)
    if step := sheet.step_of(requests, options):
        rows = sheet.intervals_of(requests, step, calendar, schema, classes, options)
        return _of_counts(rows, options)
    if unfit := options.given(*COUNTS_ONLY):
        raise RequestError(
            f"{unfit[0]} is for counts by interval, and this was read as a log of single requests. "
            "If its rows count them, give --count-column and --step."
        )
    if requests.counts is not None or requests.weights is not None:
        # Such rows do not show who waited for whom.
        options = replace(options, no_wait=True)
    if requests.counts is not None:
        clock.expand(requests, options.no_spread)

    requests.server_names = list(server_names.names)
    servers, has_tokens = options.servers, "input_tokens" in schema
    if has_tokens:
        tokens.fill_counts(requests, options.seed)
    with losses.set_aside(requests, options.seed):
        if has_tokens:
            tokens.prepare(requests, options)
        else:
            servers = _served(requests, schema, options)
    if options.each_day:
        period.choose_hours(requests, calendar, str(options.since), str(options.until))
        calendar = replace(calendar, kind="number", unit="s", zone=None)
    elif options.since is not None or options.until is not None:
        period.choose_period(requests, calendar, options.since, options.until)
    if length := options.seconds("busiest"):
        period.choose_busiest(requests, calendar, length)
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
    if not has_tokens:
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
        input_tokens=requests.input_tokens,
        output_tokens=requests.output_tokens,
        first_tokens=None if requests.first_tokens is None else times + requests.first_tokens,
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


def _of_counts(rows: Intervals, options: LogOptions) -> Reading:
    found = counted(rows, options)
    rows, customers = found.intervals, found.customers()
    assert customers.services is not None
    return Reading(
        times=customers.times,
        services=customers.services,
        classes=customers.classes,
        class_names=rows.class_names,
        abandoned=None,
        waits=None,
        latencies=None,
        served_by=None,
        server_names=[],
        input_tokens=None,
        output_tokens=None,
        first_tokens=None,
        servers=options.servers,
        is_from_latencies=rows.mean_services is None,
        assumes_one_line=False,
        is_fleet=fleets.is_stated(options),
        awaits_inference=False,
        spread_over=rows.step,
        calendar=rows.calendar,
        account=[*rows.account, found.figures()],
        notes=list(dict.fromkeys(rows.notes)),
        warnings=rows.warnings,
        counted=found,
    )


def _read_files(
    paths: Sequence[Path], options: LogOptions, classes: Classes, servers: Servers
) -> tuple[list[Decision], list[LogFile], Replies]:
    """Returns how each file that has requests was decided, those files, and any saved metrics."""
    if not paths:
        raise RequestError("Give at least one log.")
    decided, found, seen, saved = [], [], set(), Replies()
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
            elif is_reply(stream):
                read_saved(stream, saved)
            else:
                decided.append(decide(stream, options))
            if decided and saved.source:
                raise FileError(saved.source, "a reply of Prometheus cannot be joined to a log.")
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
    if empty and not (found or saved.source):
        raise empty
    return [decision for decision, _ in found], [file for _, file in found], saved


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
    # A token server runs many requests at once, so their latencies say nothing of its load.
    servers_at_most = len(requests.times) if "input_tokens" in schema else options.servers or 1
    requests.warnings += checks.about_bare_times(first, requests, servers_at_most)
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
