"""How a command has the token servers behind a log, or a load test, found or checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from jointq.v1.infer_pb2 import Inference, InferRequest
from jointq.v1.model_pb2 import DISPATCH_SHARED, Model, Tokens
from jointq_client._cli.options.origins import Origins
from jointq_client._cli.output.tables.tokens import COSTS, NOTHING_TO_COMPARE, inference_lines
from jointq_client._errors import RequestError
from jointq_client._files.logs.options import LogOptions, StatedFleet
from jointq_client._files.logs.reading import Reading
from jointq_client._files.logs.split import Split
from jointq_client._files.requests import filled
from jointq_client._results.notices import notices_of

if TYPE_CHECKING:
    from jointq_client._rpc.client import Client

_COLUMNS = (
    "times",
    "ends",
    "served_by",
    "abandoned",
    "input_tokens",
    "output_tokens",
    "first_tokens",
)


def explained_log(
    log: Reading, name: str, options: LogOptions, model: Model | None, client: "Client"
) -> tuple[Reading, Model]:
    """Returns the log with what there is to say of its servers, and their station."""
    if not log.awaits_inference:
        if model is None:
            raise RequestError(
                f"{name} has counts of tokens but no latencies or ends, so it cannot show how fast "
                "a server is. Give --model FILE, with the costs that `jointq fit` finds from a "
                "load test or another log. Or give each request a time with --service."
            )
        return replace(log, account=[*log.account, NOTHING_TO_COMPARE]), station_of(model)
    request = stated(options, model)
    if log.served_by is not None:
        request.server_names.extend(log.server_names)
        if options.servers is None:
            request.ClearField("servers")
    split = Split(request, {name: getattr(log, name) for name in _COLUMNS})
    inference = infer(split, dict.fromkeys(_COLUMNS, name), model, client)
    account = [*log.account, *inference_lines(inference, model is None, "log")]
    return replace(
        log, account=account, warnings=[*log.warnings, *notices_of(inference)]
    ), inference.model


def stated(options: LogOptions, model: Model | None) -> InferRequest:
    """Returns what the model says of the servers, or else the flags. A model has the flags' too."""
    if model is not None:
        station = station_of(model)
        return InferRequest(
            servers=station.servers or 1,
            slots=station.slots or 1,
            dispatch=station.dispatch or DISPATCH_SHARED,
            tokens=station.tokens,
            seed=options.seed,
        )
    fleet = options.fleet or StatedFleet()
    if fleet.cores:
        raise RequestError("--cores is not for token servers, whose steps give their speed.")
    given = {"servers": options.servers, "slots": fleet.slots, "dispatch": fleet.dispatch}
    request = filled(InferRequest(seed=options.seed), given)
    request.tokens.CopyFrom(Tokens(budget=fleet.budget, memory=fleet.memory))
    return request


def infer(
    request: InferRequest | Split[InferRequest],
    names: Mapping[str, str],
    model: Model | None,
    client: "Client",
) -> Inference:
    """`names` says what to call the measurements' fields, if they are refused."""
    flags = {name: f"--{name}" for name in ("servers", "slots", "dispatch")}
    flags |= {f"tokens.{name}": f"--{name}" for name in ("budget", "memory")}
    if model is not None:
        if not any(getattr(model.tokens, name) for name in COSTS[:3]):
            raise RequestError(
                "model.tokens gives a step no time: set step, per_token and per_cached_token. "
                "`jointq fit` finds them from a log or a load test."
            )
        fields = (*flags, *(f"tokens.{name}" for name in COSTS))
        flags = {name: f"model.{name}" for name in fields}
    with Origins(names={**names, **flags}).blamed():
        inference = client.infer(request)
    if model is not None:
        # Only a fit shows at which batches the costs were measured.
        inference.model.ClearField("observed_concurrency")
        if model.observed_concurrency:
            inference.model.observed_concurrency = model.observed_concurrency
    return inference


def station_of(model: Model) -> Model:
    """Returns the model's token servers alone, with its speed taken into their costs."""
    kept = ("servers", "slots", "dispatch", "tokens", "observed_concurrency")
    station = Model(**{field.name: own for field, own in model.ListFields() if field.name in kept})
    for name in COSTS if model.speed > 0 else ():
        setattr(station.tokens, name, getattr(model.tokens, name) / model.speed)
    return station
