"""What is printed of token servers: their costs, and how well a replay matches."""

import click

from jointq.v1.fit_pb2 import Fit
from jointq.v1.infer_pb2 import Inference
from jointq.v1.model_pb2 import Tokens
from jointq_client._cli.output.terminal import table
from jointq_client._results import station
from jointq_client._wording import load, plural, time_text

COSTS = ("step", "per_token", "per_cached_token", "overhead")
NOTHING_TO_COMPARE = (
    "The log has no latencies, so the model's costs were taken as they are, with nothing to "
    "compare a replay to."
)
NO_TRAFFIC = (
    "A load test shows a server, and no traffic. Add classes to the model, or fit them to a log "
    "with `jointq fit LOG --model`."
)
_TITLES = {"first_token": "First token", "per_token": "Per token", "latency": "Latency"}


def inference_lines(inference: Inference, is_fitted: bool, source: str) -> list[str]:
    """The `source` is "log" or "load test"."""
    is_off = any(notice.code == "token_replay_misses" for notice in inference.notices)
    whose = "The costs were fitted to it." if is_fitted else "The costs are the model's."
    lines = [f"A replay {'does not match' if is_off else 'matches'} the {source}. {whose}"]
    figures = ("mean", "p95") if source == "log" else ("mean",)
    header = ["", *(text for name in figures for text in (f"measured {name}", "replayed"))]
    rows = [
        [
            _TITLES[match.measure],
            *(
                time_text(getattr(t, name))
                for name in figures
                for t in (match.measured, match.replayed)
            ),
            f"{match.error:.1%}",
        ]
        for match in inference.matches
    ]
    header.append(f"error of a {'request' if source == 'log' else 'row'}")
    lines += click.unstyle(table(header, rows)).split("\n")
    servers = None if source == "log" else 1
    lines.append(f"Measured on {station.describe(inference.model, servers)}.")
    if found := [name for name in inference.found if name != "tokens"]:
        lines[-1] += f" Found from the log: {', '.join(found)}."
    return [*lines, _costs(inference.model.tokens)]


def _costs(tokens: Tokens) -> str:
    step, per_token, per_cached_token, overhead = (getattr(tokens, name) for name in COSTS)
    text = (
        f"A step takes {time_text(step)}, plus {time_text(1000 * per_token)} for 1,000 tokens "
        f"taken and {time_text(100_000 * per_cached_token)} for 100,000 cached. The overhead is "
        f"{time_text(overhead)}."
    )
    limits = [
        f"{name} {getattr(tokens, name):,}"
        for name in ("budget", "memory")
        if getattr(tokens, name)
    ]
    return f"{text} Limits in tokens: {', '.join(limits)}." if limits else text


def fit_text(fit: Fit) -> str:
    """Returns how well the fitted traffic stands in for the log's, at the same servers."""
    if not fit.model.classes:
        return NO_TRAFFIC
    report = fit.report
    header = ["Load", "p99 first token: log", "model", "Poisson"]
    header += ["p99 per token: log", "model", "Poisson"]
    rows = [
        [
            load(first.utilization),
            *(
                time_text(t.p99)
                for row in (first, gap)
                for t in (row.replay, row.model, row.poisson)
            ),
        ]
        for first, gap in zip(report.waits, report.per_token, strict=True)
    ]
    return (
        f"Fitted the traffic of {plural(report.customers, 'request')} over "
        f"{time_text(report.duration)}, at a load of {load(report.utilization)}.\n\n"
        f"{table(header, rows)}\n"
        "The log is replayed and the others are sampled, with the servers' speed set to give each "
        "load.\nPoisson ignores bursts. The comparison is in-sample: the model comes from this log."
    )
