"""The loop over a trace that cannot be vectorised. Import this module only when needed."""

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._numerics.jit import kernel


@kernel
def forward_backward(
    densities: Floats, marks: Ints, moves: Floats, posterior: Floats, counts: Floats
) -> float:
    """The E step of Baum and Welch; returns the log-likelihood.

    `densities[n, i]` is that of gap n in state i, and `moves[k, i, j]` the probability that a gap
    in state i ends with mark k and state j. Fills `posterior[n, i]`, and adds to `counts` the
    expected number of each move divided by its probability.
    """
    rows, states = densities.shape
    ahead = np.empty(states)
    behind = np.empty(states)
    for i in range(states):
        ahead[i] = 1.0 / states
    likelihood = 0.0
    for n in range(rows):
        total = 0.0
        for i in range(states):
            posterior[n, i] = ahead[i] * densities[n, i]
            total += posterior[n, i]
            ahead[i] = 0.0
        likelihood += np.log(total)
        mark = marks[n]
        for i in range(states):
            weight = posterior[n, i] / total
            posterior[n, i] = weight
            for j in range(states):
                ahead[j] += weight * moves[mark, i, j]
    total = 0.0
    for i in range(states):
        total += ahead[i]
        ahead[i] = 1.0
    likelihood += np.log(total)

    for n in range(rows - 1, -1, -1):
        mark = marks[n]
        total = 0.0
        for i in range(states):
            weight = 0.0
            for j in range(states):
                weight += moves[mark, i, j] * ahead[j]
            behind[i] = weight
            total += posterior[n, i] * weight
        for i in range(states):
            weight = posterior[n, i] / total
            posterior[n, i] = weight * behind[i]
            for j in range(states):
                counts[mark, i, j] += weight * ahead[j]
        for i in range(states):
            ahead[i] = densities[n, i] * behind[i] / total
        total = 0.0
        for i in range(states):
            total += ahead[i]
        for i in range(states):
            ahead[i] /= total
    return likelihood
