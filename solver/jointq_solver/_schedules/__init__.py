"""From a log to the servers for each interval of a day or a week, by replaying the log.

| To find | Read |
|---|---|
| The call, and its checks | `entry.py`, `request.py` |
| The steps, in order | `scheduler.py` |
| How the log falls into cycles and intervals | `layout.py` |
| How an objective is added up, in bounded memory | `goals.py`, `tallies.py` |
| Which parts of the log are replayed | `judge.py` |
| Where they are replayed | `days.py` |
| The search | `planner.py` |
| How far to trust it | `backtest.py`, `history.py`, `cautions.py` |
"""

from .entry import schedule, stream_schedule
from .results import (
    Backtest,
    BacktestInterval,
    BacktestPlan,
    Schedule,
    ScheduleInterval,
    ScheduleProgress,
    Score,
)

__all__ = [
    "Backtest",
    "BacktestInterval",
    "BacktestPlan",
    "Schedule",
    "ScheduleInterval",
    "ScheduleProgress",
    "Score",
    "schedule",
    "stream_schedule",
]
