"""Generated requests get a sound answer or a clear refusal: never INTERNAL, a NaN or a hang."""

import collections
import json
import random
import time
from typing import NamedTuple

import grpc
import pytest
from google.protobuf import json_format
from google.rpc.error_details_pb2 import BadRequest, ErrorInfo

from jointq.v1 import solve_pb2 as pb
from jointq.v1.service_pb2 import DESCRIPTOR
from tests.server.support import AHEAD, Served, detail, eventually
from tests.soak import rules, station_rules
from tests.soak.calls import call_name, send
from tests.soak.changes import simpler
from tests.soak.generated import generate
from tests.soak.size import SEED, scaled

pytestmark = [pytest.mark.slow, pytest.mark.timeout(7200)]

MAX_SECONDS = 3
#: The server must have answered or given up long before.
HANG_SECONDS = 60
SHRINKING_SECONDS = 10
REFUSALS = {"INVALID_INPUT", "UNSTABLE", "ACCURACY", "LIMIT", "TIME_LIMIT", "MEMORY_LIMIT"}


class Outcome(NamedTuple):
    name: str
    is_fault: bool


OK = Outcome("OK", False)
CONFIRMED = Outcome("OK, and another method agrees", False)
SAMPLED = Outcome("OK, sampled", False)
WITHIN = Outcome("OK, and exact agrees with sampled", False)


def ask(server, request):
    """The messages that came, and how the call ended."""
    responses = []
    try:
        responses.extend(send(server.stub, request, HANG_SECONDS))
    except grpc.RpcError as error:
        return responses, judge_refusal(server, error)
    return responses, OK


def try_out(server, request):
    responses, outcome = ask(server, request)
    faults = [f"NaN in {name}" for r in responses for name in rules.fields_with_nan(r)]
    if not faults and outcome == OK:
        faults = list(rules.answer_faults(call_name(request), request, responses))
    if faults:
        return Outcome(faults[0], True)
    if outcome != OK or not isinstance(request, pb.SolveRequest):
        return outcome
    is_sampled = responses[0].plan.method == pb.METHOD_SIMULATION
    if is_sampled or not station_rules.is_the_papers(request.model):
        return exact_against_sampled(server, request, responses, is_sampled)
    return second_opinion(server, request, responses)


def exact_against_sampled(server, request, responses, is_sampled):
    if is_sampled and request.method != pb.METHOD_SIMULATION:
        return SAMPLED
    other = pb.SolveRequest(
        model=request.model,
        method=pb.METHOD_UNSPECIFIED if is_sampled else pb.METHOD_SIMULATION,
        accuracy={"relative_half_width": 0.1, "simulation_seconds": 0.3},
        quantiles=[0.5],
        summary_only=True,
    )
    others, outcome = ask(server, other)
    if outcome.is_fault:
        return Outcome(f"by the other method, {outcome.name}", True)
    if outcome == OK and (others[0].plan.method == pb.METHOD_SIMULATION) != is_sampled:
        exact, sampled = (others, responses) if is_sampled else (responses, others)
        summaries = [rules.merged(each, "summary") for each in (exact, sampled)]
        if not any(summary.warnings for summary in summaries):
            misses = station_rules.sampling_misses(*summaries, rules.merged(sampled, "half_widths"))
            return Outcome(fault, True) if (fault := next(misses, None)) else WITHIN
    return SAMPLED if is_sampled else OK


def second_opinion(server, request, responses):
    other = pb.SolveRequest()
    other.CopyFrom(request)
    was_recursion = responses[0].plan.method == pb.METHOD_RECURSION
    other.method = pb.METHOD_TRANSFORM if was_recursion else pb.METHOD_RECURSION
    # A far tighter bound leaves an untrue one nowhere to hide.
    other.accuracy.epsilon = min(request.accuracy.epsilon or 1e-6, 1e-9)
    others, outcome = ask(server, other)
    if outcome.is_fault:
        return Outcome(f"by the other method, {outcome.name}", True)
    if outcome != OK:
        return OK
    fault = next(rules.disagreements(responses, others), None)
    return Outcome(fault, True) if fault else CONFIRMED


def judge_refusal(server, error):
    trailers = dict(error.trailing_metadata() or ())
    if "grpc-status-details-bin" not in trailers:
        return Outcome(f"{error.code().name} without details", True)
    reason = detail(error, ErrorInfo).reason
    if reason == "INTERNAL":
        request_id = trailers["x-request-id"]
        (line,) = eventually(lambda: server.logged(event="call ended", request_id=request_id))
        kind, _, places = line["trace"].partition(" at ")
        return Outcome(f"INTERNAL: {kind} at {' > '.join(places.split(' > ')[-3:])}", True)
    if reason == "INVALID_INPUT" and not detail(error, BadRequest).field_violations:
        return Outcome("INVALID_ARGUMENT that names no field", True)
    return Outcome(reason, reason not in REFUSALS)


def stabilise(server, request, rng):
    """Most random models are overloaded or idle. This sets a load at which they do real work."""
    if call_name(request) in ("Fit", "Infer", "Replay", "Schedule"):
        return
    model = getattr(request, "solve", request).model
    if model.HasField("speed") or rng.random() < 0.1:
        return
    probe = pb.EstimateRequest(solve={"model": model})
    probe.solve.model.speed = 1e-50
    # A station that loses customers would be stable even so.
    probe.solve.model.ClearField("room")
    for entry in probe.solve.model.classes:
        entry.ClearField("patience")
    overloads = [1, 1.2, 1.2, 3, 3, 1e6] if station_rules.loses_customers(model) else []
    try:
        server.stub.Estimate(probe, timeout=HANG_SECONDS)
    except grpc.RpcError as error:
        if error.code() is grpc.StatusCode.FAILED_PRECONDITION:
            load = rng.choice(
                [1e-12, 0.01, 0.3, 0.3, 0.5, 0.5, 0.7, 0.9, 0.99, 1 - 1e-9, *overloads]
            )
            model.speed = float(detail(error, ErrorInfo).metadata["critical_speed"]) / load


def shrink(server, request, outcome):
    deadline = time.monotonic() + SHRINKING_SECONDS
    while True:
        for candidate in simpler(request):
            if time.monotonic() > deadline:
                return request
            if try_out(server, candidate) == outcome:
                request = candidate
                break
        else:
            return request


def test_generated_requests(record_property):
    tallies, faults = collections.defaultdict(collections.Counter), {}
    flags = ["--workers=2", f"--max-seconds={MAX_SECONDS}", "--memory-budget=1GiB"]
    with Served(*flags, *AHEAD) as server:
        server.wait_for_kernels()
        for number in range(scaled(2000)):
            request = generate(SEED, number)
            stabilise(server, request, random.Random(f"load {SEED} {number}"))
            outcome, call = try_out(server, request), call_name(request)
            tallies[call][outcome.name] += 1
            if outcome.is_fault and outcome not in faults:
                shown = json_format.MessageToDict(shrink(server, request, outcome), False, True)
                faults[outcome] = f"{call} {number}: {outcome.name}\n{json.dumps(shown)}"
        # The calls of `stabilise` count too.
        bugs = {line["trace"] for line in server.logged(code="INTERNAL", method="Estimate")}
        slowest = max(line["seconds"] for line in server.logged(event="call ended"))

    for call, tally in tallies.items():
        record_property(f"{tally.total()} of {call}", dict(tally.most_common()))
    record_property("slowest call, s", f"{slowest:.1f}, with --max-seconds {MAX_SECONDS}")
    if faults or bugs:
        pytest.fail("\n\n".join([*faults.values(), *bugs]), pytrace=False)
    # A run in which some call is always refused shows nothing about that call.
    answered = {call for call, tally in tallies.items() if tally[OK.name] or tally[CONFIRMED.name]}
    assert all(tallies["Solve"][outcome.name] for outcome in (CONFIRMED, SAMPLED, WITHIN))
    # These two have no work of their own.
    carriers = {"InPieces", "GetLimits"}
    assert answered == set(DESCRIPTOR.services_by_name["QueueService"].methods_by_name) - carriers
