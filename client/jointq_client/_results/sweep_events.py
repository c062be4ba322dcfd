"""The events of a sweep's stream, and the whole result that they make."""

from collections.abc import Iterable

from jointq.v1.sweep_pb2 import Sweep, SweepPlan, SweepRow, SweepStatistics

SweepEvent = SweepPlan | SweepRow | SweepStatistics


def whole_sweep(events: Iterable[SweepEvent]) -> Sweep:
    """All the events of one stream, with the rows by index."""
    sweep, rows = Sweep(), []
    for event in events:
        match event:
            case SweepPlan():
                sweep.plan.CopyFrom(event)
            case SweepRow():
                rows.append(event)
            case SweepStatistics():
                sweep.statistics.CopyFrom(event)
    sweep.rows.extend(sorted(rows, key=lambda row: row.index))
    return sweep
