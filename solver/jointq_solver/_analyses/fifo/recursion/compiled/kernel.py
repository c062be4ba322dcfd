"""The layer step: adds layer m to the answer and makes layer m + 1, in one pass over the rows.

It computes what `plain.py` does, and differs in what it cuts and in how it books that. It cuts the
ends of each row, which leaves a ball where a dense window leaves a box. And it keeps the lost mass
as a vector L, with an entry for each phase, that goes through the same step as a cell does:

    d = L at each channel's phase + what was cut from running sums,
    error += u^(m) · d,        L ← step · d + what was cut from the new layer.

No later step can raise the largest entry of L, which so bounds the error of the layers to come.
"""

from jointq_solver._analyses.fifo.recursion.counters import MOST_LOSS, SPENDING_POWER
from jointq_solver._numerics.jit import lean_kernel, subroutine

from .rows import FAR, round_up
from .state import FINISHED, NEEDS_ROOM, PAUSED, State, Workspace
from .sweep import sweep

#: What `advance` is to do: whole layers alone, or one stage of a layer shared among threads.
WHOLE, OPEN, SWEEP, CLOSE = range(4)

#: A layer expects to drop this many blocks more than the last one did. Speed only.
_MORE_DROPS = 8


@lean_kernel
def advance(
    state: State, space: Workspace, stage: int, thread: int, threads: int, work: int
) -> int:
    """Runs layers until about `work` cells are computed, or one stage of one layer."""
    counters = state.counters[0]
    goal = counters.computed + work
    while True:
        if stage in (WHOLE, OPEN):
            if not _has_room(state):
                return NEEDS_ROOM
            _open_layer(state, threads)
        if stage in (WHOLE, SWEEP):
            sweep(state, space, thread, threads)
        if stage in (WHOLE, CLOSE):
            _book_losses(state, threads)
            if _close_layer(state, threads):
                return FINISHED
        if stage != WHOLE or counters.computed >= goal:
            return PAUSED


@subroutine
def _has_room(state: State) -> bool:
    """Sets where the sweep stops. False if the box or the pool must grow first."""
    box, inner = state.box, len(state.box.extents) - 1
    fits, needed = True, len(state.lost)
    for axis in range(inner + 1):
        box.stop[axis] = min(box.high[axis] + box.margins[axis], box.bounds[axis] + 1)
        if axis == inner:
            box.stop[axis] = round_up(box.stop[axis])
        fits = fits and box.stop[axis] <= box.extents[axis]
        needed *= max(box.stop[axis] - box.low[axis], 0)
    state.counters[0].pool_needed = needed
    return fits and needed <= state.pool_size


@subroutine
def _open_layer(state: State, threads: int) -> None:
    """Sets the layer's weights, and what each thread may cut."""
    stencil, counters, phases = state.stencil, state.counters[0], len(state.lost)
    counters.source_loss = counters.loss
    counters.source_allowed = counters.loss + counters.allowance
    first, weight = stencil.starts[phases], 0.0
    for term in range(first, first + stencil.counts[phases]):
        stencil.coefficients[term] = state.weights[counters.m, stencil.channels[term]]
        weight += stencil.coefficients[term]
    remaining = max(state.remaining[counters.m], 1e-300)
    share = ((counters.m + 1) / (counters.last + 1)) ** SPENDING_POWER
    available = max(counters.cut_base + counters.cut_budget * share - counters.cut_error, 0.0)
    counters.allowance = min(available / remaining, MOST_LOSS)
    for thread in range(threads):
        tally = state.tallies[thread]
        tally.computed = tally.cells = tally.covered = tally.drops = 0
        tally.spent = tally.mass = 0.0
        tally.allowance = counters.allowance / threads
        tally.divisor = counters.divisor // threads + _MORE_DROPS
        tally.sums_price = min(stencil.sums_share + weight / remaining, 1.0)
        for axis in range(len(state.box.low)):
            state.reaches[thread, 0, axis], state.reaches[thread, 1, axis] = FAR, 0


@subroutine
def _book_losses(state: State, threads: int) -> None:
    """Takes L one step on, and `cut_error` with it."""
    stencil, counters, phases = state.stencil, state.counters[0], len(state.lost)
    sums_lost, largest = state.sums_lost[0], 0.0
    for thread in range(1, threads):
        for channel in range(len(sums_lost)):
            sums_lost[channel] += state.sums_lost[thread, channel]
            state.sums_lost[thread, channel] = 0.0
    # The stencil's last row, the weights, has a place here too.
    following = state.trimmed[0]
    for row in range(phases + 1):
        for thread in range(1, threads):
            following[row] += state.trimmed[thread, row]
            state.trimmed[thread, row] = 0.0
        for term in range(stencil.starts[row], stencil.starts[row] + stencil.counts[row]):
            channel = stencil.channels[term]
            missing = state.lost[stencil.channel_phases[channel]] + sums_lost[channel]
            following[row] += stencil.coefficients[term] * missing
    for channel in range(len(sums_lost)):
        sums_lost[channel] = 0.0
    for phase in range(phases):
        state.lost[phase], following[phase] = following[phase], 0.0
        largest = max(largest, state.lost[phase])
    counters.past_error += following[phases]
    following[phases] = 0.0
    counters.loss = largest
    counters.cut_error = counters.past_error + largest * state.remaining[counters.m + 1]


@subroutine
def _close_layer(state: State, threads: int) -> bool:
    """Counts what the threads did. True when the later layers are negligible."""
    box, counters = state.box, state.counters[0]
    cells, drops, spent, mass = 0, 0, 0.0, 0.0
    for axis in range(len(box.low)):
        box.low[axis], box.high[axis] = FAR, 0
    for thread in range(threads):
        tally = state.tallies[thread]
        counters.computed += tally.computed
        counters.covered += tally.covered
        cells, drops = cells + tally.cells, drops + tally.drops
        spent, mass = spent + tally.spent, mass + tally.mass
        for axis in range(len(box.low)):
            box.low[axis] = min(box.low[axis], state.reaches[thread, 0, axis])
            box.high[axis] = max(box.high[axis], state.reaches[thread, 1, axis])
    counters.stored, counters.cells, counters.divisor = counters.cells + cells, cells, drops
    counters.allowance = max(counters.allowance - spent, 0.0)
    counters.m += 1
    # Mass that has left the caps never comes back, so no later layer has more within them.
    if counters.is_capped:
        counters.mass = min(mass, counters.mass)
    tail = state.remaining[counters.m] * counters.mass
    return tail <= counters.tail_budget or counters.m > counters.last
