"""Moments of the counts, and the laws of wait, sojourn and workload."""

from .summarize import summarize, summary_cost

__all__ = ["summarize", "summary_cost"]
