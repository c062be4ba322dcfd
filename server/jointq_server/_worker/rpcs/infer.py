from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import jointq_solver as jq
from jointq.v1 import infer_pb2 as pb

from ..call import Call, Outputs
from ..codec.decode import Decoder
from ..codec.encode import encode, encode_event
from ..codec.parts import merged_in_parts
from .forecast import rough_forecast
from .trace import log_fields, rows_of

#: For each row of the log. Only the advice on when to retry depends on it.
_ROW_SECONDS = 1e-5
#: For each row of the log.
_ROW_BYTES = 600
#: What the search for a token server's costs adds, however long the log.
_TOKEN_SECONDS = 3
#: So many services take 256 KiB.
_SERVICES_IN_A_PIECE = 1 << 15


def infer(request: pb.InferRequest, call: Call) -> Outputs:
    decoder, rows = Decoder(call.limits), rows_of(request.times, "times", call)
    given = {"times": np.zeros(0), "ends": np.zeros(0)} | decoder.arguments(request)
    arguments = log_fields(given, call)
    if decoder.faults:
        raise jq.InvalidInputError(decoder.faults)
    has_tokens = bool(request.input_tokens or request.load_test) or request.HasField("tokens")
    yield rough_forecast(1 + _ROW_SECONDS * rows + _TOKEN_SECONDS * has_tokens, _ROW_BYTES * rows)
    for event in jq.stream_infer(**arguments(), limits=call.limits):
        if isinstance(event, jq.Inference):
            parts = merged_in_parts(_pieces(event))
            yield from (pb.InferResponse(inference=part) for part in parts)
        else:
            yield from encode_event(event, pb.InferResponse)


def _pieces(result: jq.Inference) -> Iterator[pb.Inference]:
    yield encode(replace(result, services=np.zeros(0)), pb.Inference)
    for start in range(0, len(result.services), _SERVICES_IN_A_PIECE):
        yield pb.Inference(services=result.services[start:][:_SERVICES_IN_A_PIECE].tolist())
