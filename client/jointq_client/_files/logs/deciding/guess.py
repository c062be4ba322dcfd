"""Roles from headings, each checked against what the column's first cells hold."""

import re
from itertools import pairwise

import numpy as np

from jointq_client._files.logs.deciding.roles import Roles, duration_field, stamp_field
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.fields import STAMPS
from jointq_client._files.logs.headings import HANDLING, Heading, heading
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.values.kinds import rough_number
from jointq_client._wording import listed, quoted

_MOMENTS = ("date", "epoch")
_DURATIONS = ("number", "duration", "clock", "empty")
#: Beside a service time, one of these is the arrival, whatever else there is. The best first.
_USUAL = ("arrivaltime", "arrival", "time", "timestamp", "datetime")
#: As numbers that do not rise, these count bytes or calls.
_AMOUNTS = {"sent", "received", "recv", "requested", "accepted", "offered"}
_CONTENT = {"video", "audio", "media", "image"}


def stamps(sample: Sample, roles: Roles, options: LogOptions) -> None:
    found = _stamp_candidates(sample, roles)
    best = {role: names[0] for role, names in found.items()}
    if "end" in best and "end" not in roles:
        roles.take("end", best["end"])
    start = best.get("start")
    if "time" not in roles:
        arrival, stamp = best.get("time"), best.get("stamp")
        usual = [name for name in (arrival, stamp) if name and _is_usual(name)]
        has_service = options.service or "service" in roles or sample.has_service()
        if usual and (has_service or usual[0] == arrival):
            arrival, stamp = usual[0], None
        later = arrival or start or roles.get("end")
        if stamp and later and not _is_before(sample, stamp, later, options):
            stamp = None  # It says when the line was written.
        if arrival := stamp or arrival or start:
            roles.take("time", arrival)
            # A row may be "created", or a response "sent", when the request is over.
            is_open = "creat" in arrival.casefold() or not heading(arrival).is_plain
            is_sole = later == arrival and not (start or "end" in roles)
            roles.may_be_end = not later or (is_sole and is_open)
            rivals = [
                *found.get("time", ()),
                *found.get("stamp", ()),
                *filter(_is_usual, sample.headings),
            ]
            if rivals := [name for name in dict.fromkeys(rivals) if name != arrival]:
                roles.notes.append(
                    f"The time was taken from {quoted(arrival)}, not {listed(rivals, 3)}; "
                    "see --time-column."
                )
    if start and "time" in roles and start != roles["time"] and not heading(start).is_aside:
        roles.take("start", start)
    if not (options.service or "service" in roles or sample.has_service()):
        if "start" in roles and not heading(roles["start"]).is_plain:
            roles.notes.append(f"All time before {quoted(roles['start'])} was taken for waiting.")
        if "end" not in roles.named and (rivals := found.get("end", [])[1:]):
            taken = f"The end was taken from {quoted(roles['end'])}, not {listed(rivals, 3)}"
            roles.notes.append(f"{taken}; see --end-column.")
    if "time" not in roles and "end" not in roles:
        for each in map(heading, sample.headings):  # So that the message is about that column.
            if each.purpose in ("time", "stamp"):
                roles.take("time", each.text)


def _is_usual(name: str) -> bool:
    return "".join(heading(name).words) in _USUAL


def _free(sample: Sample, roles: Roles) -> list[Heading]:
    names = (text for text in sample.headings if text and not roles.is_taken(text))
    return [heading(text) for text in sorted(names, key=lambda text: text.count("."))]


def rises(sample: Sample, name: str) -> bool:
    steps = [b - a for a, b in pairwise(map(rough_number, sample.values(name)))]
    return sum(step > 0 for step in steps) > 3 * sum(step < 0 for step in steps)


def is_constant(sample: Sample, name: str) -> bool:
    values = sample.values(name)
    return len(values) > 2 and len(set(values)) == 1


def _is_flag(sample: Sample, name: str) -> bool:
    """As "answered" or "done" may be. A clock in whole seconds also begins with 0s and 1s."""
    values = sample.values(name)
    is_binary = len(values) > 2 and set(values) <= {"0", "1"}
    return is_binary and not (values[0] == "0" and values == sorted(values))


def _is_unlike_stamps(sample: Sample, name: str) -> bool:
    """As a user's "created_at" is, or a number of bytes under "sent"."""
    own = heading(name)
    is_amount = sample.kind(name) == "number" and _AMOUNTS.issuperset(own.words)
    return own.is_aside or (is_amount and not rises(sample, name))


def _stamp_candidates(sample: Sample, roles: Roles) -> dict[str, list[str]]:
    """By role, or under "stamp" if the heading does not say of what. The best come first."""
    found: dict[str, list[str]] = {}
    days = [name for name in sample.headings if sample.holds_days(name)]
    after_days = {name for day, name in pairwise(sample.headings) if day in days}
    has_moments = any(
        sample.kind(name) in _MOMENTS and name not in days and heading(name).is_plain
        for name in sample.headings
    )
    # Beside a service time, a "time" is the arrival unless another heading says so as plainly.
    is_sole_time = ("service" in roles or sample.has_service()) and (
        sum(_is_usual(name) for name in sample.headings) == 1
    )
    for each in _free(sample, roles):
        kind, hint = sample.kind(each.text), each.hint
        if hint in (*STAMPS, "stamp"):
            fits = kind in _MOMENTS or (each.is_plain and kind not in ("text", "empty"))
            if kind in ("number", "duration") and has_moments:
                # Beside dates, "time" may be a duration, and "sent" a number of bytes.
                is_apt = {"time", "timestamp", "arrival", "t"} & set(each.words)
                is_sure = _is_usual(each.text) and (each.words != ("time",) or is_sole_time)
                fits = fits and (is_sure or (bool(is_apt) and rises(sample, each.text)))
        else:
            # Such as "queued_at", "response_time" or "Zeitpunkt", if it holds dates.
            fits = kind == "date" or (kind == "epoch" and hint in ("wait", "latency"))
            fits |= kind == "clock" and hint is None and each.text in after_days
            hint = {"wait": "time", "latency": "end", "service": "start"}.get(str(hint), "stamp")
        if hint in ("start", "end"):
            fits = fits and not (_is_flag(sample, each.text) or (hint == "end" and each.is_aside))
        if fits:
            found.setdefault(str(hint), []).append(each.text)
    if days and all(name in days for role in ("time", "stamp") for name in found.get(role, ())):
        # A date alone cannot be the arrival where a time of day could, whatever its heading.
        clocks = [h.text for h in _free(sample, roles) if h.hint in ("time", "stamp", None)]
        clocks = [name for name in clocks if sample.kind(name) == "clock" and rises(sample, name)]
        if "start" not in found:
            found.setdefault("stamp", []).extend(clocks)
    if any(name not in days for names in found.values() for name in names):
        found = {role: [name for name in own if name not in days] for role, own in found.items()}
    arrivals = {role: own for role, own in found.items() if role in ("time", "stamp")}
    if not all(_is_unlike_stamps(sample, name) for own in arrivals.values() for name in own):
        for role, own in arrivals.items():
            found[role] = [name for name in own if not _is_unlike_stamps(sample, name)]
    if any(heading(name).is_plain for role in ("time", "stamp") for name in found.get(role, ())):
        for role in {"time", "stamp"} & found.keys():
            found[role] = [name for name in found[role] if heading(name).is_plain]

    def rank(name: str) -> tuple[int, ...]:
        kind = sample.kind(name)
        is_odd = kind in ("number", "duration") and not rises(sample, name)
        lacks_day = kind == "clock" and not days
        place = (*_USUAL, words := "".join(heading(name).words)).index(words)
        is_odd = is_odd or is_constant(sample, name)
        is_odd &= place >= len(_USUAL) or (words == "time" and not is_sole_time)
        return is_odd, not heading(name).is_plain, lacks_day, place, "creat" in words

    return {role: sorted(names, key=rank) for role, names in found.items() if names}


def _is_before(sample: Sample, first: str, second: str, options: LogOptions) -> bool:
    block, rows = sample.block, sample.rows(options.date_order)
    one, other = (stamp_field(sample, "time", name, None, options) for name in (first, second))
    if one.is_dated != other.is_dated:
        return False
    gaps = other.stamps(block, rows).since(one.stamps(block, rows))[~rows.bad]
    return bool(np.sum(gaps > 0) > 10 * np.sum(gaps < 0))


def _is_ever_less(sample: Sample, first: str, second: str, options: LogOptions) -> bool:
    block, rows = sample.block, sample.rows(options.date_order)
    fields = (duration_field(sample, "latency", name, None, options) for name in (first, second))
    one, other = (field.durations(block, rows) for field in fields)
    return bool(np.sum((one < other)[~rows.bad]) > 1)


def durations(sample: Sample, roles: Roles, options: LogOptions) -> None:
    found = duration_candidates(sample, roles)

    def rank(name: str) -> tuple[bool, ...]:
        """Handling includes talk, and a constant or a mean is seldom the request's own."""
        words = set(heading(name).words)
        is_weak = is_constant(sample, name) or not words.isdisjoint(("avg", "mean", "rtt"))
        return "service" not in words, is_weak, not words & HANDLING

    def take(role: str, names: list[str]) -> None:
        if names and role not in roles:
            name = min(names, key=rank)
            roles.take(role, name)
            # Rust and protobuf write a duration in two parts.
            stem, _, leaf = name.rpartition(".")
            if leaf in ("secs", "seconds") and f"{stem}.nanos" in names:
                roles.columns[role].append(f"{stem}.nanos")
            if rivals := [each for each in names if not roles.is_taken(each)]:
                flag = "" if role == "wait" else f"; see --{role}-column"
                taken = f"The {role} was taken from {quoted(name)}, not {listed(rivals, 3)}"
                roles.notes.append(f"{taken}{flag}.")

    is_told = "latency" in roles.named or ("end" in roles.named and "time" in roles.named)
    if options.service is None and not is_told:
        take("service", found.get("service", []))
    has_service = options.service is not None or "service" in roles
    if has_service and "time" in roles:
        return
    # A start says as much as a wait, and leaves no doubt about the unit.
    waits = found.get("wait", [])
    if any(heading(name).unit for name in sample.headings):
        # A "queue_latency" often comes from another program than its neighbours, and their unit.
        waits = [n for n in waits if heading(n).unit or not re.search("(?i)latency|delay", n)]
    take("wait", [name for name in waits if "start" not in roles or heading(name).unit])
    if "time" in roles and "end" in roles:
        return
    vague, wait = found.get("duration", []), roles.get("wait")
    # A duration that is ever shorter than the wait cannot include it.
    is_open = vague and not has_service and "latency" not in roles
    if is_open and ("start" in roles or (wait and _is_ever_less(sample, vague[0], wait, options))):
        take("service", vague)
        roles.is_revised = True
        vague = []
    take("latency", found.get("latency", []) + vague)


def duration_candidates(sample: Sample, roles: Roles) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for each in sorted(_free(sample, roles), key=lambda each: sample.kind(each.text) == "empty"):
        kind, purpose = sample.kind(each.text), each.purpose
        if purpose == "stamp" and "time" in each.words and kind in ("number", "duration"):
            purpose = None if rises(sample, each.text) and kind == "number" else "duration"
        elif not purpose and each.hint in ("latency", "duration"):
            purpose = "other" if each.unit or kind == "duration" else None
        if (
            purpose
            and kind in _DURATIONS
            and not (each.is_aside or (each.is_vague and kind == "number"))
        ):
            found.setdefault(purpose, []).append(each.text)
    # The length of a video or a recording may be the request's, but only if nothing else is.
    others = found.get("other", [])
    others = [name for name in others if _CONTENT.isdisjoint(heading(name).words)] or others
    if len(others) == 1 and not found.keys() & {"latency", "duration", "service"}:
        found["duration"] = others
    return found
