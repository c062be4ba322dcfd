"""What the first rows show where a log says more than is needed, and its headings too little."""

import numpy as np

from jointq_client._files.logs import clock, waits
from jointq_client._files.logs.cells import Floats, Mask
from jointq_client._files.logs.classes import Classes, Servers
from jointq_client._files.logs.columns import LogFile
from jointq_client._files.logs.deciding import guess
from jointq_client._files.logs.deciding.roles import TAKEN_AS_ARRIVALS, Roles, fields_by_role
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.fields import STAMPS, Field
from jointq_client._files.logs.headings import heading
from jointq_client._files.logs.options import SECONDS, UNIT_NAMES, LogOptions
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.serving import slack_of
from jointq_client._notices import warning
from jointq_client._wording import plural, quoted

#: These three were chosen on simulated queues, FIFO and not, to leave right readings alone.
#: Fewer rows are no evidence.
_FEWEST_ROWS = 20
#: Rounding and the moments between two stamps may shift a duration by this share.
_CLOSE = 0.05
#: A reading is beaten by one with this many times fewer faults, and this many more to spare.
_CLEARLY = 5
#: Durations moved by this many rows belong to other requests, and show what chance gives.
_SHIFT = 5
#: So many rows show whether the stamps mark ends. Only speed depends on it.
_EXAMINED = 50_000


def with_spare_columns(sample: Sample, roles: Roles, options: LogOptions) -> None:
    if options.service is not None or "time" not in roles or roles.is_declared:
        return
    if "count" in roles:  # A row is then no request.
        return
    _include_wait(sample, roles, options)
    found = guess.duration_candidates(sample, roles)
    spare = {"wait": found.get("wait"), "latency": found.get("latency") or found.get("duration")}
    names = {role: own[0] for role, own in spare.items() if own}
    spare_unit = heading(names.get("latency", "")).unit
    if options.service_unit and spare_unit and spare_unit != options.service_unit:
        del names["latency"]  # The flag is for the service, but would override this unit too.
    names |= {role: roles[role] for role in roles.timing}
    _check_service(sample, roles, _fields(sample, names, options), options)
    if "service" in names and "wait" in names:
        names.pop("latency", None)
    _place_stamp(sample, roles, _fields(sample, names, options), options)


def _fields(sample: Sample, names: dict[str, str], options: LogOptions) -> dict[str, Field]:
    columns = {role: [name] for role, name in names.items()}
    fields = {
        role: own for role, (own,) in fields_by_role(sample, columns, Schema(), options).items()
    }
    is_dated = fields["time"].is_dated
    return {r: own for r, own in fields.items() if r not in STAMPS or own.is_dated == is_dated}


def _in_seconds(sample: Sample, fields: dict[str, Field], options: LogOptions) -> dict[str, Floats]:
    """In seconds, with the start and end counted from the time. Bad rows are left out."""
    for mark in (None, ","):
        block, rows = sample.block, sample.rows(options.date_order)
        rows.spelling.mark = mark
        times = fields["time"].stamps(block, rows)
        values = {"time": (times.seconds - times.seconds[np.argmin(rows.bad)]) + times.fractions}
        for role, field in fields.items():
            if role not in STAMPS:
                values[role] = field.durations(block, rows)
            elif role != "time":
                values[role] = field.stamps(block, rows).since(times)
        marks = rows.spelling.signs.get("mark", {})
        if not marks or "." in marks or sample.table.usual_mark == ".":
            break
    return {role: own[~rows.bad] for role, own in values.items()}


def _finest(values: Floats) -> float:
    """At least the step to which they were rounded."""
    return float(min(np.diff(np.unique(np.append(values, 0))), default=0))


def _is_the_rule(holds: Mask, stamps: Floats) -> bool:
    """Also of the first few, since under overload nearly all the others wait long."""
    return bool(holds.mean() > 1 - _CLOSE and holds[stamps.argsort()[:5]].all())


def _include_wait(sample: Sample, roles: Roles, options: LogOptions) -> None:
    """A bare wait may have the duration's unit, and so be a part of it. Only a queue shows that:
    a browser's or ab's "wait" lasts until the first byte."""
    if not roles.is_revised or roles.timing != {
        "time",
        "wait",
        "service",
    }:
        return
    fields = _fields(sample, {role: roles[role] for role in ("time", "wait", "service")}, options)
    values = _in_seconds(sample, fields, options)
    stamps, wait, lasting = values["time"], values["wait"], values["service"]
    if len(stamps) < _FEWEST_ROWS or np.sum(lasting < wait) > 1:
        return
    # A very short service would seem to start at its own end.
    waited = (wait > 0) & (lasting - wait > 2 * _CLOSE * np.median(np.diff(np.sort(stamps))))
    starts = (stamps + wait)[waited]
    late = min(
        waits.unprompted(starts - lasting[waited], stamps),
        waits.unprompted(starts, stamps + lasting),
    )
    if waits.unprompted(starts, stamps + wait + lasting) > _CLEARLY * (late + 1):
        roles.columns["latency"] = roles.columns.pop("service")


def _check_service(
    sample: Sample, roles: Roles, fields: dict[str, Field], options: LogOptions
) -> None:
    """Against the whole request, which it must equal for those who did not wait."""
    role = "end" if "end" in fields else "latency"
    if "service" not in roles or role not in fields:
        return
    values = _in_seconds(sample, fields, options)
    service, whole = values["service"], values[role] - values.get("start", 0)
    # Where many take no time, the clock is too coarse to compare by.
    if len(whole) < _FEWEST_ROWS or np.mean(whole <= 0) > _CLOSE:
        return
    name, other = roles["service"], fields[role]
    most = (1 + _CLOSE) * whole + _finest(whole)
    if fields["service"].is_assumed and not other.is_assumed:
        for unit, size in SECONDS.items():
            own = float(size) * service
            agree = np.mean(abs(own - whole) < _CLOSE * whole)
            by_chance = np.mean(abs(np.roll(own, _SHIFT) - whole) < _CLOSE * whole)
            # A steady line of 60 makes every request last as many minutes as it is served seconds.
            if agree > 2 * _CLOSE > np.mean(own > most) and (size <= 1 or agree > 2 * by_chance):
                sample.units[name] = roles.units[name] = unit
                if unit != "s":
                    roles.notes.append(
                        f"{quoted(name)} has no unit and was read in {UNIT_NAMES[unit]}, "
                        f"since it then agrees with {quoted(other.name)}."
                    )
                return
    if "service" in roles.named or (other.is_assumed and not fields["service"].is_assumed):
        return
    # A "latency" or a "response time" may be only the wait, and a "service" a code for its kind.
    is_whole = heading(other.name).hint != "latency" or len(set(service)) < _FEWEST_ROWS
    is_long = is_whole and np.mean(service > most + _finest(service) / 2) > 2 * _CLOSE
    rest = whole if "start" in values else whole - values.get("wait", 0)
    if is_long or (
        not sample.has_service() and _is_the_rule(service < 2 / 3 * rest, values["time"])
    ):
        roles.warnings.append(
            warning(
                "log_service_disagrees",
                f"{quoted(name)} was taken for the service, but by {quoted(other.name)} a request "
                f"often lasts {'less' if is_long else 'far longer'}. If it is only a part, or "
                f"something else, give --service-column, or --{role}-column alone.",
                column=name,
                other_column=other.name,
            )
        )


def _place_stamp(
    sample: Sample, roles: Roles, fields: dict[str, Field], options: LogOptions
) -> None:
    """Only with the stamp rightly placed do those who waited begin in turn, as others end."""
    name = roles["time"]
    if "time" in roles.named or "start" in roles or options.no_wait:
        return
    if not (roles.may_be_end or heading(name).hint in ("start", "stamp", None)):
        return
    values = _in_seconds(sample, fields, options)
    stamps, wait, service = values["time"], values.get("wait"), values.get("service")
    whole = values.get("latency", values.get("end"))
    if len(stamps) < _FEWEST_ROWS or (lasting := whole if service is None else service) is None:
        return
    if wait is None and service is not None and "latency" in values:
        wait = np.maximum(values["latency"] - service, 0)
    if wait is None:
        _place_without_wait(roles, stamps, lasting)
        return
    if service is not None and np.mean(wait > 0) > 0.5 and np.sum(wait > service) <= 1:
        return  # In a queue where most wait, some wait long. This is a part of the service.
    service = lasting - wait if service is None else service
    # When each request's service starts and how long it lasts, by what the stamp marks.
    served = {"time": (stamps + wait, service)}
    served["start"] = stamps, service if "service" in values else values.get("end", service)
    if "end" not in roles:
        served["end"] = stamps - service, service
    slack = _CLOSE * float(wait.mean()) + _finest(stamps)
    late = {r: waits.unprompted(at[wait > slack], at + own) for r, (at, own) in served.items()}
    passed = {r: waits.overtaken(at - wait, at, slack) for r, (at, _) in served.items()}
    # Where the clock makes many stamps alike, it also makes starts and ends alike.
    is_fine = len(np.unique(stamps)) > (1 - 2 * _CLOSE) * len(stamps)
    for faults in (late, passed) if is_fine else (passed,):
        role = min(faults, key=faults.__getitem__)
        # With priorities, arrivals that are overtaken still begin as others end.
        if faults["time"] > _CLEARLY * (faults[role] + 1) and late[role] <= 2 * late["time"]:
            break
    else:
        # A browser's or k6's "waiting" lasts until the first byte, so it is mostly service.
        is_most = "service" not in roles and _is_the_rule(wait > service, stamps)
        if is_most and late["time"] > len(wait) / 2:
            roles.warnings.append(
                warning(
                    "log_wait_may_be_service",
                    "Nearly every request spends most of its time in "
                    f"{quoted(fields['wait'].name)}. If that is no wait for a free server, "
                    "service is understated; remove the column.",
                    column=fields["wait"].name,
                )
            )
        is_open = roles.may_be_end and heading(name).hint != "time"
        if is_open and min(late["time"], passed["time"]) > _CLEARLY:
            roles.notes.append(TAKEN_AS_ARRIVALS)
        return
    roles.columns[role] = roles.columns.pop("time")
    before = "wait" if "wait" in fields else "latency"
    roles.columns.setdefault(before, [fields[before].name])
    roles.may_be_end, roles.is_revised = False, True
    roles.notes.append(
        f"{quoted(name)} was taken to mark the {role} of service, since only then do the waits "
        "fit a queue. If it marks the arrival, name it with --time-column."
    )


def _place_without_wait(roles: Roles, stamps: Floats, lasting: Floats) -> None:
    def prompted(starts: Floats, ends: Floats) -> int:
        return len(starts) - waits.unprompted(starts, ends)

    by_chance = prompted(stamps, stamps + np.roll(lasting, _SHIFT))
    found = {"start": prompted(stamps, stamps + lasting)}
    if "service" in roles:  # With a latency, the order of the ends tells more.
        found["end"] = prompted(stamps - lasting, stamps)
    role = max(found, key=found.__getitem__)
    if found[role] > 2 * by_chance + _FEWEST_ROWS:
        roles.notes.append(
            f"Requests often begin just as others end, so {quoted(roles['time'])} seems to mark "
            f"the {role} of service, unless each client awaits its answer. It was taken for the "
            "arrival, which hides the bursts that caused any waiting."
        )


def are_ends(sample: Sample, schema: Schema, roles: Roles, options: LogOptions) -> bool:
    """For a latency beside a mere "timestamp". Most programs write a line when its request ends."""
    if "latency" not in schema or schema.has_service or "count" in schema:
        return False
    parts = LogFile(sample.table, schema, Classes(), Servers(), _EXAMINED).parts
    served = ~parts["abandoned"].values if "abandoned" in parts else slice(None)
    stamps, latencies = (parts[name].values[served][:_EXAMINED] for name in ("stamp", "latency"))
    has_waits = "wait" in parts and parts["wait"].values[served].any()
    if has_waits or not len(stamps):
        return False
    stamps = (stamps - stamps.min()).round(9)
    slack = slack_of(latencies, clock.step_of(stamps, stamps[0]))

    def disorder(times: Floats) -> int:
        steps = np.diff(times)
        return int(min(np.sum(steps < -slack), np.sum(steps > slack)))

    def overtaking(arrivals: Floats, servers: int) -> int:
        order = np.argsort(arrivals, kind="stable")
        return int(np.sum(waits.Overlap(arrivals[order], latencies[order], slack).needed > servers))

    if disorder(stamps) > 2 and not disorder(stamps + latencies):
        return False
    why, earlier = "", stamps - latencies
    order = np.argsort(earlier, kind="stable")
    if disorder(stamps) > 2 and not disorder(earlier):
        why = "the rows are then in order of arrival"
    elif count := options.servers or waits.queue_behind(earlier[order], latencies[order], slack):
        # Two odd rows decide a mere "timestamp", but not a word or a layout that says "arrival".
        spare = 10 if roles.is_declared or heading(roles["time"]).hint == "time" else 1
        if overtaking(stamps, count) > 10 * overtaking(earlier, count) + spare:
            why = f"only then do they fit a queue for {plural(count, 'server')}"
    if why:
        roles.is_revised = True
        roles.notes.append(
            f"The times were taken as ends, and moved back by the latency, since {why}. "
            "If they are arrivals, name their column with --time-column."
        )
    elif not roles.is_declared:
        roles.notes.append(TAKEN_AS_ARRIVALS)
    return bool(why)
