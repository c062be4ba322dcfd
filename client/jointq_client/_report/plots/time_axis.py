"""An x axis of seconds from a log's first arrival, labelled with the log's own clock."""

from typing import TYPE_CHECKING

import numpy as np

from jointq_client._timeline import Timeline, offset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DAY = 86400
#: Round distances between ticks, in seconds. Longer ones are whole days.
_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
#: More labels than this would touch.
_MOST_TICKS = 6


def time_axis(axes: "Axes", timeline: Timeline, duration: float) -> None:
    axes.set_xlim(0, duration or 1)
    if duration < _MOST_TICKS:
        axes.set_xlabel("Seconds from the first arrival")
        return
    least = duration / _MOST_TICKS
    step = next((step for step in _STEPS if step >= least), _DAY * int(np.ceil(least / _DAY)))
    if timeline.origin is None:
        ticks = np.arange(0, duration, step)
        axes.set_xticks(ticks, list(map(offset, ticks)))
        axes.set_xlabel("Time from the first arrival")
        return
    # Ticks fall on round times of the log's clock, not on round distances from its start.
    origin = timeline.shown(0)
    midnight = origin.replace(hour=0, minute=0, second=0, microsecond=0)
    ticks = np.arange((midnight - origin).total_seconds() % min(step, _DAY), duration, step)
    # Where summer time has moved the clock, so do the ticks.
    if step >= _DAY:
        ticks -= [(timeline.shown(tick) - origin).total_seconds() - tick for tick in ticks]
        ticks = ticks.round(6) + 1e-4
    form = "%H:%M:%S" if step < 60 else "%H:%M"
    if timeline.has_dates and duration > _DAY:
        form = "%b %d" if step >= _DAY else "%H:%M\n%b %d"
    axes.set_xticks(ticks, [f"{timeline.shown(tick):{form}}" for tick in ticks])
    axes.set_xlabel(f"The log's time, from {timeline.moment(0)}")
