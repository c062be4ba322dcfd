"""The chosen period of some counts, with what the user states of them, ready to send."""

from dataclasses import dataclass, replace

import numpy as np

from jointq.v1 import counts_pb2
from jointq_client._errors import RequestError
from jointq_client._files.logs import period
from jointq_client._files.logs.cells import Floats, Ints, Mask
from jointq_client._files.logs.counts.intervals import Intervals
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.sources.stream import MOST_ROWS
from jointq_client._wording import figure, plural, time_text

#: So many customers take about 3 GB in a call, which most machines have.
_MODEST = 10_000_000


@dataclass(frozen=True, eq=False)
class Counted:
    """Time 0 is the start of the period's first interval that has customers."""

    #: Also those outside the period, whose latencies may show the service times.
    intervals: Intervals
    until: float
    options: LogOptions

    @property
    def chosen(self) -> Intervals:
        starts = self.intervals.starts
        return self.intervals.part((starts >= 0) & (starts < self.until))

    @property
    def most_servers(self) -> int:
        """Returns how many ran at once in the period, or 0 if that is unknown."""
        servers = self.chosen.servers
        return 0 if servers is None else int(servers.max())

    def at_speed(self, speed: float) -> "Counted":
        """Returns these with each duration as the work that a server of this speed does in it."""
        slower = self.intervals.scaled(speed, "mean_services", "latency_sums")
        bounds = tuple(bound * speed for bound in slower.bounds)
        return replace(self, intervals=replace(slower, bounds=bounds))

    def message(self) -> counts_pb2.Counts:
        rows, options = self.intervals, self.options
        bursts = options.stated_bursts()
        return counts_pb2.Counts(
            **{name: column.ravel().tolist() for name, column in rows.columns().items()},
            step=rows.step,
            bounds=rows.bounds,
            class_names=rows.class_names,
            since=0,
            until=self.until,
            service_cv=options.service_cv,
            bursts=counts_pb2.Bursts(**bursts) if bursts else None,
            forecast=options.forecast,
            mean_patience=options.seconds("patience"),
            # The message's origin is that of its earliest start.
            origin=rows.calendar.origin + float(rows.starts[0]),
            zone=rows.calendar.zone or "",
        )

    def customers(self) -> Requests:
        """Returns a row for each customer, at a random time in its interval and with its mean.

        They serve for plots and for `read_trace`. No answer is computed from them.
        """
        rows = self.chosen
        sizes = np.diff(np.rint(np.cumsum(rows.customers)), prepend=0).astype(np.int64)
        times = np.random.default_rng(self.options.seed).random(sizes.sum())
        times *= rows.step
        times += np.repeat(rows.starts, sizes)
        found = Requests(times, are_ends=False, services=np.repeat(_means(rows), sizes))
        if rows.classes is None:
            times.sort()
        else:
            found.classes = np.repeat(rows.classes, sizes)
            found.sort()
        found.times[0] = 0
        return found

    def figures(self) -> str:
        rows = self.chosen
        starts, totals = _totals(rows)
        peak, what = int(totals.argmax()), "latency" if rows.mean_services is None else "service"
        mean = float(np.average(_means(rows), weights=rows.customers))
        return (
            f"{plural(round(totals.sum()), 'customer')} in {plural(len(starts), 'interval')} of "
            f"{time_text(rows.step)}, with mean {what} {figure(mean)} s. The busiest has "
            f"{totals[peak]:,.0f}, from {rows.calendar.written(starts[peak])}."
        )

    def busiest(self, most: int) -> str:
        """Returns the flags for the shortest period that has nearly this many customers."""
        return _busiest(self.chosen, most)


def counted(rows: Intervals, options: LogOptions) -> Counted:
    rows = rows.part(rows.customers > 0)
    if options.count_column and options.service is not None and options.service_cv is None:
        # Programs rely on these two flags giving every request just that time.
        options = replace(options, service_cv=0.0)
        rows.notes.append(
            "Every request takes exactly the time of --service. If that is only a mean, add "
            "--service-cv 1 for exponential times."
        )
    is_chosen: Mask = np.ones(len(rows.starts), bool)
    if options.each_day or options.since is not None or options.until is not None:
        rows, is_chosen = _in_period(rows, options)
    if length := options.seconds("busiest"):
        is_chosen = _in_busiest(rows, is_chosen, length)
    total = rows.customers[is_chosen].sum()
    if total < 1:
        raise RequestError(f"The counts add up to {figure(total)}, which is less than a customer.")
    if total > MOST_ROWS:
        busiest = _busiest(rows.part(is_chosen), _MODEST)
        raise RequestError(
            f"The counts add up to {total:,.0f} requests, and up to {MOST_ROWS:,} can be read. "
            f"Choose a shorter period, such as {busiest}."
        )
    first, last = rows.starts[is_chosen][[0, -1]].tolist()
    calendar = replace(rows.calendar, origin=rows.calendar.origin + first)
    rows = replace(rows, starts=rows.starts - first, calendar=calendar)
    return Counted(rows, last - first + rows.step / 2, options)


def _in_period(rows: Intervals, options: LogOptions) -> tuple[Intervals, Mask]:
    """Returns the intervals that are of any use, and which of them start in the period."""
    calendar, since, until = rows.calendar, options.since, options.until
    # Each interval passes for a request, whose class is its position.
    kept = Requests(rows.starts.copy(), False, classes=np.arange(len(rows.starts), dtype=np.int32))
    if options.each_day:
        period.choose_hours(kept, calendar, str(since), str(until), "row")
    else:
        period.choose_period(kept, calendar, since, until, "row")
    if options.each_day or len(kept.times) < len(rows.starts):
        rows.notes.extend(kept.notes)
    assert kept.classes is not None
    positions: Ints = kept.classes.astype(np.int64)
    if not options.each_day:
        return rows, np.isin(np.arange(len(rows.starts)), positions)
    calendar = replace(calendar, kind="number", unit="s", zone=None)
    joined = replace(rows.part(positions), starts=kept.times, calendar=calendar)
    return joined, np.ones(len(positions), bool)


def _in_busiest(rows: Intervals, is_chosen: Mask, length: float) -> Mask:
    """Says which of the chosen intervals start in the busiest period of this length."""
    work = rows.customers if rows.mean_services is None else rows.customers * rows.mean_services
    kept = Requests(rows.starts[is_chosen], False, services=work[is_chosen])
    if not len(kept.times):
        return is_chosen
    period.choose_busiest(kept, rows.calendar, length, "row")
    rows.notes.extend(kept.notes)
    return (rows.starts >= kept.times[0]) & (rows.starts <= kept.times[-1])


def _means(rows: Intervals) -> Floats:
    """Returns each row's mean service, or else its mean latency as far as that is known."""
    if rows.mean_services is not None:
        return rows.mean_services
    if rows.latency_sums is not None:
        return rows.latency_sums / rows.customers
    assert rows.buckets is not None
    edges = np.array([0, *rows.bounds, 2 * rows.bounds[-1]])
    cells = np.diff(rows.buckets, prepend=0, append=rows.customers[:, None]).clip(0)
    return np.asarray(cells @ (edges[1:] + edges[:-1]) / 2 / rows.customers)


def _totals(rows: Intervals) -> tuple[Floats, Floats]:
    """Returns each start once, and the customers of all classes from it."""
    starts, places = np.unique(rows.starts, return_inverse=True)
    return starts, np.bincount(places, rows.customers).astype(float)


def _busiest(rows: Intervals, most: int) -> str:
    starts, totals = _totals(rows)
    before = np.append(0, np.cumsum(totals))
    # From each start, the intervals that stay within the limit. There is always at least one.
    stops = np.maximum(
        before.searchsorted(before[:-1] + most, "right") - 1, np.arange(len(starts)) + 1
    )
    ends = starts[stops - 1] + rows.step
    rates = (before[stops] - before[:-1]) / (ends - starts)
    # A period that the end of the counts cuts short could win by being short.
    is_full = (stops < len(starts)) | (np.arange(len(starts)) == np.argmax(stops == len(starts)))
    best = int(np.where(is_full, rates, 0).argmax())
    since, until = (rows.calendar.written(time) for time in (starts[best], ends[best]))
    return f"--from {since} --until {until} ({time_text(ends[best] - starts[best])})"
