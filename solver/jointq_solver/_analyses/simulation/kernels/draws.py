"""Random walks on Markov chains."""

import math

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._numerics.jit import kernel, lean_kernel, subroutine


@subroutine
def first_above(ascending: Floats, low: int, high: int, value: float) -> int:
    """Returns the first position from `low` whose entry is above `value`, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if ascending[middle] > value:
            high = middle
        else:
            low = middle + 1
    return low


@lean_kernel
def walk(
    starts: Ints,
    cumulative: Floats,
    targets: Ints,
    labels: Ints,
    rates: Floats,
    phase_parts: Ints,
    states: Ints,
    tree: Floats,
    keep_hidden: bool,
    picks: Floats,
    gaps: Floats,
    sources: Ints,
    phases: Ints,
) -> int:
    """Makes one move of the independent arrival chains for each uniform number in `picks`.

    The moves out of a state are those from `starts[state]` to `starts[state + 1]`. Each has its
    `cumulative` probability, its target state, and as its label the source of its batch, or −1.
    The joint phase is the sum of the chains' `phase_parts`.

    Entry i of `tree` is the sum of entries 2i and 2i + 1, and its second half holds the chains'
    rates in their `states`, so a move costs the logarithm of their number. `gaps` comes with unit
    exponentials. Each event written is the time since the last one, the source of its batch (or
    −1) and the joint phase after it. Moves that bring no batch are left out unless `keep_hidden`,
    or they end the walk. Returns the number of events.
    """
    leaves, count, gap, phase = len(tree) >> 1, 0, 0.0, 0
    for state in states:
        phase += phase_parts[state]
    for step in range(len(picks)):
        gap += gaps[step] / tree[1]
        pick, node = picks[step] * tree[1], 1
        while node < leaves:
            node *= 2
            goes_right = (pick >= tree[node]) & (tree[node + 1] > 0)
            pick -= tree[node] * goes_right
            node += goes_right
        state = states[node - leaves]
        move = first_above(cumulative, starts[state], starts[state + 1] - 1, pick / tree[node])
        target = targets[move]
        if target != state:
            phase += phase_parts[target] - phase_parts[state]
            states[node - leaves], tree[node] = target, rates[target]
            while node > 1:
                node >>= 1
                tree[node] = tree[2 * node] + tree[2 * node + 1]
        if labels[move] >= 0 or keep_hidden or step == len(picks) - 1:
            gaps[count], sources[count], phases[count] = gap, labels[move], phase
            gap = 0.0
            count += 1
    return count


@kernel
def absorb(
    rng: np.random.Generator,
    starts: Ints,
    cumulative: Floats,
    targets: Ints,
    rates: Floats,
    timed: bool,
    states: Ints,
    steps: int,
    out: Floats,
) -> bool:
    """Writes in `out` the time, or the number of moves, from each of `states` to the state −1.

    Returns False if that takes more than `steps` moves in all.
    """
    for draw in range(len(states)):
        state = states[draw]
        total = 0.0
        while state >= 0:
            total += -math.log(1.0 - rng.random()) / rates[state] if timed else 1.0
            move = first_above(cumulative, starts[state], starts[state + 1] - 1, rng.random())
            state = targets[move]
            steps -= 1
            if steps < 0:
                return False
        out[draw] = total
    return True
