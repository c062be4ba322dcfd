"""Whether a station has a steady state under its load.

A finite room always has one. Otherwise the classes that never give up must bring less
work than the servers do when they are full. Under priorities that is not always enough, since
impatient classes may keep the servers from patient ones below them; only a simulation can tell.
"""

import math
from collections.abc import Sequence

from jointq_solver._api.errors import UnstableError
from jointq_solver._api.faults import list_names
from jointq_solver._arrays import ROUNDOFF, Floats

from .station import Station

#: A load of exactly 1 may be computed as a few roundoffs less.
_FULL = 1 - 16 * ROUNDOFF


def lasting_load(station: Station, loads: Floats, is_patient: Sequence[bool]) -> float:
    """Returns how many servers the work that is never lost would keep full."""
    if station.room is not None:
        return 0.0
    return math.fsum(loads[list(is_patient)]) / station.full_speed


def fewest_stable(load: float) -> int:
    """The fewest servers that can carry a `lasting_load`."""
    return math.floor(load / _FULL) + 1


def require_stable(
    station: Station, names: Sequence[str], loads: Floats, is_patient: Sequence[bool]
) -> None:
    """`loads` is the work that each class offers in a unit of time."""
    utilization = lasting_load(station, loads, is_patient) / station.servers
    if utilization < _FULL:
        return
    staying = [k for k, patient in enumerate(is_patient) if patient]
    shares = {k: float(loads[k]) / station.servers / station.full_speed for k in staying}
    notes = [] if all(is_patient) else ["The classes that give up are not counted."]
    if station.full_speed < station.top_speed:
        notes.append(
            f"A server's throughput falls from {station.top_speed:.6g} to {station.full_speed:.6g} "
            "as it fills, so a backlog is cleared at the lower speed, and the load is measured "
            "against that. Fewer slots would keep it near the higher."
        )
    ranks = station.ranks
    upper = [
        names[k]
        for k in staying
        if math.fsum(shares[j] for j in staying if ranks[j] <= ranks[k]) < _FULL
    ]
    if upper:
        notes.append(
            f"By their priority, {list_names(upper)} would still be served; only the lower ranks "
            "grow without end. Leave those out, or give them a patience."
        )
    named = {names[k]: share for k, share in shares.items()}
    raise UnstableError(utilization, named, station.speed, station.servers, " ".join(notes))
