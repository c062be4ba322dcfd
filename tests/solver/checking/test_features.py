"""No field of a request can be ignored: a feature claims it, or the request is refused."""

import dataclasses
from pkgutil import resolve_name

import pytest

import jointq_solver as jq
from jointq.v1 import model_pb2, solve_pb2
from jointq_server._worker.codec import names
from jointq_solver._analyses.fifo.analysis import Fifo
from jointq_solver._analyses.simulation import scope as simulator
from jointq_solver._analyses.split_lines.analysis import SplitLines
from jointq_solver._checking import features
from jointq_solver._checking.claims import claimed_fields
from jointq_solver._checking.problem import prepare
from jointq_solver._driver.choice import EXACT

MESSAGES = {
    jq.Model: model_pb2.Model,
    jq.TrafficClass: model_pb2.TrafficClass,
    jq.DistributionSpec: solve_pb2.DistributionSpec,
    jq.Axis: solve_pb2.DistributionSpec.Axis,
}
#: The server turns these fields of a request into a model, or into options of other names.
TRANSLATED = {"model", "accuracy", "allow_partial", "summary_only"}
#: Only a client reads this, to print times with their unit.
FOR_CLIENTS = {"in_seconds"}


def library_fields():
    found = {f"Options.{name}" for name in jq.Options.__annotations__}
    return found | {f"{k.__name__}.{f.name}" for k in MESSAGES for f in dataclasses.fields(k)}


def contract_fields():
    options = {
        *names.attributes(solve_pb2.SolveRequest.DESCRIPTOR),
        *names.attributes(solve_pb2.Accuracy.DESCRIPTOR),
    }
    return {f"Options.{name}" for name in options - TRANSLATED - FOR_CLIENTS} | {
        f"{kind.__name__}.{name}"
        for kind, message in MESSAGES.items()
        for name in names.attributes(message.DESCRIPTOR)
    }


def test_every_field_of_the_library_is_claimed_and_every_claim_is_of_a_field():
    assert library_fields() == claimed_fields()


def test_every_field_of_the_contract_is_claimed():
    assert "TrafficClass.arrivals" in contract_fields()
    assert contract_fields() - claimed_fields() == set()


def web(arrivals=None, service=None, **more):
    return jq.TrafficClass(arrivals or jq.Poisson(0.2), service or jq.Exponential(1), **more)


def add_field(monkeypatch, kind):
    """As if the class had been given `novelty: int = 0`."""
    (field,) = dataclasses.fields(dataclasses.make_dataclass("Newer", [("novelty", int, 0)]))
    monkeypatch.setitem(kind.__dataclass_fields__, "novelty", field)
    monkeypatch.setattr(kind, "novelty", 0, raising=False)


@pytest.mark.parametrize(
    ("kind", "path"),
    [
        (jq.Model, "model"),
        (jq.TrafficClass, "model.classes[0]"),
        (jq.DistributionSpec, "distributions[0]"),
        (jq.Axis, "distributions[0].axes[0]"),
    ],
)
def test_a_new_field_fails_that_test_and_is_refused_when_set(monkeypatch, kind, path):
    add_field(monkeypatch, kind)
    with pytest.raises(AssertionError):
        test_every_field_of_the_library_is_claimed_and_every_claim_is_of_a_field()
    model = jq.Model([web()])
    specs = [jq.DistributionSpec("n", [jq.Axis("class1")])]
    assert jq.estimate(model, distributions=specs).method != "simulation"
    monkeypatch.setattr(kind, "novelty", 2)
    for answer in (jq.solve, jq.simulate):
        with pytest.raises(jq.InvalidInputError) as caught:
            answer(model, distributions=specs)
        assert [fault.field for fault in caught.value.violations] == [f"{path}.novelty"]


def test_a_new_option_is_refused_when_set(monkeypatch):
    monkeypatch.setitem(jq.Options.__annotations__, "novelty", int)
    with pytest.raises(jq.InvalidInputError, match="novelty: is supported by no analysis"):
        jq.estimate(jq.Model([web()]), novelty=2)


def test_a_callers_subclass_may_carry_its_own_data():
    labelled = dataclasses.make_dataclass("L", [("label", str, "")], bases=(jq.Model,), frozen=True)
    assert jq.estimate(labelled([web()], label="mine")).utilization == 0.2


@pytest.fixture
def novelty(monkeypatch):
    """A feature that every problem uses, and that no analysis has heard of."""
    feature = features.Feature("novelty", (), lambda _: True, "no novelty")
    monkeypatch.setattr(features, "FEATURES", [*features.FEATURES, feature])
    return feature


@pytest.mark.parametrize(
    "answer",
    [
        jq.solve,
        jq.simulate,
        jq.WaitingTimes,
        jq.published_steps,
        lambda model: jq.solve(model, method="recursion"),
        lambda model: jq.solve(model, method="simulation"),
    ],
)
def test_a_feature_that_no_analysis_supports_is_refused_everywhere(novelty, answer):
    with pytest.raises(jq.InvalidInputError, match="no novelty"):
        answer(jq.Model([web()]))


@pytest.mark.parametrize(
    "model",
    [
        jq.Model([web()]),
        jq.Model([web(service=jq.Gamma(1, 2))], servers=2),
        jq.Model([web()], servers=2, room=3),
        jq.Model([web(), web(priority=1)], discipline="priority"),
        jq.Model([web()], servers=2, dispatch="random"),
        jq.Model([web(service=jq.Gamma(1, 2))], servers=2, slots=2, dispatch="random"),
        jq.Model([web()], servers=2, slots=2, dispatch="random", room=3),
    ],
    ids=EXACT,
)
def test_a_feature_that_only_the_simulator_supports_is_sampled(model, request, monkeypatch):
    assert jq.estimate(model).method != "simulation"
    feature = request.getfixturevalue("novelty")
    monkeypatch.setattr(simulator, "SUPPORTED", simulator.SUPPORTED | {feature})
    reason = jq.estimate(model).notices[0]
    assert (reason.code, reason.fields["features"]) == ("sampled", ("novelty",))
    assert reason.endswith("It would be exact with no novelty.")


def spec(**more):
    return {"distributions": [jq.DistributionSpec("n", [jq.Axis("class1")], **more)]}


@pytest.mark.parametrize(
    ("model", "options", "used"),
    [
        (jq.Model([web()]), {}, ""),
        (jq.Model([web(jq.OnOff(0.2, 1, 1))]), {}, "arrival_phases"),
        (jq.Model([web(batch=jq.FixedBatch(2))]), {}, "batches"),
        (jq.Model([web()], servers=2, dispatch="random"), {}, "several_servers random_dispatch"),
        (jq.Model([web()], dispatch="random", discipline="priority"), {}, ""),
        (jq.Model([web(), web(priority=1)], discipline="preemptive"), {}, "preemptive_discipline"),
        (jq.Model([web(patience=jq.Exponential(1))]), {}, "patience"),
        (jq.Model([web(patience=jq.Exponential(1)), web()]), {}, "patience general_patience"),
        (jq.Model([web(patience=jq.Deterministic(1))], room=0), {}, "limited_room patience"),
        (jq.Model([web(), web(service=jq.Exponential(2))]), {}, "general_service"),
        (jq.Model([web(service=jq.Uniform(0, 1))]), {}, "general_service non_phase_type_service"),
        (jq.Model([web(), web(weight=2)]), {}, "named_distributions weighted_counts"),
        (jq.Model([web(), web(weight=2)]), {"distributions": ()}, ""),
        (jq.Model([web()]), spec(by_phase=True), "named_distributions counts_by_phase"),
        (
            jq.Model([web()]),
            spec(after_departure_of="class1"),
            "named_distributions counts_after_departures",
        ),
    ],
)
def test_the_features_that_a_problem_uses(model, options, used):
    problem = prepare(model, options)
    found = {feature.name for feature in features.FEATURES if feature.is_used(problem)}
    assert found - {"shared_dispatch", "fifo_discipline"} == set(used.split())


@pytest.mark.parametrize("name", EXACT)
def test_an_analysis_that_supports_a_part_supports_what_it_is_part_of(name):
    supports = resolve_name(f"jointq_solver._analyses.{name}").supports
    assert {feature.part_of for feature in supports} - {None} <= supports


def test_split_lines_claim_no_more_of_one_line_than_the_analysis_that_solves_it():
    of_the_split = {features.SEVERAL_SERVERS, *features.DISPATCH.values()}
    assert SplitLines.supports - of_the_split <= Fifo.supports
