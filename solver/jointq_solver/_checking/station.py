"""Checks what serves a model's traffic."""

import math
from typing import get_args

import numpy as np

from jointq_solver._api import notices
from jointq_solver._api.faults import SMALLEST, Faults, enforce
from jointq_solver._api.model import Discipline, Dispatch, Model
from jointq_solver._api.options import Limits
from jointq_solver._station import Station

from .tokens import check_token_server

_RANKED = ("priority", "preemptive")
#: What the contract's 32-bit fields hold.
_LEAST_PRIORITY, _MOST_ROOM = -(2**31), 2**32 - 1


def check_station(faults: Faults, given: Model, limits: Limits) -> Station:
    """The result is usable only if `faults` stays empty."""
    speed = faults.positive("model.speed", given.speed)
    servers = faults.integer("model.servers", given.servers, least=1)
    enforce(servers, limits.max_servers, "Servers (model.servers)", "max_servers")
    faults.one_of("model.dispatch", given.dispatch, get_args(Dispatch))
    faults.one_of("model.discipline", given.discipline, get_args(Discipline))
    room = None if given.room is None else faults.integer("model.room", given.room, least=0)
    if room is not None and room > _MOST_ROOM:
        faults.add("model.room", f"must be at most {_MOST_ROOM:,}; leave it out for no limit")
    priorities = _priorities(faults, given)
    if given.discipline == "processor_sharing":
        _refuse_a_line(faults, given)
    slots = faults.integer("model.slots", given.slots, least=1)
    enforce(slots, limits.max_servers, "Slots of a server (model.slots)", "max_servers")
    if given.observed_concurrency is not None:
        faults.integer("model.observed_concurrency", given.observed_concurrency, least=1)
    levels = sorted(set(priorities))
    return Station(
        speed=speed,
        servers=servers,
        dispatch=given.dispatch if servers > 1 else "shared",
        discipline="fifo" if given.discipline in _RANKED and len(levels) == 1 else given.discipline,
        room=room,
        ranks=tuple(levels.index(priority) for priority in priorities),
        slots=slots,
        observed_concurrency=given.observed_concurrency,
        throughput=_throughput(faults, given, slots, limits),
        tokens=check_token_server(faults, given),
    )


def _throughput(faults: Faults, given: Model, slots: int, limits: Limits) -> tuple[float, ...]:
    """Returns the shortest `Station.throughput` that says what `cores` or `throughput` does."""
    is_unlimited = given.discipline == "processor_sharing"
    field, speeds = "model.throughput", faults.vector("model.throughput", given.throughput, True)
    if speeds is None or not faults.entries(
        field, speeds, speeds >= SMALLEST, f"at least {SMALLEST:g}"
    ):
        return ()
    if given.cores is not None:
        if len(speeds):
            faults.add(field, "stands in place of model.cores; give only one of them")
        field, cores = "model.cores", faults.positive("model.cores", given.cores)
        if math.isnan(cores):
            return ()
        enforce(cores, limits.max_servers, "Cores of a server (model.cores)", "max_servers")
        speeds = np.minimum(np.arange(1, math.ceil(cores) + 1), cores)
    if not len(speeds):
        return ()
    if not is_unlimited:
        if slots == 1 < len(speeds):
            text = (
                "says how a server runs several customers at once, but model.slots is 1. Set that "
                "to the number that it takes, such as its threads."
            )
            faults.warn(notices.warning("one_slot", text, field=field))
        speeds = speeds[:slots]
    changes = np.flatnonzero(speeds != speeds[-1])
    speeds = speeds[: changes[-1] + 2 if len(changes) else 1]
    is_uncontended = np.array_equal(speeds, np.arange(1, slots + 1))
    return () if is_uncontended else tuple(speeds.tolist())


def _priorities(faults: Faults, given: Model) -> list[int]:
    priorities = []
    for index, entry in enumerate(given.classes):
        field, before = f"model.classes[{index}].priority", len(faults.violations)
        priorities.append(faults.integer(field, entry.priority, least=_LEAST_PRIORITY))
        is_ignored = given.discipline in ("fifo", "processor_sharing")
        if priorities[-1] and is_ignored and len(faults.violations) == before:
            faults.add(
                field,
                f"has no effect while model.discipline is {given.discipline}; make that priority "
                "or preemptive, or leave this out",
            )
    return priorities


def _refuse_a_line(faults: Faults, given: Model) -> None:
    why = "means nothing while model.discipline is processor_sharing, where no one waits"
    if given.room is not None:
        faults.add("model.room", why)
    if given.slots != 1:
        faults.add(
            "model.slots",
            "sets a limit that the discipline processor_sharing does not have. To share a server "
            "among so many at most, make the discipline fifo and give model.cores",
        )
    for index, entry in enumerate(given.classes):
        if entry.patience is not None:
            faults.add(f"model.classes[{index}].patience", why)
