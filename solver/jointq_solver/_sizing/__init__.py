"""A planner's questions: the capacity that meets objectives, and tables of what-ifs."""

from .results import (
    Baseline,
    ObjectiveResult,
    ReplayedPeriod,
    SizeProgress,
    Sizing,
    Sweep,
    SweepPlan,
    SweepRow,
    SweepStatistics,
)
from .sizer import size, stream_size
from .sweeps import GridAxis, plan_sweep, stream_sweep, sweep, sweep_row

__all__ = [
    "Baseline",
    "GridAxis",
    "ObjectiveResult",
    "ReplayedPeriod",
    "SizeProgress",
    "Sizing",
    "Sweep",
    "SweepPlan",
    "SweepRow",
    "SweepStatistics",
    "plan_sweep",
    "size",
    "stream_size",
    "stream_sweep",
    "sweep",
    "sweep_row",
]
