"""What each call sends, and how its responses become events. No input or output happens here.

The blocking and the asyncio client both run an `Exchange`, so a new call is one subclass here
and a short method in each.
"""

from jointq_client._exchanges._exchange import E, Exchange
from jointq_client._exchanges._one_result import Fit, Size, result
from jointq_client._exchanges._simulate import Simulate
from jointq_client._exchanges._solve import Estimate, Solve
from jointq_client._exchanges._sweep import Sweep, SweepEvent, whole_sweep

__all__ = [
    "E",
    "Estimate",
    "Exchange",
    "Fit",
    "Simulate",
    "Size",
    "Solve",
    "Sweep",
    "SweepEvent",
    "result",
    "whole_sweep",
]
