"""Moments of the counts, and the laws of wait, sojourn and workload."""

from .forecast import summary_cost
from .summarize import summarize
from .waiting_times import TimeDistribution, WaitingTimes

__all__ = ["TimeDistribution", "WaitingTimes", "summarize", "summary_cost"]
