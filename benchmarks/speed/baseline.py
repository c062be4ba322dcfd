"""The unit of the speed targets, B: the time of an untuned compiled F_m recursion, on one thread.

It shares no code with the solver, so it does not change when the solver does. The lattice has the
size that the paper's largest case needs, and every layer covers all of it.
`python -m benchmarks.speed.baseline` prints B in seconds.
"""

import time

import numba
import numpy as np

_PHASES, _SIDE, _LAYERS = 4, 512, 400
#: The chance that a geometric batch goes on.
_ONWARD = 0.9
#: B is the best of this many, so work as short as one of them gets as many tries.
STRETCHES = 10


@numba.njit
def _next_layer(layer, following, answer, stay, first, second):
    """f'(n) = stay f(n) + first S_1(n) + second S_2(n), with S_k the batches' running sums."""
    across, along = np.zeros((_SIDE, _PHASES)), np.zeros(_PHASES)
    for i in range(_SIDE):
        along[:] = 0.0
        for j in range(_SIDE):
            for a in range(_PHASES):
                total = 0.0
                for b in range(_PHASES):
                    total += stay[a, b] * layer[i, j, b]
                    total += first[a, b] * across[j, b] + second[a, b] * along[b]
                following[i, j, a] = total
            for a in range(_PHASES):
                answer[i, j] += layer[i, j, a]
                across[j, a] += (1 - _ONWARD) * (layer[i, j, a] - across[j, a])
                along[a] += (1 - _ONWARD) * (layer[i, j, a] - along[a])


def _timed(layers: int) -> float:
    # A flat start keeps every number far from underflow, whose cost differs among processors.
    layer, following = np.ones((2, _SIDE, _SIDE, _PHASES))
    answer, spread = np.zeros((_SIDE, _SIDE)), np.full((_PHASES, _PHASES), 1 / _PHASES)
    start = time.perf_counter()
    for _ in range(layers):
        _next_layer(layer, following, answer, 0.9 * spread, 0.05 * spread, 0.05 * spread)
        layer, following = following, layer
    return time.perf_counter() - start


def by_one_stretch() -> float:
    return STRETCHES * _timed(_LAYERS // STRETCHES)


def baseline_seconds() -> float:
    """From the quickest of several stretches, so that a slow moment cannot flatter the ratios."""
    return min(by_one_stretch() for _ in range(STRETCHES))


if __name__ == "__main__":
    print(f"{baseline_seconds():.3f}")
