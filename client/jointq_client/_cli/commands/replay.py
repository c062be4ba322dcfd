"""`jointq replay`."""

from functools import partial
from typing import Any

import click

from jointq_client._cli.options.autoscaler import (
    YAML_SUFFIXES,
    AutoscalerOptions,
    autoscaler_options,
    field_names,
)
from jointq_client._cli.options.common import (
    csv_destination,
    length_of_time,
    no_progress_option,
    option,
    repeated_option,
    seed_option,
)
from jointq_client._cli.options.connection import Target, connection_options
from jointq_client._cli.options.logs import (
    column_names,
    explained,
    log_options,
    sources,
    station_flags,
)
from jointq_client._cli.options.pictures import Pictures, picture_options
from jointq_client._cli.options.what_ifs import what_if
from jointq_client._cli.output.files import check_apart, check_writable, write_file
from jointq_client._cli.output.progress import progress_bar
from jointq_client._cli.output.terminal import tell, warn
from jointq_client._errors import JointqError
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.text import source_name
from jointq_client._wording import printable, quoted


@click.command("replay")
@click.argument("file", metavar="MODEL")
@click.argument("logs", metavar="LOG...", nargs=-1)
@repeated_option(
    "--what-if",
    "what_ifs",
    partial(what_if, parameters=("servers", "speed")),
    "CHANGES",
    "Serve the log at a changed station, such as 'servers=12,speed=1.5'. Repeat it to compare "
    "more; the first is shown in full.",
)
@option(
    "--schedule",
    "schedule_file",
    metavar="FILE",
    help="The servers by the log's clock: what `jointq schedule` writes, or a CSV with the columns "
    "start (such as 09:30 or 'Mon 09:30') and servers.",
)
@option(
    "--every",
    type=length_of_time,
    metavar="TIME",
    help="The length of an interval, such as 15min, 1h or 90. Default: the schedule's, or one "
    "that gives up to 24.",
)
@option("--json", "as_json", is_flag=True, help="Print the whole Replay as JSON.")
@option(
    "--out",
    "-o",
    metavar="FILE",
    help="Also write the intervals to FILE.csv, or print them instead with -. With --tune, "
    "FILE.yaml gets the manifest.",
)
@autoscaler_options
@log_options
@seed_option
@picture_options
@no_progress_option
@connection_options
def command(
    file: str,
    logs: tuple[str, ...],
    what_ifs: list[dict[str, Any]],
    schedule_file: str | None,
    every: float | None,
    as_json: bool,
    out: str | None,
    scaling: AutoscalerOptions,
    log_options: LogOptions,
    seed: int,
    pictures: Pictures,
    no_progress: bool,
    target: Target,
) -> None:
    """Serve the requests in each LOG at the station of MODEL, and say how they fare.

    MODEL is a request file. It gives the servers, the order of service, the room and each class's
    patience; its arrivals and service times are not used. The log is read as by `jointq fit`, as
    written by that station. The figures are facts about this log, and no claim about another.

    \b
    Examples:
      jointq replay model.yaml access.log --every 15min
      jointq replay model.yaml access.log --what-if servers=12 --what-if speed=1.5
      jointq replay model.yaml access.log.*.gz --out intervals.csv --report replay.html
      jointq replay pods.yaml access.log --autoscaler hpa.yaml --startup 45s
    """
    from jointq.v1.replay_pb2 import Replay
    from jointq_client._cli.options.origins import read_request
    from jointq_client._cli.options.station_log import read_logs
    from jointq_client._cli.output import json_output
    from jointq_client._cli.output.interval_csv import csv_lines
    from jointq_client._cli.output.tables.replay import replay_text
    from jointq_client._cli.output.tuned_manifest import manifest_text
    from jointq_client._files.timetable import read_timetable
    from jointq_client._results.autoscaling import is_tuned, settings_lines
    from jointq_client._results.notices import notices_of, set_notices
    from jointq_client._results.replays import ReplayedLog

    files = sources(logs, log_options)
    manifest_out = None
    if scaling.tune and out is not None and out.lower().endswith(YAML_SUFFIXES):
        check_writable(out, "--out")
        out, manifest_out = None, out
    out, prints_csv = csv_destination(out, as_json)
    inputs = [file, schedule_file, scaling.autoscaler, *logs]
    if inputs.count("-") > 1:
        raise click.UsageError("Only one of the files can be standard input.")
    for path in filter(None, inputs):
        check_apart(path, out, manifest_out, *pictures.paths)
    manifest = scaling.read()
    flags = {"what_ifs": "--what-if", "every": "--every", **column_names("trace", files)}
    flags |= field_names(manifest)
    schedule = None
    if schedule_file is not None:
        schedule = read_timetable(schedule_file)
        flags |= {
            f"schedule.{name}": f"{source_name(schedule_file)}, the {name}"
            for name in ("starts", "servers")
        }
    request, origins = read_request(file, flags, **station_flags(log_options))
    request.in_seconds = True
    read = read_logs(logs, log_options, request.model, to_replay=True, is_one_server=True)

    with target.client() as client:
        reading = read.with_work(client)
        if schedule:
            reading = reading.by_the_clock()
        tell(*reading.lines)
        if manifest:
            settings = settings_lines(manifest.autoscaler, manifest.metric_names)
            tell(f"Read the autoscaler {quoted(manifest.name)} from {manifest.file}:", *settings)
        read_notices = [*reading.warnings, *scaling.notices(manifest)]
        warn(read_notices)
        with origins.blamed(), explained(reading), progress_bar(not no_progress) as show:
            for event in client.stream_replay(
                request,
                reading.trace_by_the_clock if schedule or manifest else reading.trace,
                what_ifs=what_ifs,
                schedule=schedule,
                every=every,
                seed=seed,
                **scaling.arguments(manifest),
            ):
                if isinstance(event, Replay):
                    replay = event
                else:
                    label = f"Replaying: {event.customers:,} of {event.total_customers:,} customers"
                    show(label, event.customers, event.total_customers, "")

    warn(notices_of(replay.summary))
    # The reader's warnings bear on the figures, so the JSON and the report keep them.
    set_notices(replay.summary, [*read_notices, *notices_of(replay.summary)])
    replayed = ReplayedLog(request, replay, reading.calendar.timeline, schedule)
    tuning = replay.autoscaling.tuning
    tuned = manifest_text(manifest, tuning) if manifest and is_tuned(replay.autoscaling) else ""
    try:
        if tuned and manifest_out:
            write_file(manifest_out, tuned.encode())
            tuned = ""
        if out is not None:
            write_file(out, "\n".join([*csv_lines(replayed), ""]).encode())
    finally:  # A full disk must not cost the answer.
        if as_json:
            json_output.print_json(replay)
        elif prints_csv:
            click.echo("\n".join(map(printable, csv_lines(replayed))))
        else:
            click.echo(replay_text(replayed) + f"\n\n{tuned.rstrip()}" * bool(tuned))
    if pictures.paths:
        from jointq_client._report import replay_report

        pictures.write(replay_report(replayed, files))
    if scaling.tune and manifest and not is_tuned(replay.autoscaling):
        raise JointqError("No setting meets the objectives, so no manifest was written.")
