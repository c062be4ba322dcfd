"""Has the engine serve a log's customers, and keeps what became of each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from jointq_solver._api.events import TOKEN_TIMES
from jointq_solver._arrays import Floats, Ints
from jointq_solver._engine.history import History
from jointq_solver._station import Station

from .control import Constant, Controller, Duty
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
    servers: Ints
    #: Likewise, with a column for each of `TOKEN_TIMES`. It has none at other kinds of server.
    token_times: Floats
    #: Two times that differ by no more than this are equal.
    tolerance: float
    #: Over the whole replay.
    duty: Duty
    #: The part of each sojourn that does not hold a slot.
    overhead: float = 0.0

    @property
    def in_service(self) -> tuple[Floats, Floats]:
        """When each took its slot, and when it left it, less the tolerance."""
        ends = self.arrivals + self.sojourns - self.overhead - self.tolerance
        return self.arrivals + self.waits, ends

    def part(self, rows: slice | np.ndarray) -> "Outcome":
        """Returns the outcome of some of the customers."""
        whole = ("tolerance", "duty", "overhead")
        columns = {name: value[rows] for name, value in vars(self).items() if name not in whole}
        return replace(self, **columns)


def drive(
    customers: Customers,
    station: Station,
    controller: Controller,
    rows: slice = slice(None),
    start: float = 0.0,
    duty: Duty | None = None,
) -> Iterator[History]:
    """Yields what happens to these rows, at a station that is empty at the time `start`.

    The records number the customers from the first of the rows, and count time from `start`. The
    run lasts until all have left. With a `duty` to fill in, it also lasts until the log's end.
    """
    from jointq_solver._engine.engine import Engine

    log = customers.log
    servers, until = controller.decide(start)
    engine = Engine(
        replace(customers.ranked(station), servers=servers),
        customers.arrivals(rows, start, station),
        tolerance=customers.tolerance,
        keeps_records=True,
        admit_bytes=customers.admit_bytes,
    )
    now, end = start, start if duty is None else log.duration
    still_to_leave = len(log.times[rows])
    while True:
        assert until > now, "the controller must name a later time"
        if servers != engine.servers:
            engine.set_servers(servers)
        if duty is not None:
            duty.add(now, servers)
        for history in engine.run(until=until - start):
            still_to_leave -= len(history.records)
            controller.observe(history)
            yield history
        if not still_to_leave and until > end:
            return
        assert until < math.inf, "the controller left customers without a server for ever"
        now = until
        servers, until = controller.decide(now)


def serve(
    customers: Customers,
    station: Station,
    rows: slice = slice(None),
    start: float = 0.0,
    controller: Controller | None = None,
) -> Outcome:
    """Returns what becomes of these rows, at a station that is empty at the time `start`.

    With no `controller`, the station's own servers are on duty throughout.
    """
    log, duty = customers.log, Duty()
    times, tolerance = log.times[rows], customers.tolerance
    controller = controller or Constant(station.servers)
    waits, sojourns = np.empty((2, len(times)))
    fates, servers = np.empty((2, len(times)), np.int64)
    token_names = TOKEN_TIMES if station.tokens else ()
    token_times = np.empty((len(times), len(token_names)))
    for history in drive(customers, station, controller, rows, start, duty):
        records, numbers = history.records, history.records["number"].copy()
        waits[numbers], sojourns[numbers] = records["wait"], records["sojourn"]
        fates[numbers], servers[numbers] = records["fate"], records["server"]
        for column, name in enumerate(token_names):
            token_times[numbers, column] = records[name]
    return Outcome(
        arrivals=times,
        classes=log.classes[rows],
        services=log.logged_services[rows] / station.speed,
        waits=waits,
        sojourns=sojourns,
        fates=fates,
        servers=servers,
        token_times=token_times,
        tolerance=tolerance,
        duty=duty,
        overhead=station.tokens.overhead / station.speed if station.tokens else 0.0,
    )
