"""Vector operations on the rows of a layer. Spans are multiples of eight cells."""

from typing import Any

from jointq_solver._arrays import Floats, Ints
from jointq_solver._numerics.jit import subroutine
from jointq_solver._numerics.simd import (
    WIDTH,
    add_product,
    item,
    lane_sum,
    larger,
    load,
    next_block,
    prefetch,
    product,
    splat,
    store,
)

from .state import TERMS, Stencil, Workspace

#: Beyond every coordinate.
FAR = 1 << 60
#: So little is dropped, and booked, even with nothing to spend: subnormal numbers are slow.
_UNDERFLOW = 1e-290


@subroutine
def round_up(cells: int) -> int:
    return (cells + WIDTH - 1) & -WIDTH


@subroutine
def respan(
    pool: Floats, at: int, pitch: int, count: int, spans: Ints, span: int, low: int, high: int
) -> None:
    """Gives `count` buffers a new span, and clears what the old one held outside it."""
    old_low, old_high = spans[2 * span], spans[2 * span + 1]
    if old_low < low or old_high > high:
        zero = splat(0.0)
        for buffer in range(at, at + count * pitch, pitch):
            i = old_low
            while i < min(low, old_high):
                store(pool, buffer + i, zero)
                i = next_block(i)
            i = max(high, old_low)
            while i < old_high:
                store(pool, buffer + i, zero)
                i = next_block(i)
    spans[2 * span], spans[2 * span + 1] = low, high


@subroutine
def copy(pool: Floats, to: int, start: int, low: int, high: int) -> None:
    i = low
    while i < high:
        store(pool, to + i, load(pool, start + i))
        i = next_block(i)


@subroutine
def combine(
    target: Floats,
    to: int,
    adding: bool,
    space: Workspace,
    stencil: Stencil,
    row: int,
    low: int,
    high: int,
    ahead: bool,
    next_read: int,
    next_written: int,
) -> None:
    """Sets the target's cells to one row of the stencil times the channels, or adds that.

    If `ahead`, it meanwhile fetches the two stretches of the target that the next row will need.
    """
    end = stencil.starts[row] + stencil.counts[row]
    for term in range(stencil.starts[row], stencil.starts[row + 1], TERMS):
        terms = (
            _term(space, stencil, term),
            _term(space, stencil, term + 1),
            _term(space, stencil, term + 2),
            _term(space, stencil, term + 3),
        )
        where = target, to, space.pool, low, high, next_read, next_written
        # The flags are constants in each call, so that each loop is compiled without tests.
        if ahead and adding:
            _apply(where, terms, True, 1, True)
        elif ahead:
            _apply(where, terms, False, 2, True)
        elif term + 3 >= end and adding:
            _apply(where, terms, True, 0, False)
        elif term + 3 >= end:
            _apply(where, terms, False, 0, False)
        elif adding:
            _apply(where, terms, True, 0, True)
        else:
            _apply(where, terms, False, 0, True)
        adding, ahead = True, False


@subroutine
def _apply(where: Any, terms: Any, adding: bool, fetches: int, has_fourth: bool) -> None:
    target, to, pool, i, high, next_read, next_written = where
    (a, at_a), (b, at_b), (c, at_c), (d, at_d) = terms
    while i < high:
        cells = load(pool, at_a + i)
        cells = add_product(load(target, to + i), a, cells) if adding else product(a, cells)
        cells = add_product(cells, b, load(pool, at_b + i))
        cells = add_product(cells, c, load(pool, at_c + i))
        if has_fourth:
            cells = add_product(cells, d, load(pool, at_d + i))
        store(target, to + i, cells)
        if fetches > 0:
            prefetch(target, next_read + i)
        if fetches > 1:
            prefetch(target, next_written + i)
        i = next_block(i)


@subroutine
def _term(space: Workspace, stencil: Stencil, term: int) -> tuple[Any, int]:
    channel = item(stencil.channels, term)
    return splat(item(stencil.coefficients, term)), item(space.addresses, channel)


@subroutine
def block_mass(cells: Floats, at: int, pitch: int, count: int) -> float:
    """At least the sum of one block in any of `count` buffers."""
    most = load(cells, at)
    for buffer in range(1, count):
        most = larger(most, load(cells, at + buffer * pitch))
    return lane_sum(most)


@subroutine
def total(cells: Floats, at: int, low: int, high: int) -> float:
    found, i = 0.0, low
    while i < high:
        found += lane_sum(load(cells, at + i))
        i = next_block(i)
    return found


@subroutine
def may_drop(tally: Any, mass: float) -> bool:
    """Drops mass that is a small share of what the layer may still lose, so it never overspends."""
    if mass * tally.divisor > max(tally.allowance - tally.spent, _UNDERFLOW):
        return False
    tally.spent += mass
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
