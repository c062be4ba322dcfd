"""The sentences that say which fleet wrote a log, and how well it explains the log."""

from jointq.v1.infer_pb2 import Inference
from jointq.v1.model_pb2 import Model
from jointq_client._files.logs import account
from jointq_client._files.logs.cells import Floats
from jointq_client._results import station
from jointq_client._wording import time_text


def fleet_lines(
    times: Floats, services: Floats, fleet: Model, inference: Inference | None = None
) -> list[str]:
    lines = [f"Written by {station.describe(fleet)}."]
    if inference is not None:
        if found := inference.found:
            lines[0] += f" Found from the log: {', '.join(found)}."
        what = "Service is each request's work: its latency less waiting and slowing at its server."
        if inference.estimated:
            what = "Service is estimated, and adjusted to match the log's latencies."
        lines += [what, _agreement(inference)]
    figures = account.of_figures(times, services, fleet.servers or 1, station.top_speed(fleet))
    return [*lines, figures]


def _agreement(inference: Inference) -> str:
    parts = (
        f"{name} {time_text(getattr(inference.replayed, name))} "
        f"({time_text(getattr(inference.logged, name))})"
        for name in ("mean", "p95", "p99")
    )
    return f"Latency in a replay (and in the log): {', '.join(parts)}."
