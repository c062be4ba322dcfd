"""What each call sends, and how its responses become events. No input or output happens here.

The blocking and the asyncio client both run an `Exchange`, so a new call is one subclass here
and a short method in each.
"""

from jointq_client._rpc.exchanges.exchange import E, Exchange
from jointq_client._rpc.exchanges.one_result import Fit, Infer, Replay, Schedule, Size, result
from jointq_client._rpc.exchanges.simulate import Simulate
from jointq_client._rpc.exchanges.solve import Estimate, Solve
from jointq_client._rpc.exchanges.sweep import Sweep

__all__ = [
    "E",
    "Estimate",
    "Exchange",
    "Fit",
    "Infer",
    "Replay",
    "Schedule",
    "Simulate",
    "Size",
    "Solve",
    "Sweep",
    "result",
]
