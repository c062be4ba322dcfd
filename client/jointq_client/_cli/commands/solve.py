"""`jointq solve`."""

import sys
from typing import TYPE_CHECKING

import click

from jointq_client._cli.commands.simulate import run_simulation
from jointq_client._cli.options.common import (
    customers_option,
    needs,
    no_progress_option,
    option,
    seed_option,
)
from jointq_client._cli.options.connection import Target, connection_options
from jointq_client._cli.options.pictures import Pictures, picture_options
from jointq_client._cli.options.question import (
    file_or_question,
    rate_option,
    service_option,
    service_p99_option,
)
from jointq_client._cli.options.replacements import (
    Replacements,
    accuracy_options,
    pod_options,
    servers_option,
)
from jointq_client._cli.output.files import check_apart
from jointq_client._cli.output.progress import progress_bar
from jointq_client._cli.output.terminal import tell, warn
from jointq_client._errors import CallError

if TYPE_CHECKING:
    from jointq.v1.solve_pb2 import SolveRequest
    from jointq_client._cli.output.solve_watch import SolveWatch
    from jointq_client._results import Simulation, Solution


@click.command("solve")
@click.argument("file", required=False)
@rate_option
@service_option
@service_p99_option
@option("--json", "as_json", is_flag=True, help="Print the whole Solution as JSON.")
@option("--out", "-o", metavar="FILE", help="Write the distributions to FILE.npz or FILE.csv.")
@option("--summary-only", is_flag=True, help="Compute no distribution of counts, to save time.")
@servers_option
@pod_options
@accuracy_options
@option(
    "--allow-partial",
    is_flag=True,
    help="At the deadline, take the distributions as far as they got, with their true bounds.",
)
@option("--check", is_flag=True, help="Also simulate the request, and show both side by side.")
@customers_option
@seed_option
@picture_options
@no_progress_option
@connection_options
def command(
    file: str | None,
    rate: float | None,
    service: str | None,
    service_p99: float | None,
    as_json: bool,
    out: str | None,
    summary_only: bool,
    allow_partial: bool,
    check: bool,
    customers: int | None,
    seed: int,
    pictures: Pictures,
    no_progress: bool,
    target: Target,
    **replacements: Replacements,
) -> None:
    """Solve the request in FILE (YAML or JSON; - is standard input), or --rate and --service.

    Prints the load and the waiting times as soon as they are known, and then the quantiles of the
    counts. --json and --out give every probability. The answer is exact where an analysis fits,
    and otherwise sampled; it says which.

    \b
    Examples:
      jointq solve --rate 120/s --service 250ms --servers 32
      jointq example correlated | jointq solve -
      jointq solve request.yaml --server localhost:50051 --out result.npz
      jointq solve request.yaml --servers 12 --summary-only
      jointq solve request.yaml --check --report result.html
    """
    from jointq_client._cli.options.origins import read_request
    from jointq_client._cli.output import export
    from jointq_client._cli.output.solve_watch import SolveWatch
    from jointq_client._files.requests import solve_request
    from jointq_client._results.notices import notices_of

    if not check:
        needs("--check", "customers", "seed")
    if out is not None:
        export.check(out)
    source = file_or_question(file, rate, service, service_p99)
    if file is not None:
        needs("--rate in place of FILE", "service")
        check_apart(file, out, *pictures.paths)
    request, origins = read_request(source, {"customers": "--customers"}, **replacements)
    request = solve_request(request, summary_only)
    request.allow_partial |= allow_partial
    if out is not None and request.summary_only:
        raise click.UsageError("--out writes distributions, and the summary alone has none.")

    with origins.blamed(), target.client() as client:
        watch = SolveWatch(request, prints_tables=not as_json)
        try:
            with progress_bar(not no_progress) as show:
                solution = watch.follow(client.stream(request), show)
        except (CallError, KeyboardInterrupt, SystemExit) as cause:
            _keep_what_is_whole(watch, request, as_json, out, cause)
            raise
        warnings = [*solution.plan.warnings, *solution.summary.warnings]
        if solution.statistics.partial:
            doubt = "half-width" if watch.is_sampled else "error bound"
            warn([f"time ran out, so this result is partial. Mind each {doubt}."])
        if out is not None and not solution.distributions:
            warn([f"this answer has no distribution, so {out} holds none."])
        simulation = None
        try:
            if out is not None:
                export.write(out, solution, request)
            if check:
                simulation = run_simulation(client, request, customers, seed, not no_progress)
                warn(each for each in notices_of(simulation.summary) if each.text not in warnings)
        finally:  # Neither a full disk nor a failed check may cost the answer.
            _print(request, solution, simulation, as_json)
        if pictures.paths:
            from jointq_client._cli.commands.picture_solves import run_curve, run_marginals
            from jointq_client._report import solve_curve_request, solve_report

            asked = solve_curve_request(request, solution, watch.summary_seconds)
            curve = run_curve(client, asked, not no_progress)
            marginals = run_marginals(client, request, solution, not no_progress)
            pictures.write(solve_report(request, solution, curve, marginals))


def _print(
    request: "SolveRequest", solution: "Solution", simulation: "Simulation | None", as_json: bool
) -> None:
    from jointq_client._cli.output import json_output
    from jointq_client._cli.output.tables import check as check_tables
    from jointq_client._cli.output.tables import solution as solution_tables

    check = None if simulation is None else check_tables.Check(request, solution, simulation)
    if as_json:
        json_output.print_json(
            json_output.answer_form(solution) | (check.json_fields() if check else {})
        )
    else:
        click.echo(f"\n{solution_tables.closing_text(solution, request)}")
        if check:
            click.echo(f"\n{check.text()}")
    if check and check.disagreements:
        warn([check.verdict()])


def _keep_what_is_whole(
    watch: "SolveWatch",
    request: "SolveRequest",
    as_json: bool,
    out: str | None,
    cause: BaseException,
) -> None:
    """Gives out the finished part of a solve that broke off, and says how to get more."""
    import grpc

    from jointq_client._cli.output import export, json_output
    from jointq_client._cli.output.tables import solution as solution_tables

    if finished := watch.finished_part():
        solution, lack = finished
        if as_json:
            json_output.print_json(json_output.answer_form(solution))
            warn([lack])
        else:
            click.echo(f"\n{solution_tables.closing_text(solution, request, lack)}")
            warn([lack] * (not sys.stdout.isatty()))
        if out is not None and solution.distributions:
            export.write(export.partial_name(out), solution, request)
            tell(f"The whole distributions are in {export.partial_name(out)}, not in {out}.")
    if isinstance(cause, CallError) and cause.code != grpc.StatusCode.DEADLINE_EXCEEDED:
        return
    if not (isinstance(cause, CallError) or watch.has_begun):
        return
    if watch.is_sampled:
        tell(
            "A sampled answer comes whole, at the end. --simulation-seconds, or --timeout with "
            "--allow-partial, ends it sooner, with wider intervals."
        )
    elif not (request.allow_partial or request.summary_only):
        tell(
            "--timeout with --allow-partial gives the distributions as far as they get, with "
            "their true bounds. --summary-only leaves them out."
        )
