"""The kinds of event, and the one rule for ties.

Events at the same instant happen in the order of their numbers below. So a server that comes on
duty or finishes a service takes a customer whose patience ends at that instant, and whoever leaves
makes way for a customer who arrives then. The one exception is that customers who arrive together
all come in before anything else happens.

Times are rounded: 0.1 + 0.2 is not 0.3. Two times are therefore the same instant if they differ by
no more than a tolerance, and a wait that short is no wait.
"""

from jointq_solver._arrays import Floats

#: The run reaches the time at which it was told to stop.
STOP = 0
#: The number of servers on duty changes.
SERVER_CHANGE = 1
#: A customer's work is done, and the customer leaves.
SERVICE_END = 2
#: A customer who has not yet been served gives up, and leaves.
PATIENCE_END = 3
#: A customer is pushed out of a full line by the one who arrives next.
DISPLACEMENT = 4
#: A customer comes, and either joins a line or is blocked.
ARRIVAL = 5
#: The arrivals' phase changes and no one comes.
PHASE_CHANGE = 6
#: A token server ends a run of steps. In the order of ties it goes with `SERVICE_END`. It changes
#: no count, so the timeline leaves it out.
RUN_END = 7

#: The tolerance, as a share of the clock's reading. It is 1,024 times the largest error of one
#: addition, so it covers a thousand services end to end. A week into a log it is 70 nanoseconds.
RELATIVE_TOLERANCE = 2.0**-43


def tolerance_for(times: Floats) -> float:
    """Returns the one tolerance for arrivals at these sorted times, which are rounded already."""
    return RELATIVE_TOLERANCE * float(max(abs(times[0]), abs(times[-1]))) if len(times) else 0.0
