"""A planner's questions: the capacity that meets objectives, and tables of what-ifs."""

from ._changes import Change, Parameter, WhatIf
from ._results import (
    ObjectiveResult,
    SizeProgress,
    Sizing,
    Sweep,
    SweepPlan,
    SweepRow,
    SweepStatistics,
)
from ._size import size, stream_size
from ._sweep import GridAxis, plan_sweep, stream_sweep, sweep, sweep_row

__all__ = [
    "Change",
    "GridAxis",
    "ObjectiveResult",
    "Parameter",
    "SizeProgress",
    "Sizing",
    "Sweep",
    "SweepPlan",
    "SweepRow",
    "SweepStatistics",
    "WhatIf",
    "plan_sweep",
    "size",
    "stream_size",
    "stream_sweep",
    "sweep",
    "sweep_row",
]
