"""Moments of the counts, and the laws of wait, sojourn and workload."""

from .summarize import summarize, summary_cost
from .waiting_times import TimeDistribution, WaitingTimes

__all__ = ["TimeDistribution", "WaitingTimes", "summarize", "summary_cost"]
