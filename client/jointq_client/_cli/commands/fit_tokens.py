"""What `jointq fit` does for token servers alone: --model, and a load test's table of means."""

from collections.abc import Sequence

import click

from jointq.v1.fit_pb2 import Fit
from jointq.v1.infer_pb2 import LoadLevel
from jointq.v1.model_pb2 import Model
from jointq_client._cli.options import token_log
from jointq_client._cli.options.connection import Target
from jointq_client._cli.options.logs import station_flags
from jointq_client._cli.options.origins import read_request
from jointq_client._cli.output.tables.tokens import inference_lines
from jointq_client._files.logs.load_test import LoadTestError
from jointq_client._files.logs.options import LogOptions


def token_model(path: str, logs: Sequence[str], options: LogOptions) -> Model:
    if path == "-" and "-" in logs:
        raise click.UsageError("Only one of --model and the logs can be standard input.")
    model = read_request(path, {}, **station_flags(options))[0].model
    if not model.HasField("tokens"):
        raise click.UsageError("--model gives the costs of token servers, but it has no `tokens`.")
    return model


def fit_load_test(
    found: LoadTestError, options: LogOptions, model: Model | None, target: Target
) -> tuple[Fit, list[str]]:
    """Returns a fit with no report, whose model has no classes, and the lines to print."""
    request, levels = token_log.stated(options, model), found.table.levels()
    request.load_test.extend(levels.values())
    names = {"load_test": found.path}
    for index, line in enumerate(levels):
        row, place = f"load_test[{index}]", f"{found.path}, line {line}"
        fields = {
            f"{row}.{field.name}": f"{place}, {field.name}" for field in LoadLevel.DESCRIPTOR.fields
        }
        names = fields | {row: place} | names
    with target.client() as client:
        inference = token_log.infer(request, names, model, client)
    fit = Fit(model=inference.model, warnings=inference.warnings, notices=inference.notices)
    return fit, [*found.table.lines, *inference_lines(inference, model is None, "load test")]
