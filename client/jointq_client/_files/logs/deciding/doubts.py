"""Signs in a sample that its schema is not what the log's writer meant."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator

import numpy as np

from jointq.v1.notice_pb2 import Notice
from jointq_client._files.logs.deciding import wrap_up
from jointq_client._files.logs.deciding.assign import SAMPLING
from jointq_client._files.logs.deciding.roles import Roles
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.headings import HANDLING, heading, hides_unit, key, unit_of
from jointq_client._files.logs.options import SECONDS, UNIT_NAMES, LogOptions
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.values.kinds import rough_number
from jointq_client._notices import warning
from jointq_client._wording import listed, quoted

_MORE_SERVICE = re.compile(
    r"(?:total|agent|call|on)?(?:hold|wrap|acw|aftercall|setup|cleanup|teardown|p(?:re|ost)process)"
)
_IDENTIFIER = re.compile(
    r"(?:x|http)?(?:request|req|trace|job|call|query|correlation|transaction|ticket|contact|uu)id"
)


def assumptions(sample: Sample, schema: Schema, roles: Roles, layout: Schema) -> Iterator[str]:
    """Yields notes on what was left at its default."""
    is_sampled = "sample_rate" in schema or schema.sampled
    if layout.often_sampled and not is_sampled:
        yield (
            "Traces are often sampled, and these do not say. If 1 in 10 was kept, the true rate "
            "and load are 10 times these: give --sample-rate 10."
        )
    spare = [n for n in sample.headings if not roles.is_taken(n) and n != schema.stamp.day]
    if not (roles.is_declared or "class" in roles) and "text" in map(sample.kind, spare):
        yield "No column is called 'class', so all rows are one class; see --class-column."


def about_columns(
    sample: Sample, schema: Schema, roles: Roles, layout: Schema | None, options: LogOptions
) -> Iterator[Notice]:
    if layout and layout.warning and not (options.service_unit or options.service):
        yield warning("log_duration_assumed", layout.warning, layout=layout.title)
    yield from _about_units(sample, schema)
    if not options.schema:
        yield from _about_headings(sample, roles, layout or Schema(), options)
        yield from _about_rows(sample, schema, roles, bool(layout), options)


def _about_headings(
    sample: Sample, roles: Roles, layout: Schema, options: LogOptions
) -> Iterator[Notice]:
    service, time = roles.get("service"), roles.get("time")
    if service and "service" in roles.named and not options.no_wait:
        is_latency = "latency" in layout and sample.first_of(layout["latency"].name) == service
        if is_latency or heading(service).hint in ("latency", "duration"):
            text = (
                f"{quoted(service)} was used as the service time, but its name suggests a latency, "
                "which includes the wait. If it does, give it as --latency-column, with --servers."
            )
            yield warning("log_service_named_latency", text, column=service)
    if time and "time" in roles.named and heading(time).hint == "end":
        text = (
            f"{quoted(time)} was used as the arrival time, but its name suggests the end of a "
            "request. If it is, give it as --end-column."
        )
        yield warning("log_arrival_named_end", text, column=time)
    if service and "service" not in roles.named and not sample.has_service():
        parts = [name for name in sample.headings if _MORE_SERVICE.match(key(name))]
        parts = [name for name in parts if sample.kind(name) in ("number", "clock", "duration")]
        total = shlex.quote(" + ".join(f'"{name}"' for name in (service, *parts)))
        wrap_ups = wrap_up.columns(sample) if options.wrap_up is not None else []
        parts = [name for name in parts if not (roles.is_taken(name) or name in wrap_ups)]
        if parts and HANDLING.isdisjoint(heading(service).words):
            taken = listed([service, *roles.columns.get("wrap_up", ())])
            text = (
                f"Service was taken from {taken} alone. If a server is also busy for "
                f"{listed(parts)}, give --service {total}."
            )
            yield warning("log_service_has_parts", text, column=service, parts=parts)
    elif options.wrap_up is None and options.service is None and not sample.has_service():
        is_whole = service and not HANDLING.isdisjoint(heading(service).words)
        for name in [] if is_whole else wrap_up.columns(sample)[:1]:
            text = (
                f"{quoted(name)} was not used. If a server is busy for that on top of the service, "
                f"give --wrap-up {shlex.quote(name)}."
            )
            yield warning("log_service_has_parts", text, column=service or "", parts=[name])
    for role in roles.columns.keys() & {"latency", "end"} - roles.named - roles.declared:
        if not heading(roles[role]).is_plain:
            text = (
                f"{quoted(roles[role])} was taken for the {role} of a whole request. If it is "
                f"that of a part, or of something else, give --{role}-column."
            )
            yield warning("log_column_guessed", text, column=roles[role], role=role)


def _about_units(sample: Sample, schema: Schema) -> Iterator[Notice]:
    for field in (field for parts in schema.fields.values() for field in parts):
        name, said = field.name, sample.units.get(field.name) or heading(field.name).unit
        if field.role == "term":
            ratio = (
                SECONDS[heading(name).unit or schema.service_unit] / SECONDS[schema.service_unit]
            )
            if ratio != 1 and field.kind == "number" and not 0.05 < abs(field.factor) / ratio < 20:
                text = (
                    f"--service takes the numbers in {quoted(name)} as they stand, whatever the "
                    "heading's unit. Give the unit of the sum with --service-unit."
                )
                yield warning("log_formula_ignores_unit", text, column=name)
        elif field.unit and field.epoch_unit not in (None, field.unit):
            text = (
                f"{quoted(name)} was read in {field.form}, but looks like "
                f"{UNIT_NAMES[str(field.epoch_unit)]} since 1970; see --time-unit."
            )
            yield warning("log_unit_against_epoch", text, column=name, unit=field.unit)
        elif said and field.unit not in (None, said) and field.kind == "number":
            text = f"{quoted(name)} was read in {field.form}, as told, against its heading."
            yield warning("log_unit_against_heading", text, column=name, unit=str(field.unit))
        elif field.is_assumed and field in (schema.stamp, schema.duration):
            # A table that names one unit often means it for every column. But times in seconds
            # beside durations in milliseconds are usual.
            is_stamp = field is schema.stamp
            odd = ("min", "h", "d") if is_stamp else SECONDS.keys() - {"s"}
            signs = [f"{where} {UNIT_NAMES[u]}" for u, where in _units_named(sample) if u in odd]
            signs += ["its heading seems to name a unit that is not known"] * hides_unit(name)
            for sign in signs[:1]:
                text = (
                    f"{quoted(name)} has no unit and was read in seconds, though {sign}; see "
                    f"--{'time' if is_stamp else 'service'}-unit."
                )
                yield warning("log_unit_elsewhere", text, column=name)


def _units_named(sample: Sample) -> Iterator[tuple[str, str]]:
    """Yields each unit that the table names, and the words that say where."""
    if sample.table.title_unit:
        yield sample.table.title_unit, "the text above the header speaks of"
    for name in sample.headings:
        if {"unit", "units"} & set(heading(name).words):
            units = filter(None, map(unit_of, dict.fromkeys(sample.values(name))))
            yield from ((unit, f"{quoted(name)} says") for unit in units)
        unit = sample.units.get(name) or heading(name).unit
        if unit and sample.kind(name) == "number" and heading(name).hint not in (None, "count"):
            yield unit, f"{quoted(name)} is in"


def _about_rows(
    sample: Sample, schema: Schema, roles: Roles, has_layout: bool, options: LogOptions
) -> Iterator[Notice]:
    spare = [name for name in sample.headings if not roles.is_taken(name)]
    for name in (name for name in spare if SAMPLING.fullmatch(key(name)) and not schema.sampled):
        if set(map(rough_number, sample.values(name))) - {0, 1}:
            text = (
                f"The column {quoted(name)} suggests that only a sample of the requests was "
                f"logged. If so, the rate and load are understated: give --sample-rate {name!r}."
            )
            yield warning("log_sampled", text, column=name)
    if schema.duration:
        rows = set(zip(*map(sample.texts, sample.headings), strict=True))
        durations = sample.texts(schema.duration.name)
        # Coarse figures make rows alike by chance, but then also with the stamps shuffled.
        stamps = np.random.default_rng(0).permutation(sample.texts(schema.stamp.name))
        by_chance = len(set(zip(stamps, durations, strict=True)))
        if len(set(durations)) > 20 and len(rows) < 0.7 * by_chance:
            text = "Many rows are alike in every cell. If they are copies, the rate is overstated."
            yield warning("log_rows_alike", text)
    if has_layout:
        return
    for name in (name for name in spare if _IDENTIFIER.fullmatch(key(name))):
        counts = Counter(sample.values(name))
        if len(counts) > 2 and counts.total() > 1.3 * len(counts):
            text = (
                f"Several rows share each {quoted(name)}, and every row was taken as a request. "
                "If they are parts of one, choose one row of each with --where."
            )
            yield warning("log_rows_share_id", text, column=name)
            break


def count_columns(sample: Sample, roles: Roles) -> list[str]:
    """Returns the unused columns whose heading and cells suggest a number of requests."""
    return [
        name
        for name in sample.headings
        if (heading(name).purpose == "count" or key(name) in ("arrivals", "batchsize"))
        and sample.kind(name) == "number"
        and not roles.is_taken(name)
        and max(map(rough_number, sample.values(name))) > 1
    ]
