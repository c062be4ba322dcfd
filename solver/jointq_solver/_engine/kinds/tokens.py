"""Servers of a language model, which work in steps. `Tokens` in `_api/model.py` gives the rules.

A request in a slot first waits in the server's queue until all its input has been taken. It then
generates, and is kept in a heap by the number of the step that will end it.

While the batch stays the same, each step is longer than the last by one amount. So a server plans a
whole run of such steps, up to the next change that it can foresee, and books a single event for the
run's end. A newcomer cuts the run short at the end of the step in progress. Planning changes no
request's progress, so a run that is cut before it began is simply planned again.
"""

import math
from typing import NamedTuple

import numpy as np

from jointq_solver._numerics.jit import subroutine
from jointq_solver._station import Station
from jointq_solver._station.tokens import MOST_TOKENS

from .. import calendar, heaps, queues
from ..arrivals import Arrivals
from ..clock import tolerance_at
from ..events import RUN_END, SERVICE_END
from ..state import NOBODY, Index, Records, State, extended

#: The fields of `Tokens`, with the times at the station's speed.
SETTINGS = np.dtype(
    [
        ("step", "f8"),
        ("per_token", "f8"),
        ("per_cached_token", "f8"),
        ("overhead", "f8"),
        ("budget", "i8"),
        ("memory", "i8"),
    ]
)

SERVER = np.dtype(
    [
        # The tokens of memory that are set aside for those in its slots.
        ("reserved", "i8"),
        # The steps of all runs that have ended.
        ("steps", "i8"),
        # How many requests are generating, and their tokens so far.
        ("generating", "i8"),
        ("cached", "i8"),
        # The run in progress: its start, its number of steps, the length of the first, and how much
        # longer each is than the last.
        ("run_start", "f8"),
        ("run_steps", "i8"),
        ("first_step", "f8"),
        ("growth", "f8"),
        # The request under which the run's end is booked, or `NOBODY` if the server is idle.
        ("booked", "u4"),
        # The top of the heap of those who are generating.
        ("first_to_end", "u4"),
        # The ends of the `QUEUE` of those with input left.
        ("first", "u4"),
        ("last", "u4"),
    ]
)

#: What a customer has besides its `CUSTOMER` record, under the same index.
REQUEST = np.dtype(
    [
        ("input", "i8"),
        ("output", "i8"),
        # The input that earlier runs took, and that each step of this run takes.
        ("taken", "i8"),
        ("taking", "i8"),
        # The time from getting its slot to the end of the step that gave its first token.
        ("until_first", "f8"),
    ]
)


class Servers(NamedTuple):
    settings: np.void
    #: `SERVER` and `REQUEST` records.
    records: Records = np.zeros(0, SERVER)
    requests: Records = np.zeros(0, REQUEST)

    @staticmethod
    def of(station: Station) -> "Servers":
        given, settings = station.tokens, np.zeros(1, SETTINGS)[0]
        assert given is not None
        for name in ("step", "per_token", "per_cached_token", "overhead"):
            settings[name] = getattr(given, name) / station.speed
        no_limit = MOST_TOKENS * station.slots
        settings["budget"], settings["memory"] = given.budget or no_limit, given.memory or no_limit
        return Servers(settings)

    def with_room_for(self, servers: int, customers: int) -> "Servers":
        return self._replace(
            records=extended(self.records, servers), requests=extended(self.requests, customers)
        )

    def move_epoch(self, state: State, shift: float) -> None:
        self.records["run_start"] -= shift


@subroutine
def receive(state: State, index: Index, arrivals: Arrivals, row: np.uint64) -> None:
    request = state.servers.requests[index]
    request["input"], request["output"] = arrivals.input_tokens[row], arrivals.output_tokens[row]
    request["taken"] = request["taking"] = 0


@subroutine
def has_memory(state: State) -> bool:
    return True


@subroutine
def fits(state: State, index: Index, server: Index) -> bool:
    request, reserved = state.servers.requests[index], state.servers.records[server]["reserved"]
    return reserved + request["input"] + request["output"] <= state.servers.settings["memory"]


@subroutine
def begin(state: State, index: Index) -> None:
    customer, request = state.customers[index], state.servers.requests[index]
    server, now = _server_of(state, index), state.clock["now"]
    if customer["leaf"]:
        calendar.cancel(state, index)
    customer["since"] = now
    server["reserved"] += request["input"] + request["output"]
    state.totals["busy"] += 1
    if server["booked"] == NOBODY:
        server["booked"], server["run_start"], server["run_steps"] = index, now, 0
    else:
        elapsed = now - server["run_start"] - tolerance_at(state.clock, now)
        server["run_steps"] = min(server["run_steps"], _steps_begun(server, elapsed))
    _queue_input(state, server, index)
    calendar.book(state, server["booked"], RUN_END, _run_end(server))


@subroutine
def end(state: State, index: Index) -> None:
    customer, request = state.customers[index], state.servers.requests[index]
    calendar.cancel(state, index)
    _server_of(state, index)["reserved"] -= request["input"] + request["output"]
    state.totals["busy"] -= 1
    served_for = state.clock["now"] - customer["since"] + state.servers.settings["overhead"]
    customer["delay"] += served_for - customer["service"]


@subroutine
def token_times(state: State, index: Index) -> tuple[float, float]:
    customer, request = state.customers[index], state.servers.requests[index]
    first = customer["wait"] + request["until_first"] + state.servers.settings["overhead"]
    generating = state.clock["now"] - customer["since"] - request["until_first"]
    return first, generating / (request["output"] - 1) if request["output"] > 1 else math.nan


@subroutine
def end_run(state: State, index: Index, time: float) -> None:
    server = _server_of(state, index)
    calendar.cancel(state, index)
    server["steps"] += server["run_steps"]
    server["cached"] += server["run_steps"] * server["generating"]
    _take_input(state, server, time)
    _finish_requests(state, server, time)
    _plan_run(state, server, time)


@subroutine
def _server_of(state: State, index: Index) -> np.void:
    return state.servers.records[np.uint32(state.customers[index]["server"])]


@subroutine
def _queue_input(state: State, server: np.void, index: Index) -> None:
    """Puts a request behind all of its rank or higher, and all whose input has been started on."""
    before, after, requests = server["last"], NOBODY, state.servers.requests
    while before != NOBODY and queues.rank_of(state, before) > queues.rank_of(state, index):
        if requests[before]["taken"] + server["run_steps"] * requests[before]["taking"]:
            break
        requests[before]["taking"] = 0
        before, after = state.customers[before]["previous"], before
    queues.link(server, state.customers, index, before, after)


@subroutine
def _run_end(server: np.void) -> float:
    steps = server["run_steps"]
    return server["run_start"] + steps * (server["first_step"] + server["growth"] * (steps - 1) / 2)


@subroutine
def _steps_begun(server: np.void, elapsed: float) -> int:
    """Returns how many steps of the run begin within this time. It inverts `_run_end`."""
    if elapsed <= 0:
        return 0
    linear = server["first_step"] - server["growth"] / 2
    root = math.sqrt(linear * linear + 2 * server["growth"] * elapsed)
    return math.ceil(2 * elapsed / (linear + root))


@subroutine
def _take_input(state: State, server: np.void, time: float) -> None:
    """Carries out the run's plan for the input. A request with none left has its first token."""
    index = server["first"]
    while index != NOBODY and state.servers.requests[index]["taking"]:
        customer, request = state.customers[index], state.servers.requests[index]
        following = customer["next"]
        request["taken"] += server["run_steps"] * request["taking"]
        request["taking"] = 0
        if request["taken"] == request["input"]:
            queues.unlink(server, state.customers, index)
            request["until_first"] = time - customer["since"]
            customer["virtual_end"] = server["steps"] + request["output"] - 1
            server["first_to_end"] = heaps.insert(state.customers, server["first_to_end"], index)
            server["generating"] += 1
            server["cached"] += request["input"] + 1
        index = following


@subroutine
def _finish_requests(state: State, server: np.void, time: float) -> None:
    """Books the leaving of each request that has all of its output."""
    while server["generating"]:
        index = server["first_to_end"]
        if state.customers[index]["virtual_end"] > server["steps"]:
            return
        request = state.servers.requests[index]
        server["first_to_end"] = heaps.remove(state.customers, index, index)
        server["generating"] -= 1
        server["cached"] -= request["input"] + request["output"]
        calendar.book(state, index, SERVICE_END, time)


@subroutine
def _plan_run(state: State, server: np.void, time: float) -> None:
    """Fills the next step's budget, and books the end of the steps that will take the same."""
    settings, tokens, cached = state.servers.settings, server["generating"], server["cached"]
    server["booked"] = server["first_to_end"] if tokens else server["first"]
    if server["booked"] == NOBODY:
        return
    steps = MOST_TOKENS
    if tokens:
        steps = int(state.customers[server["first_to_end"]]["virtual_end"]) - server["steps"]
    index = server["first"]
    while index != NOBODY and tokens < settings["budget"]:
        request = state.servers.requests[index]
        left = request["input"] - request["taken"]
        request["taking"] = min(left, settings["budget"] - tokens)
        tokens += request["taking"]
        cached += request["taken"] + request["taking"]
        steps = min(steps, left // request["taking"])
        index = state.customers[index]["next"]
    server["run_start"], server["run_steps"] = time, steps
    server["first_step"] = (
        settings["step"] + settings["per_token"] * tokens + settings["per_cached_token"] * cached
    )
    server["growth"] = settings["per_cached_token"] * tokens
    calendar.book(state, server["booked"], RUN_END, _run_end(server))
