"""Gathers a row's channels: sets `Workspace.addresses`, and fills the buffers that they name."""

from typing import Any

from jointq_solver._numerics.jit import subroutine
from jointq_solver._numerics.simd import WIDTH

from . import rows, sums
from .rows import FAR
from .state import STAMPS, Row, State, Workspace

#: A shorter row is copied whole, which costs less than combining it in three parts. Speed only.
_LEAST_IN_PLACE = 96


@subroutine
def open_row(state: State, space: Workspace, index: int) -> Row:
    """Copies the ends of f(n) into buffers of zeros. Its middle is read where it lies."""
    m, phases, room = state.counters[0].m, len(state.lost), space.room
    window = state.windows[m & 1, index]
    low, high = (window.low, window.high) if window.layer == m + 1 else (0, 0)
    is_long = high - low >= _LEAST_IN_PLACE + 2 * room
    middle = low + room if is_long else high
    kept_low, kept_high = (0, 0) if is_long and room == 0 else (low, high)
    pool, home = state.pool, space.homes[0]
    rows.respan(pool, home, space.base_pitch, phases, space.spans, 0, kept_low, kept_high)
    if kept_low < kept_high:
        for phase in range(phases):
            start = window.start + phase * window.stride
            rows.copy(pool, space.homes[phase], start, low, middle)
            rows.copy(pool, space.homes[phase], start, max(high - room, middle), high)
    return Row(index, low, middle, high, window.start, window.stride)


@subroutine
def point_at_row(state: State, space: Workspace, row: Row, cell: int) -> int:
    """Points f(n), and its shifts along the row, at `cell`. Returns how far that holds."""
    is_middle = row.middle <= cell < row.high
    if is_middle or space.addresses[0] != space.homes[0]:
        for channel in space.own_channels:
            phase, address = state.stencil.channel_phases[channel], space.homes[channel]
            if is_middle:
                address += row.start + phase * row.stride - space.homes[phase]
            space.addresses[channel] = address
    return _part_end(row, cell)


@subroutine
def _part_end(row: Row, cell: int) -> int:
    if row.middle == row.high or cell >= row.high:
        return FAR
    return row.middle if cell < row.middle else row.high


@subroutine
def fetch_shifted(state: State, space: Workspace, which: int, index: int) -> tuple[int, int]:
    """Copies the rows that lie 1, 2, ... customers back on the axis; returns their joint span."""
    group, m = state.stencil.groups[which], state.counters[0].m
    low, high = FAR, 0
    for level in range(group.depth):
        first, stop, start, stride = 0, 0, 0, 0
        back = (level + 1) * group.weight
        if back <= space.coordinates[group.axis]:
            window = state.windows[m & 1, index - back * state.box.strides[group.axis]]
            if window.layer == m + 1:
                first, stop, start, stride = window.low, window.high, window.start, window.stride
        at, span = space.addresses[group.first + level * group.count], space.group_spans[which]
        rows.respan(
            state.pool, at, space.pitch, group.count, space.spans, span + level, first, stop
        )
        if first < stop:
            low, high = min(low, first), max(high, stop)
            for position in range(group.count):
                phase = state.stencil.channel_phases[group.first + position]
                to = at + position * space.pitch
                rows.copy(state.pool, to, start + phase * stride, first, stop)
    return low, high


@subroutine
def _sums_of(state: State, space: Workspace, which: int, index: int) -> tuple[int, int]:
    """The span and first buffer of the running sums that pass through a row."""
    group = state.stencil.groups[which]
    stride = state.box.strides[group.axis]
    line = index % stride if stride > 1 else 0
    if group.weight > 1:
        # Rows feed each other only a whole weight apart, so each remainder has sums of its own.
        line += space.coordinates[group.axis] % group.weight * stride
    at = space.group_buffers[which] + line * group.depth * group.count * space.pitch
    return space.group_spans[which] + line, at


@subroutine
def point_at_sums(state: State, space: Workspace, which: int, index: int) -> tuple[int, int]:
    group = state.stencil.groups[which]
    span, at = _sums_of(state, space, which, index)
    for channel in range(group.depth * group.count):
        space.addresses[group.first + channel] = at + channel * space.pitch
    return space.spans[2 * span], space.spans[2 * span + 1]


@subroutine
def carry_sums(state: State, space: Workspace, which: int, row: Row, stop: int, tally: Any) -> None:
    """Moves the running sums on by one customer along their axis, or ends them at `stop`."""
    stencil, pool, spans, m = state.stencil, state.pool, space.spans, state.counters[0].m
    group = stencil.groups[which]
    span, at = _sums_of(state, space, which, row.number)
    low, high = row.low, row.high
    if spans[2 * span] < spans[2 * span + 1]:
        low = min(low, spans[2 * span]) if low < high else spans[2 * span]
        high = max(high, spans[2 * span + 1])
    if low >= high:
        return
    spans[2 * span], spans[2 * span + 1] = low, high
    count, pitch, cell = group.depth * group.count, space.pitch, low
    while cell < high:
        end = min(_part_end(row, cell), high)
        for position in range(group.count):
            phase = stencil.channel_phases[group.first + position]
            start = space.homes[phase]
            if row.middle <= cell < row.high:
                start = row.start + phase * row.stride
            to, apart = at + position * pitch, group.count * pitch
            sums.step_across(pool, to, apart, start, cell, end, space.spare, group, stencil.laws)
        cell = end

    price, spent = group.longest_mean * tally.sums_price, tally.spent
    if space.coordinates[group.axis] + group.weight < stop:
        low, high = rows.trim(pool, at, pitch, count, low, high, price, tally)
    else:
        # Past a cap the sums are no loss, and past a thread's share the next thread has them.
        if stop == state.box.stop[group.axis] and stop <= state.box.bounds[group.axis]:
            for i in range(low, high, WIDTH):
                tally.spent += price * rows.block_mass(pool, at + i, pitch, count)
        low = high = 0
    if tally.spent > spent:
        for channel in range(group.first, group.first + count):
            state.sums_lost[space.thread, channel] += (tally.spent - spent) / tally.sums_price
    rows.respan(pool, at, pitch, count, spans, span, low, high)
    if low < high:
        following = row.number + group.weight * state.box.strides[group.axis]
        state.marks[m & 1, following] = m % STAMPS + 1


@subroutine
def scan(
    state: State, space: Workspace, which: int, row: Row, limit: int, cap: int, tally: Any
) -> tuple[int, int]:
    """Running sums along the row, followed past its end until they are negligible."""
    stencil, pool = state.stencil, state.pool
    group = stencil.groups[which]
    apart, table, furthest = group.count * space.pitch, which * (WIDTH + 2), 0
    for position in range(group.count):
        to = space.addresses[group.first + position]
        phase = stencil.channel_phases[group.first + position]
        start = row.start + phase * row.stride
        carry, rest, done, stop = 0.0, 0.0, row.low, row.high
        for level in range(group.depth):
            space.spare[level] = 0.0
        while done < stop:
            if group.weight > 1:
                cells = row.start + phase * row.stride, row.low, row.high
                carry = sums.scan_weighted(pool, to, apart, cells, done, stop, group, stencil.laws)
            elif group.depth > 1:
                carry = sums.scan_phase_type(
                    pool, to, apart, start, done, stop, space.spare, group, stencil.laws
                )
            elif done == row.low:
                carry = sums.scan_geometric(pool, to, start, done, stop, stencil.scans, table)
            else:
                carry = sums.extend_geometric(pool, to + done, carry, stencil.scans, table)
            done, start, rest = stop, space.homes[phase], group.longest_mean * carry
            if done >= limit:
                rest = rest if limit < cap else 0.0
                tally.spent += tally.sums_price * rest
            elif not rows.may_drop(tally, tally.sums_price * rest):
                rest, stop = 0.0, min(stop + rows.round_up(group.weight), limit)
        for level in range(group.depth):
            state.sums_lost[space.thread, group.first + level * group.count + position] += rest
        span = space.group_spans[which] + position
        rows.respan(pool, to, apart, group.depth, space.spans, span, row.low, done)
        furthest = max(furthest, done)
    return row.low, furthest
