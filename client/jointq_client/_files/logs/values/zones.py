"""Times on a local clock as UTC, through the changes of summer time."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from jointq_client._files.logs.cells import Ints, Mask

#: Every zone changes its clocks on a quarter of an hour.
_QUARTER = 900


class LocalClock:
    """Reads one file's stamps in the file's order. All are whole seconds since 1970."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._previous: int | None = None

    def in_order(self, shown: Ints, good: Mask) -> Ints:
        """A time that the clock showed twice is taken to be the one nearer the row before."""
        moments = shown.copy()
        first, second = self._readings(shown[good])
        for row in np.flatnonzero(first < second).tolist():
            before = first[row - 1] if row else self._previous
            if before is not None and abs(second[row] - before) < abs(first[row] - before):
                first[row] = second[row]
        self._previous = int(first[-1]) if len(first) else self._previous
        moments[good] = first
        return moments

    def after(self, shown: Ints, earlier: Ints) -> Ints:
        """A time that the clock showed twice is the first that is not before `earlier`."""
        first, second = self._readings(shown)
        return np.where(first < earlier, np.maximum(first, second), first)

    def _readings(self, shown: Ints) -> tuple[Ints, Ints]:
        # Bad rows hold any number, and must stay within the years that a date can have.
        quarters, places = np.unique(shown.clip(0, 10**11) // _QUARTER, return_inverse=True)
        clocks = [datetime(1970, 1, 1) + timedelta(seconds=_QUARTER * n) for n in quarters.tolist()]
        first, second = (
            np.array([offset_of(self._zone, clock.replace(fold=fold)) for clock in clocks], int)
            for fold in (0, 1)
        )
        return shown - first[places], shown - second[places]


def offset_of(zone: tzinfo, shown: datetime) -> int:
    """Seconds ahead of UTC when the zone's clocks show this."""
    return int((shown.replace(tzinfo=zone).utcoffset() or timedelta()).total_seconds())
