"""Times on a local clock as UTC, through the changes of summer time."""

from collections.abc import Collection
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from jointq_client._files.logs.cells import Ints, Mask

#: Every zone changes its clocks on a quarter of an hour.
_QUARTER = 900
#: Many zones change their clocks alike. These stand for the others where they can.
_BEST_KNOWN = (
    *(f"Europe/{city}" for city in ("Paris", "London", "Athens")),
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles")),
    "Australia/Sydney",
)
#: So many of a block's rows are kept as evidence of its zone, and as many of its changes.
_SIGHTINGS = 16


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


def sightings(moments: Ints, offsets: Ints) -> set[tuple[int, int]]:
    """Returns a few moments with their offsets: evenly spread, and on both sides of a change."""
    changes = np.flatnonzero(np.diff(offsets))[:_SIGHTINGS]
    spread = np.linspace(0, len(moments) - 1, _SIGHTINGS).astype(int)
    rows = np.concatenate([spread, changes, changes + 1])
    return set(zip(moments[rows].tolist(), offsets[rows].tolist(), strict=True))


def changing_zone(seen: Collection[tuple[int, int]]) -> str:
    """Returns a zone whose clocks show these `sightings`, if their offset changes and one does."""
    if len({offset for _, offset in seen}) < 2:
        return ""
    for name in (*_BEST_KNOWN, *sorted(available_timezones())):
        with suppress(ZoneInfoNotFoundError, OverflowError, OSError, ValueError):
            zone = ZoneInfo(name)
            if all(
                datetime.fromtimestamp(moment, zone).utcoffset() == timedelta(seconds=offset)
                for moment, offset in seen
            ):
                return name
    return ""
