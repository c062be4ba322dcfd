"""Token servers: many steps at once against one at a time, and cases with known answers."""

from dataclasses import replace

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver._checking.problem import prepare
from tests.solver.engine.stepping import Stepper
from tests.solver.engine.test_event_loop import (
    CHANGING,
    FATES,
    first_arrivals,
    in_small_blocks,
    run_with_changes,
)

COSTS = jq.Tokens(step=0.02, per_token=0.001, per_cached_token=1e-4, overhead=0.013)


def requests(arrivals, inputs, outputs, **more):
    return jq.TrafficClass(arrivals, input_tokens=inputs, output_tokens=outputs, **more)


def chat(rate, tokens=COSTS, slots=8, **station):
    traffic = requests(jq.Poisson(rate), jq.Uniform(10, 90), jq.Gamma(20, 2), name="chat")
    return jq.Model([traffic], slots=slots, tokens=tokens, **station)


@pytest.mark.parametrize("dispatch", ["shared", "round_robin"])
@pytest.mark.parametrize("counts", [(), CHANGING], ids=["fixed", "changing"])
@pytest.mark.parametrize(
    ("limits", "is_ranked", "room"),
    [
        ({}, False, None),
        ({"budget": 16}, False, None),
        ({"budget": 3}, True, None),
        ({"budget": 40, "memory": 260}, False, None),
        ({"budget": 40, "memory": 260}, True, 2),
    ],
    ids=str,
)
def test_every_request_fares_as_it_does_one_step_at_a_time(
    dispatch, counts, limits, is_ranked, room
):
    patience = jq.Exponential(1) if room else None
    classes = [
        requests(jq.Poisson(2), jq.Uniform(1, 150), jq.Uniform(1, 60), priority=int(is_ranked)),
        requests(
            jq.Poisson(1),
            jq.Exponential(9),
            jq.Exponential(3),
            batch=jq.GeometricBatch(2),
            patience=patience,
        ),
    ]
    rules = {"dispatch": dispatch, "discipline": "priority", "room": room, "speed": 100}
    model = jq.Model(classes, servers=3, slots=5, tokens=replace(COSTS, **limits), **rules)
    problem = prepare(model, {})
    station, arrivals = replace(problem.station, speed=1.25), first_arrivals(problem, 120)
    changes = list(zip(np.linspace(0.1, 0.93, 8) * arrivals.gaps.sum(), counts, strict=False))
    records, _ = run_with_changes(station, in_small_blocks(arrivals), changes)
    expected = Stepper(station, changes, records["server"].tolist()).serve(arrivals)
    assert records["fate"].tolist() == [FATES[request.fate] for request in expected]
    for field in ("wait", "sojourn", "first_token", "per_token"):
        values = [getattr(request, field) for request in expected]
        assert np.allclose(records[field], values, rtol=0, atol=1e-7, equal_nan=True), field


def test_a_request_by_itself_takes_what_the_formula_says():
    model = jq.Model([], slots=4, tokens=replace(COSTS, budget=60))
    summary = jq.replay(model, jq.Trace([0], input_tokens=[100], output_tokens=[3])).summary
    first = 2 * 0.02 + 100 * 0.001 + (60 + 100) * 1e-4 + 0.013
    gap = 0.02 + 0.001 + 101.5 * 1e-4
    assert summary.first_token.mean == pytest.approx(first)
    assert summary.per_token.mean == pytest.approx(gap)
    assert summary.sojourn.mean == pytest.approx(first + 2 * gap)


def test_with_one_slot_it_is_the_queue_of_pollaczek_and_khinchine():
    traffic = requests(jq.Poisson(0.6), jq.Deterministic(200), jq.Discrete([1, 61], [0.5, 0.5]))
    solution = jq.solve(jq.Model([traffic], tokens=jq.Tokens(0.02, 0.001)), distributions=())
    services = 0.22 + np.array([0, 60 * 0.021])
    wait = 0.6 * np.mean(services**2) / 2 / (1 - 0.6 * services.mean())
    summary, widths = solution.summary, solution.half_widths
    assert summary.utilization == pytest.approx(0.6 * services.mean())
    assert abs(summary.first_token.mean - wait - 0.22) < 2 * widths.first_token.mean < 0.05 * wait
    assert summary.per_token.mean == pytest.approx(0.021)
    assert [notice.code for notice in solution.plan.notices][:2] == ["one_slot", "sampled"]
    assert summary.workload is None


@pytest.mark.parametrize("limits", [{}, {"budget": 20}, {"memory": 2000}], ids=str)
def test_utilization_is_near_the_share_of_what_a_full_server_gets_done(limits):
    """With no room to wait beyond a few, the share that is served shows the top throughput."""
    model = chat(1, replace(COSTS, step=0.2, **limits), slots=64, room=50)
    rate = 2 / jq.estimate(model).utilization
    model = replace(model, classes=chat(rate).classes)
    summary = jq.simulate(model, customers=50_000, quantiles=(), distributions=()).summary
    assert 0.85 < 2 * (1 - summary.blocked) < 1.01


def test_sizing_and_sweeps_take_the_times_of_tokens():
    objectives = ["first_token.p90<=0.3", "chat.per_token.mean<=0.04"]
    servers = jq.size(chat(12, dispatch="least_loaded"), objectives, vary="servers").value
    grid = [jq.GridAxis("servers", [servers - 1, servers])]
    measures = [objective.partition("<")[0] for objective in objectives]
    model = chat(12, dispatch="least_loaded")
    fewer, enough = jq.sweep(model, grid=grid, measures=measures, quantiles=[0.5]).rows
    assert (np.array(enough.measures) <= [0.3, 0.04]).all()
    assert (np.array(fewer.measures) > [0.3, 0.04]).any()
    assert len(enough.summary.first_token.quantiles) == 1


def fields_of(answer, *arguments):
    with pytest.raises(jq.InvalidInputError) as caught:
        answer(*arguments)
    return [fault.field for fault in caught.value.violations], str(caught.value)


def test_a_request_that_can_never_fit_is_refused_and_the_advised_memory_serves_it():
    small = chat(0.1, replace(COSTS, memory=100))
    assert fields_of(jq.solve, small)[0] == ["model.tokens.memory"]
    log = jq.Trace([0, 1], input_tokens=[10, 95], output_tokens=[5, 6])
    assert (
        "95 input and 6 output tokens, which can never fit. Make it at least 101"
        in (fields_of(jq.replay, small, log)[1])
    )
    assert jq.replay(chat(0.1, replace(COSTS, memory=101)), log).summary.blocked == 0


PLAIN = jq.Model([jq.TrafficClass(jq.Poisson(0.1), jq.Exponential(1))])
LAWS = ["classes[0].input_tokens", "classes[0].output_tokens"]


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        (chat(1, jq.Tokens()), ["tokens"]),
        (chat(1, replace(COSTS, step=-1, budget=0)), ["tokens.step", "tokens.budget"]),
        (chat(1, cores=2), ["cores"]),
        (chat(1, discipline="preemptive"), ["discipline"]),
        (chat(1, None), LAWS),
        (replace(PLAIN, slots=2, tokens=COSTS), ["classes[0].service", *LAWS]),
        (
            replace(
                chat(1), classes=[requests(jq.Poisson(1), jq.Pareto(5, 2), jq.Exponential(0.2))]
            ),
            LAWS,
        ),
    ],
)
def test_a_model_that_makes_no_sense_is_refused(model, fields):
    assert fields_of(jq.estimate, model)[0] == [f"model.{field}" for field in fields]


def test_tokens_and_service_times_do_not_stand_in_for_each_other():
    log = jq.Trace([0, 1], input_tokens=[1, 2], output_tokens=[3, 4])
    assert "the model needs tokens" in fields_of(jq.replay, PLAIN, log)[1]
    assert "input_tokens and output_tokens" in fields_of(jq.replay, chat(1), ([0, 1], 1))[1]
    assert "needs model.tokens" in fields_of(jq.size, PLAIN, "first_token.p99<=1")[1]
    assert fields_of(jq.replay, chat(1), replace(log, output_tokens=[3, 0.5]))[0] == [
        "trace.output_tokens[1]"
    ]
