"""The costs of token servers, found from times that a plain loop of steps gave."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver._engine.arrivals import Arrivals
from jointq_solver._station import Station
from tests.models import third_party_file
from tests.solver.engine.stepping import Stepper

TRUE = jq.Tokens(step=0.02, per_token=2e-4, per_cached_token=4e-6, overhead=0.03, budget=512)
LIMITS = jq.Tokens(budget=512)


def stepped(times, inputs, outputs, tokens=TRUE, slots=64, servers=1):
    """Returns the columns of a log. Several servers take turns."""
    count = len(times)
    fields = {"speed": 1, "discipline": "fifo", "room": None, "ranks": (0,)}
    station = Station(servers=1, dispatch="shared", slots=slots, tokens=tokens, **fields)
    firsts, latencies = np.empty((2, count))
    for rows in (slice(server, None, servers) for server in range(servers)):
        ones, gaps = np.ones(len(times[rows]), int), np.diff(times[rows], prepend=0)
        arrivals = Arrivals(
            gaps, ones, 0 * ones, 0 * ones, ones, (), (), inputs[rows], outputs[rows]
        )
        served = Stepper(station, [], [0] * count).serve(arrivals)
        firsts[rows] = [request.first_token for request in served]
        latencies[rows] = [request.sojourn for request in served]
    return {
        "times": times,
        "ends": times + latencies,
        "first_tokens": times + firsts,
        "input_tokens": inputs,
        "output_tokens": outputs,
    }


def log(count=600, rate=4.0, **station):
    rng = np.random.default_rng(1)
    gaps = rng.exponential(1 / rate, count) * np.where(np.arange(count) // 50 % 2, 0.4, 1.6)
    return stepped(
        gaps.cumsum(), rng.integers(20, 500, count), rng.integers(1, 40, count), **station
    )


def costs(tokens):
    return [tokens.step, tokens.per_token, tokens.per_cached_token, tokens.overhead]


def codes(result):
    return {notice.code for notice in result.notices if notice.severity == "warning"}


@pytest.fixture(scope="module")
def plain():
    return log()


def test_the_costs_come_back(plain):
    found = jq.infer(**plain, servers=1, slots=64, tokens=LIMITS)
    assert costs(found.model.tokens) == pytest.approx(costs(TRUE), rel=0.1)
    assert not codes(found)
    assert [match.measure for match in found.matches] == ["first_token", "per_token", "latency"]


def test_the_true_costs_replay_the_log_and_wrong_ones_are_reported(plain):
    exact = jq.infer(**plain, servers=1, slots=64, tokens=TRUE)
    assert max(match.error for match in exact.matches) < 1e-6
    assert exact.model.tokens == TRUE
    wrong = jq.infer(**plain, servers=1, slots=64, tokens=replace(TRUE, step=0.025))
    assert codes(wrong) == {"token_replay_misses"}


def test_latencies_alone_give_the_costs_with_a_warning(plain):
    found = jq.infer(**plain | {"first_tokens": None}, servers=1, slots=64, tokens=LIMITS)
    assert costs(found.model.tokens)[:3] == pytest.approx(costs(TRUE)[:3], rel=0.1)
    assert codes(found) == {"first_token_not_measured"}


def test_slots_that_filled_are_found_and_wrong_ones_are_contradicted():
    columns = log(slots=8)
    wrong = jq.infer(**columns, servers=1, slots=4, tokens=LIMITS)
    assert "log_contradicts_slots" in codes(wrong)
    found = jq.infer(**columns, servers=1, tokens=LIMITS)
    assert (found.model.slots, codes(found)) == (8, set())


def test_memory_that_filled_is_found():
    found = jq.infer(**log(tokens=replace(TRUE, memory=2000)), servers=1, slots=64, tokens=LIMITS)
    assert found.model.tokens.memory == pytest.approx(2000, rel=0.02)


@pytest.mark.parametrize("is_named", [True, False])
def test_several_servers(is_named):
    fleet = {"served_by": list("abc") * 200} if is_named else {"servers": 3}
    found = jq.infer(**log(rate=12, servers=3), **fleet, slots=64, tokens=LIMITS)
    assert (found.model.servers, found.model.dispatch) == (3, "round_robin")
    assert costs(found.model.tokens)[:2] == pytest.approx(costs(TRUE)[:2], rel=0.1)
    assert codes(found) == (set() if is_named else {"token_servers_not_named"})


def test_a_server_that_reuses_prefixes_is_not_explained(plain):
    is_cached = np.random.default_rng(0).random(600) < 0.5
    claimed = plain["input_tokens"] + 5000 * is_cached
    found = jq.infer(**plain | {"input_tokens": claimed}, servers=1, slots=64, tokens=LIMITS)
    assert "token_replay_misses" in codes(found)


def test_an_answer_beyond_the_measured_batches_is_warned_of(plain):
    model = jq.infer(**plain, servers=1, slots=64, tokens=TRUE).model
    counts = {name: plain[name] for name in ("input_tokens", "output_tokens")}
    for pace, warns in ((1, False), (3, True)):
        summary = jq.replay(model, jq.Trace(plain["times"] / pace, **counts)).summary
        assert ("concurrency_not_observed" in codes(summary)) == warns


def one_at_a_time(inputs, outputs):
    """A closed form, for an input within the budget."""
    first = TRUE.overhead + TRUE.step + (TRUE.per_token + TRUE.per_cached_token) * inputs
    gap = TRUE.step + TRUE.per_token + TRUE.per_cached_token * (inputs + outputs / 2)
    shape = {"input_tokens": inputs, "output_tokens": outputs, "spread": 0}
    return jq.LoadLevel(**shape, concurrency=1, first_token=first, per_token=gap)


def test_a_load_test_of_single_requests_gives_the_costs():
    found = jq.infer(
        load_test=[one_at_a_time(*shape) for shape in ((50, 20), (500, 20), (50, 300))]
    )
    assert costs(found.model.tokens) == pytest.approx(costs(TRUE), rel=0.01)
    assert found.model.observed_concurrency == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rate": 2}, "either a rate or a concurrency"),
        ({"per_token": None}, "a per_token or a latency"),
        ({"first_token": -1}, r"load_test\[0\].first_token"),
        ({"input_tokens": 0}, "from 1 to"),
        ({"output_tokens": 1}, "at least 2 output tokens"),
        ({"spread": 2}, "from 0 to 1"),
        ({}, "at least 4 times"),
    ],
)
def test_a_bad_load_test_names_the_cause(change, cause):
    with pytest.raises(jq.InvalidInputError, match=cause):
        jq.infer(load_test=[replace(one_at_a_time(50, 20), **change)])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"output_tokens": None}, "output_tokens"),
        ({"tokens": jq.Tokens(memory=100)}, "tokens.memory.*can never fit"),
        ({"first_tokens": np.full(600, 1e6)}, "after the requests' ends"),
        ({"cores": 2}, "cores"),
    ],
)
def test_a_bad_log_names_the_cause(plain, change, cause):
    with pytest.raises(jq.InvalidInputError, match=cause):
        jq.infer(**plain | change)


@pytest.mark.slow
@pytest.mark.parametrize("parity", [0, 1])
def test_half_of_a_real_sweep_predicts_the_other(parity):
    halves = [], []
    for row in csv.DictReader(third_party_file("tokens/llama-sweep.csv").read_text().splitlines()):
        shape = {name: int(row[name]) for name in ("input_tokens", "output_tokens")}
        load = {"rate": float(row["rate"])} if row["arrivals"] == "constant" else {"concurrency": 1}
        times = {name: float(row[f"{name}_ms"]) / 1000 for name in ("first_token", "per_token")}
        # Counts go up by fours, so this takes alternate squares of their grid.
        square = sum(count.bit_length() // 2 for count in shape.values())
        halves[(square + parity) % 2].append(jq.LoadLevel(**shape, **load, **times))
    fitted = jq.infer(load_test=halves[0]).model
    first, gap = jq.infer(load_test=halves[1], slots=256, tokens=fitted.tokens).matches
    assert first.error <= 0.10
    assert gap.error <= 0.06


@pytest.mark.slow
@pytest.mark.parametrize(("name", "slots"), [("dense", 128), ("experts", 256)])
def test_half_of_a_real_log_predicts_the_other(name, slots):
    rows = list(map(json.loads, third_party_file(f"tokens/{name}.jsonl").read_text().splitlines()))
    keys = {"times": "queued_ts", "ends": "last_token_ts", "first_tokens": "first_token_ts"}
    keys |= {"input_tokens": "input_toks", "output_tokens": "output_toks"}
    whole = {column: np.array([row[key] for row in rows]) for column, key in keys.items()}
    assert jq.infer(**whole).model.slots == slots
    found = jq.infer(**{column: values[:150] for column, values in whole.items()})
    assert "token_log_short" in codes(found)
    trace = jq.Trace(classes=["first"] * 150 + ["second"] * 150, **whole)
    replayed = jq.replay(found.model, trace, quantiles=[0.95]).summary.classes[1].sojourn
    logged = (whole["ends"] - whole["times"])[150:]
    assert replayed.mean == pytest.approx(logged.mean(), rel=0.1)
    assert replayed.quantiles[0] == pytest.approx(np.quantile(logged, 0.95), rel=0.1)
