"""From a log of arrivals to a model, with a report on how far to trust it."""

from ._fit import fit, stream_fit, warm_up
from ._results import (
    Dispersion,
    Fit,
    FitProgress,
    FitReport,
    FittedClass,
    WaitComparison,
    Waits,
)

__all__ = [
    "Dispersion",
    "Fit",
    "FitProgress",
    "FitReport",
    "FittedClass",
    "WaitComparison",
    "Waits",
    "fit",
    "stream_fit",
    "warm_up",
]
