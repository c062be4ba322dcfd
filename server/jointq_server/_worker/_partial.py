"""Ends a partial answer in time, however large it is and however many distributions remain."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

import jointq_solver as jq
from jointq.v1 import solve_pb2

#: For so long after the time limit, further distributions are still begun.
_GRACE_SECONDS = 0.1
#: Sending a large answer can take as long as solving it. Forecast memory stands in for its size.
_SECONDS_PER_BYTE = 5e-9
_SMALL_BYTES = 96 << 20


def stream_in_time(
    model: jq.Model, options: jq.Options, request: solve_pb2.SolveRequest
) -> Iterator[jq.Event]:
    started, seconds = time.monotonic(), options.get("time_limit")
    events = jq.stream(model, **options)
    if seconds is None:
        return events
    plan = next(events)
    assert isinstance(plan, jq.Plan)
    events = itertools.chain([plan], events)
    sending = min(_SECONDS_PER_BYTE * (plan.estimated_memory_bytes - _SMALL_BYTES), seconds / 2)
    # A shorter limit means planning again, which must cost less than it saves.
    if sending > (planning := time.monotonic() - started):
        seconds -= sending
        events = jq.stream(model, **(options | {"time_limit": max(seconds - planning, 1e-3)}))
    return _cut_off(events, request, started, seconds + min(_GRACE_SECONDS, seconds / 4))


def _cut_off(
    events: Iterator[jq.Event], request: solve_pb2.SolveRequest, started: float, seconds: float
) -> Iterator[jq.Event]:
    """Sends empty the distributions that were not reached in time.

    Past its limit the solver still begins each one, which takes milliseconds. Hundreds of them,
    or a busy machine, would overrun any margin.
    """
    done = computed = stored = memory = 0
    shapes: list[tuple[str, tuple[int, ...]]] = []
    for event in events:
        yield event
        match event:
            case jq.Plan():
                phases = event.phases
            case jq.Summary():
                shapes = _shapes(request, [entry.name for entry in event.classes], phases)
            case jq.Progress():
                computed = event.computed
                stored, memory = max(stored, event.stored), max(memory, event.memory_bytes)
            case jq.Distribution():
                done += 1
                if done < len(shapes) and time.monotonic() > started + seconds:
                    break
    else:
        return
    for name, shape in shapes[done:]:
        # All zeros are wrong by the cells' true sum, which is at most 1.
        yield jq.Distribution(
            name=name,
            shape=shape,
            indices=np.zeros(0, np.int64),
            values=np.zeros(0),
            missing_mass=1.0,
            error_bound=1.0,
        )
    yield jq.Statistics(
        computed=computed,
        max_stored=stored,
        seconds=time.monotonic() - started,
        peak_memory_bytes=memory,
        partial=True,
    )


def _shapes(
    request: solve_pb2.SolveRequest, classes: list[str], phases: int
) -> list[tuple[str, tuple[int, ...]]]:
    """Each distribution's name and its shape when empty, in the solver's order."""
    if not request.distributions:
        # With few classes a joint may or may not follow, and there is little time to save.
        if len(classes) <= 3:
            return []
        own = "total"
        while own == "total" or own in classes:
            own = f"class {own}"
        return [("total", (1,)), *((own if name == "total" else name, (1,)) for name in classes)]
    return [
        (
            spec.name or f"distribution{number}",
            (*(axis.max_count + 1 for axis in spec.axes), *[phases] * spec.by_phase),
        )
        for number, spec in enumerate(request.distributions, start=1)
    ]
