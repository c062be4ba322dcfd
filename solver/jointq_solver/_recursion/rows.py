"""Vector operations on the rows of a layer. Spans are multiples of eight cells."""

from typing import Any

from .._arrays import Floats, Ints
from .._jit import subroutine
from .._lanes import WIDTH, add_product, lane_sum, larger, last_lane, load, product, splat, store
from .state import Stencil

_WIDE = 4 * WIDTH


@subroutine
def respan(
    scratch: Floats, at: int, pitch: int, count: int, spans: Ints, span: int, low: int, high: int
) -> None:
    """Gives `count` buffers a new span, and clears what the old one held outside it."""
    old_low, old_high = spans[2 * span], spans[2 * span + 1]
    if old_low < low or old_high > high:
        zero = splat(0.0)
        for buffer in range(at, at + count * pitch, pitch):
            for i in range(old_low, min(low, old_high), WIDTH):
                store(scratch, buffer + i, zero)
            for i in range(max(high, old_low), old_high, WIDTH):
                store(scratch, buffer + i, zero)
    spans[2 * span], spans[2 * span + 1] = low, high


@subroutine
def copy(target: Floats, to: int, source: Floats, start: int, low: int, high: int) -> None:
    for i in range(low, high, WIDTH):
        store(target, to + i, load(source, start + i))


@subroutine
def combine(
    target: Floats,
    to: int,
    adding: bool,
    scratch: Floats,
    addresses: Ints,
    stencil: Stencil,
    row: int,
    low: int,
    high: int,
) -> None:
    """Sets the target's cells to one row of the stencil times the channels, or adds that."""
    first, stop = stencil.starts[row], stencil.starts[row + 1]
    channels, coefficients = stencil.channels, stencil.coefficients
    i = low
    while i + _WIDE <= high:
        a = b = c = d = splat(0.0)
        for term in range(first, stop):
            factor, at = splat(coefficients[term]), addresses[channels[term]] + i
            a = add_product(a, factor, load(scratch, at))
            b = add_product(b, factor, load(scratch, at + WIDTH))
            c = add_product(c, factor, load(scratch, at + 2 * WIDTH))
            d = add_product(d, factor, load(scratch, at + 3 * WIDTH))
        _put(target, to + i, a, adding)
        _put(target, to + i + WIDTH, b, adding)
        _put(target, to + i + 2 * WIDTH, c, adding)
        _put(target, to + i + 3 * WIDTH, d, adding)
        i += _WIDE
    while i < high:
        a = splat(0.0)
        for term in range(first, stop):
            at = addresses[channels[term]] + i
            a = add_product(a, splat(coefficients[term]), load(scratch, at))
        _put(target, to + i, a, adding)
        i += WIDTH


@subroutine
def _put(target: Floats, at: int, lanes: Any, adding: bool) -> None:
    store(target, at, add_product(lanes, splat(1.0), load(target, at)) if adding else lanes)


@subroutine
def block_mass(cells: Floats, at: int, pitch: int, count: int) -> float:
    """At least the sum of one block in any of `count` buffers."""
    most = load(cells, at)
    for buffer in range(1, count):
        most = larger(most, load(cells, at + buffer * pitch))
    return lane_sum(most)


@subroutine
def may_drop(tally: Any, mass: float) -> bool:
    """Drops mass that is a small share of what the layer may still lose, so it never overspends."""
    if mass * tally.divisor > max(tally.allowance - tally.loss, 1e-290):
        return False
    tally.loss += mass
    tally.drops += mass > 0
    return True


@subroutine
def trim(
    cells: Floats, at: int, pitch: int, count: int, low: int, high: int, scale: float, tally: Any
) -> tuple[int, int]:
    """The span without its negligible ends; a cell stands for `scale` times its own mass."""
    while low < high and may_drop(
        tally, scale * block_mass(cells, at + high - WIDTH, pitch, count)
    ):
        high -= WIDTH
    while low < high and may_drop(tally, scale * block_mass(cells, at + low, pitch, count)):
        low += WIDTH
    return low, high


@subroutine
def scan_geometric(
    scratch: Floats, to: int, start: int, low: int, high: int, carry: float, scans: Floats, at: int
) -> float:
    """S(i + 1) = P S(i) + (1 − P) f(i) along a row, from S(low) = carry. Returns S(high).

    Within a block the cells' part does not wait for the carry, so blocks overlap in the processor.
    """
    stay, leave = scans[at + 1], scans[at + WIDTH + 1]
    stay_block = stay * scans[at + WIDTH - 1]
    for i in range(low, high, WIDTH):
        local = product(splat(scratch[start + i]), load(scans, at + WIDTH))
        for lane in range(1, WIDTH - 1):
            column = load(scans, at + (lane + 1) * WIDTH)
            local = add_product(local, splat(scratch[start + i + lane]), column)
        store(scratch, to + i, add_product(local, splat(carry), load(scans, at)))
        fresh = stay * last_lane(local) + leave * scratch[start + i + WIDTH - 1]
        carry = stay_block * carry + fresh
    return carry


@subroutine
def scan_phase_type(
    scratch: Floats,
    to: int,
    pitch: int,
    start: int,
    low: int,
    high: int,
    carries: Floats,
    group: Any,
    laws: Floats,
) -> float:
    """The same for a batch law with several phases. Returns the largest of the `carries`."""
    depth, at = group.depth, group.law_at
    largest = 0.0
    for i in range(low, high):
        for level in range(depth):
            scratch[to + level * pitch + i] = carries[level]
        largest = 0.0
        for level in range(depth):
            total = laws[at + depth * depth + level] * scratch[start + i]
            for other in range(depth):
                total += laws[at + level * depth + other] * scratch[to + other * pitch + i]
            carries[level] = total
            largest = max(largest, total)
    return largest


@subroutine
def step_across(
    scratch: Floats,
    to: int,
    pitch: int,
    start: int,
    low: int,
    high: int,
    spare: Floats,
    group: Any,
    laws: Floats,
) -> None:
    """S ← P S + (I − P)e f, for running sums that go from row to row."""
    depth, at = group.depth, group.law_at
    if depth == 1:
        stay, leave = splat(laws[at]), splat(laws[at + 1])
        for i in range(low, high, WIDTH):
            fresh = product(leave, load(scratch, start + i))
            store(scratch, to + i, add_product(fresh, stay, load(scratch, to + i)))
        return
    for i in range(low, high, WIDTH):
        for level in range(depth):
            total = product(splat(laws[at + depth * depth + level]), load(scratch, start + i))
            for other in range(depth):
                move = splat(laws[at + level * depth + other])
                total = add_product(total, move, load(scratch, to + other * pitch + i))
            store(spare, level * WIDTH, total)
        for level in range(depth):
            store(scratch, to + level * pitch + i, load(spare, level * WIDTH))
