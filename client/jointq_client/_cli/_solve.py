"""`jointq solve`."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import click

from jointq_client._cli._options import (
    Target,
    connection_options,
    epsilon_option,
    method_option,
    option,
)
from jointq_client._cli._progress import Show, progress_bar
from jointq_client._cli._terminal import bound, size, tell

if TYPE_CHECKING:
    from jointq_client._results import Event


@click.command("solve")
@click.argument("file")
@option("--json", "as_json", is_flag=True, help="Print the whole Solution as JSON.")
@option("--out", metavar="FILE", help="Write the distributions to FILE.npz or FILE.csv.")
@epsilon_option
@method_option
@option(
    "--allow-partial",
    is_flag=True,
    help="At the deadline, take the distributions as far as they got, with their true bounds.",
)
@option("--no-progress", is_flag=True, help="Show no progress bar.")
@connection_options
def command(
    file: str,
    as_json: bool,
    out: str | None,
    epsilon: float | None,
    method: str | None,
    allow_partial: bool,
    no_progress: bool,
    target: Target,
) -> None:
    """Solve the request in FILE (YAML or JSON; - is standard input).

    Prints the load, the waiting times and the quantiles of the counts. --json and --out give
    every probability.

    \b
    Examples:
      jointq example correlated | jointq solve -
      jointq solve request.yaml --server localhost:50051 --out result.npz
    """
    from jointq_client._cli import _export, _input, _json, _tables
    from jointq_client._results import Solution

    if out is not None:
        _export.check(out)
    source = _input.read(file, epsilon, method)
    request = source.request
    request.allow_partial |= allow_partial

    with (
        _input.blaming(source),
        target.client() as client,
        progress_bar(not no_progress) as show,
    ):
        solution = Solution.from_events(_shown(client.stream(request), show))

    warnings = dict.fromkeys([*solution.plan.warnings, *solution.summary.warnings])
    tell(*(f"Warning: {warning}" for warning in warnings))
    if solution.statistics.partial:
        tell("Warning: time ran out, so this result is partial. Mind each error bound.")
    try:
        if out is not None:
            _export.write(out, solution, request)
    finally:  # A full disk must not cost the answer.
        if as_json:
            _json.print_json(solution.to_message())
        else:
            click.echo(_tables.solution_text(solution, request))


def _shown(events: Iterable["Event"], show: Show) -> Iterator["Event"]:
    from jointq.v1.solve_pb2 import Plan, Progress

    for event in events:
        if isinstance(event, Plan):
            show("Solving", 0, None, "")
        elif isinstance(event, Progress):
            detail = (
                f"error {bound(event.error_bound)}, n_F {event.n_f:,}, "
                f"F_m {event.computed:,} computed, {event.stored:,} stored, "
                f"{size(event.memory_bytes)}"
            )
            label = f"{event.distribution}: layer {event.m:,} of {event.m_max:,}"
            show(label, event.m, event.m_max, detail)
        yield event
