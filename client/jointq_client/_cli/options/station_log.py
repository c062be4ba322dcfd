"""Reads a log as written by a model's station, so that a replay there gives back its latencies."""

import math
from collections.abc import Sequence
from dataclasses import replace

from jointq.v1.model_pb2 import Model
from jointq_client._errors import RequestError
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.reading import Reading, read_log
from jointq_client._files.logs.serving import TooFewServersError
from jointq_client._notices import warning
from jointq_client._results import station
from jointq_client._wording import number, plural

#: These warn of what a model fitted to the log would miss. A replay misses none of it.
_ONLY_FOR_A_FIT = {"log_evenly_spaced"}


def read_at_station(paths: Sequence[str], options: LogOptions, model: Model) -> Reading:
    """Returns a reading whose `services` are work at speed 1."""
    servers = model.servers or 1
    other_station = (
        "The service times are inferred from the latencies as for one shared line, first come "
        f"first served, but the model has {station.describe(model)}."
    )
    try:
        reading = read_log(paths, replace(options, servers=servers))
    except TooFewServersError as error:
        lines = [str(error)]
        if options.servers is None:
            lines.append(f"The log was read as written by the model's {plural(servers, 'server')}.")
        if not station.is_one_fifo_line(model):
            lines.append(f"{other_station} For that, give --service-column or --service.")
        raise RequestError("\n".join(lines)) from None

    warnings = [each for each in reading.warnings if each.code not in _ONLY_FOR_A_FIT]
    if reading.assumes_one_line and not station.is_one_fifo_line(model):
        text = f"{other_station} They may be wrong, and the replay may not give back the latencies."
        warnings.append(warning("log_assumes_one_line", text))
    return _as_work(replace(reading, warnings=warnings), model.speed or 1)


def read_for_a_schedule(
    paths: Sequence[str], options: LogOptions, model: Model, *, has_model: bool
) -> Reading:
    """As `read_at_station`. If no model was given, the log says how many servers wrote it."""
    if has_model and (model.servers or options.servers):
        return read_at_station(paths, options, model)
    reading = read_log(paths, options)
    warnings = [each for each in reading.warnings if each.code not in _ONLY_FOR_A_FIT]
    return _as_work(replace(reading, warnings=warnings), model.speed or 1)


def _as_work(reading: Reading, speed: float) -> Reading:
    # A speed that makes no sense is left for the server to refuse, with its line in the file.
    if speed == 1 or not 0 < speed < math.inf:
        return reading
    if reading.is_from_latencies:
        services = reading.services * speed
        how = "come from latencies at that speed, so they were multiplied by it to give the work"
    else:
        services = reading.services
        how = "were taken as the work at speed 1, so the replay divides them by it"
    note = f"The model's speed is {number(speed)}. The service times {how}."
    return replace(reading, services=services, notes=[*reading.notes, note])
