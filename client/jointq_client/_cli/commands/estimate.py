"""`jointq estimate`."""

import click

from jointq_client._cli.options.common import option
from jointq_client._cli.options.connection import Target, connection_options
from jointq_client._cli.options.replacements import (
    Replacements,
    accuracy_options,
    pod_options,
    servers_option,
)
from jointq_client._cli.output.terminal import set_verbose, warn
from jointq_client._wording import duration, size


@click.command("estimate")
@click.argument("file")
@option("--json", "as_json", is_flag=True, help="Print the EstimateResponse as JSON.")
@servers_option
@pod_options
@accuracy_options
@connection_options
def command(file: str, as_json: bool, target: Target, **replacements: Replacements) -> None:
    """Check the request in FILE and forecast its time and memory, without solving it.

    \b
    Example:
      jointq estimate request.yaml --epsilon 1e-9
    """
    from jointq.v1.solve_pb2 import METHOD_SIMULATION, EstimateResponse
    from jointq_client._cli.options.origins import read_request
    from jointq_client._cli.output import json_output
    from jointq_client._cli.output.tables import solution as solution_tables
    from jointq_client._results.notices import notices_of

    request, origins = read_request(file, {}, **replacements)
    with origins.blamed(), target.client() as client:
        plan = client.estimate(request)

    set_verbose(click.get_current_context())
    warn(notices_of(plan))
    if as_json:
        json_output.print_json(EstimateResponse(plan=plan))
    else:
        click.echo(
            f"{solution_tables.plan_text(plan)}, forecast to take about "
            f"{duration(plan.estimated_seconds)} and {size(plan.estimated_memory_bytes)}.\n"
            f"{solution_tables.station_text(request)} "
            f"The answer would be {'sampled' if plan.method == METHOD_SIMULATION else 'exact'}."
        )
