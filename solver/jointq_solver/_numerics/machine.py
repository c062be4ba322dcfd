"""How fast the machine in hand is, so that forecasts hold on any processor.

Forecasts are written in *reference seconds*: those of the machine in
docs/operators/performance.md. Convert them once, where they are shown or compared with a real
clock. Whatever shapes a result (a number of terms, whether a default distribution is given) stays
in reference seconds, and so repeats.
"""

import math
import time
from functools import cache

import numpy as np

#: What `_exercise` takes on the reference machine.
_REFERENCE_SECONDS = 6e-4
#: The least of so many timings is taken, since other work can only lengthen one.
_REPEATS = 6
#: A ratio beyond this either way is more likely a disturbed measurement than a real machine.
_MOST_RATIO = 8.0


def _exercise() -> float:
    """Times the solver's usual mix: the interpreter, short vector operations and functions."""
    cells, start = np.linspace(0, 1, 2048), time.perf_counter()
    for _ in range(40):
        (cells * cells + cells).cumsum()
        sum(index * index for index in range(50))
    np.exp(1j * cells)
    return time.perf_counter() - start


@cache
def slowness() -> float:
    """Seconds here for each reference second. Measured once, in a few milliseconds.

    It is rounded to a power of √2, so that one machine nearly always makes the same plans.
    """
    ratio = min(_exercise() for _ in range(_REPEATS)) / _REFERENCE_SECONDS
    return math.sqrt(2) ** round(2 * math.log2(min(max(ratio, 1 / _MOST_RATIO), _MOST_RATIO)))
