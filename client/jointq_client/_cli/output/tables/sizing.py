"""A sizing as a sentence and a table."""

from functools import partial

from jointq.v1.size_pb2 import PARAMETER_SERVERS, Sizing
from jointq.v1.solve_pb2 import SolveRequest
from jointq_client._cli.output.terminal import table
from jointq_client._results import periods, sampled, station
from jointq_client._results.notices import caveat, exactness, notices_of
from jointq_client._results.objectives import limit_text, result_text
from jointq_client._timeline import Timeline
from jointq_client._wording import SAMPLED, printable


def sizing_text(sizing: Sizing, request: SolveRequest) -> str:
    servers = int(sizing.value) if sizing.vary == PARAMETER_SERVERS else None
    result = partial(result_text, in_seconds=request.in_seconds)
    columns = {
        "Objective": [each.objective for each in sizing.objectives],
        f"with {servers:,}" if servers else "result": list(map(result, sizing.objectives)),
    }
    if servers and sizing.one_fewer:
        columns[f"with {servers - 1:,}"] = [
            result(each) + f" ({sampled.outcome(each)})" * (not each.met)
            for each in sizing.one_fewer
        ]
    columns["limit"] = [limit_text(each, request.in_seconds) for each in sizing.objectives]
    columns[""] = ["binds" * (each.objective == sizing.binding) for each in sizing.objectives]
    how = SAMPLED if sizing.sampled else exactness(notices_of(sizing))
    kind = f"{station.describe(request.model, servers)}. {how}"
    rows = list(zip(*columns.values(), strict=True))
    return f"{printable(sizing.message)}\n{printable(kind)}\n\n{table(list(columns), rows)}"


def needs_text(sizing: Sizing, timeline: Timeline) -> str:
    lines = [table(*periods.need_table(sizing, timeline)), caveat(sizing, periods.NO_PROMISE)]
    if sizing.HasField("erlang_c"):
        lines.append(f"{periods.baseline_name(sizing, True)} says {sizing.erlang_c.servers:,}.")
    return "\n".join(lines)
