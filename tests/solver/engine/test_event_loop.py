"""The event loop, customer by customer, against a slow simulator that scans everyone."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver._analyses.simulation.arrivals import ArrivalStream
from jointq_solver._checking.problem import prepare
from jointq_solver._engine import events, history
from jointq_solver._engine.arrivals import Arrivals
from jointq_solver._engine.engine import Engine
from jointq_solver._engine.fifo_waits import fifo_waits
from tests.solver.engine.scanning import Scanner

FATES = {
    "served": history.SERVED,
    "blocked": history.BLOCKED,
    "displaced": history.DISPLACED,
    "abandoned": history.ABANDONED,
}


def three_classes(servers, dispatch, discipline, room, gives_up):
    priorities = [0, 0, 0] if discipline in ("fifo", "processor_sharing") else [1, -2, 5]
    arrivals = [jq.OnOff(0.6 * servers, 3, 3), jq.Poisson(0.1 * servers), jq.Poisson(0.3 * servers)]
    services = [jq.Exponential(1), jq.Uniform(0.2, 1.5), jq.Lognormal(1, 1)]
    batches = [None, jq.GeometricBatch(3), None]
    patiences = [jq.Exponential(2), None, jq.Uniform(0, 4)] if gives_up else [None] * 3
    classes = [
        jq.TrafficClass(*laws, priority=priority, patience=patience)
        for *laws, priority, patience in zip(
            arrivals, services, batches, priorities, patiences, strict=True
        )
    ]
    return jq.Model(classes, servers=servers, dispatch=dispatch, discipline=discipline, room=room)


FLEETS = [(1, "shared"), (5, "shared"), (3, "random"), (3, "round_robin")]
RULES = [
    *itertools.product(["fifo", "priority", "preemptive"], [None, 0, 3], [False, True]),
    ("processor_sharing", None, False),
]


def first_arrivals(problem, customers):
    stream = ArrivalStream(problem.classes, problem.station, np.random.default_rng(1), False)
    return next(stream.blocks()).first(customers)


def in_small_blocks(arrivals):
    """They make the arrays grow and the epoch move while customers are present."""
    for batches in itertools.count(2, 3):
        block, arrivals = arrivals.cut(batches, arrivals.sizes[:batches].sum())
        if not len(block.gaps):
            return
        yield block


def run_with_changes(station, blocks, changes=(), **settings):
    engine, histories = Engine(station, blocks, keeps_records=True, **settings), []
    for time, servers in changes:
        histories += engine.run(until=time)
        assert engine.now == pytest.approx(time)
        engine.set_servers(servers)
    histories += engine.run()
    records = np.sort(np.concatenate([part.records for part in histories]), order="number")
    return records, histories


CHANGING = (2, 7, 0, 1, 6, 3, 4, 2)


@pytest.mark.parametrize("fleet", FLEETS, ids=str)
@pytest.mark.parametrize("rules", RULES, ids=str)
@pytest.mark.parametrize("counts", [(), CHANGING], ids=["fixed", "changing"])
def test_every_customer_has_the_fate_that_scanning_gives(fleet, rules, counts):
    problem = prepare(three_classes(*fleet, *rules), {})
    compare_with_scanning(replace(problem.station, speed=1.25), problem, counts)


@pytest.mark.parametrize("dispatch", ["shared", "round_robin"])
@pytest.mark.parametrize("rules", [RULES[0], RULES[11], *RULES[12::3]], ids=str)
@pytest.mark.parametrize(
    "throughput", [(), (1, 1.5), (0.8, 1.9, 2.4, 1.7)], ids=["threads", "cores", "curve"]
)
def test_so_has_every_customer_of_pods(dispatch, rules, throughput):
    problem = prepare(three_classes(3, dispatch, *rules), {})
    slots = 1 if rules[0] == "processor_sharing" else 4
    station = replace(problem.station, speed=0.4, slots=slots, throughput=throughput)
    compare_with_scanning(station, problem, CHANGING)


def compare_with_scanning(station, problem, counts):
    arrivals = first_arrivals(problem, 120)
    changes = list(zip(np.linspace(0.1, 0.93, 8) * arrivals.gaps.sum(), counts, strict=False))
    scanner = Scanner(station, changes)
    expected = scanner.serve(arrivals)
    records, histories = run_with_changes(station, in_small_blocks(arrivals), changes)
    assert records["fate"].tolist() == [FATES[customer.fate] for customer in expected]
    for field in ("number", "arrival", "class_index", "wait", "sojourn", "server"):
        values = [getattr(customer, field) for customer in expected]
        assert np.allclose(records[field], values, rtol=0, atol=1e-7), field
    served = records[records["fate"] == history.SERVED]
    assert sum(part.waits.sum() for part in histories) == pytest.approx(served["wait"].sum())
    lost = sum(part.by_class["blocked"] + part.by_class["abandoned"] for part in histories)
    assert lost.sum() == len(records) - len(served)
    steps = np.concatenate([part.steps for part in histories])
    present = steps["change"].cumsum() - steps["change"]
    works = steps["workload"] - steps["busy"] * steps["duration"] / 2
    integrals = [scanner.count_integral, scanner.work_integral]
    assert [present, works] @ steps["duration"] == pytest.approx(integrals)
    assert (steps["event"] == events.SERVICE_END).sum() == len(served)


@pytest.mark.parametrize("dispatch", ["shared", "least_loaded"])
@pytest.mark.parametrize("discipline", ["preemptive", "processor_sharing"])
def test_stopping_and_going_on_changes_nothing(dispatch, discipline):
    problem = prepare(three_classes(3, dispatch, discipline, None, False), {})
    arrivals = first_arrivals(problem, 1000)
    unbroken, _ = run_with_changes(problem.station, [arrivals])
    stops = [(time, 3) for time in np.arange(0.5, arrivals.gaps.sum(), 1.7)]
    broken, _ = run_with_changes(problem.station, [arrivals], stops)
    assert (broken["server"] == unbroken["server"]).all()
    assert np.allclose(broken["sojourn"], unbroken["sojourn"], rtol=1e-9)


def test_the_least_loaded_server_on_duty_takes_each_newcomer():
    problem = prepare(three_classes(4, "least_loaded", "fifo", None, False), {})
    changes = [(20, 7), (40, 2), (50, 5)]
    records, _ = run_with_changes(problem.station, [first_arrivals(problem, 400)], changes)
    ends = records["arrival"] + records["sojourn"]
    for number, record in enumerate(records):
        on_duty = [4, 7, 2, 5][np.searchsorted([20, 40, 50], record["arrival"])]
        servers = records["server"][:number][ends[:number] > record["arrival"]]
        loads = np.bincount(servers, minlength=on_duty)[:on_duty]
        assert loads[record["server"]] == loads.min()


def logged(times, work, patience=None):
    ones = np.ones(len(times), np.int64)
    patiences = np.zeros(0) if patience is None else patience * ones
    gaps = np.diff(times, prepend=0.0)
    return Arrivals(gaps, ones, 0 * ones, 0 * ones, work * ones, patiences, np.zeros(0))


def plain_station(**fields):
    model = jq.Model([jq.TrafficClass(jq.Poisson(0.1), jq.Exponential(1))], **fields)
    return prepare(model, {}).station


def served_at(station, times, work, patience=None, changes=()):
    blocks, tolerance = [logged(times, work, patience)], events.tolerance_for(times)
    return run_with_changes(station, blocks, changes, tolerance=tolerance)[0]


@pytest.mark.parametrize("servers", [1, 2, 7, 40])
@pytest.mark.parametrize("step", [1e-9, 0.1], ids=["no ties", "many ties"])
def test_the_fast_path_gives_the_engines_waits(servers, step):
    rng = np.random.default_rng(servers)
    times = np.round(rng.exponential(1 / servers, 3000).cumsum() / step) * step
    work = np.ceil(rng.exponential(1.8, 3000) / step) * step
    waits = served_at(plain_station(servers=servers, speed=2), times, work)["wait"]
    fast = fifo_waits(times, work, 2, servers)
    assert ((fast > 0) == (waits > 0)).all()
    assert 0 < (fast > 0).mean() < 1
    assert np.allclose(fast, waits, rtol=0, atol=1e-9)


@pytest.mark.parametrize("start", [0, 600_000])
def test_a_service_that_ends_as_the_next_customer_comes_makes_way(start):
    times = start + 0.1 * np.arange(5000)
    records = served_at(plain_station(room=0), times, 0.1)
    assert (records["fate"] == history.SERVED).all()
    assert not served_at(plain_station(), times, 0.1)["wait"].any()
    assert not fifo_waits(times, np.full(5000, 0.1), 1, 1).any()


def test_a_server_that_comes_free_or_on_duty_takes_one_whose_patience_ends_then():
    times = np.array([0, 0.1])
    assert served_at(plain_station(), times, 0.3, patience=0.2)["fate"][1] == history.SERVED
    assert served_at(plain_station(), times, 0.3, patience=0.19)["fate"][1] == history.ABANDONED
    helped = served_at(plain_station(), times, 5.0, patience=0.2, changes=[(0.1 + 0.2, 2)])
    assert (helped["fate"][1], helped["server"][1]) == (history.SERVED, 1)


def test_a_higher_class_displaces_a_lower_one_from_a_full_line():
    """The higher class never sees the lower, so Erlang's loss formula holds for it alone."""
    high, low = (
        jq.TrafficClass(jq.Poisson(rate), jq.Exponential(1), priority=priority)
        for rate, priority in ((0.4, 0), (0.8, 1))
    )
    model = jq.Model([high, low], discipline="preemptive", room=0)
    run = jq.simulate(model, customers=400_000, quantiles=(), distributions=())
    # A lower customer must find the server idle, and finish before a higher one comes.
    lost = [0.4 / 1.4, 1 - (1 / 2.2) * (1 / 1.4)]
    for found, error, expected in zip(
        run.summary.classes, run.half_widths.classes, lost, strict=True
    ):
        assert abs(found.blocked - expected) < 2 * error.blocked < 0.01


@pytest.mark.parametrize("rules", RULES, ids=str)
def test_the_least_loaded_obey_every_rule_and_each_way_of_counting_agrees(rules):
    model, (_, room, gives_up) = three_classes(3, "least_loaded", *rules), rules
    run = jq.simulate(model, customers=5000, quantiles=())
    for axis, entry in enumerate(run.summary.classes):
        marginal = run["joint"].sum(axis=tuple({0, 1, 2} - {axis}))
        assert run[entry.name] == pytest.approx(marginal, abs=1e-9)
        assert marginal @ np.arange(len(marginal)) == pytest.approx(entry.mean_number)
    totals = np.indices(run["joint"].shape).sum(axis=0)
    total = np.bincount(totals.ravel(), run["joint"].ravel())[: len(run["total"])]
    assert run["total"] == pytest.approx(total, abs=1e-9)
    assert (run.summary.blocked > 0) == (room is not None)
    assert (run.summary.abandoned > 0) == (gives_up and room != 0)
    assert room is None or len(total) == 3 * (1 + room) + 1
    patient = run.summary.classes[1]
    present = patient.arrival_rate * (1 - patient.blocked) * patient.sojourn.mean
    assert present == pytest.approx(patient.mean_number, rel=0.05)


def test_other_stations_meet_the_same_customers():
    plain = first_arrivals(prepare(three_classes(4, "shared", "fifo", None, False), {}), 1000)
    model = three_classes(4, "least_loaded", "preemptive", 2, True)
    changed = first_arrivals(prepare(replace(model, servers=9, speed=2), {}), 1000)
    assert (changed.gaps == plain.gaps).all()
    assert (changed.classes == plain.classes).all()
    assert (changed.work == plain.work).all()
    assert (changed.patiences == first_arrivals(prepare(model, {}), 1000).patiences).all()
