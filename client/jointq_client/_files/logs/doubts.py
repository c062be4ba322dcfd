"""Signs that a log was read in a way that its writer did not mean."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator

import numpy as np

from jointq.v1.notice_pb2 import Notice
from jointq_client._errors import FileError
from jointq_client._files.logs import clock
from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.columns import LogFile
from jointq_client._files.logs.headings import HANDLING, heading, hides_unit, key, unit_of
from jointq_client._files.logs.options import SECONDS, UNIT_NAMES, LogOptions
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.sources.table import Table, is_day_number, rough_number
from jointq_client._notices import warning
from jointq_client._wording import figure, listed, plural, quoted

#: Nobody plans capacity at a load outside these, and a slip of unit moves it 60 times or more.
_LOW_LOAD, _HIGH_LOAD = 0.01, 3.0
#: What a load of 1.2 looks like when its minutes of service are read as seconds.
_BUSY_IN_MINUTES = 1.2 / 60
#: Times from 0 that span more seconds than this are as likely to be milliseconds.
_LONG_SPAN = 2 * 86400
#: The variation of gaps below which no chain of 12 phases can follow: 1 / sqrt(12).
_EVEN = 0.29
_MANY_ZEROS = 0.25
#: Latencies with no unit and a mean above this are as likely to be milliseconds.
_LONG_LATENCY = 2
_MORE_SERVICE = re.compile(
    r"(?:total|agent|call|on)?(?:hold|wrap|acw|aftercall|setup|cleanup|teardown|p(?:re|ost)process)"
)
_SAMPLING = re.compile(r"sampl(?:e|ing)(?:rate|interval|ratio)|itemcount")
_IDENTIFIER = re.compile(
    r"(?:x|http)?(?:request|req|trace|job|call|query|correlation|transaction|ticket|contact|uu)id"
)


def about_columns(file: LogFile, options: LogOptions) -> Iterator[Notice]:
    table, roles = file.table, file.roles
    if file.layout and file.layout.warning and not (options.service_unit or options.service):
        yield warning("log_duration_assumed", file.layout.warning, layout=file.layout.title)
    if "service" in roles.named:
        name, layout = roles["service"], file.layout
        is_latency = layout and key(name) in map(key, layout.latency.split("|"))
        if (is_latency or heading(name).hint in ("latency", "duration")) and not options.no_wait:
            yield (
                warning(
                    "log_service_named_latency",
                    f"{quoted(name)} was used as the service time, but its name suggests a "
                    "latency, which includes the wait. If it does, give it as --latency-column, "
                    "with --servers.",
                    column=name,
                )
            )
    if "time" in roles.named and "time" in roles and heading(roles["time"]).hint == "end":
        yield (
            warning(
                "log_arrival_named_end",
                f"{quoted(roles['time'])} was used as the arrival time, but its name suggests the "
                "end of a request. If it is, give it as --end-column.",
                column=roles["time"],
            )
        )
    for field in (each for own in file.fields.values() for each in own):
        said = table.units.get(field.name) or heading(field.name).unit
        if said and field.unit and said != field.unit and field.kind in ("number", "epoch"):
            yield warning(
                "log_unit_against_heading",
                f"{quoted(field.name)} was read in {field.form}, as told, against its heading.",
                column=field.name,
                unit=field.unit,
            )
        elif field.unit and field.epoch_unit not in (None, field.unit):
            yield (
                warning(
                    "log_unit_against_epoch",
                    f"{quoted(field.name)} was read in {field.form}, but looks like "
                    f"{UNIT_NAMES[str(field.epoch_unit)]} since 1970; see --time-unit.",
                    column=field.name,
                    unit=field.unit,
                )
            )
    for factor, column in file.terms:
        ratio = SECONDS[heading(column or "").unit or options.service_unit or "s"]
        ratio /= SECONDS[options.service_unit or "s"]
        if (
            ratio != 1
            and table.kind(str(column)) == "number"
            and not 0.05 < abs(factor) / ratio < 20
        ):
            yield (
                warning(
                    "log_formula_ignores_unit",
                    f"--service takes the numbers in {quoted(str(column))} as they stand, "
                    "whatever the heading's unit. Give the unit of the sum with --service-unit.",
                    column=str(column),
                )
            )
    if "service" in roles and "service" not in roles.named and not table.has_service():
        parts = [name for name in table.headings if _MORE_SERVICE.match(key(name))]
        parts = [name for name in parts if table.kind(name) in ("number", "clock", "duration")]
        if parts and HANDLING.isdisjoint(heading(roles["service"]).words):
            total = " + ".join(f'"{name}"' for name in (roles["service"], *parts))
            yield (
                warning(
                    "log_service_has_parts",
                    f"Service was taken from {quoted(roles['service'])} alone. If a server is also "
                    f"busy for {listed(parts)}, give --service {shlex.quote(total)}.",
                    column=roles["service"],
                    parts=parts,
                )
            )
    for role in ("latency", "end"):
        is_guess = role in roles and role not in roles.named | roles.declared
        if is_guess and not heading(roles[role]).is_plain:
            yield (
                warning(
                    "log_column_guessed",
                    f"{quoted(roles[role])} was taken for the {role} of a whole request. If it is "
                    f"that of a part, or of something else, give --{role}-column.",
                    column=roles[role],
                    role=role,
                )
            )
    yield from _about_bare_numbers(file)
    yield from _about_rows(file, options)


def _units_elsewhere(table: Table) -> Iterator[tuple[str, str]]:
    """Each unit that the table names, and the words that say where."""
    if table.title_unit:
        yield table.title_unit, "the text above the header speaks of"
    for name in table.headings:
        own = heading(name)
        if {"unit", "units"} & set(own.words):
            units = filter(None, map(unit_of, dict.fromkeys(table.values(name))))
            yield from ((unit, f"{quoted(name)} says") for unit in units)
        unit = table.units.get(name) or own.unit
        if unit and table.kind(name) == "number" and own.hint not in (None, "count"):
            yield unit, f"{quoted(name)} is in"


def _about_bare_numbers(file: LogFile) -> Iterator[Notice]:
    """A table that names one unit, such as minutes, often means it for every column."""
    durations = (own[0] for role, own in file.fields.items() if role in ("service", "latency"))
    for field in (each for each in (file.stamp, *durations) if each.is_assumed):
        is_stamp = field is file.stamp
        # Times in seconds beside durations in milliseconds are usual.
        odd = ("min", "h", "d") if is_stamp else SECONDS.keys() - {"s"}
        signs = [
            f"{words} {UNIT_NAMES[unit]}"
            for unit, words in _units_elsewhere(file.table)
            if unit in odd
        ]
        if hides_unit(field.name):
            signs.append("its heading seems to name a unit that is not known")
        if signs:
            yield (
                warning(
                    "log_unit_elsewhere",
                    f"{quoted(field.name)} has no unit and was read in seconds, though {signs[0]}; "
                    f"see --{'time' if is_stamp else 'service'}-unit.",
                    column=field.name,
                )
            )


def about_latency_unit(file: LogFile, latencies: Floats | None) -> Iterator[Notice]:
    if latencies is None or "latency" not in file.fields:
        return
    field, mean = file.fields["latency"][0], float(latencies.mean())
    if field.is_assumed and mean > _LONG_LATENCY:
        yield (
            warning(
                "log_latency_long",
                f"With no unit given, {quoted(field.name)} was read in seconds, a mean of "
                f"{figure(mean)} s. If it is in a smaller unit, requests overlap far less than "
                "they seem to; give --service-unit.",
                column=field.name,
                mean=mean,
            )
        )


def _about_rows(file: LogFile, options: LogOptions) -> Iterator[Notice]:
    table = file.table
    for name in (each for each in table.headings if _SAMPLING.fullmatch(key(each))):
        if not file.roles.is_taken(name) and set(map(rough_number, table.values(name))) - {0, 1}:
            yield (
                warning(
                    "log_sampled",
                    f"The column {quoted(name)} suggests that only a sample of the requests was "
                    "logged. If so, the rate and load are understated, and the waits far more.",
                    column=name,
                )
            )
    if not options.where and (duration := file.roles.get("service") or file.roles.get("latency")):
        rows, own = (
            set(zip(*map(table.sample, table.headings), strict=True)),
            table.sample(duration),
        )
        # Coarse figures make rows alike by chance, but then also with the stamps shuffled.
        stamps = np.random.default_rng(0).permutation(table.sample(file.stamp.name))
        if len(set(own)) > 20 and len(rows) < 0.7 * len(set(zip(stamps, own, strict=True))):
            yield warning(
                "log_rows_alike",
                "Many rows are alike in every cell. If they are copies, the rate is overstated.",
            )
    if not (file.layout or options.where):
        for name in (each for each in table.headings if _IDENTIFIER.fullmatch(key(each))):
            counts = Counter(table.values(name))
            if len(counts) > 2 and counts.total() > 1.3 * len(counts):
                yield (
                    warning(
                        "log_rows_share_id",
                        f"Several rows share each {quoted(name)}, and every row was taken as "
                        "a request. "
                        "If they are parts of one, choose one row of each with --where.",
                        column=name,
                    )
                )
                break


def about_counts(file: LogFile, stamps: Floats) -> Iterator[Notice]:
    """For stamps in the file's order, where no count column was named."""
    table = file.table
    counts = [
        name
        for name in table.headings
        if (heading(name).purpose == "count" or key(name) in ("arrivals", "batchsize"))
        and table.kind(name) == "number"
        and not file.roles.is_taken(name)
        and max(map(rough_number, table.values(name))) > 1
    ]
    interval = clock.regular_interval(stamps) or 0
    is_even = interval >= 60 and np.mean(np.diff(np.unique(stamps[:10_000])) == interval) > 0.8
    if len(stamps) > 5 and not file.layout and (counts or is_even):
        sign = f"There is a column {quoted(counts[0])}" if counts else "The rows are evenly spaced"
        yield (
            warning(
                "log_rows_may_be_counts",
                f"{sign}, yet each row was taken as one request. If a row counts the requests of "
                f"an interval, give --count-column {quoted(counts[0]) if counts else 'NAME'}.",
                columns=counts,
            )
        )


def about_order(file: LogFile, requests: Requests, servers: int) -> Iterator[Notice]:
    """For stamps that have no date, in the file's order. Raises FileError for day numbers."""
    stamps, name = requests.times, quoted(file.stamp.name)
    durations = requests.latencies if requests.services is None else requests.services
    if file.stamp.is_dated or durations is None:
        return
    span, work = float(stamps.max()), float(np.nansum(durations)) / servers
    cells, first = file.table.values(file.stamp.name), file.table.first_block
    if file.stamp.is_assumed and work > 20 * span > 0 and all(map(is_day_number, cells)):
        reason = (
            f"the time in this row is {quoted(cells[0])}, which looks like a spreadsheet's day "
            "number; give --time-unit d if it is, or --time-unit s."
        )
        raise FileError(file.table.path, reason, int(first.lines[0]) if first else None)
    # Of numbers that count time, 2 in 5 end in 60 to 99, so 25 endings rule out chance.
    is_clock = all(re.fullmatch(r"\d{0,4}[0-5]\d|\d", cell) for cell in cells)
    if is_clock and len({cell[-2:] for cell in cells}) > 25 and len({c[:-2] for c in cells}) > 3:
        yield (
            warning(
                "log_times_lack_colons",
                f"The times in {name} look like times of day with no colons, but were read as "
                f"{file.stamp.form}. If so, the rate is wrong; write them as 09:30:00.",
                column=file.stamp.name,
            )
        )
    steps = np.diff(stamps[:1_000_000])
    if len(steps) < 10:
        return
    # Shuffled times are spread evenly, where gaps crowd towards 0 or give an absurd load.
    if 0.25 < np.mean(steps < 0) < 0.75:
        if np.median(stamps) < 0.25 * span or work > _HIGH_LOAD * span:
            yield (
                warning(
                    "log_times_like_gaps",
                    f"The times in {name} rise and fall like the gaps between arrivals. If that is "
                    "what they are, the result is wrong: give their running sum instead.",
                    column=file.stamp.name,
                )
            )
    elif (
        0
        < (restarts := int(np.sum(steps < -max(span / 2, np.nanmax(durations)))))
        < len(steps) / 10
    ):
        yield (
            warning(
                "log_times_restart",
                f"The times in {name} start again {plural(restarts, 'time')}. If these are "
                "separate days or runs, they were laid over each other, which multiplies the "
                "load.",
                column=file.stamp.name,
                count=restarts,
            )
        )


def about_figures(
    file: LogFile, times: Floats, services: Floats, servers: int | None
) -> Iterator[Notice]:
    """For arrivals in rising order."""
    span = float(times[-1] - times[0])
    if len(times) < 10 or not span:
        return
    load = float(services.sum()) / span / (servers or 1)
    durations = [own[0] for role, own in file.fields.items() if role in ("service", "latency")]
    assumed = [field for field in (file.stamp, *durations) if field.is_assumed]
    names = " and ".join(quoted(field.name) for field in assumed)
    flags = " or ".join(
        dict.fromkeys("--time-unit" if each is file.stamp else "--service-unit" for each in assumed)
    )
    advice = f"With no unit given, seconds were assumed for {names}; if wrong, give {flags}."
    least = _BUSY_IN_MINUTES if assumed and not file.stamp.is_assumed else _LOW_LOAD
    if not least < load < _HIGH_LOAD:
        advice = advice if assumed else "Check the units above."
        more = (
            " If several servers share the work, give --servers."
            if load > 1 and not servers
            else ""
        )
        yield warning(
            "log_load_implausible",
            f"A load of {load:.2g} is implausible. {advice}{more}",
            utilization=load,
        )
    elif file.stamp.is_assumed and span > _LONG_SPAN:
        yield warning(
            "log_span_implausible",
            f"A log of {figure(span / 86400)} days is implausibly long. {advice}",
            seconds=span,
        )
    elif any(field is not file.stamp for field in assumed) and services.mean() > span / 20:
        yield (
            warning(
                "log_service_implausible",
                f"A mean service of {figure(services.mean())} s is implausible in a log of "
                f"{figure(span)} s. {advice}",
                mean=float(services.mean()),
                seconds=span,
            )
        )

    if (zeros := float(np.mean(services == 0))) > _MANY_ZEROS:
        yield (
            warning(
                "log_services_zero",
                f"{zeros:.0%} of the service times are 0. If the log rounds them down, the load is "
                "understated; if those rows are not requests, leave them out with --where.",
                share=zeros,
            )
        )
    gaps = np.diff(times)
    longest = float(gaps.max())
    if longest > max(0.3, 20 / len(gaps)) * span:
        yield (
            warning(
                "log_long_gap",
                f"Nothing arrives for {figure(longest)} s, which is {longest / span:.0%} of the "
                "log and lowers its rate as much. If a part is missing or a stamp is wrong, "
                "choose a period with --from and --until.",
                seconds=longest,
                share=longest / span,
            )
        )
    gaps = gaps[:100_000]
    gaps = gaps[gaps > 0]
    if len(gaps) > 5 and gaps.std() < _EVEN * gaps.mean():
        yield (
            warning(
                "log_evenly_spaced",
                f"Arrivals are evenly spaced, about {figure(gaps.mean())} s apart. A fitted chain "
                "cannot be so regular, so the model's waits will be longer than the true ones, "
                "which may be 0. The replay shows those.",
                gap=float(gaps.mean()),
            )
        )
