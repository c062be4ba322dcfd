"""Everything that the engine remembers between two events, with its type and meaning.

Compiled code cannot use ordinary objects, so each thing is a NumPy record, and a `State` is a
tuple of them. A customer who is present is known by its index in `State.customers`. Indices are
unsigned, which spares the compiled code its test for counting from the end.

Every time here, but for a customer's `arrival`, is counted from the clock's `epoch`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jointq_solver._arrays import Ints

Records = NDArray[np.void]
Index = int | np.uint32

#: The index that stands for no customer. What is written to its record is never read.
NOBODY = np.uint32(0)
#: The server of a customer who never had one to itself.
NO_SERVER = -1

#: The station's fixed rules.
RULES = np.dtype(
    [
        # The work that is done in a unit of time for a customer who is not slowed.
        ("speed", "f8"),
        # How many customers a server can have in service.
        ("slots", "i8"),
        # How many of those are still free when it has enough customers to reach its top speed.
        ("spare_slots", "i8"),
        # How many may wait in one line.
        ("room", "i8"),
        # A value of `dispatch.CODES`.
        ("dispatch", "i8"),
        # A value of `disciplines.CODES`.
        ("discipline", "i8"),
    ]
)

#: The true time is `epoch + now`. The epoch moves up from time to time, so that `now` stays small
#: and a short service keeps its digits however long the run has been.
CLOCK = np.dtype(
    [
        ("epoch", "f8"),
        ("now", "f8"),
        # When the latest batch came. The next gap is counted from here.
        ("last_arrival", "f8"),
        # The least tolerance for ties. It covers the rounding in the times of those present.
        ("tolerance", "f8"),
        # What that falls back to when the station is empty.
        ("base_tolerance", "f8"),
    ]
)

#: What concerns the station as a whole.
TOTALS = np.dtype(
    [
        # The customers who have come so far, and those who are still here.
        ("arrived", "i8"),
        ("present", "i8"),
        # The unfinished work of those present, as time on one server.
        ("workload", "f8"),
        # The servers' total speed now. Unless they share cores, it is the number in service.
        ("busy", "f8"),
        # The phase of the arrivals.
        ("phase", "i8"),
        # The servers numbered below this are on duty.
        ("on_duty", "i8"),
        # Whether `on_duty` has changed, and its `SERVER_CHANGE` is still to happen.
        ("is_changing", "i8"),
        # The server whose turn is next, under round robin.
        ("turn", "i8"),
        # The highest index that any customer has had.
        ("last_index", "u4"),
        # The first index that is free again. Each links to the following one by `next`.
        ("free_index", "u4"),
    ]
)

#: One customer who is present.
CUSTOMER = np.dtype(
    [
        # Its place in the order of arrival, and the true time at which it came.
        ("number", "i8"),
        ("arrival", "f8"),
        # Its whole service time at this station's speed.
        ("service", "f8"),
        # The part of that which it still needed when it last joined the line.
        ("remaining", "f8"),
        # When it last joined the line or, at a server that is shared, began its service.
        ("since", "f8"),
        # How long it waited before its service first began. Infinite until then.
        ("wait", "f8"),
        # All the time that it has lost so far. Its sojourn will be this plus `service`.
        ("delay", "f8"),
        # At a server that is shared, the `virtual_time` or the step at which its service ends.
        ("virtual_end", "f8"),
        ("class_index", "u4"),
        ("line", "u4"),
        # The server that it has or last had, or `NO_SERVER`.
        ("server", "i4"),
        # Its neighbours in a `QUEUE`.
        ("previous", "u4"),
        ("next", "u4"),
        # At a server that is shared, its neighbours in the heap of those in service.
        ("parent", "u4"),
        ("left_child", "u4"),
        ("right_child", "u4"),
        # Where in the calendar its one booked event is, or 0 if it has none.
        ("leaf", "u4"),
        # The kind of that event: `SERVICE_END`, `PATIENCE_END` or `RUN_END`.
        ("event", "i4"),
    ]
)

#: One line with its servers. A shared line has them all; otherwise line j has server j alone.
LINE = np.dtype(
    [
        # The servers that take customers from it, and how many of their slots are free.
        ("servers", "i8"),
        ("idle", "i8"),
        # The customers who are waiting in it.
        ("waiting", "i8"),
        # How many have joined since its servers last had speed to spare or it lost a customer.
        ("busy_run", "i8"),
    ]
)

#: A doubly linked list of customers.
QUEUE = np.dtype([("first", "u4"), ("last", "u4")])

#: A node of the calendar: the earliest booked event at or below it.
BOOKING = np.dtype([("time", "f8"), ("customer", "i8")])
#: The calendar's root node, how many leaves it has used, and the first that is free again.
CALENDAR_SHAPE = np.dtype([("root", "u4"), ("leaves", "u4"), ("free_leaf", "u4")])


class Calendar(NamedTuple):
    """The booked events, as the tree that `calendar.py` describes."""

    shape: np.void
    nodes: Records


class Ranking(NamedTuple):
    """The servers on duty, sorted by load. It is kept under the shared and least-loaded dispatch.

    A server's load is the number of customers that it serves or that wait in its own line.
    """

    #: Each server's load, whether or not it is on duty.
    loads: Ints
    #: The servers on duty, from the least loaded up.
    order: Ints
    #: Each server's position in `order`.
    positions: Ints
    #: Entry n is how many servers on duty have a load of at most n.
    at_most: Ints


class State(NamedTuple):
    #: One record each, of `RULES`, `CLOCK` and `TOTALS`.
    rules: np.void
    clock: np.void
    totals: np.void
    #: For each class, its place among the priorities. Rank 0 goes first.
    ranks: Ints
    #: For each class, how many are present.
    counts: Ints
    #: `CUSTOMER` records, by index.
    customers: Records
    #: `LINE` records.
    lines: Records
    #: For each line and rank, a `QUEUE` of those who wait, in order of arrival.
    waiting: Records
    #: The same of those in service. Only the preemptive discipline keeps it.
    in_service: Records
    calendar: Calendar
    ranking: Ranking
    #: The `Servers` of one of the modules in `kinds/`.
    servers: Any


def extended(array: np.ndarray, length: int) -> np.ndarray:
    """Returns the array with zeros added along its first axis, if it is shorter than `length`."""
    if length <= len(array):
        return array
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    # Copying bytes is many times faster than copying records field by field.
    longer.reshape(-1).view(np.uint8)[: array.nbytes] = array.reshape(-1).view(np.uint8)
    return longer
