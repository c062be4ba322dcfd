"""No field is lost between the contract and the solver, in either direction."""

import dataclasses
import inspect
import typing

import pytest
from google.protobuf import message_factory

import jointq_solver as jq
from jointq.v1 import fit_pb2, model_pb2, service_pb2, solve_pb2
from jointq_server._worker.call import Call
from jointq_server._worker.codec import names
from jointq_server._worker.codec.decode import Decoder
from jointq_server._worker.codec.encode import encode
from jointq_server._worker.rpcs import HANDLERS

METHODS = {
    method.name: method
    for method in service_pb2.DESCRIPTOR.services_by_name["QueueService"].methods
    # These two only carry other calls, and have nothing of their own for the solver.
    if method.name not in ("GetLimits", "InPieces")
}
#: What each call must hand its whole request to.
ENTRY_POINTS = {
    "Solve": "stream",
    "Estimate": "estimate",
    "Simulate": "stream_simulation",
    "Infer": "stream_infer",
    "Fit": "stream_fit",
    "Size": "stream_size",
    "Sweep": "plan_sweep",
    "Replay": "stream_replay",
    "Schedule": "stream_schedule",
}


def leaves(message, path=()):
    """The way to each scalar field; a message within itself is entered once more."""
    for field in message.fields:
        if field.message_type is None:
            yield (*path, field)
        elif field not in path:
            yield from leaves(field.message_type, (*path, field))


def filled(descriptor, path, variant):
    """A message with the field at the end of `path` set to one of two values."""
    whole = message = message_factory.GetMessageClass(descriptor)()
    # Names and positions must agree before the solver is asked.
    trace = fit_pb2.Trace(times=[0], classes=[0], class_names=["x", "y", "z"])
    trace.MergeFrom(fit_pb2.Trace(served_by=[0], server_names=["x", "y", "z"]))
    if any(field.name == "counts" for field in path):
        trace = fit_pb2.Trace(counts={"starts": [0], "classes": [0], "class_names": list("xyz")})
    if descriptor.name in ("FitRequest", "ReplayRequest", "ScheduleRequest"):
        whole.trace.MergeFrom(trace)
    if descriptor.name == "InferRequest":
        whole.MergeFrom(type(whole)(**{field.name: value for field, value in trace.ListFields()}))
    if path[0].name == "replay":
        whole.replay.MergeFrom(trace)
        whole.solve.model.classes.add(poisson={"rate": 1}, service={"exponential": {"mean": 0.5}})
    *parents, leaf = path
    for field in parents:
        message = getattr(message, field.name)
        message = message.add() if names.is_repeated(field) else message
    value = {leaf.TYPE_BOOL: bool(variant), leaf.TYPE_STRING: "ab"[variant]}.get(
        leaf.type, 1 + variant
    )
    if names.is_repeated(leaf):
        getattr(message, leaf.name)[:1] = [value]
    else:
        setattr(message, leaf.name, value)
    return whole


class ReachedError(Exception):
    pass


@pytest.mark.parametrize("method", METHODS)
def test_every_field_of_a_request_reaches_the_solver(method, monkeypatch):
    signature = inspect.signature(getattr(jq, ENTRY_POINTS[method]))
    known = {*signature.parameters, *(jq.Options.__annotations__ if method != "Fit" else ())}

    is_of_log = path_is_trace = False

    def record(*arguments, **keywords):
        assert set(keywords) <= known, "the solver has no such argument"
        # A request with a log is first checked without it.
        if is_of_log and "replay" not in keywords:
            return iter(())
        if path_is_trace and isinstance(arguments[-1], tuple):
            return iter(())
        raise ReachedError(repr((arguments, keywords)))

    def received(path, variant):
        nonlocal is_of_log, path_is_trace
        path_is_trace = method in ("Replay", "Schedule") and path[0].name == "trace"
        is_of_log = path[0].name == "replay"
        request = filled(METHODS[method].input_type, path, variant)
        with pytest.raises(ReachedError) as caught:
            list(HANDLERS[method](request, Call(jq.Limits(), 0.0, None)))
        return str(caught.value)

    monkeypatch.setattr(jq, ENTRY_POINTS[method], record)
    paths = list(leaves(METHODS[method].input_type))
    lost = [".".join(f.name for f in p) for p in paths if received(p, 0) == received(p, 1)]
    assert paths
    # That one only tells a client how to print times.
    assert [name for name in lost if not name.endswith("in_seconds")] == []


def test_every_model_comes_back_as_it_was_sent():
    for path in leaves(model_pb2.Model.DESCRIPTOR):
        sent = filled(model_pb2.Model.DESCRIPTOR, path, 1)
        model = Decoder(jq.Limits()).build(sent, "model")
        assert encode(model, model_pb2.Model) == sent


def messages_in(message, found):
    for field in message.fields:
        # A notice has a codec of its own, which test_encoding.py covers.
        if field.message_type not in (None, *found) and field.name != "notices":
            found.add(field.message_type)
            messages_in(field.message_type, found)
    return found


def test_every_message_and_its_class_have_the_same_fields():
    found = set()
    for method in METHODS.values():
        messages_in(method.output_type, messages_in(method.input_type, found))
    pairs = {m: names.solver_class(m) for m in found if not names.is_choice(m)}
    # These are spread over a function's arguments, or are parts of a list.
    classless = {"SolveRequest", "Accuracy", "Entry", "Segment"}
    assert {message.name for message, cls in pairs.items() if cls is None} == classless
    for message, cls in pairs.items():
        if cls is not None:
            ours = {field.name for field in dataclasses.fields(cls) if field.name[0] != "_"}
            theirs = set(names.attributes(message))
            if cls is jq.Distribution:
                ours, theirs = ours - {"indices", "values"}, theirs - {"segments"}
            if cls in (jq.Trace, jq.Counts):
                theirs -= {"class_names", "server_names", "counts"}
            assert ours <= theirs, message.name
            assert all(hasattr(cls, name) for name in theirs - ours), message.name


@pytest.mark.parametrize(
    ("laws", "message"),
    [("Service", "Service"), ("Batch", "Batch"), ("Arrivals", "TrafficClass")],
)
def test_every_law_has_a_message(laws, message):
    fields = getattr(model_pb2, message).DESCRIPTOR.oneofs[0].fields
    classes = {names.solver_class(field.message_type) for field in fields}
    assert classes == set(typing.get_args(getattr(jq, laws)))


def test_an_attribute_without_a_field_is_an_error():
    newer = dataclasses.make_dataclass("Statistics", ["computed", "novelty"])
    with pytest.raises(TypeError, match=r"no field for Statistics\.novelty"):
        encode(newer(1, 2), solve_pb2.Statistics)


def test_a_field_without_an_attribute_is_an_error():
    older = dataclasses.make_dataclass("Statistics", ["computed"])
    with pytest.raises(AttributeError, match="max_stored"):
        encode(older(1), solve_pb2.Statistics)
