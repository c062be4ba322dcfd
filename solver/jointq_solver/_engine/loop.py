"""The event loop: it finds the next event, lets time pass until then, and carries it out."""

import math

import numpy as np

from jointq_solver._numerics.jit import subroutine

from . import calendar, disciplines, kinds, queues, servers
from .arrivals import Arrivals
from .clock import pass_to_arrival, tolerance_at
from .dispatch import LEAST_LOADED, SHARED, change_load, choose_line
from .events import ARRIVAL, DISPLACEMENT, PHASE_CHANGE, RUN_END, SERVER_CHANGE, SERVICE_END, STOP
from .history import ABANDONED, BLOCKED, DISPLACED, SERVED, Output
from .state import NO_SERVER, NOBODY, Index, State

#: Adding a signed 1 to an unsigned counter would turn it into a float.
_ONE = np.uint64(1)


@subroutine
def run_events(state: State, arrivals: Arrivals, until: float, output: Output) -> tuple[int, int]:
    """Runs until the last of the arrivals has come or the true time `until`, if that is sooner.

    Returns how many batches and how many customers have come. `state.customers` must have room
    for all of the arrivals.
    """
    clock = state.clock
    if state.totals["is_changing"]:
        _change_servers(state, output)
    batch = newcomer = np.uint64(0)
    while batch < np.uint64(len(arrivals.gaps)):
        gap = arrivals.gaps[batch]
        arrival_time, stop_time = clock["last_arrival"] + gap, until - clock["epoch"]
        booked_time, index = calendar.earliest(state.calendar)
        time = min(booked_time, arrival_time)
        end_of_instant = time + tolerance_at(clock, time)
        # These branches are the order of ties that `events.py` describes.
        if stop_time <= end_of_instant:
            _pass_time(state, output, stop_time if stop_time < math.inf else 0.0, STOP)
            break
        if booked_time <= end_of_instant and gap > 0:
            event = state.customers[index]["event"]
            if event == RUN_END:
                kinds.end_run(state, index, time)
                continue
            _pass_time(state, output, time, event)
            if event == SERVICE_END:
                disciplines.finish(state, index)
            else:
                calendar.cancel(state, index)
                queues.stop_waiting(state, index)
                disciplines.move_up(state, state.customers[index]["line"])
            _leave(state, output, index, SERVED if event == SERVICE_END else ABANDONED)
            continue
        size = arrivals.sizes[batch]
        _pass_time(state, output, arrival_time, ARRIVAL if size else PHASE_CHANGE)
        pass_to_arrival(state, arrival_time)
        state.totals["phase"] = arrivals.phases[batch]
        for place_in_batch in range(size):
            if place_in_batch:
                _pass_time(state, output, clock["now"], ARRIVAL)
            _arrive(state, output, arrivals, newcomer)
            newcomer += _ONE
        batch += _ONE
    return int(batch), int(newcomer)


@subroutine
def _pass_time(state: State, output: Output, time: float, event: int) -> None:
    """Moves the clock on to an event, never back, and adds its step to the timeline."""
    clock, totals, step = state.clock, state.totals, output.steps[output.filled["steps"]]
    output.filled["steps"] += _ONE
    time = max(time, clock["now"])
    step["duration"] = duration = time - clock["now"]
    step["workload"], step["busy"], step["phase"] = (
        totals["workload"],
        totals["busy"],
        totals["phase"],
    )
    step["event"], step["class_index"], step["change"] = event, 0, 0
    totals["workload"] -= totals["busy"] * duration
    clock["now"] = time


@subroutine
def _change_servers(state: State, output: Output) -> None:
    """A line of one server's own needs no change: the dispatch starts or stops choosing it."""
    _pass_time(state, output, state.clock["now"], SERVER_CHANGE)
    if state.rules["dispatch"] == SHARED:
        disciplines.change_servers(state)
    state.totals["is_changing"] = False


@subroutine
def _arrive(state: State, output: Output, arrivals: Arrivals, row: np.uint64) -> None:
    """Has one customer join a line, or blocks it."""
    index = _new_customer(state, arrivals, row)
    customer = state.customers[index]
    output.by_class[customer["class_index"]]["arrived"] += 1
    output.by_class[customer["class_index"]]["offered"] += customer["service"]
    if not _find_room(state, output, index, arrivals.choices[row] if len(arrivals.choices) else 0):
        _close_record(state, output, index, BLOCKED)
        return
    line = state.lines[customer["line"]]
    is_busy = line["idle"] <= line["servers"] * state.rules["spare_slots"]
    line["busy_run"] = line["busy_run"] * is_busy + 1
    output.filled["busy_runs"] += line["busy_run"]
    _change_count(state, output, index, 1)
    state.totals["workload"] += customer["service"]
    patience = arrivals.patiences[row] if len(arrivals.patiences) else math.inf
    disciplines.admit(state, index, patience)


@subroutine
def _new_customer(state: State, arrivals: Arrivals, row: np.uint64) -> np.uint32:
    """Fills in a free record of `state.customers`, and returns its index."""
    clock, totals = state.clock, state.totals
    if totals["free_index"] == NOBODY:
        totals["last_index"] += 1
        totals["free_index"] = totals["last_index"]
    index = totals["free_index"]
    customer = state.customers[index]
    totals["free_index"] = customer["next"]
    customer["number"], customer["arrival"] = totals["arrived"], clock["epoch"] + clock["now"]
    totals["arrived"] += 1
    customer["class_index"], customer["server"] = arrivals.classes[row], NO_SERVER
    customer["service"] = customer["remaining"] = arrivals.work[row] / state.rules["speed"]
    customer["since"], customer["wait"], customer["delay"] = clock["now"], math.inf, 0.0
    kinds.receive(state, index, arrivals, row)
    return index


@subroutine
def _find_room(state: State, output: Output, index: Index, choice: float) -> bool:
    """Chooses a newcomer's line, and says whether it can join. It may displace someone to do so."""
    if state.rules["dispatch"] != SHARED and not state.totals["on_duty"]:
        return False
    customer = state.customers[index]
    customer["line"] = choose_line(state, choice)
    line = state.lines[customer["line"]]
    if line["waiting"] < state.rules["room"] or servers.is_free_for_newcomer(state, index):
        return True
    line["busy_run"] = 0
    displaced = disciplines.displace(state, customer["line"], customer["class_index"])
    if displaced == NOBODY:
        return False
    # The arrival's step goes to the displacement, and the arrival gets a new one.
    output.steps[output.filled["steps"] - _ONE]["event"] = DISPLACEMENT
    _leave(state, output, displaced, DISPLACED)
    _pass_time(state, output, state.clock["now"], ARRIVAL)
    return True


@subroutine
def _leave(state: State, output: Output, index: Index, fate: int) -> None:
    """Removes a customer who is no longer in any queue or at any server."""
    customer, totals = state.customers[index], state.totals
    _change_count(state, output, index, -1)
    if fate != SERVED:
        totals["workload"] -= customer["remaining"]
        state.lines[customer["line"]]["busy_run"] = 0
    # An empty station has no work, whatever the rounding has left.
    totals["workload"] = totals["workload"] if totals["present"] else 0.0
    totals["busy"] = totals["busy"] if totals["present"] else 0.0
    _close_record(state, output, index, fate)


@subroutine
def _change_count(state: State, output: Output, index: Index, change: int) -> None:
    """Counts a customer in or out, in the state and in the latest step."""
    customer, step = state.customers[index], output.steps[output.filled["steps"] - _ONE]
    step["class_index"], step["change"] = customer["class_index"], change
    state.counts[customer["class_index"]] += change
    state.totals["present"] += change
    if state.rules["dispatch"] == LEAST_LOADED:
        change_load(state, customer["line"], change)


@subroutine
def _close_record(state: State, output: Output, index: Index, fate: int) -> None:
    """Writes what became of a customer, and frees its index."""
    customer, filled = state.customers[index], output.filled
    class_index = customer["class_index"]
    sojourn = customer["delay"] + customer["service"]
    if fate == SERVED:
        row = filled["served"]
        filled["served"] += _ONE
        output.served_classes[row] = class_index
        output.waits[row], output.sojourns[row] = customer["wait"], sojourn
    else:
        sojourn = customer["delay"] + (customer["service"] - customer["remaining"])
        output.by_class[class_index]["abandoned"] += fate == ABANDONED
        output.by_class[class_index]["blocked"] += fate != ABANDONED
    if len(output.records):
        record = output.records[filled["records"]]
        filled["records"] += _ONE
        record["number"], record["arrival"] = customer["number"], customer["arrival"]
        record["wait"], record["sojourn"] = min(customer["wait"], sojourn), sojourn
        record["class_index"], record["server"] = class_index, customer["server"]
        record["fate"] = fate
        times = kinds.token_times(state, index) if fate == SERVED else (math.nan, math.nan)
        record["first_token"], record["per_token"] = times
    customer["next"], state.totals["free_index"] = state.totals["free_index"], index
