"""Signs in the whole log that it was misread, or is not what it seems. They change nothing."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from jointq.v1.notice_pb2 import Notice
from jointq_client._errors import FileError
from jointq_client._files.logs import clock, joining, waits
from jointq_client._files.logs.cells import Floats, Ints
from jointq_client._files.logs.columns import LogFile
from jointq_client._files.logs.deciding.decision import Decision
from jointq_client._files.logs.deciding.doubts import count_columns
from jointq_client._files.logs.headings import heading
from jointq_client._files.logs.options import UNIT_NAMES
from jointq_client._files.logs.period import Calendar
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.values.kinds import is_day_number
from jointq_client._notices import warning
from jointq_client._wording import figure, plural, quoted, time_text

_HOUR, _DAY = 3600, 86400
#: Nobody plans capacity at a load outside these, and a slip of unit moves it 60 times or more.
_LOW_LOAD, _HIGH_LOAD = 0.01, 3.0
#: What a load of 1.2 looks like when its minutes of service are read as seconds.
_BUSY_IN_MINUTES = 1.2 / 60
#: Times from 0 that span more seconds than this are as likely to be milliseconds.
_LONG_SPAN = 2 * _DAY
#: The variation of gaps below which no chain of 12 phases can follow: 1 / sqrt(12).
_EVEN = 0.29
_MANY_ZEROS = 0.25
#: Latencies with no unit and a mean above this are as likely to be milliseconds.
_LONG_LATENCY = 2
#: People and jobs are timed in minutes. With fewer seconds than this between arrivals, a service
#: of 5 minutes would need 60 servers.
_SLOW_GAP = 5
#: Chance leaves a gap of this many mean gaps once in 20 million arrivals.
_NO_CHANCE = 17
#: Closed hours are worth a word if they lower the load by more than this share.
_MUCH_CLOSED = 0.15
#: A log whose stamps fall more often than this is not sorted, and shows no change of clock.
_MOST_CHANGES = 4
#: Evidence is gathered from at most this many requests. Only speed depends on it.
_EXAMINED = 50_000


def units_assumed(schema: Schema, requests: Requests) -> Iterator[str]:
    """Yields a note of the units, unless they are plainly seconds."""
    stamp, duration = schema.stamp, schema.duration
    services = duration.form if duration else UNIT_NAMES[schema.service_unit or "s"]
    columns = [
        (stamp, requests.times),
        (duration, requests.latencies),
        (duration, requests.services),
    ]
    # Whole numbers are what a finer unit looks like.
    is_doubtful = any(
        field and field.is_assumed and values is not None and not (values[:1000] % 1).any()
        for field, values in columns
    )
    if duration and duration.is_assumed and not stamp.is_assumed:
        is_doubtful |= bool(requests.times.max() > _SLOW_GAP * len(requests.times))
    if is_doubtful or {stamp.form, services} - {
        "seconds",
        "dates",
        "times of day",
        "its own units",
    }:
        what = "latencies" if duration and duration.role == "latency" else "service times"
        rest = f" and {what} as {services}" if duration or schema.service_formula else ""
        yield (
            f"Times were read as {stamp.form}{rest}; the model is in seconds. "
            "--time-unit and --service-unit say otherwise."
        )


def about_latency_unit(schema: Schema, latencies: Floats | None) -> Iterator[Notice]:
    is_bare = latencies is not None and "latency" in schema and schema["latency"].is_assumed
    if latencies is not None and is_bare and (mean := float(latencies.mean())) > _LONG_LATENCY:
        text = (
            f"With no unit given, {quoted(schema['latency'].name)} was read in seconds, a mean of "
            f"{time_text(mean)}. If it is in a smaller unit, requests overlap far less than they "
            "seem to; give --service-unit."
        )
        yield warning("log_latency_long", text, column=schema["latency"].name, mean=mean)


def about_counts(decision: Decision, requests: Requests) -> Iterator[Notice]:
    """For stamps in the file's order."""
    stamps, counts = requests.times, requests.counts
    if counts is not None and len(counts) > 10 and np.mean(np.diff(counts) > 0) > 0.5:
        if not (np.diff(counts) < 0).any():
            text = (
                "The counts never fall. If they are a running total, the rate is overstated: save "
                "the schema with --write-schema, and add 'running: true' to its count."
            )
            yield warning("log_counts_never_fall", text)
    elif counts is None and len(stamps) > 5 and not decision.roles.is_declared:
        names = count_columns(decision.sample, decision.roles)
        interval = clock.regular_interval(stamps) or 0
        is_even = interval >= 60 and np.mean(np.diff(np.unique(stamps[:10_000])) == interval) > 0.8
        if names or is_even:
            sign = (
                f"There is a column {quoted(names[0])}" if names else "The rows are evenly spaced"
            )
            text = (
                f"{sign}, yet each row was taken as one request. If a row counts the requests of "
                f"an interval, give --count-column {quoted(names[0]) if names else 'NAME'}."
            )
            yield warning("log_rows_may_be_counts", text, columns=names)


def about_clock(requests: Requests, calendar: Calendar, starts: Ints) -> Iterator[Notice]:
    """For stamps in the files' order, which begin at these rows."""
    times, rows = requests.times, np.setdiff1d(joining.falls(requests), starts)
    if calendar.kind == "number" or len(rows) > _MOST_CHANGES:
        return
    for row in rows.tolist():
        before, after = times[max(row - 5, 0) : row], times[row : row + 5]
        fall, first = float(before[-1] - after[0]), times[starts[starts <= row][-1]]
        gap = float(np.ptp(before) + np.ptp(after))
        is_an_hour = _HOUR - 2 * gap - 60 < fall < _HOUR + 60 and calendar.zone is None
        # One stray stamp is no change of clock, nor is another server's log from the same start.
        is_lasting = min(len(before), len(after)) > 2 and np.median(after) < np.median(before)
        if not (is_an_hour or (is_lasting and fall < 0.9 * (before[-1] - first))) or fall > _DAY:
            continue
        advice = (
            "If summer time ended then, give the log's zone, as in --zone Europe/Paris."
            if is_an_hour
            else f"Keep to the part before it with --until {calendar.written(float(after[0]))}."
        )
        text = (
            f"The stamps jump back {time_text(fall)} after {calendar.written(float(before[-1]))}, "
            "which looks like a change of clock. The requests on both sides were laid over each "
            f"other, which doubles the load there. {advice}"
        )
        yield warning("log_clock_changed", text, seconds=fall)


def about_bare_times(decision: Decision, requests: Requests, servers: int) -> Iterator[Notice]:
    """For stamps that have no date, in the file's order. Raises FileError for day numbers."""
    stamp, sample, stamps = decision.schema.stamp, decision.sample, requests.times
    durations = requests.latencies if requests.services is None else requests.services
    if stamp.is_dated or durations is None:
        return
    span, work = float(stamps.max()), float(np.nansum(durations)) / servers
    cells, name = sample.values(stamp.name), quoted(stamp.name)
    if stamp.is_assumed and work > 20 * span > 0 and all(map(is_day_number, cells)):
        reason = (
            f"the time in this row is {quoted(cells[0])}, which looks like a spreadsheet's day "
            "number; give --time-unit d if it is, or --time-unit s."
        )
        raise FileError(sample.table.path, reason, int(sample.block.lines[0]))
    # Of numbers that count time, 2 in 5 end in 60 to 99, so 25 endings rule out chance.
    is_clock = all(re.fullmatch(r"\d{0,4}[0-5]\d|\d", cell) for cell in cells)
    if is_clock and len({cell[-2:] for cell in cells}) > 25 and len({c[:-2] for c in cells}) > 3:
        text = (
            f"The times in {name} look like times of day with no colons, but were read as "
            f"{stamp.form}. If so, the rate is wrong; write them as 09:30:00."
        )
        yield warning("log_times_lack_colons", text, column=stamp.name)
    if len(steps := np.diff(stamps[:1_000_000])) < 10:
        return
    # Shuffled times are spread evenly, where gaps crowd towards 0 or give an absurd load.
    if 0.25 < np.mean(steps < 0) < 0.75:
        if np.median(stamps) < 0.25 * span or work > _HIGH_LOAD * span:
            text = (
                f"The times in {name} rise and fall like the gaps between arrivals. If that is "
                "what they are, the result is wrong: give their running sum instead."
            )
            yield warning("log_times_like_gaps", text, column=stamp.name)
    elif 0 < (count := int(np.sum(steps < -max(span / 2, np.nanmax(durations))))) < len(steps) / 10:
        text = (
            f"The times in {name} start again {plural(count, 'time')}. If these are separate days "
            "or runs, they were laid over each other, which multiplies the load."
        )
        yield warning("log_times_restart", text, column=stamp.name, count=count)


def about_services(schema: Schema, requests: Requests, step: float) -> Iterator[Notice]:
    """For the served by arrival, where the log gave their service and its clock this step."""
    times, services = requests.times, requests.services
    assert services is not None
    slack = step + clock.step_of(services)
    count = waits.queue_behind(times, services, slack)
    if not count and "time" in schema and heading(schema["time"].name).hint in ("stamp", None):
        arrivals = times[:_EXAMINED] - services[:_EXAMINED]  # The stamps may mark ends.
        order = np.argsort(arrivals, kind="stable")
        count = waits.queue_behind(arrivals[order], services[order], slack)
    if count:
        text = (
            "The service times seem to include a wait: requests that overlap take longer, and end "
            f"in the order of a queue for {plural(count, 'server')}. If so, the load is "
            f"overstated; name the column with --latency-column, and give --servers {count}."
        )
        yield warning("log_service_includes_wait", text, servers=count)


def about_figures(
    files: Sequence[LogFile], times: Floats, services: Floats, servers: int, calendar: Calendar
) -> Iterator[Notice]:
    """For arrivals in rising order from 0."""
    if len(times) < 10 or not (span := float(times[-1])):
        return
    work = float(services.sum())
    (longest, line), path = max((file.longest, file.path) for file in files)
    if (most := float(services.max())) > work / 2 and most > longest / 2:
        text = (
            f"One request, on line {line} of {path}, lasts {time_text(most)} and holds "
            f"{most / work:.0%} of all the work. If it is a stuck request, a long-lived connection "
            "or a slip, leave it out with --where."
        )
        yield warning("log_one_holds_most", text, file=path, line=line, share=most / work)
    if (zeros := float(np.mean(services == 0))) > _MANY_ZEROS:
        text = (
            f"{zeros:.0%} of the service times are 0. If the log rounds them down, the load is "
            "understated. If those rows left unserved, see --abandoned-column; if they are not "
            "requests, leave them out with --where."
        )
        yield warning("log_services_zero", text, share=zeros)
    yield from _about_size(files[0].schema, work / span / servers, span, work / len(times), servers)
    yield from _about_gaps(times, work / servers, calendar)


def _about_size(
    schema: Schema, load: float, span: float, mean: float, servers: int
) -> Iterator[Notice]:
    stamp, duration = schema.stamp, schema.duration
    flags = {"--time-unit": stamp, "--service-unit": duration}
    assumed = {
        flag: quoted(field.name) for flag, field in flags.items() if field and field.is_assumed
    }
    advice = (
        f"With no unit given, seconds were assumed for {' and '.join(assumed.values())}; if wrong, "
        f"give {' or '.join(assumed)}."
    )
    if (
        not (_BUSY_IN_MINUTES if assumed and not stamp.is_assumed else _LOW_LOAD)
        < load
        < _HIGH_LOAD
    ):
        advice = advice if assumed else "Check the units above."
        advice += " If several servers share the work, give --servers." * (
            load > 1 and servers == 1
        )
        text = f"A load of {load:.2g} is implausible. {advice}"
        yield warning("log_load_implausible", text, utilization=load)
    elif stamp.is_assumed and span > _LONG_SPAN:
        text = f"A log of {figure(span / _DAY)} days is implausibly long. {advice}"
        yield warning("log_span_implausible", text, seconds=span)
    elif "--service-unit" in assumed and mean > span / 20:
        text = f"A mean service of {time_text(mean)} is implausible in a log of {time_text(span)}. "
        yield warning("log_service_implausible", text + advice, mean=mean, seconds=span)


def _about_gaps(times: Floats, work: float, calendar: Calendar) -> Iterator[Notice]:
    gaps, span = np.diff(times), float(times[-1])
    longest, closings = float(gaps.max()), np.flatnonzero(gaps > 2 * _HOUR)
    usual = (span - gaps[closings].sum()) / max(len(gaps) - len(closings), 1)
    closings = closings[gaps[closings] > _NO_CHANCE * usual]
    closed = float(gaps[closings].sum())
    is_daily = calendar.kind == "date" and len(closings) and gaps[closings].min() < _DAY
    is_daily = is_daily and calendar.day(0) < calendar.day(span)
    if is_daily and _MUCH_CLOSED < closed / span < 1 and len(gaps) > 3 * len(closings):
        opening, closing = calendar.open_hours(times)
        load = work / (span - closed)
        text = (
            f"The log has closed hours: nothing arrives for {closed / span:.0%} of it, in "
            f"{plural(len(closings), 'gap')}. While open the load is {load:.2g}, and not "
            f"{work / span:.2g}. To size for that, give --from {opening} --until {closing} "
            "--each-day."
        )
        yield warning("log_closed_hours", text, share=closed / span, utilization=load)
    elif longest > max(0.3, 20 / len(gaps)) * span:
        text = (
            f"Nothing arrives for {time_text(longest)}, which is {longest / span:.0%} of the log "
            "and lowers its rate as much. If a part is missing or a stamp is wrong, choose a "
            "period with --from and --until."
        )
        yield warning("log_long_gap", text, seconds=longest, share=longest / span)
    gaps = gaps[:100_000]
    gaps = gaps[gaps > 0]
    if len(gaps) > 5 and gaps.std() < _EVEN * gaps.mean():
        text = (
            f"Arrivals are evenly spaced, about {time_text(gaps.mean())} apart. A fitted chain "
            "cannot be so regular, so the model's waits will be longer than the true ones, which "
            "may be 0. The replay shows those."
        )
        yield warning("log_evenly_spaced", text, gap=float(gaps.mean()))
