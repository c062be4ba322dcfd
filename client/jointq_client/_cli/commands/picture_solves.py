"""The further solves behind the pictures of a solution or a sizing."""

from jointq.v1.size_pb2 import PARAMETER_SERVERS, SizeRequest, Sizing
from jointq.v1.solve_pb2 import SolveRequest
from jointq.v1.sweep_pb2 import Sweep, SweepRequest
from jointq_client._cli.output.progress import progress_bar
from jointq_client._cli.output.terminal import warn
from jointq_client._errors import CallError
from jointq_client._report import Report, curves, size_report
from jointq_client._report.counts import Counts, all_counts
from jointq_client._report.held import marginals_request
from jointq_client._results import Solution
from jointq_client._rpc.client import Client
from jointq_client._timeline import NO_CLOCK, Timeline


def run_curve(client: Client, request: SweepRequest, progress: bool) -> Sweep | None:
    """The sweep behind the picture of wait against load. The others do not depend on it."""
    try:
        with progress_bar(progress) as show:
            show("Solving other points for the picture", 0, None, "")
            return client.sweep(
                request.solve,
                grid=request.grid,
                what_ifs=request.what_ifs,
                measures=request.measures,
            )
    except CallError as error:
        warn([f"a curve is left out of the pictures. {error.message}"])
        return None


def run_marginals(
    client: Client, request: SolveRequest, solution: Solution, progress: bool
) -> list[Counts]:
    """Returns the counts of single classes that the report needs beyond the solution's own."""
    if (asked := marginals_request(request, solution)) is None:
        return []
    try:
        with progress_bar(progress) as show:
            show("Solving each class's count for the picture", 0, None, "")
            return all_counts(asked, client.solve(asked))
    except CallError as error:
        warn([f"the comparison with independent classes is left out. {error.message}"])
        return []


def report_of(
    client: Client,
    request: SizeRequest,
    sizing: Sizing,
    progress: bool,
    timeline: Timeline = NO_CLOCK,
) -> Report:
    if sizing.vary != PARAMETER_SERVERS:
        curve = run_curve(client, curves.size_curve_request(request, sizing), progress)
        return size_report(
            request, sizing, curves.without_margins(curve, request), timeline=timeline
        )
    if not sizing.HasField("value"):
        return size_report(request, sizing, None, timeline=timeline)
    curve = run_curve(client, curves.servers_curve_request(request, sizing), progress)
    return size_report(request, sizing, curves.without_margins(curve, request), timeline=timeline)
