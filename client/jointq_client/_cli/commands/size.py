"""`jointq size`."""

from dataclasses import replace
from typing import Literal

import click
from click.core import ParameterSource

from jointq_client._cli.options.common import no_progress_option, option, seed_option, whole_from
from jointq_client._cli.options.connection import Target, connection_options
from jointq_client._cli.options.logs import (
    column_names,
    explained,
    log_options,
    sources,
    station_flags,
)
from jointq_client._cli.options.pictures import Pictures, picture_options
from jointq_client._cli.options.question import (
    FROM_A_LOG,
    file_or_question,
    rate_option,
    service_p99_option,
)
from jointq_client._cli.options.replacements import Replacements, accuracy_options
from jointq_client._cli.output.files import check_apart
from jointq_client._cli.output.progress import progress_bar
from jointq_client._cli.output.terminal import tell, warn
from jointq_client._errors import JointqError
from jointq_client._files.logs.options import LogOptions
from jointq_client._timeline import NO_CLOCK
from jointq_client._wording import number, printable

_SPEED_IS_NOT_SERVERS = (
    "This is a speed for each server, not a number of servers. For that, add --vary servers."
)


@click.command("size")
@click.argument("file", required=False)
@rate_option
@service_p99_option
@option(
    "--vary",
    type=click.Choice(["servers", "speed", "arrivals"], case_sensitive=False),
    default="speed",
    show_default=True,
    help="Find the fewest servers, the least speed, or the greatest factor on all arrivals.",
)
@option(
    "--objective",
    "objectives",
    multiple=True,
    required=True,
    metavar="OBJECTIVE",
    help="An upper limit, such as 'latency.p99<=800ms' or 'abandoned<=3%'. Repeat it for more.",
)
@option(
    "--spare",
    type=whole_from(0, bits=32),
    default=0,
    metavar="N",
    help="Meet the objectives even with N servers lost.",
)
@option(
    "--growth",
    type=float,
    default=1.0,
    metavar="FACTOR",
    help="Meet them with all arrivals multiplied by this, such as 1.4 for 40% more.",
)
@option("--json", "as_json", is_flag=True, help="Print the Sizing as JSON.")
@option(
    "--replay",
    "logs",
    multiple=True,
    metavar="LOG",
    help="Also say what this log, and each quarter of it, would need. It is read as by `jointq "
    "fit`, with the flags that follow. Repeat it for more files.",
)
@log_options
@seed_option
@accuracy_options
@picture_options
@no_progress_option
@connection_options
def command(
    file: str | None,
    rate: float | None,
    service_p99: float | None,
    vary: Literal["servers", "speed", "arrivals"],
    objectives: tuple[str, ...],
    spare: int,
    growth: float,
    logs: tuple[str, ...],
    log_options: LogOptions,
    seed: int,
    as_json: bool,
    pictures: Pictures,
    no_progress: bool,
    target: Target,
    **replacements: Replacements,
) -> None:
    """Find the fewest servers, least speed or most traffic at which FILE meets every objective.

    An objective is [CLASS.]QUANTITY.STATISTIC<=LIMIT, in quotes. QUANTITY is latency (also called
    sojourn), wait, count or held; or first_token or per_token for a language model. STATISTIC is
    mean, median or a percentile such as p99.9. The shares blocked, abandoned, wait_probability and
    utilization take no statistic. Waits count only the customers served. The search takes at most a
    minute, or --simulation-seconds. If it finds nothing that meets the objectives, the exit status
    is 1.

    \b
    Examples:
      jointq size --rate 120/s --service 250ms --vary servers --objective 'latency.p99<=1.5s'
      jointq size model.yaml --vary servers --objective 'wait.p80<=20' --objective 'blocked<=0.01'
      jointq size model.yaml --vary servers --objective 'wait.p99<=2' --replay access.log
      jointq size model.yaml --vary speed --objective 'web.wait.p99<=2'
      jointq size model.yaml --vary arrivals --objective 'wait.mean<=1' --objective 'count.p95<20'
    """
    from jointq.v1.size_pb2 import SIZE_STATUS_UNCONSTRAINED, Sizing
    from jointq_client._cli.options.origins import read_request
    from jointq_client._cli.output import json_output
    from jointq_client._cli.output.tables.sizing import needs_text, sizing_text
    from jointq_client._files.requests import size_request
    from jointq_client._results.notices import notices_of

    source = file_or_question(file, rate, log_options.service, service_p99)
    if file is None:
        log_options = replace(log_options, service=None)
    files = sources(logs, log_options) if logs or log_options.prometheus else []
    if not files and replace(log_options, servers=None, fleet=None, seed=0) != LogOptions():
        raise click.UsageError(
            f"The flags that say how to read a log need --replay LOG. {FROM_A_LOG}"
        )
    if [file, *logs].count("-") > 1:
        raise click.UsageError("Only one of FILE and the logs can be standard input.")
    for path in filter(None, (file, *logs)):
        check_apart(path, *pictures.paths)
    flags = {"objectives": "--objective", **(column_names("replay", files) if files else {})}
    flags |= {"replay": "--replay", "spare": "--spare", "growth": "--growth"}
    request, origins = read_request(source, flags, **station_flags(log_options), **replacements)
    read = None
    if files:
        from jointq_client._cli.options.station_log import read_logs

        read = read_logs(logs, log_options, request.model)
    asked = size_request(request, objectives, vary, spare, growth)
    with origins.blamed(), target.client() as client:
        reading, log, timeline = None, None, NO_CLOCK
        if read is not None:
            reading = read.with_work(client)
            tell(*reading.lines)
            warn(reading.warnings)
            log, timeline = reading.trace, reading.calendar.timeline
        with explained(reading), progress_bar(not no_progress) as show:
            for event in client.stream_size(
                request, objectives, vary=vary, replay=log, spare=spare, growth=growth
            ):
                if isinstance(event, Sizing):
                    sizing = event
                else:
                    tried = f"{vary} {number(event.value)}, load {number(event.utilization)}"
                    show(f"Sizing: solve {event.solves}", 0, None, tried)

        warn(notices_of(sizing))
        if click.get_current_context().get_parameter_source("vary") is ParameterSource.DEFAULT:
            warn([_SPEED_IS_NOT_SERVERS])
        has_answer = sizing.HasField("value") or sizing.status == SIZE_STATUS_UNCONSTRAINED
        if as_json:
            json_output.print_json(sizing)
        elif has_answer:
            click.echo(sizing_text(sizing, request))
        if sizing.HasField("replay") and not as_json:
            click.echo(f"\n{needs_text(sizing, timeline)}")
        if pictures.paths:
            from jointq_client._cli.commands.picture_solves import report_of

            pictures.write(report_of(client, asked, sizing, not no_progress, timeline))
    if not has_answer:
        raise JointqError(printable(sizing.message))
