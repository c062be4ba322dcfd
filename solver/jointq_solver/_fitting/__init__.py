"""From a log of arrivals to a model, with a report on how far to trust it.

`steps.py` is the place to start reading. These terms are used throughout:

trace        The checked log.
batch        The customers of one class that arrive at one instant.
gap          The time between two batches.
mark         The type of a batch, as in a marked Markovian arrival process (`marks.py`).
chain        The hidden Markov chain that produces gaps and marks (`chain.py`).
replay       The trace's own customers served first come, first served (`waits.py`).
fleet        Several servers that share one line.
target       The waits of some replays, which a chain should reproduce (`target.py`).
misfit       A chain's distance from the target.
calibration  Changing a chain's rates to lower its misfit (`calibrate.py`).
"""

from .api import fit, stream_fit, warm_up
from .results import (
    Dispersion,
    Fit,
    FitPeriod,
    FitProgress,
    FitReport,
    FittedClass,
    WaitComparison,
    Waits,
)

__all__ = [
    "Dispersion",
    "Fit",
    "FitPeriod",
    "FitProgress",
    "FitReport",
    "FittedClass",
    "WaitComparison",
    "Waits",
    "fit",
    "stream_fit",
    "warm_up",
]
