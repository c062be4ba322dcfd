"""The running sums of phase-type batches: S(n + 1) = P S(n) + (I − P)e f(n).

For a class of weight w, it is S(n + w) on the left.
"""

from typing import Any

from jointq_solver._arrays import Floats
from jointq_solver._numerics.jit import subroutine
from jointq_solver._numerics.simd import (
    WIDTH,
    add_product,
    item,
    lane_sum,
    last_lane,
    load,
    next_block,
    product,
    shifted,
    splat,
    store,
)


@subroutine
def scan_geometric(
    pool: Floats, to: int, start: int, low: int, high: int, scans: Floats, at: int
) -> float:
    """S(i + 1) = P S(i) + (1 − P) f(i) along a row, from S(low) = 0. Returns S(high).

    Sums over the last 2, 4 and 8 cells come first, so a block waits on the one before only once.
    The first two are made a block ahead, which shortens that wait. So it reads, and ignores, two
    blocks past the row, where the pool always has more.
    """
    stay, leave = item(scans, at + 1), item(scans, at + WIDTH + 1)
    last, second_last = splat(leave), splat(leave * stay)
    two, four = splat(item(scans, at + 2)), splat(item(scans, at + 4))
    eight = splat(item(scans, at + WIDTH))
    sums = old_fours = zero = splat(0.0)
    cells = load(pool, start + low)
    pairs = product(last, shifted(zero, cells, 1))
    pairs = add_product(pairs, second_last, shifted(zero, cells, 2))
    fours = add_product(pairs, two, shifted(zero, pairs, 2))
    old_pairs, pairs = pairs, _pairs(pool, start + low + WIDTH, last, second_last)
    i = low
    while i < high:
        sums = add_product(add_product(fours, four, shifted(old_fours, fours, 4)), eight, sums)
        store(pool, to + i, sums)
        old_fours, fours = fours, add_product(pairs, two, shifted(old_pairs, pairs, 2))
        old_pairs, pairs = pairs, _pairs(pool, start + i + 2 * WIDTH, last, second_last)
        i = next_block(i)
    return stay * last_lane(sums) + leave * item(pool, start + high - 1)


@subroutine
def _pairs(pool: Floats, at: int, last: Any, second_last: Any) -> Any:
    return add_product(product(last, load(pool, at - 1)), second_last, load(pool, at - 2))


@subroutine
def extend_geometric(pool: Floats, to: int, carry: float, scans: Floats, at: int) -> float:
    """One more block of that sum, past the end of the row."""
    store(pool, to, product(splat(carry), load(scans, at)))
    return carry * item(scans, at + WIDTH)


@subroutine
def scan_phase_type(
    pool: Floats,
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
            pool[to + level * pitch + i] = carries[level]
        largest = 0.0
        for level in range(depth):
            total = laws[at + depth * depth + level] * pool[start + i]
            for other in range(depth):
                total += laws[at + level * depth + other] * pool[to + other * pitch + i]
            carries[level] = total
            largest = max(largest, total)
    return largest


@subroutine
def scan_weighted(
    pool: Floats,
    to: int,
    pitch: int,
    cells: tuple[int, int, int],
    low: int,
    high: int,
    group: Any,
    laws: Floats,
) -> float:
    """Scans a row for a class of weight w above 1. `cells` has the position of f, and its span.

    Cells feed each other only w apart, so w sums run side by side, and each has a carry beyond
    `high`. Returns the sum of those carries, each taken at its largest level.
    """
    (start, first, stop), depth, weight, at = cells, group.depth, group.weight, group.law_at
    for level in range(depth):
        for i in range(low, min(first + weight, high)):
            pool[to + level * pitch + i] = 0.0
    # From here on, `i` is the cell that feeds the cell i + w. From `last` on, that is a carry.
    i, last, carries = max(low - weight, first), high - weight, 0.0
    stay, leave, one = splat(item(laws, at)), splat(item(laws, at + 1)), splat(1.0)
    while i < high:
        has_f, is_carry = i < stop, i >= last
        end = min(high if is_carry else last, stop if has_f else high)
        if depth == 1 and weight >= WIDTH:
            carried = splat(0.0)
            while i + WIDTH <= end:
                fed = product(stay, load(pool, to + i))
                fed = add_product(fed, leave, load(pool, start + i)) if has_f else fed
                if is_carry:
                    carried = add_product(carried, one, fed)
                else:
                    store(pool, to + i + weight, fed)
                i = next_block(i)
            carries += lane_sum(carried)
        while i < end:
            cell, largest = item(pool, start + i) if has_f else 0.0, 0.0
            for level in range(depth):
                total = item(laws, at + depth * depth + level) * cell
                for other in range(depth):
                    move = item(laws, at + level * depth + other)
                    total += move * item(pool, to + other * pitch + i)
                if is_carry:
                    largest = max(largest, total)
                else:
                    pool[to + level * pitch + i + weight] = total
            i, carries = i + 1, carries + largest
    return carries


@subroutine
def step_across(
    pool: Floats,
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
        i = low
        while i < high:
            fresh = product(leave, load(pool, start + i))
            store(pool, to + i, add_product(fresh, stay, load(pool, to + i)))
            i = next_block(i)
        return
    i = low
    while i < high:
        for level in range(depth):
            total = product(splat(laws[at + depth * depth + level]), load(pool, start + i))
            for other in range(depth):
                move = splat(laws[at + level * depth + other])
                total = add_product(total, move, load(pool, to + other * pitch + i))
            store(spare, level * WIDTH, total)
        for level in range(depth):
            store(pool, to + level * pitch + i, load(spare, level * WIDTH))
        i = next_block(i)
