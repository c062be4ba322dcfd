import contextlib
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray

import jointq_solver as jq
from jointq.v1 import fit_pb2 as pb

from .._call import Call, Outputs
from .._decode import limit_entries, nested
from .._encode import encode_warnings
from .._forecast import rough_forecast
from .._laws import encode_model

_MOST_CHOSEN_PHASES = 12
_MOST_PHASES = 32
#: As in a model.
_LONGEST_NAME = 200


def fit(request: pb.FitRequest, call: Call) -> Outputs:
    trace, limits = request.trace, call.limits
    phases = request.phases if request.HasField("phases") else None
    for name in ("times", "services", "classes"):
        limit_entries(getattr(trace, name), f"trace.{name}", limits.max_samples, "max_samples")
    limit_entries(trace.class_names, "trace.class_names", limits.max_classes, "max_classes")
    with nested("trace", pb.Trace), _blaming_the_trace():
        classes = _classes(trace)
        # Before the library's checks, which sort the trace and so are long work themselves.
        rows, width = len(trace.times), min(phases or _MOST_CHOSEN_PHASES, _MOST_PHASES)
        memory = min(rows * (200 + 16 * width), limits.max_memory_bytes)
        yield rough_forecast(5 + 2e-5 * rows, memory)
        times, services = np.array(trace.times), np.array(trace.services)
        for event in jq.stream_fit(
            times, services, classes, phases=phases, seed=request.seed, limits=limits
        ):
            if isinstance(event, jq.Fit):
                yield pb.FitResponse(fit=_encode(event))
            else:
                yield pb.FitResponse(progress=pb.FitProgress(**vars(event)))


@contextlib.contextmanager
def _blaming_the_trace() -> Iterator[None]:
    """A fit solves its candidates, whose fields are no part of the request."""
    try:
        yield
    except jq.InvalidInputError as error:
        field, description = error.violations[0]
        if not field.startswith("model."):
            raise
        text = f"gives a model that cannot be solved ({field} {description}); try another unit"
        raise jq.InvalidInputError([jq.Violation("trace", text)]) from None


def _classes(trace: pb.Trace) -> NDArray[np.object_] | None:
    """Each row's class name."""
    names, faults = list(trace.class_names), []
    if not names and not trace.classes:
        return None
    for index, name in enumerate(names):
        if not 0 < len(name) <= _LONGEST_NAME:
            text = f"must have from 1 to {_LONGEST_NAME} characters"
            faults.append(jq.Violation(f"class_names[{index}]", text))
        elif name in names[:index]:
            faults.append(jq.Violation(f"class_names[{index}]", "repeats an earlier name"))
    positions = np.array(trace.classes, dtype=np.int64)
    if len(names) == 1 and not trace.classes:
        positions = np.zeros(len(trace.times), np.int64)
    if len(positions) != len(trace.times):
        text = f"must have one entry for each of the {len(trace.times):,} times"
        faults.append(jq.Violation("classes", f"{text}, not {len(positions):,}"))
    elif (beyond := np.flatnonzero(positions >= len(names))).size:
        text = f"must be a position among the {len(names)} class_names, counting from 0"
        faults.append(jq.Violation(f"classes[{beyond[0]}]", f"{text}, not {positions[beyond[0]]}"))
    if faults:
        raise jq.InvalidInputError(faults)
    return np.array(names, dtype=object)[positions]


def _encode(result: jq.Fit) -> pb.Fit:
    return pb.Fit(
        model=encode_model(result.model),
        report=pb.FitReport(**asdict(result.report)),
        warnings=encode_warnings(result.warnings),
    )
