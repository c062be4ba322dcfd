import contextlib
from collections.abc import Iterator

import jointq_solver as jq
from jointq.v1 import fit_pb2 as pb

from ..call import Call, Outputs
from ..codec.decode import Decoder, nested
from ..codec.encode import encode_event
from .forecast import rough_forecast
from .trace import customers_in, decode_trace

_MOST_CHOSEN_PHASES = 12
_MOST_PHASES = 32
#: What a fit for several servers adds: its sample of the model, with a replay of it.
_SAMPLE_BYTES = 100 << 20
#: The busiest period's size shows only in the log. This is about three hours at 100 a second.
_USUAL_PERIOD_ROWS = 1_000_000
#: For a row that is only sorted, to find that period.
_PASSED_ROW_BYTES = 60


def fit(request: pb.FitRequest, call: Call) -> Outputs:
    decoder, trace, limits = Decoder(call.limits), request.trace, call.limits
    rows = customers_in(trace, "trace", call)
    columns, arguments = (
        decode_trace(decoder, trace, "trace", call),
        decoder.arguments(request, but="trace"),
    )
    with nested("trace", pb.Trace), _blaming_the_trace():
        if decoder.faults:
            raise jq.InvalidInputError(decoder.faults)
        # Before the library's checks, which sort the trace and so are long work themselves.
        width = min(request.phases or _MOST_CHOSEN_PHASES, _MOST_PHASES)
        is_fleet = request.servers > 1 or request.HasField("station")
        fitted = min(rows, _USUAL_PERIOD_ROWS) if request.HasField("busiest") else rows
        memory = fitted * (200 + 16 * width) + _SAMPLE_BYTES * is_fleet
        memory += (rows - fitted) * _PASSED_ROW_BYTES
        yield rough_forecast(5 + 2e-5 * fitted, memory)
        for event in jq.stream_fit(columns(), **arguments, limits=limits):
            yield from encode_event(event, pb.FitResponse)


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
