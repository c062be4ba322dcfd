"""Wrong and odd requests to Simulate, Fit, Size and Sweep get a status that names the cause."""

import contextlib
import math
import re

import grpc
import pytest
from google.protobuf.descriptor import FieldDescriptor
from google.rpc.error_details_pb2 import ErrorInfo

from jointq.v1.fit_pb2 import FitRequest
from jointq.v1.simulate_pb2 import SimulateRequest
from jointq.v1.size_pb2 import SizeRequest
from jointq.v1.sweep_pb2 import SweepRequest
from tests.server.planning import poisson_trace, replayed, speed_sweep
from tests.server.support import PATIENCE, detail, faulty_fields, mm1, poisson, refusal

RATE = "solve.model.classes[0].poisson.rate"
TIMES = list(range(20))


def send(stub, request):
    return getattr(stub, type(request).__name__.removesuffix("Request"))(request, timeout=PATIENCE)


def trace(**changes):
    return FitRequest(trace={"times": TIMES, "services": [0.5]} | changes)


def replay(**changes):
    return SizeRequest(solve=mm1(), objectives=["wait.mean<1"], replay=trace(**changes).trace)


@pytest.mark.parametrize(
    ("request_", "fields"),
    [
        (SimulateRequest(), {"solve.model.classes"}),
        (SimulateRequest(solve=mm1(-1, quantiles=[2])), {RATE, "solve.quantiles"}),
        (SimulateRequest(solve=mm1(), customers=0), {"customers"}),
        (FitRequest(), {"trace.times"}),
        (trace(times=[0, math.nan]), {"trace.times[1]"}),
        (trace(services=[1, 2]), {"trace.services"}),
        (trace(class_names=["a", "a"]), {"trace.class_names[1]", "trace.classes"}),
        (trace(class_names=["a"], classes=[0, 1] * 10), {"trace.classes[1]"}),
        (trace(class_names=["x" * 5000]), {"trace.class_names[0]"}),
        (trace(times=[1e-28 * time for time in TIMES], services=[1e-54]), {"trace"}),
        (poisson_trace(20, phases=33), {"phases"}),
        (SizeRequest(solve=mm1()), {"objectives"}),
        (
            SizeRequest(solve=mm1(-1, method=9), vary=9, objectives=["wait.mean<1", "x"]),
            {RATE, "solve.method", "vary", "objectives[1]"},
        ),
        (replay(times=[0, math.nan]), {"replay.times[1]"}),
        (replay(class_names=["a"], classes=[0, 1] * 10), {"replay.classes[1]"}),
        (SweepRequest(solve=mm1()), {"grid"}),
        (
            speed_sweep([1, -1], mm1(-1), ["ghost.wait.mean"]),
            {RATE, "grid[0].values[1]", "measures[0]"},
        ),
        (
            SweepRequest(solve=mm1(), what_ifs=[{}, {"changes": [{"value": 1}]}]),
            {"what_ifs[1].changes[0].parameter"},
        ),
    ],
)
def test_paths_start_at_the_calls_own_request(stub, request_, fields):
    assert set(faulty_fields(refusal(send(stub, request_), "INVALID_ARGUMENT"))) == fields


CROWD = {"model": {"classes": [poisson(0.001)] * 257}}


@pytest.mark.parametrize(
    ("build", "limit"),
    [
        (lambda: SimulateRequest(solve=CROWD), "max_classes"),
        (lambda: SimulateRequest(solve=mm1(), customers=2**64 - 1), "max_seconds"),
        (lambda: trace(times=[0.0] * 2_000_001), "max_samples"),
        (lambda: trace(class_names=map(str, range(257))), "max_classes"),
        (lambda: SizeRequest(solve=CROWD), "max_classes"),
        (lambda: SizeRequest(solve=mm1(), objectives=[""] * 10_001), "max_outputs"),
        (lambda: replay(times=[0.0] * 2_000_001), "max_samples"),
        (lambda: replay(class_names=map(str, range(257))), "max_classes"),
        (lambda: speed_sweep([1], CROWD), "max_classes"),
        (lambda: speed_sweep(range(1, 10_002)), "max_outputs"),
    ],
)
def test_the_limits_hold_for_every_call(stub, build, limit):
    assert limit in refusal(send(stub, build()), "RESOURCE_EXHAUSTED").details()


def test_an_unstable_model_cannot_be_simulated(stub):
    refusal(stub.Simulate(SimulateRequest(solve=mm1(1.2))), "FAILED_PRECONDITION")


def test_a_chain_that_rounding_makes_singular_is_no_fault_of_the_server(stub):
    fast, slow = 5.024149891707487e37, 7656973252142167.0
    chain = {
        "c": [-fast, 7088364477.267184, 3.745505135339022e-15, -slow],
        "d": [fast, 0, slow, 2.815314887522846e-44],
    }
    classes = [{"independent": chain, "service": {"exponential": {"mean": 442400851.86557096}}}]
    request = SizeRequest(
        solve={"model": {"classes": classes, "speed": 7.408953781209367e46}},
        vary="PARAMETER_ARRIVALS",
        objectives=["sojourn.p90<1.43693e-09", "wait.p99<=8.54415e+22"],
    )
    # Services take 6e-39, so even beside a load of 1 both objectives are met.
    *_, last = stub.Size(request)
    assert [objective.met for objective in last.sizing.objectives] == [True, True]


ODD = {
    FieldDescriptor.CPPTYPE_DOUBLE: [math.nan, math.inf, -1, 0, 5e-324, 1e-40, 1e25, 1e308],
    FieldDescriptor.CPPTYPE_UINT32: [0, 2, 2**32 - 1],
    FieldDescriptor.CPPTYPE_UINT64: [0, 1, 2**64 - 1],
    FieldDescriptor.CPPTYPE_STRING: ["", "total", "\0\n{}%s", "😀" * 5000, "count.p99<=1e300"],
    FieldDescriptor.CPPTYPE_BOOL: [True],
    FieldDescriptor.CPPTYPE_ENUM: [-1, 0, 1, 2, 3, 99],
}


def spoilt(message):
    """Changes one field at a time, at any depth, and yields while it is changed."""
    original = message.SerializeToString()
    for field in message.DESCRIPTOR.fields:
        for odd in ODD.get(field.cpp_type, ()):
            if field.is_repeated:
                getattr(message, field.name)[:1] = [odd]
            else:
                setattr(message, field.name, odd)
            yield f"{field.name} = {odd!r:.40}"
            message.ParseFromString(original)
        if field in dict(message.ListFields()):
            value = getattr(message, field.name)
            if field.message_type:
                yield from spoilt(value[0] if field.is_repeated else value)
            message.ClearField(field.name)
            yield f"no {field.name}"
            message.ParseFromString(original)


def is_path(path, descriptor):
    for name in re.sub(r"\[\d+\]", "", path).split("."):
        if descriptor is None or name not in (
            *descriptor.fields_by_name,
            *descriptor.oneofs_by_name,
        ):
            return False
        descriptor = getattr(descriptor.fields_by_name.get(name), "message_type", None)
    return True


#: Some odd values make a station that is simulated.
BRIEF = {"simulation_seconds": 0.05}


def sound_replay():
    request = replayed(30)
    request.solve.accuracy.MergeFrom(mm1(accuracy=BRIEF).accuracy)
    return request


def sound_sweep():
    request = speed_sweep([2], mm1(1, accuracy=BRIEF))
    request.what_ifs.add().changes.add(parameter="PARAMETER_MEAN_BATCH", value=1)
    return request


@pytest.mark.parametrize(
    "build",
    [
        lambda: SimulateRequest(solve=mm1(), customers=100),
        pytest.param(lambda: poisson_trace(30, phases=1), marks=pytest.mark.slow),
        pytest.param(
            lambda: SizeRequest(solve=mm1(accuracy=BRIEF), objectives=["wait.mean<=1"]),
            marks=pytest.mark.slow,
        ),
        pytest.param(sound_replay, marks=pytest.mark.slow),
        sound_sweep,
    ],
    ids=["Simulate", "Fit", "Size", "Size with a replay", "Sweep"],
)
def test_no_odd_value_gives_internal_or_a_path_that_is_not_in_the_request(stub, build):
    request, answers = build(), 0
    for change in spoilt(request):
        call = send(stub, request)
        with contextlib.suppress(grpc.RpcError):
            list(call)
        if call.code() is grpc.StatusCode.OK:
            answers += 1
        elif (reason := detail(call, ErrorInfo).reason) == "INVALID_INPUT":
            assert all(is_path(path, request.DESCRIPTOR) for path in faulty_fields(call)), change
        else:
            assert reason in ("UNSTABLE", "LIMIT", "ACCURACY"), change
    assert answers > 10
