"""A number of servers that changes: worked by hand, and against the forward equations."""

from itertools import permutations

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jointq_solver as jq
from jointq_solver._api.faults import Faults
from jointq_solver._checking.problem import check_request
from jointq_solver._engine.history import ABANDONED
from jointq_solver._replay.control import Controller, Decision, Steps
from jointq_solver._replay.customers import Customers
from jointq_solver._replay.occupancy import mean_numbers
from jointq_solver._replay.outcome import serve


def served(log, controller, patience=None):
    model = jq.Model([jq.TrafficClass(jq.Poisson(1), jq.Exponential(1), patience=patience)])
    problem = check_request(Faults(), model, {})
    return serve(Customers(log, problem, 0, "trace"), problem.station, controller=controller)


def test_a_server_that_goes_off_duty_finishes_and_takes_no_one_new():
    steps = Steps(np.array([0.0, 2, 10, 20]), np.array([2, 1, 0, 3]))
    outcome = served(([0, 0, 1, 1, 10], [6, 4, 1, 1, 1]), steps)
    # Server 1 is free at 4 but off duty. At 10 the change comes before the arrival.
    assert outcome.waits.tolist() == [0, 0, 5, 6, 10]
    assert outcome.duty.means(np.array([0.0, 1, 4, 12, 22])) == pytest.approx([2, 4 / 3, 0.75, 0.6])


def test_a_controller_sees_what_happened_and_is_asked_until_the_log_ends():
    class OneForEachWhoLeft(Controller):
        left = 0

        def decide(self, now):
            return Decision(1 + self.left, now + 10)

        def observe(self, history):
            self.left += len(history.records)

    outcome = served(([0, 1, 25], [1, 1, 1]), OneForEachWhoLeft())
    assert (outcome.duty.times, outcome.duty.servers) == ([0, 10, 30], [1, 3, 4])


#: A day of four periods, each 2 long. The mean service is 1, and the mean patience 2.
RATES, SERVERS, LENGTH, PATIENCE = [2, 6, 4, 1], [1, 3, 2, 1], 2, 2
#: So many servers follow, for so long, that each day starts empty.
NIGHT_SERVERS, NIGHT = 50, 32
#: The equations stop at this many in line, which has a chance below 1e-9.
LONGEST_LINE = 35


def forward_equations():
    """Returns each period's mean number present, and its mean number of customers who give up.

    A state is the number in line, the busy servers that are off duty, and the idle servers in the
    order in which they came free. That order decides who is busy when the number is cut.
    """

    def settled(line, finishing, idle):
        started = min(line, len(idle))
        return line - started, finishing, idle[: len(idle) - started]

    def moves(state, rate, servers):
        line, finishing, idle = state
        yield settled(min(line + 1, LONGEST_LINE), finishing, idle), rate
        yield (max(line - 1, 0), finishing, idle), line / PATIENCE
        yield (line, max(finishing - 1, 0), idle), finishing
        for server in set(range(servers)) - set(idle):
            yield settled(line, finishing, (*idle, server)), 1

    def changed(state, before, after):
        line, finishing, idle = state
        finishing += len(set(range(after, before)) - set(idle))
        staying = [server for server in idle if server < after]
        return settled(line, finishing, (*staying, *reversed(range(before, after))))

    chances, present, gave_up = {(0, 0, ()): 1.0}, [], []
    for rate, servers, before in zip(RATES, SERVERS, [0, *SERVERS], strict=False):
        orders = [p for n in range(1, servers + 1) for p in permutations(range(servers), n)]
        lines = [(0, idle) for idle in orders] + [(n, ()) for n in range(LONGEST_LINE + 1)]
        states = [(line, finishing, idle) for line, idle in lines for finishing in range(3)]
        index = {state: k for k, state in enumerate(states)}
        first, generator = np.zeros(len(states)), np.zeros((len(states), len(states)))
        for state, chance in chances.items():
            first[index[changed(state, before, servers)]] += chance
        for state in states:
            for following, speed in moves(state, rate, servers):
                generator[index[state], index[following]] += speed
        generator -= np.diag(generator.sum(axis=1))
        counts = [line + finishing + servers - len(idle) for line, finishing, idle in states]
        matrix = np.column_stack([generator, counts, [line / PATIENCE for line, *_ in states]])
        *last, area, lost = solve_ivp(
            lambda _, y, matrix=matrix: y[:-2] @ matrix, (0, LENGTH), [*first, 0, 0], rtol=1e-7
        ).y[:, -1]
        chances = {s: chance for s, chance in zip(states, last, strict=True) if chance}
        present.append(area / LENGTH)
        gave_up.append(lost)
    return np.array(present), np.array(gave_up)


def test_a_time_varying_erlang_a_queue_follows_its_forward_equations():
    days, day_length, rng = 3000, len(RATES) * LENGTH + NIGHT, np.random.default_rng(0)
    # The first customer only fixes the log's time 0, a day before the rest.
    edges = np.add.outer(day_length * np.arange(1.0, days + 1), LENGTH * np.arange(5)).ravel()
    times = np.repeat(edges, rng.poisson(LENGTH * np.tile([*RATES, 0], days)))
    times = np.append(0, times + rng.uniform(0, LENGTH, len(times)))
    steps = Steps(np.append(0, edges), np.array([1, *[*SERVERS, NIGHT_SERVERS] * days]))
    outcome = served((times, rng.exponential(1, len(times))), steps, jq.Exponential(PATIENCE))

    edges = np.append(edges, edges[-1] + NIGHT)
    leavings = (outcome.arrivals + outcome.sojourns)[outcome.fates == ABANDONED]
    sampled = (mean_numbers(outcome, edges, 1), np.histogram(leavings, edges)[0])
    for by_period, exact in zip(sampled, forward_equations(), strict=True):
        by_day = by_period.reshape(days, 5)[:, :4]
        standard_errors = by_day.std(axis=0) / np.sqrt(days)
        assert np.all(np.abs(by_day.mean(axis=0) - exact) < 3.5 * standard_errors)
        assert np.all(standard_errors < 0.035 * exact)
