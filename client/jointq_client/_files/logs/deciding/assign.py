"""Which column is what: as the user says, else as the layout does, else as its heading suggests."""

import re

from jointq_client._errors import FileError
from jointq_client._files.logs.deciding import guess, sheets, tokens
from jointq_client._files.logs.deciding.questions import likeliest_unit, question
from jointq_client._files.logs.deciding.roles import Roles
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.fields import DURATIONS, STAMPS
from jointq_client._files.logs.headings import key, matches
from jointq_client._files.logs.options import UNIT_NAMES, LogOptions
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.sources.delimited import Delimited
from jointq_client._notices import warning
from jointq_client._wording import listed, quoted

SAMPLING = re.compile(r"sampl(?:e|ing)(?:rate|interval|ratio|probability)|itemcount")
#: A "server", "host" or "worker" may be a site or one thread, so those must be named.
_POD = re.compile(r"(?:k8s|kubernetes)?pod(?:name|id|ip)?|upstream(?:addr|host)?|replica")
_TRACE_ID = re.compile(r"(?:trace|span|operation)id")


def assign(sample: Sample, layout: Schema, options: LogOptions) -> Roles:
    roles = Roles()
    told = {role: getattr(options, f"{role}_column", None) for role in (*STAMPS, *DURATIONS)}
    told |= {role: getattr(options, f"{role}_column") for role in ("class", "count", "server")}
    told["sample_rate"] = None if options.is_sampled_throughout else options.sample_rate
    told["wrap_up"] = options.wrap_up if options.wrap_up_time() is None else None
    for role, name in told.items():
        if name is not None:
            roles.take(role, sample.column_called(str(name)))
            roles.named.add(role)
    _declared(sample, layout, roles, options)
    sheets.show_interval_starts(sample, roles)
    tokens.take(sample, roles, options)
    if not options.schema:
        _guessed(sample, layout, roles, options)
    _check(sample, roles, options)
    for role in roles.declared & {"latency", "service"}:
        if len(units := str(layout[role].unit).split("|")) > 1 and not options.service_unit:
            _choose_unit(sample, roles, roles[role], units, options)
    return roles


def _declared(sample: Sample, layout: Schema, roles: Roles, options: LogOptions) -> None:
    has_both = "time" in layout and "end" in layout
    for written, parts in layout.fields.items():
        role, found = written.replace("route", "class"), [sample.first_of(f.name) for f in parts]
        if role in roles or (role in DURATIONS and "latency" in roles.named):
            continue
        if role == "wrap_up" and options.wrap_up is not None:
            continue
        if role in STAMPS and roles.named & set(STAMPS) and not has_both:
            if role == "end" and roles.columns.get("time") == found and not options.schema:
                roles.columns["end"] = roles.columns.pop("time")
                roles.declared.add("end")
        elif None not in found:
            roles.columns[role] = list(map(str, found))
            roles.declared.add(role)
            roles.may_be_end |= parts[0].may_be_end and not options.format
        elif options.schema and role not in ("server", "sample_rate"):
            sample.column_called(parts[found.index(None)].name)
            roles.columns[role] = [sample.column_called(part.name) for part in parts]
            roles.declared.add(role)


def _guessed(sample: Sample, layout: Schema, roles: Roles, options: LogOptions) -> None:
    # A table whose service is given is a plain trace, which has classes only if asked.
    is_plain = not layout.sign and isinstance(sample.table, Delimited)
    if is_plain and "class" in roles.declared and (options.service or options.service_column):
        del roles.columns["class"]
        roles.declared.remove("class")
    if not (roles.declared & {"time", "end"} or {"end", "latency"} <= roles.named):
        guess.stamps(sample, roles, options)
    if not (roles.declared & {"latency", "service"} or {"time", "end"} <= roles.declared):
        guess.durations(sample, roles, options)
    sheets.take_counts(sample, roles, options)
    if "class" not in roles.named:
        for name in matches(sample.headings, "class")[:1]:
            roles.take("class", name)
            roles.declared.discard("class")
    if "server" not in roles and roles.timing - {"time"} and "service" not in roles:
        for name in [name for name in sample.headings if _POD.fullmatch(key(name))][:1]:
            roles.take("server", name)
    # In any other log, a "sample rate" may be that of a recording.
    is_of_traces = any(_TRACE_ID.search(key(name)) for name in sample.headings)
    if is_of_traces and "sample_rate" not in roles and options.sample_rate is None:
        for name in [name for name in sample.headings if SAMPLING.fullmatch(key(name))][:1]:
            roles.take("sample_rate", name)


def _choose_unit(
    sample: Sample, roles: Roles, name: str, units: list[str], options: LogOptions
) -> None:
    stamp = roles.get("time") or roles.get("end")
    unit = sample.units[name] = roles.units[name] = likeliest_unit(
        sample, stamp, name, units, options
    )
    text = (
        f"{quoted(name)} may be in {' or '.join(UNIT_NAMES[each] for each in units)}, and was read "
        f"in {UNIT_NAMES[unit]}, which gives the likelier load. --service-unit says otherwise."
    )
    roles.warnings.append(warning("log_unit_chosen", text, column=name, unit=unit))


def _check(sample: Sample, roles: Roles, options: LogOptions) -> None:
    def refuse(reason: str) -> FileError:
        return FileError(sample.table.path, reason, sample.table.header_line)

    is_numbered = sample.headings[:1] == ["1"]
    there = "there is no header" if is_numbered else f"there are {listed(sample.headings, 30)}"
    if "time" not in roles and "end" not in roles:
        reason = (
            f"no column is called 'time'; {there}. Name the column with --time-column, or the kind "
            "of log with --format."
        )
        raise question(sample, roles, options, reason)
    is_timed = ("time" in roles and "end" in roles) or "input_tokens" in roles
    if options.service is None and not (is_timed or roles.timing & {"service", "latency"}):
        for name in matches(sample.headings, "service")[:1]:
            if sample.kind(name) != "text" or len(sample.headings) < 4:
                roles.take("service", name)  # So that the message is about its cells.
        if "service" not in roles and "count" in roles:
            raise refuse(
                f"the rows count customers, but no column has their mean handle time; {there}. "
                "Give it as in --service 4min, or name its column with --service-column."
            )
        if "service" not in roles:
            reason = (
                f"no column is called 'service' or 'latency'; {there}. Name the column with "
                "--service-column, --latency-column or --end-column, or give every row a service "
                "time with --service."
            )
            raise question(sample, roles, options, reason)
    for role, (name, *_) in roles.columns.items():
        is_guess = role not in roles.named | roles.declared
        if is_guess and list(map(key, sample.headings)).count(key(name)) > 1:
            raise refuse(f"two columns are called {quoted(name)}; which is the {role}?")
    # Each server may well be a class too.
    chosen = [
        roles[r] for r in roles.columns if (r in roles.named or r in STAMPS) and r != "server"
    ]
    for name in chosen:
        if chosen.count(name) > 1:
            raise refuse(f"the column {quoted(name)} is named for two purposes.")


def drop_the_needless(roles: Roles, has_formula: bool, has_losses: bool) -> None:
    """So that a bad cell in a column that adds nothing does no harm. Losses need the waits."""
    needless = ["service"] if has_formula else []
    has_service = has_formula or "service" in roles
    if "time" in roles:
        needless += ["start", "end", "latency", "wait"] if has_service and not has_losses else []
        needless += ["end"] if "latency" in roles else []
        needless += ["start"] if "wait" in roles else []
    elif has_service and "latency" in roles:
        needless += ["wait"]
    if "time" not in roles and "start" in roles and has_service:
        needless += ["end"]
    for role in needless:
        roles.columns.pop(role, None)
