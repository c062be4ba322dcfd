"""Whether a log was written by a fleet of pods, whose waits only the solver can take out.

The reader itself knows one station: a single FIFO line before servers that never slow down.
"""

import numpy as np

from jointq_client._files.logs import clock, waits
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.requests import Requests

#: A clock shows who waited for whom if a latency lasts this many of its steps, as in the solver.
_STEPS_IN_A_LATENCY = 2


def named_servers(requests: Requests) -> int:
    """Returns how many servers the log names."""
    if requests.served_by is None:
        return 0
    return sum(bool(requests.server_names[code]) for code in np.unique(requests.served_by))


def is_stated(options: LogOptions) -> bool:
    """Returns whether the caller says that there was more to the station than one line."""
    return options.fleet is not None and options.fleet.has_pods


def needs_solver(requests: Requests, options: LogOptions, step: float, at_once: int) -> bool:
    """Returns whether the work is to be inferred from the latencies, for a fleet.

    `at_once` is the most in service by the log's own waits, if it has any.
    """
    if options.fleet is None or requests.latencies is None:
        return False
    if options.no_wait:
        return False
    named = named_servers(requests)
    if requests.services is not None:
        if named and (is_stated(options) or options.server_column is not None):
            return True
        # Servers that hold one request each leave nothing to find. Those that hold more may have
        # lines of their own, behind the one whose waits the log gives.
        if not 0 < named < at_once:
            return False
    elif is_stated(options):
        return True
    if _is_coarse(requests, step):
        return False
    # More servers than the log names are meant as threads behind one line.
    return options.server_column is not None or named >= max(options.servers or 0, 2)


def leave_to_solver(requests: Requests, options: LogOptions, step: float) -> int:
    """Orders the requests by arrival, and returns the most present. Latencies stand in for work."""
    assert requests.latencies is not None
    if _is_coarse(requests, step) and not (options.no_spread or requests.spread_over):
        clock.spread_ties(requests, step, options.seed)
    requests.to_arrivals()
    requests.services = requests.latencies.copy()
    requests.is_fleet = requests.awaits_inference = True
    return waits.most_at_once(requests.times, requests.times + requests.latencies, 0)


def most_in_service(options: LogOptions) -> int | None:
    """Returns how many requests the caller says can be in service at once, if it does."""
    if options.fleet is None or not options.fleet.has_pods:
        return options.servers
    return options.servers and options.servers * (options.fleet.slots or 1)


def advice(requests: Requests, options: LogOptions) -> str:
    """Returns what to try if one line does not explain a log."""
    named, given = named_servers(requests), options.servers or 0
    if options.fleet is None:
        return (
            "If it was written by pods behind a balancer, or by threads that share cores, read it "
            "with no_wait and pass it to `Client.infer`."
        )
    if named > 1:
        slots = given // named if given > named and not given % named else "N"
        return (
            f"The log names {named:,} servers, and each may have a line and threads of its own. "
            f"Give --servers {named} --slots {slots}, where slots are the threads of one. With "
            "neither, both are found from the log, if its clock is fine enough."
        )
    return (
        "If a balancer sent the requests on to pods, name the column of pods with "
        "--server-column; or give their number with --servers, the threads of each with --slots, "
        "and the rule with --dispatch. If threads share cores, add --cores. If all servers wait "
        "on one thing, such as a database, no number of servers describes that, or cures it."
    )


def _is_coarse(requests: Requests, step: float) -> bool:
    assert requests.latencies is not None
    return bool(_STEPS_IN_A_LATENCY * step > np.median(requests.latencies))
