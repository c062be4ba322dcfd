"""Sizing against closed forms, and the reader of objectives."""

import dataclasses
import math
import random

import pytest
from scipy.optimize import brentq

import jointq_solver as jq
from jointq_solver._api.faults import Faults
from jointq_solver._sizing import SizeProgress, Sizing, size, stream_size
from jointq_solver._sizing.objectives import Measure, parse_objectives

UNIT = jq.Exponential(1)


def queue(rate=1.2, service=UNIT, speed=1.0, batch=None):
    return jq.Model([jq.TrafficClass(jq.Poisson(rate), service, batch, "web")], speed=speed)


# Each is above 0 where M/M/1 with these arrival and service rates misses the objective.
MM1 = {
    "wait.mean<0.5": lambda a, s: a / s / (s - a) - 0.5,
    "wait.mean<=1e-4": lambda a, s: a / s / (s - a) - 1e-4,
    "sojourn.mean<=2": lambda a, s: 1 / (s - a) - 2,
    "sojourn.mean<=1.01": lambda a, s: 1 / (s - a) - 1.01,
    "sojourn.mean<=5000": lambda a, s: 1 / (s - a) - 5000,
    "count.mean<=4": lambda a, s: a / (s - a) - 4,
    "web.wait.p99<=2": lambda a, s: a / s * math.exp(-2 * (s - a)) - 0.01,
    "wait.p99<=500": lambda a, s: a / s * math.exp(-500 * (s - a)) - 0.01,
    "wait.p90<=0": lambda a, s: a / s - 0.1,
    "wait.median<=0.01": lambda a, s: a / s * math.exp(-0.01 * (s - a)) - 0.5,
    "all.sojourn.p99.9<=8": lambda a, s: math.exp(-8 * (s - a)) - 0.001,
    "sojourn.p99.999<30": lambda a, s: math.exp(-30 * (s - a)) - 1e-5,
    "web.count.p95<=10": lambda a, s: (a / s) ** 11 - 0.05,
    "count.p95<10": lambda a, s: (a / s) ** 10 - 0.05,
    "count.p99<=0": lambda a, s: a / s - 0.01,
    "count.p99<=200.5": lambda a, s: (a / s) ** 201 - 0.01,
}


@pytest.mark.parametrize("vary", ["speed", "arrivals"])
@pytest.mark.parametrize("objective", MM1)
def test_mm1_closed_forms_from_an_unstable_start(objective, vary):
    def miss(value):
        return MM1[objective](1.2, value / 2) if vary == "speed" else MM1[objective](1.2 * value, 1)

    bracket = (2.4 + 1e-9, 1e4) if vary == "speed" else (1e-9, 1 / 1.2 - 1e-9)
    found = size(queue(service=jq.Exponential(2), speed=2), objective, vary=vary)
    assert (found.status, found.binding) == ("found", objective)
    assert found.value == pytest.approx(brentq(miss, *bracket, xtol=1e-14), rel=1e-3)
    assert miss(found.value) <= 0
    assert found.solves <= 15
    (result,) = found.objectives
    assert result.met
    assert result.result <= result.limit


def test_a_loose_tolerance_stays_safe_and_close():
    found = size(queue(), "sojourn.p99<=3", epsilon=0.05)
    assert 1 <= found.value / (1.2 + math.log(100) / 3) < 1.001


def test_the_tightest_objective_binds():
    objectives = ["count.p95<=10", "sojourn.p99<=3", "wait.mean<=1"]
    *progress, found = stream_size(queue(), objectives)
    assert isinstance(found, Sizing)
    assert all(isinstance(event, SizeProgress) for event in progress)
    assert [event.solves for event in progress] == list(range(1, found.solves + 1))
    assert found.binding == "sojourn.p99<=3"
    speed = 1.2 + math.log(100) / 3
    assert found.value == pytest.approx(speed, rel=1e-3)
    expected = [3, 3, 1.2 / speed / (speed - 1.2)]
    assert [entry.result for entry in found.objectives] == pytest.approx(expected, rel=1e-3)


def test_a_bursty_class_is_just_within_its_objective():
    bursty = jq.TrafficClass(jq.OnOff(2, 3, 9), jq.Gamma(1, 2), jq.GeometricBatch(2), "a.b <c>")
    model = jq.Model([*queue().classes, bursty])
    found = size(model, ["a.b <c>.wait.p99<=4", "web.count.mean<=50"])

    def quantile(speed):
        changed = dataclasses.replace(model, speed=speed)
        solved = jq.solve(changed, distributions=(), quantiles=[0.99])
        return solved.summary.classes[1].wait.quantiles[0]

    assert quantile(found.value) <= 4 < quantile(found.value * 0.999)
    assert found.solves <= 15


def test_a_quantile_is_sized_where_the_mean_is_infinite():
    # A Poisson arrival waits with probability equal to the load, and the mean service is 3.
    found = size(queue(service=jq.Pareto(1, 1.5)), "wait.p80<=0")
    assert 1 <= found.value / (1.2 * 3 / 0.2) < 1.001
    assert "infinite" in found.warnings[0]


def test_a_quantile_on_a_jump():
    # At speed 3 nine in ten customers meet an idle server, so the median is the service time.
    found = size(queue(0.1, jq.Deterministic(3)), "sojourn.p50<=1")
    assert 3 * (1 - 1e-9) <= found.value < 3.003


@pytest.mark.parametrize(
    ("model", "objective", "vary", "words"),
    [
        (queue(), "sojourn.mean<=0.9", "arrivals", "even at a load of 1e-09 it is 1"),
        (queue(), "sojourn.p99<=4", "arrivals", "it is 4.605"),
        (queue(batch=jq.FixedBatch(2)), "wait.p90<=0", "speed", "even at a load"),
        (queue(service=jq.Pareto(1, 1.5)), "wait.mean<=100", "speed", "infinite at every load"),
    ],
)
def test_an_objective_that_nothing_meets(model, objective, vary, words):
    found = size(model, [objective], vary=vary)
    assert (found.status, found.value, found.binding) == ("impossible", None, objective)
    assert words in found.message
    assert not found.objectives[0].met
    assert found.solves <= 15


def test_objectives_that_every_stable_value_meets():
    model = jq.Model([*queue().classes, jq.TrafficClass(jq.Poisson(0), UNIT, name="none")])
    found = size(model, ["none.count.mean<=0", "wait.mean<=1e12"])
    assert (found.status, found.value, found.binding) == ("unconstrained", None, "")
    assert "above 1.2" in found.message


def test_a_refused_solve_is_an_error_and_not_an_answer():
    with pytest.raises(jq.LimitError, match=r"Sizing needs a solve.*max_cells"):
        size(queue(), "count.p99<=100", limits=jq.Limits(max_cells=10))


def test_every_fault_is_named_before_any_event():
    with pytest.raises(jq.InvalidInputError) as caught:
        stream_size(queue(-1), ["wait.mean<1", "wait"], vary="mean_batch")
    fields = [violation.field for violation in caught.value.violations]
    assert fields == ["model.classes[0].poisson.rate", "vary", "objectives[1]"]
    with pytest.raises(jq.InvalidInputError, match="at least one"):
        stream_size(queue(), [])
    with pytest.raises(jq.InvalidInputError, match="nothing to size"):
        stream_size(queue(0), "wait.mean<1")


NAMES = ["web", "a.wait.p99<=2", " padded ", "wait", "p99", "café ≤ x", "all", "1.5", "a\nb"]


def parse(text, names=NAMES):
    faults = Faults()
    parsed = parse_objectives(faults, [text], names, jq.Limits())
    assert len(parsed) + len(faults.violations) == 1
    return parsed[0] if parsed else faults.violations[0].description


@pytest.mark.parametrize("owner", range(len(NAMES)))
def test_any_class_name_is_read(owner):
    assert parse(f"{NAMES[owner]}.wait.p99.9<=2").measure == Measure(owner, "wait", 0.999)


@pytest.mark.parametrize(
    "text", [" Sojourn.P50 <= 2e0 ", "ALL.sojourn.median≤2.", "sojourn.p50.0<=+2"]
)
def test_spellings_of_one_objective(text):
    parsed = parse(text, ["web"])
    assert (parsed.measure, parsed.limit, parsed.strict) == (
        Measure(None, "sojourn", 0.5),
        2,
        False,
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("wait.p99", "has no limit"),
        ("wait.p99>=2", "upper limit"),
        ("wait.p99=2", "upper limit"),
        ("count.p99<=200ms", "no unit"),
        ("wait.p99<=1,5", "decimal point"),
        ("wait.p99<=nan", "must end in a time"),
        ("wait.p99<=1e999", "limit between"),
        ("wait.p99<=-1", "negative"),
        ("wait.p99<0", "negative"),
        ("wait.p999<=2", "below p100"),
        ("wait.p0<=2", "above p0"),
        ("wait.p99.9999999999<=2", "to p99.999999"),
        ("wait.max<=2", "'max' where mean"),
        ("delay.p99<=2", "'delay' where wait"),
        ("wbe.wait.p99<=2", "'wbe' is not 'all' or one of 'web'"),
        ("wait<=2", "QUANTITY.STATISTIC"),
        ("x" * 10_000, "at most 300"),
        (None, "must be text"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_objective_names_the_cause(text, cause):
    assert cause in parse(text)


def test_mangled_objectives_are_read_soundly_or_refused():
    rng = random.Random(0)
    pieces = [*"<=>≤. -+eEp0159\0\n٣", "wait", "count", "mean", "1e400", "\ud800", *NAMES]
    accepted = 0
    for _ in range(10_000):
        parts = [rng.choice(NAMES), ".", "wait", ".", "p", "99", ".", "9", "<", "=", "2"]
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(parts))
            parts[at : at + rng.randint(0, 1)] = rng.sample(pieces, rng.randint(0, 2))
        parsed = parse("".join(parts))
        if isinstance(parsed, str):
            assert parsed.isprintable()
        else:
            accepted += 1
            assert 0 <= parsed.limit < math.inf
            assert parsed.measure.level is None or 0 < parsed.measure.level < 1
    assert 300 < accepted < 5000


def test_a_run_in_which_no_time_passes_confirms_no_count():
    gaps = jq.Discrete([0, 75], [1 - 1e-7, 1e-7])
    model = jq.Model([jq.TrafficClass(jq.Renewal(gaps), jq.Exponential(13))], room=1)
    objectives = ["count.p99<=0.5", "wait.median<=0.1"]
    sizing = jq.size(model, objectives, vary="arrivals", simulation_seconds=0.1)
    assert (sizing.status, sizing.value) == ("unfinished", None)
