import functools
from collections.abc import Iterator

import jointq_solver as jq
from jointq.v1 import simulate_pb2 as pb
from jointq.v1 import solve_pb2

from .._call import Call, Outputs
from .._decode import decode_solve, nested
from .._encode import encode_distribution, encode_summary, split_summary
from .._forecast import rough_forecast

_CUSTOMERS_PER_SECOND = 2e6


def simulate(request: pb.SimulateRequest, call: Call) -> Outputs:
    stream = functools.partial(jq.stream_simulation, seed=request.seed)
    if request.HasField("customers"):
        stream = functools.partial(stream, customers=request.customers)
    with nested("solve", solve_pb2.SolveRequest):
        model, options = decode_solve(request.solve, call, stream)
        for position, event in enumerate(stream(model, **options)):
            if isinstance(event, jq.Simulation):
                yield from _encode(event)
                continue
            if position == 0:
                yield rough_forecast(event.total_customers / _CUSTOMERS_PER_SECOND)
            # With the warm-up, the total may pass its field. Such a run is soon refused.
            fields = vars(event) | {"total_customers": min(event.total_customers, 2**64 - 1)}
            yield pb.SimulateResponse(progress=pb.SimulationProgress(**fields))


def _encode(simulation: jq.Simulation) -> Iterator[pb.SimulateResponse]:
    for summary in split_summary(encode_summary(simulation.summary)):
        yield pb.SimulateResponse(summary=summary)
    for summary in split_summary(encode_summary(simulation.half_widths)):
        yield pb.SimulateResponse(half_widths=summary)
    for name, distribution in simulation.distributions.items():
        for part in encode_distribution(distribution):
            yield pb.SimulateResponse(distribution=part)
        for part in encode_distribution(simulation.distribution_half_widths[name]):
            yield pb.SimulateResponse(distribution_half_widths=part)
    yield pb.SimulateResponse(statistics=pb.SimulationStatistics(**vars(simulation.statistics)))
