"""How much memory the engine takes. Forecasts need this before the compiler is loaded."""

from jointq_solver._station import Station

from .history import STEP
from .state import BOOKING, CUSTOMER, LINE, QUEUE

#: The most that any kind of server keeps of a customer.
_KIND_BYTES = 40
#: For each customer that the arrays have room for: its record, two nodes of the calendar, its step
#: and times when it leaves, and half as much again for the old arrays while they are being copied.
CUSTOMER_BYTES = (
    (CUSTOMER.itemsize + _KIND_BYTES + 2 * BOOKING.itemsize) * 3 // 2 + STEP.itemsize + 24
)
#: For each server: its three entries in the ranking, and the most that any kind keeps of it.
_SERVER_BYTES = 24 + 80


def station_bytes(station: Station) -> int:
    """Returns the memory of the servers and their lines, without any customers."""
    line_bytes = LINE.itemsize + 2 * QUEUE.itemsize * (max(station.ranks) + 1)
    return station.lines * line_bytes + station.servers * _SERVER_BYTES
