"""The servers that a fit is for."""

from dataclasses import dataclass, replace

import numpy as np

from jointq_solver._api.errors import InvalidInputError
from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats
from jointq_solver._checking.station import check_station
from jointq_solver._replay.plain import outcome_at
from jointq_solver._station import Station
from jointq_solver._traffic.columns import invalid

from .waits import replayed

#: The fields of a model that are not for a station to give, with their defaults.
_LEFT_OUT = {"c": None, "speed": 1, "discipline": "fifo", "room": None}


@dataclass(frozen=True, eq=False)
class FitStation:
    #: It has no classes.
    model: Model
    checked: Station
    limits: Limits

    @property
    def capacity(self) -> float:
        return self.checked.capacity

    @property
    def is_one_line(self) -> bool:
        """Whether it is as so many single servers behind one line."""
        return self.checked.lines == 1 and not self.checked.has_contention

    @property
    def is_one_server(self) -> bool:
        return self.is_one_line and self.capacity == 1

    def with_traffic(self, traffic: Model) -> Model:
        return replace(self.model, classes=traffic.classes, c=traffic.c)

    def waits(self, times: Floats, services: Floats, speed: float) -> Floats:
        """Return the time that each customer loses to the others, in line or by being slowed."""
        if self.is_one_line:
            return replayed(times, services, speed, int(self.capacity))
        outcome = outcome_at(replace(self.model, speed=speed), times, services, self.limits)
        if not self.checked.has_contention:
            return outcome.waits
        lost = outcome.sojourns - outcome.services / self.checked.throughput[0]
        return np.where(lost > outcome.tolerance, lost, 0)


def checked_station(servers: int, station: Model | None, limits: Limits) -> FitStation:
    """Return the station that a fit's two arguments describe."""
    if station is None:
        station = Model([], servers=servers)
    elif not isinstance(station, Model):
        raise invalid("station", "must be a Model")
    elif servers != 1:
        raise invalid("servers", "must be left out, since the station gives it")
    faults = Faults()
    extra = [name for name, usual in _LEFT_OUT.items() if np.any(getattr(station, name) != usual)]
    for name in extra + ["classes"] * bool(len(station.classes)):
        faults.add(f"model.{name}", "must be left out: a fit takes only the servers and dispatch")
    checked = check_station(faults, station, limits)
    if faults.violations:
        raise InvalidInputError(
            [
                fault._replace(field=fault.field.replace("model.", "station.", 1))
                for fault in faults.violations
            ]
        )
    return FitStation(station, checked, limits)
