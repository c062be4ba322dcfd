"""Means, covariances and the times' figures, as a `Summary`."""

from .forecast import summary_cost
from .summarize import summarize, summarize_times

__all__ = ["summarize", "summarize_times", "summary_cost"]
