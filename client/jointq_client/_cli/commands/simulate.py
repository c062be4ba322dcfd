"""`jointq simulate`."""

from typing import TYPE_CHECKING

import click

from jointq_client._cli.options.common import (
    customers_option,
    no_progress_option,
    option,
    seed_option,
)
from jointq_client._cli.options.connection import Target, connection_options
from jointq_client._cli.options.replacements import Replacements, servers_option
from jointq_client._cli.output.progress import progress_bar
from jointq_client._cli.output.terminal import warn

if TYPE_CHECKING:
    from jointq.v1.solve_pb2 import SolveRequest
    from jointq_client._results import Simulation
    from jointq_client._rpc.client import Client


@click.command("simulate")
@click.argument("file")
@servers_option
@customers_option
@seed_option
@option("--json", "as_json", is_flag=True, help="Print the whole Simulation as JSON.")
@no_progress_option
@connection_options
def command(
    file: str,
    customers: int | None,
    seed: int,
    as_json: bool,
    no_progress: bool,
    target: Target,
    **replacements: Replacements,
) -> None:
    """Simulate the request in FILE by discrete events.

    Prints what `solve` prints, as estimates with confidence intervals. `jointq solve --check`
    shows both side by side.

    \b
    Example:
      jointq simulate request.yaml --customers 5000000 --seed 7
    """
    from jointq_client._cli.options.origins import read_request
    from jointq_client._cli.output import json_output
    from jointq_client._cli.output.tables import solution as solution_tables
    from jointq_client._results.notices import notices_of

    request, origins = read_request(file, {"customers": "--customers"}, **replacements)
    with origins.blamed(), target.client() as client:
        simulation = run_simulation(client, request, customers, seed, not no_progress)

    warn(notices_of(simulation.summary))
    if as_json:
        json_output.print_json(json_output.answer_form(simulation))
    else:
        click.echo(solution_tables.simulation_text(simulation, request))


def run_simulation(
    client: "Client", request: "SolveRequest", customers: int | None, seed: int, progress: bool
) -> "Simulation":
    from jointq_client._results import Simulation

    with progress_bar(progress) as show:
        for event in client.stream_simulation(request, customers=customers, seed=seed):
            if isinstance(event, Simulation):
                simulation = event
            else:
                label = f"Simulating: {event.customers:,} of {event.total_customers:,} customers"
                show(label, event.customers, event.total_customers, "")
    return simulation
