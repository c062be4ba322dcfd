"""Runs a linear recurrence over a box, cell by cell, for eight poles at a time.

Each of a cell's values is a sum of coefficients times earlier values, of this cell or of others. A
value is kept in a ring for as long as later cells look back at it. A complex vector of lanes is
stored as its real part followed by its imaginary part.
"""

from typing import Any, NamedTuple

from jointq_solver._arrays import Floats, Ints
from jointq_solver._numerics.jit import lean_kernel, subroutine
from jointq_solver._numerics.simd import (
    WIDTH,
    add_product,
    cycle,
    item,
    lane_sum,
    larger,
    load,
    next_block,
    product,
    splat,
    store,
)

from .resolvents import FIRST_STEPS

PAIR = 2 * WIDTH


class Sweep(NamedTuple):
    extents: Ints
    strides: Ints
    max_total: int
    #: A row for each value of a cell and then for each that it looks back at: where its ring
    #: starts, the ring's length less one, and the axis and number of cells to look back.
    places: Ints
    #: Value i is the sum over the terms from `starts[i]`; the last value's real part is the cell.
    starts: Ints
    sources: Ints
    #: These three are indexed first by the block of poles. The memory begins with a zero.
    coefficients: Floats
    origins: Floats
    memory: Floats
    #: Where each place is for the present cell, and the ends of its ring; padded to whole vectors.
    addresses: Ints
    firsts: Ints
    lasts: Ints
    #: The farthest look along the last axis. Beyond it, each place just moves on round its ring.
    deepest: int
    #: The next cell.
    coordinates: Ints
    answer: Floats
    #: The sum of the latest call's cells, and a measure of what rounding does to it.
    totals: Floats


@lean_kernel
def advance(sweep: Sweep, cells: int) -> int:
    """Computes up to `cells` cells and returns how many; fewer means that the box is done."""
    at, extents = sweep.coordinates, sweep.extents
    flat, counted = 0, -at[0]
    for axis in range(len(at)):
        flat += at[axis] * sweep.strides[axis]
        counted += at[axis]
    mass, rounding, done = 0.0, splat(0.0), 0
    while done < cells and at[0] < extents[0]:
        if item(at, len(at) - 1) > sweep.deepest:
            for place in range(0, len(sweep.addresses), WIDTH):
                cycle(sweep.addresses, sweep.firsts, sweep.lasts, place, PAIR)
        else:
            _locate(sweep, flat)
        total, steps = splat(0.0), splat(float(counted + FIRST_STEPS))
        for block in range(len(sweep.memory)):
            terms = _cell(sweep, block) if counted else _origin(sweep, block)
            total = add_product(total, splat(1.0), terms)
            rounding = add_product(rounding, steps, larger(terms, product(splat(-1.0), terms)))
        value = lane_sum(total)
        sweep.answer[flat] = value
        mass += value
        done += 1
        axis = len(at) - 1
        while axis > 0 and (at[axis] + 1 == extents[axis] or counted == sweep.max_total):
            flat, counted, at[axis] = flat - at[axis] * sweep.strides[axis], counted - at[axis], 0
            axis -= 1
        at[axis] += 1
        flat, counted = flat + sweep.strides[axis], counted + (axis > 0)
    sweep.totals[0], sweep.totals[1] = mass, lane_sum(rounding)
    return done


@subroutine
def _locate(sweep: Sweep, flat: int) -> None:
    """A place that lies outside the box gets a ring of its own: the zero."""
    for place in range(len(sweep.places)):
        start, mask = sweep.places[place, 0], sweep.places[place, 1]
        axis, back = sweep.places[place, 2], sweep.places[place, 3]
        is_inside = item(sweep.coordinates, axis) >= back
        start, mask = start * is_inside, mask * is_inside
        sweep.firsts[place], sweep.lasts[place] = start, start + mask * PAIR
        sweep.addresses[place] = start + ((flat - back * item(sweep.strides, axis)) & mask) * PAIR


@subroutine
def _origin(sweep: Sweep, block: int) -> Any:
    memory, values, real = sweep.memory[block], len(sweep.starts) - 1, splat(0.0)
    for value in range(values):
        at = (sweep.coordinates[0] * values + value) * PAIR
        real = load(sweep.origins[block], at)
        store(memory, sweep.addresses[value], real)
        store(memory, sweep.addresses[value] + WIDTH, load(sweep.origins[block], at + WIDTH))
    return real


@subroutine
def _cell(sweep: Sweep, block: int) -> Any:
    """Stores this cell's values and returns each pole's contribution to the answer."""
    memory, coefficients = sweep.memory[block], sweep.coefficients[block]
    real, term, at = splat(0.0), 0, 0
    for value in range(len(sweep.starts) - 1):
        # Four sums, so that no product waits for another.
        real = real_rest = imaginary = imaginary_rest = splat(0.0)
        while term < item(sweep.starts, value + 1):
            address = item(sweep.addresses, item(sweep.sources, term))
            x, y = load(memory, address), load(memory, address + WIDTH)
            a, b = load(coefficients, at), load(coefficients, at + WIDTH)
            real, imaginary = add_product(real, a, x), add_product(imaginary, a, y)
            real_rest = add_product(real_rest, b, y)
            imaginary_rest = add_product(imaginary_rest, b, x)
            term, at = term + 1, next_block(at) + WIDTH
        real, address = add_product(real, splat(-1.0), real_rest), item(sweep.addresses, value)
        store(memory, address, real)
        store(memory, address + WIDTH, add_product(imaginary, splat(1.0), imaginary_rest))
    return real
