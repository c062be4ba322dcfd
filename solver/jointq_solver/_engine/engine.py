"""The engine, as the layers above it drive it."""

import math
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module

import numpy as np

from jointq_solver._arrays import Ints
from jointq_solver._station import Station

from . import storage
from .arrivals import Arrivals
from .clock import move_epoch
from .history import History, Output
from .loops import kind_of
from .servers import set_on_duty
from .sizes import CUSTOMER_BYTES

#: Moving the epoch touches every customer and server. It waits until there has been one newcomer
#: for this many of them, which bounds its cost for each customer.
_RECORDS_PER_NEWCOMER = 4

_ZERO, _NO_INTS, _NO_FLOATS = np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0)
#: What follows the last arrival: an empty batch that never comes.
_NO_MORE_ARRIVALS = Arrivals(
    np.array([math.inf]), _ZERO, _ZERO, _NO_INTS, _NO_FLOATS, _NO_FLOATS, _NO_FLOATS
)


class Engine:
    """A station that serves a stream of arrivals. It starts empty, at time 0.

    It keeps these rules:

    1. Events happen in order of time, and at one instant in the order that `events.py` gives.
    2. Stopping and going on changes no customer's fate. A stop at time t comes before every
       event at t.
    3. The servers are numbered from 0, and those below `servers` are on duty. One that goes off
       duty is sent no one new, and finishes the customers that it has, its own line included.
    4. A shared line gives a customer a slot of the server with the fewest in service. With one slot
       each, that is the idle server that came free last.
    5. A newcomer is blocked if it can have no slot and `room` customers already wait in its
       line. If the lines are not shared, it is also blocked while no server is on duty.
    6. A newcomer who can interrupt a lower class is never blocked. If the line is full, the
       interrupted customer is lost in its place.
    7. Patience ends only the wait before a customer's service first begins.
    8. The engine draws no random numbers. The same arrivals and calls give the same history.

    Parameters
    ----------
    station
        Its `servers` are on duty at first.
    arrivals
        Blocks of customers, taken only as they are needed. There may be no end to them.
    phase
        The phase of the arrivals at time 0.
    tolerance
        The least tolerance for ties. Give one if the gaps are differences of rounded times.
    keeps_records
        Whether each `History` holds a record of every customer who left.
    admit_bytes
        Called with the memory that the customers will take, before it is taken. It may raise.
    """

    def __init__(
        self,
        station: Station,
        arrivals: Iterable[Arrivals],
        *,
        phase: int = 0,
        tolerance: float = 0.0,
        keeps_records: bool = False,
        admit_bytes: Callable[[int], None] = lambda _: None,
    ) -> None:
        self._state = storage.empty_state(station, phase, tolerance)
        self._run_events = import_module(f".loops.{kind_of(station)}", __package__).run
        self._blocks = (block for block in arrivals if len(block.gaps))
        #: What has not yet come of the block in hand.
        self._pending: Arrivals | None = None
        self._keeps_records, self._admit_bytes = keeps_records, admit_bytes
        self._arrived_at_last_epoch = 0
        self.set_servers(station.servers)

    @property
    def now(self) -> float:
        """The time since the start."""
        clock = self._state.clock
        return float(clock["epoch"] + clock["now"])

    @property
    def servers(self) -> int:
        """How many servers are on duty."""
        return int(self._state.totals["on_duty"])

    @property
    def arrived(self) -> int:
        """How many customers have come so far."""
        return int(self._state.totals["arrived"])

    @property
    def counts(self) -> Ints:
        """How many of each class are present, waiting or in service."""
        return self._state.counts.copy()

    def set_servers(self, servers: int) -> None:
        """Changes the number of servers on duty from now on. It may be 0."""
        self._state = storage.with_room_for_servers(self._state, servers)
        set_on_duty(self._state, servers)

    def run(self, *, until: float = math.inf, customers: float = math.inf) -> Iterator[History]:
        """Runs on, and yields what happens, in parts that each take a few milliseconds.

        It stops at the time `until`, or once `arrived` has reached `customers`. With neither, it
        stops when the arrivals have ended and no one else can be served. The caller may also stop
        iterating after any part. In every case a later call goes on from there.
        """
        has_stopped = False
        while not has_stopped and self.arrived < customers:
            pending = self._pending or next(self._blocks, _NO_MORE_ARRIVALS)
            block = pending.first(customers - self.arrived)
            self._prepare_for(len(block.classes))
            state, first_counts = self._state, self.counts
            output = Output.sized_for(
                arrivals=len(block.gaps) + len(block.classes),
                departures=int(state.totals["present"]) + len(block.classes),
                classes=len(first_counts),
                keeps_records=self._keeps_records,
            )
            batches, newcomers = self._run_events(state, block, float(until), output)
            has_stopped = batches < len(block.gaps)
            is_used_up = batches == len(pending.gaps)
            self._pending = None if is_used_up else pending.cut(batches, newcomers)[1]
            yield output.as_history(first_counts)

    def _prepare_for(self, newcomers: int) -> None:
        totals = self._state.totals
        most_present = int(totals["present"]) + newcomers
        # Index 0 is `NOBODY`'s, so the arrays must be longer than the number present.
        if most_present >= len(self._state.customers):
            capacity = 1 << most_present.bit_length()
            self._admit_bytes(capacity * CUSTOMER_BYTES)
            self._state = storage.with_room_for_customers(self._state, capacity)
        records = int(totals["last_index"]) + len(self._state.ranking.loads)
        if (self.arrived - self._arrived_at_last_epoch) * _RECORDS_PER_NEWCOMER >= records:
            move_epoch(self._state)
            self._arrived_at_last_epoch = self.arrived
