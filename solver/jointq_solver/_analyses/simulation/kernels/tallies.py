"""The loops that add up the engine's timeline and the times of those served."""

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._engine.state import Records
from jointq_solver._numerics.jit import lean_kernel

from .draws import first_above


@lean_kernel
def integrate(
    steps: Records, counts: Floats, areas: Floats, products: Floats, offset: float, probes: Floats
) -> tuple[float, float, float, float]:
    """Adds the integrals over time of each count and of each product of two, from `counts` on.

    Fills `probes` with the workload at evenly spaced instants of the time that is not idle, the
    first at the fraction `offset` of a space. Returns the idle time, the other time, and the
    integrals of the workload and of its square.
    """
    idle = active = first = second = 0.0
    for step in steps:
        duration, changed, change = step["duration"], step["class_index"], step["change"]
        # Integrating N_k N_j by parts leaves work only in the row of the class that changes.
        for other in range(len(counts)):
            areas[other] += counts[other] * duration
            products[changed, other] -= change * areas[other]
        counts[changed] += change
        idle += duration * (step["busy"] == 0)
        active += duration * (step["busy"] > 0)
        done = step["busy"] * duration
        middle = step["workload"] - done / 2
        first += duration * middle
        second += duration * (middle * middle + done * done / 12)
    for changed in range(len(counts)):
        for other in range(len(counts)):
            products[changed, other] += counts[changed] * areas[other]
    space = active / max(len(probes), 1)
    ahead, probe = offset * space, 0
    for step in steps:
        duration = step["duration"] * (step["busy"] > 0)
        while ahead < duration and probe < len(probes):
            probes[probe] = max(step["workload"] - step["busy"] * ahead, 0.0)
            probe += 1
            ahead += space
        ahead -= duration
    return idle, active, first, second


@lean_kernel
def count(steps: Records, class_weights: Ints, present: int, counts: Ints) -> None:
    """Writes the sum of weight times count before each step, and after the last."""
    for index in range(len(steps)):
        counts[index] = present
        present += steps[index]["change"] * class_weights[steps[index]["class_index"]]
    counts[len(steps)] = present


@lean_kernel
def time_at_counts(steps: Records, positions: Ints, since: Floats, spent: Floats) -> None:
    """Adds up in `spent` how long each class's count, and last the total, had each value.

    Each count has its own part of `spent`, and `positions` holds the entry for its first value.
    `since` is working space for when each class's count last changed, and must start at 0.
    """
    now, total = 0.0, positions[-1]
    for step in steps:
        changed = step["class_index"]
        now += step["duration"]
        spent[np.uint64(total)] += step["duration"]
        spent[np.uint64(positions[changed])] += now - since[changed]
        total += step["change"]
        positions[changed] += step["change"]
        since[changed] = now
    for changed in range(len(since)):
        spent[positions[changed]] += now - since[changed]


@lean_kernel
def record(
    rows: Ints,
    values: Floats,
    bits: Ints,
    weight: float,
    shift: int,
    floor: int,
    times: Floats,
    moments: Floats,
    below: Floats,
    histogram: Floats,
    extremes: Floats,
) -> None:
    """Adds values of one weight to their rows' sums, counts below `times`, and histogram.

    The leading `bits` of a positive double grow nearly as its logarithm, and give its bin.
    """
    for index in range(len(values)):
        row, value = np.uint64(rows[index]), values[index]
        # Not a comparison, which would be compiled to a branch that is often guessed wrong.
        is_positive = np.int64(np.uint64(-bits[index]) >> np.uint64(63))
        moments[row, 0] += weight
        moments[row, 1] += weight * value
        moments[row, 2] += weight * value * value
        moments[row, 3] += weight * is_positive
        if len(times):
            below[row, first_above(times, 0, len(times), value)] += weight
        if histogram.shape[1]:
            nearest_bin = min(max((bits[index] >> shift) - floor, 1), histogram.shape[1] - 1)
            bin_index = np.uint64(nearest_bin * is_positive)
            histogram[row, bin_index] += weight
            extremes[row, bin_index, 0] = min(extremes[row, bin_index, 0], value)
            extremes[row, bin_index, 1] = max(extremes[row, bin_index, 1], value)


@lean_kernel
def fold(counts: Floats, weights: Floats, sums: Floats) -> None:
    """Adds one batch to the `sums` ΣY, ΣY² and ΣXY, and empties its `counts`.

    Y is the running sum of a row's counts, and X is that row's weight.
    """
    for row in range(len(counts)):
        total = 0.0
        for column in range(counts.shape[1]):
            total += counts[row, column]
            counts[row, column] = 0
            if total > 0:
                sums[0, row, column] += total
                sums[1, row, column] += total * total
                sums[2, row, column] += total * weights[row]
