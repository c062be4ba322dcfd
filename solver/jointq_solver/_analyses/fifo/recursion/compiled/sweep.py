"""One pass over a layer's rows: each gathers its channels and is written to the next layer."""

from jointq_solver._numerics.jit import subroutine
from jointq_solver._numerics.simd import WIDTH, item

from . import channels, rows
from .rows import FAR, round_up
from .state import STAMPS, Row, State, Workspace

#: Cells of a row that are combined at a time, so that their channels stay in the first cache.
#: Speed only.
_TILE = 256


@subroutine
def sweep(state: State, space: Workspace, thread: int, threads: int) -> None:
    """Visits the marked ones of this thread's share of the rows, in row-major order."""
    box, at, counters = state.box, space.coordinates, state.counters[0]
    last = len(box.extents) - 2
    split = 1 if last > 0 and box.extents[0] == 1 else 0
    size = box.stop[split] - box.low[split]
    own_from = box.low[split] + size * thread // threads
    own_to = box.low[split] + size * (thread + 1) // threads
    if counters.pool_needed == 0 or own_from == own_to:
        return
    state.tallies[thread].pool_at = ((counters.m + 1) & 1) * state.pool_size
    state.tallies[thread].pool_at += counters.pool_needed // size * (own_from - box.low[split])
    # Running sums along the split axis must be replayed from its beginning.
    for axis in range(last + 1):
        at[axis] = box.low[axis]
    at[split] = own_from
    for group in state.stencil.groups:
        if group.running and group.axis == split:
            at[split] = box.low[split]
    marks, stamp = state.marks[counters.m & 1], counters.m % STAMPS + 1
    while True:
        line, counted = 0, 0
        for axis in range(last):
            line += at[axis] * box.strides[axis]
            counted += at[axis]
        for position in range(at[last], own_to if last == split else box.stop[last]):
            if item(marks, line + position) == stamp:
                at[last] = position
                total, is_own = counted + position - at[0], at[split] >= own_from
                _visit(state, space, thread, line + position, total, is_own, split, own_to)
        axis = last
        while True:
            if axis == split:
                return
            at[axis] = box.low[axis]
            axis -= 1
            at[axis] += 1
            if at[axis] < (own_to if axis == split else box.stop[axis]):
                break


@subroutine
def _visit(
    state: State,
    space: Workspace,
    thread: int,
    index: int,
    counted: int,
    is_own: bool,
    split: int,
    own_to: int,
) -> None:
    """`counted` is the sum of the row's coordinates. A row that is not `is_own` is replayed."""
    box, groups, tally = state.box, state.stencil.groups, state.tallies[thread]
    inner = len(box.extents) - 1
    cap = min(box.bounds[inner], state.counters[0].max_total - counted) + 1
    limit = max(min(round_up(cap), box.stop[inner]), 0)
    row = channels.open_row(state, space, index)

    if is_own:
        low, high = (row.low, row.high) if row.low < row.high else (FAR, 0)
        for which in range(len(groups)):
            group = groups[which]
            if group.axis < inner and group.running:
                first, stop = channels.point_at_sums(state, space, which, index)
            elif group.axis < inner:
                first, stop = channels.fetch_shifted(state, space, which, index)
            elif group.running:
                first, stop = channels.scan(state, space, which, row, limit, cap, tally)
            else:
                first, stop = (
                    row.low,
                    round_up(row.high + group.depth * group.weight) if row.high else 0,
                )
            if first < stop:
                low, high = min(low, first), max(high, stop)
        high = min(high, limit)
        if low < high:
            _write_row(state, space, thread, row, low, high, cap)
            _keep_row(state, space, thread, index, low, high, cap)

    for which in range(len(groups)):
        group = groups[which]
        if group.axis < inner and group.running and (is_own or group.axis == split):
            stop = own_to if group.axis == split else box.stop[group.axis]
            channels.carry_sums(state, space, which, row, stop, tally)


@subroutine
def _write_row(
    state: State, space: Workspace, thread: int, row: Row, low: int, high: int, cap: int
) -> None:
    """Applies the stencil to the gathered channels."""
    stencil, pool, m, phases = state.stencil, state.pool, state.counters[0].m, len(state.lost)
    stride, start = high - low, state.tallies[thread].pool_at - low
    pitch = state.box.extents[len(state.box.extents) - 1]
    answer_at = row.number * pitch
    # Only a next row that exists is fetched: an address that is not mapped can cost a walk of the
    # page tables each time. Rows lie packed, so it will be written just after this one.
    following = state.windows[m & 1, min(row.number + 1, state.windows.shape[1] - 1)]
    ahead = row.number + 1 < state.windows.shape[1] and following.layer == m + 1
    ahead = ahead and following.low < high and low < following.high
    tile = low
    while tile < high:
        stop = min(tile + _TILE, high, channels.point_at_row(state, space, row, tile))
        for phase in range(phases):
            to, read = start + phase * stride, following.start + phase * following.stride
            soon = ahead, read, to + phases * stride
            rows.combine(pool, to, False, space, stencil, phase, tile, stop, *soon)
        soon = ahead, answer_at + pitch, answer_at + pitch
        rows.combine(state.answer, answer_at, True, space, stencil, phases, tile, stop, *soon)
        tile = stop
    for i in range(cap, high):
        state.answer[answer_at + i] = 0.0
        for phase in range(phases):
            pool[start + phase * stride + i] = 0.0


@subroutine
def _keep_row(
    state: State, space: Workspace, thread: int, index: int, low: int, high: int, cap: int
) -> None:
    """Counts the row just written, trims it, and marks the rows that will read it."""
    counters, tally, phases = state.counters[0], state.tallies[thread], len(state.lost)
    box, at, inner = state.box, space.coordinates, len(state.box.extents) - 1
    stride, start = high - low, tally.pool_at - low
    tally.computed += min(high, cap) - low
    old_low, old_high = state.covered[index, 0], state.covered[index, 1]
    state.covered[index, 0] = min(low, old_low) if old_high else low
    state.covered[index, 1] = max(high, old_high)
    tally.covered += state.covered[index, 1] - state.covered[index, 0] - (old_high - old_low)
    for axis in range(inner + 1):
        first = low if axis == inner else at[axis]
        state.reaches[thread, 0, axis] = min(state.reaches[thread, 0, axis], first)
        after = high if axis == inner else first + 1
        state.reaches[thread, 1, axis] = max(state.reaches[thread, 1, axis], after)

    first, stop = rows.trim(state.pool, start, stride, phases, low, high, 1.0, tally)
    if stop - first < stride:
        for phase in range(phases):
            to = start + phase * stride
            cut = rows.total(state.pool, to, low, first) + rows.total(state.pool, to, stop, high)
            state.trimmed[thread, phase] += cut
    if first == stop:
        return
    parity, stamp = (counters.m + 1) & 1, (counters.m + 1) % STAMPS + 1
    window = state.windows[parity, index]
    window.layer, window.low, window.high = counters.m + 2, first, stop
    window.start, window.stride = start, stride
    tally.pool_at += phases * stride
    tally.cells += min(stop, cap) - first
    state.marks[parity, index] = stamp
    for group in state.stencil.groups:
        if group.axis < inner and not group.running:
            ahead = group.weight
            most = min(group.depth * group.weight, box.extents[group.axis] - 1 - at[group.axis])
            while ahead <= most:
                state.marks[parity, index + ahead * box.strides[group.axis]] = stamp
                ahead += group.weight
    if counters.is_capped:
        for i in range(first, stop, WIDTH):
            tally.mass += rows.block_mass(state.pool, start + i, stride, phases)
