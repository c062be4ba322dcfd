"""The sentences that say what was taken for what, and what became of every row."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.columns import LogFile
from jointq_client._files.logs.fields import FIRST_TOKENS, TOKEN_COUNTS
from jointq_client._files.logs.options import UNIT_NAMES
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.schema import Schema
from jointq_client._wording import load, plural, rate_text, time_text

_LABELS = {"time": "arrival", "start": "start of service", "route": "class", "wrap_up": "wrap-up"}
_LABELS |= {role: role.replace("_", " ") for role in (*TOKEN_COUNTS, *FIRST_TOKENS)}
_ORDER: tuple[str, ...] = (
    "time",
    "start",
    "end",
    "latency",
    "wait",
    "service",
    "wrap_up",
    "count",
    "class",
    "route",
    "server",
)
_ORDER += (*TOKEN_COUNTS, *FIRST_TOKENS)


def of_files(files: Sequence[LogFile], requests: Requests, repeats: int) -> None:
    """Adds to the account, and to the notes if some rows were not served requests."""
    left_out = sum((file.selection.left_out for file in files), Counter[str]())
    left_out += Counter({"that repeat a run of earlier rows, as where files overlap": repeats})
    kept, first = len(requests.times), files[0].path
    source = first if len(files) == 1 else f"{first} and {plural(len(files) - 1, 'other file')}"
    titles = " and ".join(dict.fromkeys(file.schema.title for file in files))
    lost = 0 if requests.abandoned is None else int(requests.abandoned.sum())
    fates = (
        f"{kept - lost:,} served, {lost:,} lost"
        if requests.counts is None
        else f"{kept:,} with counts"
    )
    requests.account += [
        f"Read {plural(kept + left_out.total(), 'row')} from {source}, as {titles}: "
        f"{fates} and {left_out.total():,} left out.",
        *dict.fromkeys(_columns(file.schema) for file in files),
    ]
    requests.notes += _of_rows(left_out, lost, kept, sum(file.timed_out for file in files))
    if len(files) > 1 and not files[0].schema.stamp.is_dated:
        requests.notes.append(
            "The files' times have no dates, and were taken to count from one moment."
        )


def _columns(schema: Schema) -> str:
    parts = []
    for role in _ORDER:
        if role in schema:
            parts.append(f"{_LABELS.get(role, role)}: {' + '.join(map(str, schema.fields[role]))}")
        elif role == "service" and schema.service_formula:
            terms = (f"{t.factor:g}*{t.name}".removesuffix("*") for t in schema.fields["term"])
            parts.append(f"service: {' + '.join(terms)} ({UNIT_NAMES[schema.service_unit]})")
        elif role == "wrap_up" and schema.wrap_up_time:
            parts.append(f"wrap-up: {time_text(float(schema.wrap_up_time))}")
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."


def _of_rows(left_out: Counter[str], lost: int, kept: int, timed_out: int) -> Iterator[str]:
    if left_out:
        counts = (f"{plural(count, 'row')} {why}" for why, count in left_out.items())
        yield f"Left out {', '.join(counts)}."
    if lost:
        yield (
            f"{lost:,} of the requests ({lost / kept:.1%}) left unserved. They count as arrivals "
            "that abandoned, with service times drawn from those of their class."
        )
    if timed_out:
        yield (
            f"{timed_out:,} of the requests timed out or got no answer. They count with the time "
            "for which they held a server."
        )


def of_figures(times: Floats, services: Floats, servers: int | None, top_speed: float = 1) -> str:
    instants = 1 + int(np.count_nonzero(times[1:] > times[:-1]))
    mean = f"mean service {time_text(float(services.mean()))}"
    if instants < 2:
        return f"All arrive at one moment, with {mean}."
    # As the fit has it: up to one mean gap after the last arrival.
    duration = float(times[-1]) * instants / (instants - 1)
    utilization = float(services.sum()) / duration / (servers or 1) / top_speed
    each = f" on each of {servers:,} servers" if (servers or 1) > 1 else ""
    return (
        f"Rate {rate_text(len(times) / duration)} over {time_text(duration)}, {mean}, "
        f"load {load(utilization)}{each}."
    )
