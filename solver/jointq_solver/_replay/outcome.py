"""Has the engine serve a log's customers, and keeps what became of each."""

from dataclasses import dataclass

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._engine.events import tolerance_for
from jointq_solver._station import Station

from .customers import Customers


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """What became of each customer, in order of arrival."""

    #: From the log's first arrival.
    arrivals: Floats
    classes: Ints
    #: At the station's speed.
    services: Floats
    #: As in the engine's `RECORD`.
    waits: Floats
    sojourns: Floats
    fates: Ints
    #: Two times that differ by no more than this are equal.
    tolerance: float

    def part(self, rows: slice | np.ndarray) -> "Outcome":
        """Returns the outcome of some of the customers."""
        columns = {name: value[rows] for name, value in vars(self).items() if name != "tolerance"}
        return Outcome(**columns, tolerance=self.tolerance)


def serve(
    customers: Customers, station: Station, rows: slice = slice(None), start: float = 0.0
) -> Outcome:
    """Serves these rows, at a station that is empty at the time `start`, until all have left."""
    from jointq_solver._engine.engine import Engine

    log = customers.log
    times, tolerance = log.times[rows], tolerance_for(log.times)
    engine = Engine(
        customers.ranked(station),
        customers.arrivals(rows, start, station),
        tolerance=tolerance,
        keeps_records=True,
        admit_bytes=customers.admit_bytes,
    )
    waits, sojourns = np.empty((2, len(times)))
    fates = np.empty(len(times), np.int64)
    for history in engine.run():
        records, numbers = history.records, history.records["number"].copy()
        waits[numbers], sojourns[numbers] = records["wait"], records["sojourn"]
        fates[numbers] = records["fate"]
    return Outcome(
        arrivals=times,
        classes=log.classes[rows],
        services=log.logged_services[rows] / station.speed,
        waits=waits,
        sojourns=sojourns,
        fates=fates,
        tolerance=tolerance,
    )
