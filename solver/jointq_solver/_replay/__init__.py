"""Serves a log's own customers at a station, and reports what happened to them."""

from .results import Replay, ReplayComparison, ReplayInterval, ReplayProgress
from .timetable import Timetable

__all__ = [
    "Replay",
    "ReplayComparison",
    "ReplayInterval",
    "ReplayProgress",
    "Timetable",
]
