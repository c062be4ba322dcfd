"""--from, --until and --busiest, and the busiest period that a server's limits allow."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from jointq_client._errors import RequestError
from jointq_client._files.logs.cells import Floats, as_cells
from jointq_client._files.logs.options import SECONDS, zone_called
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.values import numbers, stamps
from jointq_client._files.logs.values.column import Column, Rows, Spelling
from jointq_client._files.logs.values.kinds import kind_of, rough_number
from jointq_client._files.logs.values.zones import offset_of
from jointq_client._timeline import NO_CLOCK, Timeline, offset
from jointq_client._wording import figure, plural, quoted

_DAY, _QUARTER = 86400, 900
#: The busiest period may start at any arrival, but only so many are tried, evenly spread.
_MOST_STARTS = 1 << 20


@dataclass(frozen=True)
class Calendar:
    """How a log's times relate to what the user would call them."""

    #: The log's own time, in seconds, at our time 0.
    origin: float
    #: "date", "clock" or "number"; and the unit of numbers.
    kind: str
    unit: str
    #: The name of the clock's zone, as given or as the first row's offset; None if unknown.
    zone: str | None
    date_order: str | None

    @property
    def moment(self) -> float | None:
        """Our time 0 in seconds since 1970, if the log has a clock."""
        return None if self.kind == "number" else self.origin

    @property
    def timeline(self) -> Timeline:
        """For naming the periods of a result."""
        if self.kind == "number":
            return NO_CLOCK
        origin = self._on_the_logs_clock(0)
        if self.zone is not None:
            origin = origin.replace(tzinfo=zone_called(self.zone))
        return Timeline(origin, has_dates=self.kind == "date")

    @property
    def after_midnight(self) -> float:
        """Our time 0, in seconds from the midnight before it. Plain numbers start at a midnight."""
        if self.kind == "number":
            return self.origin % _DAY
        return (self._on_the_logs_clock(0) - datetime(1970, 1, 1)).total_seconds() % _DAY

    def _on_the_logs_clock(self, time: float) -> datetime:
        moment = datetime(1970, 1, 1) + timedelta(seconds=self.origin + time)
        if self.zone is None:
            return moment
        return moment.replace(tzinfo=UTC).astimezone(zone_called(self.zone)).replace(tzinfo=None)

    def day(self, time: float) -> int:
        """The date on the log's clock, in days since 1970."""
        return (self._on_the_logs_clock(time) - datetime(1970, 1, 1)).days

    def open_hours(self, times: Floats) -> tuple[str, str]:
        """Returns the quarters of an hour around the longest part of the day with no arrivals."""
        # Clocks change by whole quarters, so one arrival can stand for all in the same quarter.
        firsts = np.unique((self.origin + times) // _QUARTER, return_index=True)[1]
        clocks = [self._on_the_logs_clock(time) for time in times[firsts].tolist()]
        used = np.unique([4 * clock.hour + clock.minute // 15 for clock in clocks])
        last = int(np.argmax(np.diff(used, append=used[0] + 96)))
        opening, closing = used[(last + 1) % len(used)], (used[last] + 1) % 96
        return (
            f"{opening // 4:02}:{opening % 4 * 15:02}",
            f"{closing // 4:02}:{closing % 4 * 15:02}",
        )

    def written(self, time: float) -> str:
        """As --from takes it."""
        if self.kind == "number":
            return f"{(self.origin + time) / SECONDS[self.unit]:.12g}"
        moment = self._on_the_logs_clock(time)
        return moment.isoformat(timespec="seconds")[11 if self.kind == "clock" else 0 : 19]

    def time_of(self, text: str, flag: str, first: float, after: float) -> float:
        """`first` is the first arrival. A time of day is on the day of `after`."""
        kind = kind_of(text)
        spelling = Spelling(".", self.date_order)
        rows = Rows(flag, np.ones(1, np.int64), spelling)
        padded = (
            f"{text}:00"
            if kind == "clock" and text.count(":") == 1 and text[-1].isdigit()
            else text
        )
        column = Column("time", as_cells([padded]), rows)
        time = None
        if kind == "duration" or (kind == "clock" and self.kind == "number"):
            time = first + float(numbers.durations(column, "s")[0])
        elif kind == "number":
            number = rough_number(text)
            unit = self.unit if self.kind == "number" else stamps.epoch_unit(number)
            time = number * SECONDS[unit] - self.origin if unit else first + number
        elif kind == "clock" or (kind == "date" and self.kind == "date"):
            read = stamps.from_clocks(column) if kind == "clock" else stamps.from_dates(column)
            shown = int(read.seconds[0]) + (_DAY * self.day(after) if kind == "clock" else 0)
            if read.offset is None and self.zone and not rows.first_fault:
                clock = datetime(1970, 1, 1) + timedelta(seconds=shown)
                shown -= offset_of(zone_called(self.zone), clock)
            time = float(shown - self.origin + read.fractions[0])
        if time is None or rows.first_fault or (spelling.answers("order") and not self.date_order):
            raise RequestError(
                f"{flag} takes a time such as {self.written(first)}, or one after the "
                "first arrival "
                f"such as 10min; not {quoted(text)}."
            )
        return time


def choose_period(
    requests: Requests,
    calendar: Calendar,
    since: str | float | None,
    until: str | float | None,
    noun: str = "request",
) -> None:
    """Keeps the arrivals from `since` and before `until`."""
    times = requests.times
    first, last = float(times[0]), float(times[-1])
    start, stop = -np.inf, np.inf
    if since is not None:
        text = str(since).strip()
        start = calendar.time_of(text, "--from", first, first)
        # For a log that starts at 22:00, 02:00 is on the next day.
        if kind_of(text) == "clock" and start < first and start + _DAY <= last:
            start += _DAY
    if until is not None:
        text = str(until).strip()
        stop = calendar.time_of(text, "--until", first, max(start, first))
        is_early = kind_of(text) == "clock" and stop <= max(start, first)
        if is_early and calendar.day(first) < calendar.day(last):
            stop += _DAY
    low, high = times.searchsorted([start, stop])
    whole = f"{calendar.written(first)} to {calendar.written(last)}"
    if high <= low:
        raise RequestError(
            f"No request arrives within --from and --until. The log runs from {whole}."
        )
    requests.choose(slice(low, high))
    requests.notes.append(
        f"Kept {high - low:,} of {len(times):,} {noun}s, from {calendar.written(times[low])} to "
        f"{calendar.written(times[high - 1])}. The log runs from {whole}."
    )
    are_hours = all(kind_of(str(flag).strip()) == "clock" for flag in (since, until))
    if are_hours and calendar.kind == "date" and (last > start + _DAY or first < stop - _DAY):
        requests.notes.append(
            f"Those hours were taken from one day, {calendar.written(times[low])[:10]}. To take "
            "them from every day, add --each-day."
        )


def choose_hours(
    requests: Requests, calendar: Calendar, since: str, until: str, noun: str = "request"
) -> None:
    """Keeps the arrivals between two times of day, and joins the days that have any end to end."""
    if calendar.kind != "date" or {kind_of(since), kind_of(until)} != {"clock"}:
        raise RequestError(
            "--each-day needs a log with dates, and times of day for --from and --until."
        )
    times, first = requests.times, float(requests.times[0])
    rows, shifts, elapsed = [], [], 0.0
    # A time on each date with an arrival, and on the one before, whose hours may pass midnight.
    hours = times[np.unique(times // 3600, return_index=True)[1]].tolist()
    days = {
        calendar.day(time): time for time in sorted([*hours, *(t - _DAY for t in hours), times[-1]])
    }
    for time in days.values():
        start = calendar.time_of(since, "--from", first, time)
        if (stop := calendar.time_of(until, "--until", first, time)) <= start:
            noon = calendar.time_of("12:00", "--until", first, time)
            stop = calendar.time_of(until, "--until", first, noon + _DAY)
        low, high = times.searchsorted([start, stop])
        if high > low:
            rows.append(np.arange(low, high))
            shifts.append(np.full(high - low, elapsed - start))
            elapsed += stop - start
    if not rows:
        raise RequestError(f"No request arrives between {since} and {until} on any day.")
    requests.choose(np.concatenate(rows))
    requests.times += np.concatenate(shifts)
    requests.notes.append(
        f"Kept {len(requests.times):,} of {len(times):,} {noun}s, from {since} to {until} on "
        f"{plural(len(rows), 'day')}. Those hours were joined end to end, and so have no dates."
    )


def choose_busiest(
    requests: Requests, calendar: Calendar, length: float, noun: str = "request"
) -> None:
    """Keeps the period of this length that brings the most work, as a fit's `busiest` does.

    Choosing here spares the rest of the log from being sent, and from having its work inferred.
    Until it has been, the period is the one with the most requests.
    """
    times, services = requests.times, requests.services
    firsts = times.searchsorted(times[:: -(-len(times) // _MOST_STARTS)])
    ends = np.maximum(times.searchsorted(times[firsts] + length), firsts + 1)
    if services is None or requests.awaits_inference or not services.any():
        services = np.ones(len(times))
    before = np.zeros(len(times) + 1)
    np.cumsum(services if requests.weights is None else services * requests.weights, out=before[1:])
    best = np.argmax(before[ends] - before[firsts])
    low, high = firsts[best], ends[best]
    requests.choose(slice(low, high))
    requests.notes.append(
        f"Kept the busiest {offset(length, True)}: {high - low:,} of {plural(len(times), noun)}, "
        f"from {calendar.written(times[low])} to {calendar.written(times[high - 1])}."
    )


def busiest(times: Floats, calendar: Calendar, rows: int) -> str:
    """The flags for the shortest period that holds this many rows."""
    rows = min(max(rows, 1), len(times) - 1)
    start = int(np.argmin(times[rows:] - times[:-rows]))
    # A date is written to the second, so round inwards.
    inwards = 0.0 if calendar.kind == "number" else 0.999
    flags = calendar.written(times[start] + inwards), calendar.written(times[start + rows])
    return f"--from {flags[0]} --until {flags[1]} ({figure(times[start + rows] - times[start])} s)"
