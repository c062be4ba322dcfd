"""`jointq fit`."""

import click

from jointq_client._cli.options.common import no_progress_option, option, seed_option
from jointq_client._cli.options.connection import Target, connection_options
from jointq_client._cli.options.logs import column_names, explained, log_options, sources
from jointq_client._cli.options.pictures import Pictures, picture_options
from jointq_client._cli.output.files import check_apart, check_writable
from jointq_client._cli.output.progress import progress_bar
from jointq_client._cli.output.terminal import tell
from jointq_client._files.logs.options import LogOptions
from jointq_client._timeline import NO_CLOCK
from jointq_client._wording import plural


@click.command("fit")
@click.argument("logs", metavar="LOG...", nargs=-1)
@option("--out", "-o", metavar="FILE", help="Write the request here. Default: print it.")
@option(
    "--model",
    "model_file",
    metavar="FILE",
    help="Take token servers and their costs from this request, and fit only the traffic.",
)
@log_options
@option(
    "--phases",
    type=click.IntRange(1, 32),
    metavar="N",
    help="The size of the arrival chain. Default: chosen, at most 12.",
)
@seed_option
@option("--json", "as_json", is_flag=True, help="Print the Fit, model and report, as JSON.")
@picture_options
@no_progress_option
@connection_options
def command(
    logs: tuple[str, ...],
    out: str | None,
    model_file: str | None,
    log_options: LogOptions,
    phases: int | None,
    seed: int,
    as_json: bool,
    pictures: Pictures,
    no_progress: bool,
    target: Target,
) -> None:
    """Fit a model to the requests in each LOG (- is standard input).

    A log is an access log, a table, JSON, Parquet or a workbook, perhaps gzipped. Its layout is
    recognised, and what was taken for what is printed. The result is a request for the other
    commands, after a verdict on how far to trust it. The model has the servers that wrote the log.
    If the log names them, their threads, cores and balancer are found too. A language model's log
    gives token servers, as does a load test's table of means.

    \b
    Examples:
      jointq fit pods.log -o model.yaml
      jointq fit access.log access.log.1.gz --servers 8 -o model.yaml
      jointq fit week.log --busiest 1h -o peak.yaml
      jointq fit log.csv --time-column start --class-column route --service 0.02 | jointq solve -
    """
    from jointq.v1.fit_pb2 import Fit
    from jointq_client._cli.commands.fit_tokens import fit_load_test, token_model
    from jointq_client._cli.options.origins import Origins
    from jointq_client._cli.options.station_log import read_logs
    from jointq_client._cli.output.fit_result import deliver
    from jointq_client._files.logs.load_test import LoadTestError
    from jointq_client._results import notices

    files = sources(logs, log_options)
    out = None if out == "-" else out
    if out is not None:
        check_writable(out, "--out")
    for file in logs:
        check_apart(file, out, *pictures.paths)
    model = None if model_file is None else token_model(model_file, logs, log_options)
    try:
        read = read_logs(logs, log_options, model)
    except LoadTestError as found:
        if len(files) > 1:
            raise
        if pictures.paths:
            raise click.UsageError("A load test has no traffic to draw or report on.") from None
        deliver(*fit_load_test(found, log_options, model, target), NO_CLOCK, out, as_json)
        return
    columns = column_names("trace", files) | {"model.classes": f"{files[0]}, a class"}
    flags = {f"station.{name}": f"--{name}" for name in ("servers", "slots", "cores")}
    flags["servers"] = "--servers"
    flags["model.tokens.memory"] = "The servers' memory"
    origins = Origins(names={"phases": "--phases", **flags, **columns})

    with target.client() as client:
        reading = read.with_work(client)
        servers = reading.servers if reading.station is None else None
        try:
            with (
                origins.blamed(),
                explained(reading, reading.warnings),
                progress_bar(not no_progress) as show,
            ):
                for event in client.stream_fit(
                    reading.trace,
                    servers=servers,
                    station=reading.station,
                    phases=phases,
                    seed=seed,
                ):
                    if isinstance(event, Fit):
                        fit = event
                    else:
                        stage = f"Fitting: {event.stage}, {plural(event.phases, 'phase')}"
                        show(stage, 0, None, "")
        except BaseException:
            # With no verdict to follow, how the log was read may explain the failure.
            tell(*reading.lines)
            raise

    # The reader's warnings bear on the model, so they are kept with it.
    notices.set_notices(fit, [*reading.warnings, *notices.notices_of(fit)])
    deliver(fit, reading.lines, reading.calendar.timeline, out, as_json)
    if pictures.paths:
        from jointq_client._report import fit_report

        pictures.write(fit_report(fit, reading.calendar.timeline))
