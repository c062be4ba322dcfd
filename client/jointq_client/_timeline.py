"""Seconds from a log's first arrival, written as the log's own dates and times."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

DAY, WEEK = 86400, 7 * 86400
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
#: The units of an offset, longest first, in seconds.
_UNITS = {"d": 86400, "h": 3600, "min": 60}
#: A span of fewer seconds than this is written to the millisecond, so that its ends differ.
_BRIEF = 10


@dataclass(frozen=True)
class Timeline:
    """Names the moments of one log. With no `origin`, they are offsets such as "1d 18h"."""

    #: What the log's own clock showed at the first arrival. With a zone, summer time is followed.
    origin: datetime | None = None
    #: False if the log has only times of day, so that the date of `origin` means nothing.
    has_dates: bool = False

    def shown(self, seconds: float) -> datetime:
        """Returns what the log's clock showed. There must be an `origin`."""
        assert self.origin is not None
        if (zone := self.origin.tzinfo) is None:
            return self.origin + timedelta(seconds=seconds)
        moment = self.origin.astimezone(UTC) + timedelta(seconds=seconds)
        return moment.astimezone(zone).replace(tzinfo=None)

    def moment(self, seconds: float, is_precise: bool = False) -> str:
        """Such as "2025-03-14 09:30:00"; to the millisecond if `is_precise`."""
        if self.origin is None:
            return offset(seconds, is_precise)
        moment = self.shown(seconds)
        digits = "milliseconds" if is_precise else "seconds"
        return moment.isoformat(" ", digits) if self.has_dates else moment.time().isoformat(digits)

    def span(self, start: float, end: float, usual_length: float | None = None) -> str:
        """Such as "2025-03-14 09:30:00 to 09:45:00".

        The rows of a table give one `usual_length`, so that all get the same digits.
        """
        is_precise = (usual_length or end - start) < _BRIEF
        first, last = self.moment(start, is_precise), self.moment(end, is_precise)
        if self.has_dates:
            date = first.partition(" ")[0]
            last = last.removeprefix(f"{date} ")
        return f"{first} to {last}"


#: For a log with no dates or times of day, and where there is no log.
NO_CLOCK = Timeline()


def offset(seconds: float, is_precise: bool = False) -> str:
    """A length of time such as "1h 30min" or "0s"; to the millisecond if `is_precise`."""
    parts, rest = [], round(seconds, 3 if is_precise else 0)
    for unit, length in _UNITS.items():
        count, rest = divmod(rest, length)
        if count:
            parts.append(f"{count:,.0f}{unit}")
    if rest or not parts:
        parts.append(f"{round(rest, 3):g}s")
    return " ".join(parts)
