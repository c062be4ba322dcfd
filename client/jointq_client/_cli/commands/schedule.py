"""`jointq schedule`."""

from dataclasses import replace
from typing import Any

import click

from jointq_client._cli.options.common import (
    csv_destination,
    length_of_time,
    no_progress_option,
    number_or_percentage,
    option,
    seed_option,
    whole_from,
)
from jointq_client._cli.options.connection import Target, connection_options
from jointq_client._cli.options.keda import KedaFile, keda_options
from jointq_client._cli.options.logs import (
    column_names,
    explained,
    log_options,
    sources,
    station_flags,
)
from jointq_client._cli.options.pictures import Pictures, picture_options
from jointq_client._cli.output.files import check_apart, write_file
from jointq_client._cli.output.progress import progress_bar
from jointq_client._cli.output.terminal import tell, warn
from jointq_client._files.logs.options import LogOptions
from jointq_client._wording import printable

_STEPS = {
    "plan": "Planning",
    "flat": "Finding the best constant fleet",
    "headroom": "Trying more traffic",
    "backtest": "Planning again, to try on unseen traffic",
}


@click.command("schedule")
@click.argument("logs", metavar="LOG...", nargs=-1)
@option(
    "--objective",
    "objectives",
    multiple=True,
    required=True,
    metavar="TEXT",
    help="Such as 'wait.p80<=20', as for `jointq size`, in seconds. May be repeated.",
)
@option(
    "--every",
    type=length_of_time,
    metavar="TIME",
    help="The length of an interval, such as 15min. Default: 30min, or 1h in a week.",
)
@option(
    "--cycle",
    type=click.Choice(["day", "week", "none"], case_sensitive=False),
    help="What repeats. Default: day, if the log lasts longer than one.",
)
@option(
    "--coverage",
    type=number_or_percentage,
    metavar="SHARE",
    help="Each interval must meet the objectives in this share of the log's cycles, such as 0.9. "
    "Default: over all its customers together.",
)
@option(
    "--growth",
    type=float,
    default=1.0,
    metavar="FACTOR",
    help="Plan for the log's arrivals multiplied by this, such as 1.4 for 40% more.",
)
@option(
    "--spare",
    type=whole_from(0, bits=32),
    default=0,
    metavar="N",
    help="Add N servers to each open interval.",
)
@option(
    "--shrinkage",
    type=number_or_percentage,
    default=0.0,
    metavar="SHARE",
    help="The share of scheduled time that is lost to breaks and absence, such as 0.3.",
)
@option("--price", type=float, metavar="AMOUNT", help="Of one server for an hour.")
@option(
    "--model",
    "file",
    metavar="FILE",
    help="A request file that gives the station, as for `jointq replay`. Default: the log's own.",
)
@option("--json", "as_json", is_flag=True, help="Print the whole Schedule as JSON.")
@option("--out", "-o", metavar="FILE.csv", help="Also write the intervals; - prints them instead.")
@keda_options
@log_options
@seed_option
@picture_options
@no_progress_option
@connection_options
def command(
    logs: tuple[str, ...],
    objectives: tuple[str, ...],
    file: str | None,
    as_json: bool,
    out: str | None,
    keda: KedaFile,
    log_options: LogOptions,
    pictures: Pictures,
    no_progress: bool,
    target: Target,
    **settings: Any,
) -> None:
    """Find the servers for each interval of a day or a week, by replaying each LOG.

    Queues carry over from one interval to the next. With two cycles or more, a plan is also made
    from the earlier ones and tried on the later ones, beside Erlang C. `jointq replay --schedule`
    judges any schedule.

    \b
    Examples:
      jointq schedule access.log.*.gz --objective 'latency.p99<=2' --price 0.12 --report plan.html
      jointq schedule calls.csv --objective 'wait.p80<=20' --shrinkage 0.3 --out shifts.csv
    """
    from jointq.v1.schedule_pb2 import Schedule
    from jointq.v1.solve_pb2 import SolveRequest
    from jointq_client._cli.options.origins import Origins, read_request
    from jointq_client._cli.options.station_log import read_logs
    from jointq_client._cli.output import json_output
    from jointq_client._cli.output.tables.schedule import schedule_csv, schedule_text
    from jointq_client._results.notices import notices_of, set_notices
    from jointq_client._results.schedules import PlannedLog

    files = sources(logs, log_options)
    out, prints_csv = csv_destination(out, as_json)
    if [file, *logs].count("-") > 1:
        raise click.UsageError("Only one of --model and the logs can be standard input.")
    for path in filter(None, (file, *logs)):
        check_apart(path, out, keda.path, *pictures.paths)
    flags = {name: f"--{name}" for name in settings} | {"objectives": "--objective"}
    flags |= column_names("trace", files)
    request, origins = SolveRequest(), Origins(names=flags)
    if file is not None:
        request, origins = read_request(file, flags, **station_flags(log_options))

    model = request.model if file else None
    request.in_seconds = True
    read = read_logs(logs, log_options, model, to_replay=True)

    with target.client() as client:
        reading = read.with_work(client).by_the_clock()
        # A schedule needs neither column, and in a long log they take much memory.
        reading = replace(reading, latencies=None, served_by=None, server_names=[])
        if model is None and reading.station is not None:
            request.model.CopyFrom(reading.station)
        tell(*reading.lines)
        warn(reading.warnings)
        with origins.blamed(), explained(reading), progress_bar(not no_progress) as show:
            trace = reading.trace_by_the_clock
            for event in client.stream_schedule(trace, objectives, request=request, **settings):
                if isinstance(event, Schedule):
                    schedule = event
                else:
                    detail = f"{event.customers:,} customers replayed"
                    show(_STEPS.get(event.step, event.step), 0, None, detail)

    warn(notices_of(schedule))
    # The reader's warnings bear on the figures, so the JSON and the report keep them.
    set_notices(schedule, [*reading.warnings, *notices_of(schedule)])
    planned = PlannedLog(schedule, reading.calendar.timeline, reading.calendar.after_midnight)
    try:
        if out is not None:
            write_file(out, "\n".join([*schedule_csv(planned), ""]).encode())
        keda.write(planned)
    finally:  # A full disk must not cost the answer.
        if as_json:
            json_output.print_json(schedule)
        elif prints_csv:
            click.echo("\n".join(map(printable, schedule_csv(planned))))
        else:
            click.echo(schedule_text(planned))
    if pictures.paths:
        from jointq_client._report import schedule_report

        pictures.write(schedule_report(planned, reading.times, files, request.model, settings))
