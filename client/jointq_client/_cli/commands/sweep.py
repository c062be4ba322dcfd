"""`jointq sweep`."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from jointq_client._cli.options.common import (
    csv_destination,
    no_progress_option,
    option,
    repeated_option,
)
from jointq_client._cli.options.connection import Target, connection_options
from jointq_client._cli.options.pictures import Pictures, picture_options
from jointq_client._cli.options.replacements import Replacements, accuracy_options
from jointq_client._cli.options.what_ifs import grid_axis, joined, what_if
from jointq_client._cli.output.files import check_apart, write_file
from jointq_client._cli.output.progress import ProgressBar, progress_bar
from jointq_client._cli.output.terminal import tell, warn

if TYPE_CHECKING:
    from jointq_client._cli.output.tables.sweep import Lines
    from jointq_client._results.sweep_events import SweepEvent

_MEASURES = ("wait.mean", "wait.p99", "sojourn.mean", "count.mean")
_MOST_WARNINGS = 10

_Entries = list[dict[str, Any]]


@click.command("sweep")
@click.argument("file")
@repeated_option(
    "--servers",
    "counts",
    partial(grid_axis, "servers"),
    "VALUES",
    "Numbers of servers, in place of the file's. FIRST:LAST is every number between.",
)
@repeated_option(
    "--speed", "speeds", partial(grid_axis, "speed"), "VALUES", "Speeds, in place of the file's."
)
@repeated_option(
    "--arrivals",
    "arrivals",
    partial(grid_axis, "arrivals"),
    "[CLASS=]VALUES",
    "Factors on the traffic of all classes, or of one. Repeat it for other classes.",
)
@repeated_option(
    "--mean-batch",
    "batches",
    partial(grid_axis, "mean_batch"),
    "[CLASS=]VALUES",
    "Mean batch sizes, at an unchanged rate of batches.",
)
@repeated_option(
    "--what-if",
    "what_ifs",
    what_if,
    "CHANGES",
    "One more row, such as 'speed=2,web.arrivals=1.5'. Repeat it for more.",
)
@option(
    "--measure",
    "measures",
    multiple=True,
    metavar="MEASURE",
    help=f"A column, such as web.wait.p99. Repeat it for more. Default: {', '.join(_MEASURES)}, "
    "and blocked and abandoned where customers can be lost.",
)
@option("--json", "as_json", is_flag=True, help="Print the whole Sweep as JSON.")
@option("--out", "-o", metavar="FILE.csv", help="Also write CSV; - prints it instead of the table.")
@accuracy_options
@picture_options
@no_progress_option
@connection_options
def command(
    file: str,
    counts: _Entries,
    speeds: _Entries,
    arrivals: _Entries,
    batches: _Entries,
    what_ifs: _Entries,
    measures: tuple[str, ...],
    as_json: bool,
    out: str | None,
    pictures: Pictures,
    no_progress: bool,
    target: Target,
    **replacements: Replacements,
) -> None:
    """Solve the model in FILE at every combination of the values given, and at each what-if.

    VALUES are numbers and FIRST:LAST:STEP ranges, with commas between. A point that is unstable
    is a row that says so, and so is one that is sampled.

    \b
    Examples:
      jointq sweep model.yaml --servers 10:20,25,30 --measure wait_probability
      jointq sweep model.yaml --speed 1,1.5,2 --arrivals 1:2:0.25 --out rows.csv
      jointq sweep model.yaml --arrivals web=1,2,4 --measure web.wait.p99
      jointq sweep model.yaml --what-if speed=2 --what-if 'mean_batch=4,arrivals=0.25'
    """
    from jointq_client._cli.options.origins import read_request
    from jointq_client._cli.output import json_output
    from jointq_client._cli.output.tables.sweep import CsvLines, TableLines
    from jointq_client._files.requests import sweep_request
    from jointq_client._results.station import losses
    from jointq_client._results.sweep_events import whole_sweep
    from jointq_client._results.sweeps import distinct_notices, provenance

    grid = joined([*counts, *speeds, *arrivals, *batches])
    if not grid and not what_ifs:
        raise click.UsageError(
            "Say what to vary: --servers, --speed, --arrivals, --mean-batch or --what-if."
        )
    out, prints_csv = csv_destination(out, as_json)
    check_apart(file, out, *pictures.paths)
    flags = {"measures": "--measure", "what_ifs": "--what-if"}
    flags |= {f"grid[{n}]": "--" + a["parameter"].replace("_", "-") for n, a in enumerate(grid)}
    solve, origins = read_request(file, flags, **replacements)
    measures = measures or (*_MEASURES[:2], *losses(solve.model), *_MEASURES[2:])
    request = sweep_request(solve, grid, what_ifs, measures)
    lines = None if as_json else CsvLines(request) if prints_csv else TableLines(request)

    with origins.blamed(), target.client() as client, progress_bar(not no_progress) as show:
        events = client.stream_sweep(solve, grid=grid, what_ifs=what_ifs, measures=measures)
        sweep = whole_sweep(_shown(events, show, lines))

    if lines:
        tell(provenance(request, sweep))
    warnings = distinct_notices(sweep)
    warn(warnings[:_MOST_WARNINGS])
    if len(warnings) > _MOST_WARNINGS:
        warn([f"there are {len(warnings) - _MOST_WARNINGS:,} more; --json has each row's."])
    try:
        if out is not None:
            write_file(out, CsvLines(request).file(sweep))
    finally:  # A full disk must not cost the answer.
        if as_json:
            json_output.print_json(sweep)
    if pictures.paths:
        from jointq_client._report import sweep_report

        pictures.write(sweep_report(request, sweep))


def _shown(
    events: Iterable["SweepEvent"], show: ProgressBar, lines: "Lines | None"
) -> Iterator["SweepEvent"]:
    from jointq.v1.sweep_pb2 import SweepPlan, SweepRow

    done = planned = 0
    for event in events:
        if isinstance(event, SweepPlan):
            planned = event.rows
        elif isinstance(event, SweepRow):
            done += 1
            if lines and (ready := lines.after(event)):
                show.print("\n".join(ready))
        show(f"Sweeping: {done:,} of {planned:,} rows", done, planned, "")
        yield event
