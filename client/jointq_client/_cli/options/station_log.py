"""How a command reads its logs: as written by some station, whose waits are then taken out.

A command takes the flags of `log_options`, and then needs two calls:

    logs = read_logs(paths, options, model)   # while a private server is still starting
    reading = logs.with_work(client)          # calls the server only for a fleet of pods
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np

from jointq.v1.infer_pb2 import Inference, InferRequest
from jointq.v1.model_pb2 import DISPATCH_SHARED, Model
from jointq.v1.notice_pb2 import Notice
from jointq_client._cli.options.logs import POD_FLAGS, explained, sources
from jointq_client._cli.options.origins import Origins
from jointq_client._cli.options.token_log import explained_log
from jointq_client._cli.output.tables.inference import fleet_lines
from jointq_client._errors import RequestError
from jointq_client._files.logs.options import LogOptions, StatedFleet
from jointq_client._files.logs.reading import Reading, read_log
from jointq_client._files.logs.serving import TooFewServersError
from jointq_client._files.logs.split import Split
from jointq_client._files.requests import filled
from jointq_client._notices import warning
from jointq_client._results import station
from jointq_client._results.notices import notices_of
from jointq_client._wording import number, plural

if TYPE_CHECKING:
    from jointq_client._rpc.client import Client

#: These warn of what a model fitted to the log would miss. A replay misses none of it.
_ONLY_FOR_A_FIT = {"log_evenly_spaced"}
#: A model that has its own slots does not need to be told to give them.
_ONLY_WITHOUT_A_MODEL = {"slots_never_filled"}


@dataclass(frozen=True, kw_only=True, eq=False)
class StationReading(Reading):
    #: The fleet that wrote the log, as a model with no classes. None for one plain line.
    station: Model | None

    def by_the_clock(self) -> "StationReading":
        """Returns it without the warnings that suppose one number of servers at all hours."""

        def applies(notice: Notice) -> bool:
            if notice.code == "log_load_implausible" and not self.is_from_latencies:
                return notice.fields.fields["utilization"].number_value < 1
            return notice.code != "log_closed_hours"

        return replace(self, warnings=list(filter(applies, self.warnings)))


@dataclass(frozen=True)
class Logs:
    """Logs that are read, but whose work may still have to be inferred."""

    _reading: Reading
    _name: str
    _options: LogOptions
    _model: Model | None
    _is_replay: bool

    def with_work(self, client: "Client") -> StationReading:
        """Returns the reading, whose `lines` and `warnings` are for the caller to show.

        The model gains the concurrency that the logs observed.
        """
        columns = {field.name: getattr(self._reading, field.name) for field in fields(Reading)}
        log = StationReading(**columns, station=None)
        if log.input_tokens is not None:
            return self._of_token_servers(log, client)
        if log.awaits_inference:
            log = self._inferred(log, client)
        elif log.is_fleet:
            fleet = _station_of(self._stated(), _named_servers(log))
            lines = fleet_lines(log.times, log.services, fleet)[: 1 if log.counted else None]
            log = replace(log, station=fleet, account=[*log.account, *lines])
        if log.counted and log.is_from_latencies:
            log = replace(log, warnings=[*log.warnings, *self._about_unseen_pods(log)])
        return _for_replay(log, self._model or Model()) if self._is_replay else log

    def _about_unseen_pods(self, log: Reading) -> Iterator[Notice]:
        fleet = self._options.fleet or StatedFleet()
        if self._model is None and _named_servers(log) and not (fleet.slots and fleet.dispatch):
            taken = [] if fleet.slots else ["a server runs one request at a time"]
            taken += [] if fleet.dispatch else ["all servers share one line"]
            text = (
                f"Metrics do not show how pods work, so it was assumed that {' and '.join(taken)}. "
                "Give a pod's threads as --slots, and the balancer as --dispatch."
            )
            yield warning("metrics_fleet_assumed", text)

    def _of_token_servers(self, log: StationReading, client: "Client") -> StationReading:
        if self._model is not None and not self._model.HasField("tokens"):
            raise RequestError("The log was read for token servers, but the model has no `tokens`.")
        with explained(log, log.warnings):
            said, fleet = explained_log(log, self._name, self._options, self._model, client)
        left_out = _ONLY_FOR_A_FIT if self._is_replay else set()
        warnings = [each for each in said.warnings if each.code not in left_out]
        return replace(log, account=said.account, warnings=warnings, station=fleet)

    def _stated(self) -> InferRequest:
        """Returns what the flags say of the fleet, and the model where they say nothing."""
        model, flags, stated = self._model, self._options.fleet or StatedFleet(), InferRequest()
        if model is not None and (model.servers > 1 or model.slots > 1):
            stated.dispatch = model.dispatch or DISPATCH_SHARED
            stated.throughput.extend(model.throughput)
            if model.HasField("cores"):
                stated.cores = model.cores
            # Slots that its own log never filled may be only the most that it happened to use.
            if not (model.observed_concurrency and _named_servers(self._reading)):
                stated.slots = model.slots or 1
                if not (model.throughput or model.cores):
                    stated.cores = max(stated.slots, flags.slots or 1)
        # The log's own servers count for more than a model's, which may be of another day.
        if model is not None and not _named_servers(self._reading):
            stated.servers = model.servers or 1
        if flags.cores:
            del stated.throughput[:]
        given = {name: getattr(flags, name) for name in POD_FLAGS}
        stated.MergeFrom(filled(InferRequest(), {"servers": self._options.servers, **given}))
        return stated

    def _inferred(self, log: StationReading, client: "Client") -> StationReading:
        request = self._stated()
        request.seed = self._options.seed
        if log.spread_over:
            request.resolution = log.spread_over
        request.class_names.extend(log.class_names)
        request.server_names.extend(log.server_names if log.served_by is not None else ())
        names = ("times", "ends", "classes", "served_by", "abandoned")
        split = Split(request, {name: getattr(log, name) for name in names})
        with Origins(names=self._field_names()).blamed(), explained(log, log.warnings):
            inference = client.infer(split)
        services, warnings = np.array(inference.services), notices_of(inference)
        if self._model is not None:
            _learn(self._model, inference)
            warnings = [each for each in warnings if each.code not in _ONLY_WITHOUT_A_MODEL]
        lines = fleet_lines(log.times, services, inference.model, inference)
        return replace(
            log,
            services=services,
            station=inference.model,
            account=[*log.account, *lines],
            warnings=[*log.warnings, *warnings],
        )

    def _field_names(self) -> dict[str, str]:
        """Returns what to call each field of a request to infer, if it is refused."""
        names = dict.fromkeys(("times", "ends", "classes", "served_by", "abandoned"), self._name)
        for name in ("servers", "throughput", *POD_FLAGS):
            flag = getattr(self._options if name == "servers" else self._options.fleet, name, None)
            names[name] = f"--{name}" if flag or self._model is None else f"model.{name}"
        return names


def read_logs(
    paths: Sequence[str],
    options: LogOptions,
    model: Model | None = None,
    *,
    to_replay: bool = False,
    is_one_server: bool = False,
) -> Logs:
    """Reads logs that the fleet of the flags wrote or, where they say nothing, the model's.

    With `to_replay`, services become work at speed 1. `is_one_server` says that a model which gives
    no number of servers means that one wrote the logs, and not that they are to show the number.
    """
    fleet, servers = options.fleet or StatedFleet(), options.servers
    if options.tokens is None and (model is not None or fleet.budget or fleet.memory):
        options = replace(options, tokens=model is None or model.HasField("tokens"))
    if model is not None:
        if to_replay or model.servers > 1:
            servers = servers or model.servers or (1 if is_one_server else None)
        slots = fleet.slots or (model.slots if model.slots > 1 else None)
        fleet = replace(fleet, slots=slots, may_be_split=station.is_split(model))
    try:
        reading = read_log(paths, replace(options, servers=servers, fleet=fleet))
    except TooFewServersError as error:
        lines = [str(error)]
        if model is not None and options.servers is None:
            lines.append(
                f"The log was read as written by the model's {plural(servers or 1, 'server')}."
            )
        if model is not None and not station.is_one_fifo_line(model):
            lines.append(f"{_other_station(model)} For that, give --service-column or --service.")
        raise RequestError("\n".join(lines)) from None
    return Logs(reading, sources(paths, options)[0], options, model, to_replay)


def _learn(model: Model, inference: Inference) -> None:
    observed = max(model.observed_concurrency, inference.model.observed_concurrency)
    if inference.model.observed_concurrency and observed < model.slots:
        model.observed_concurrency = observed


def _named_servers(log: Reading) -> int:
    if log.counted is not None:
        return log.counted.most_servers
    return sum(map(bool, log.server_names)) if log.served_by is not None else 0


def _station_of(stated: InferRequest, named: int) -> Model:
    """Returns the stated fleet of a log that has its own service times."""
    if stated.HasField("cores") and not stated.slots:
        raise RequestError("--cores needs --slots: how many requests each server runs at once.")
    model = Model(servers=stated.servers or named or 1)
    model.MergeFrom(Model(**{f.name: v for f, v in stated.ListFields() if f.name != "servers"}))
    if model.cores >= model.slots:
        model.ClearField("cores")
    return model


def _other_station(model: Model) -> str:
    return (
        "The service times are inferred from the latencies as for one shared line, first come "
        f"first served, but the model has {station.describe(model)}."
    )


def _for_replay(log: StationReading, model: Model) -> StationReading:
    warnings: list[Notice] = [each for each in log.warnings if each.code not in _ONLY_FOR_A_FIT]
    is_misread = log.assumes_one_line and not station.is_one_fifo_line(model)
    if is_misread or (log.awaits_inference and station.is_reordered(model)):
        how = _other_station(model)
        if log.awaits_inference:
            how = how.replace("one shared line, ", "")
        text = f"{how} They may be wrong, and the replay may not give back the latencies."
        warnings.append(warning("log_assumes_one_line", text))
    return _as_work(replace(log, warnings=warnings), model.speed or 1)


def _as_work(reading: StationReading, speed: float) -> StationReading:
    # A speed that makes no sense is left for the server to refuse, with its line in the file.
    if speed == 1 or not 0 < speed < math.inf:
        return reading
    if reading.is_from_latencies:
        services = reading.services * speed
        reading = replace(reading, counted=reading.counted and reading.counted.at_speed(speed))
        how = "come from latencies at that speed, so they were multiplied by it to give the work"
    else:
        services = reading.services
        how = "were taken as the work at speed 1, so the replay divides them by it"
    note = f"The model's speed is {number(speed)}. The service times {how}."
    return replace(reading, services=services, notes=[*reading.notes, note])
