"""A schedule is the same wherever its days are replayed."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver._schedules import days, judge


class Elsewhere(ThreadPoolExecutor):
    """A task gets only what can be pickled, as it would in another process."""

    def __init__(self):
        super().__init__(1)
        self.days = []

    def submit(self, function, *arguments):
        self.days.append(arguments[0])
        return super().submit(function, *pickle.loads(pickle.dumps(arguments)))


_IMPATIENT = jq.TrafficClass(jq.Poisson(1), jq.Exponential(1), patience=jq.Exponential(300))


@pytest.mark.parametrize(
    ("objectives", "settings"),
    [
        (["wait.p80<=20"], {}),
        pytest.param(
            ["a.abandoned<=0.1", "count.mean<=12"],
            {"model": jq.Model([_IMPATIENT], dispatch="random"), "growth": 1.2, "coverage": 0.6},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_days_on_an_executor_give_the_same_schedule(monkeypatch, objectives, settings):
    monkeypatch.setattr(days, "_ROWS_WORTH_SENDING", 0)
    monkeypatch.setattr(judge, "_ROWS_WORTH_SKIPPING", 0)
    rng, rows = np.random.default_rng(0), 15_000
    times = 86400 * (rng.integers(3, size=rows) + rng.beta(1.5, 1.5, rows))
    log = (times.round(), rng.exponential(60, rows).round(), rng.choice(["a", "b"], rows))
    with Elsewhere() as executor:
        spread = jq.schedule(log, objectives, every=7200, executor=executor, **settings)
    assert spread == jq.schedule(log, objectives, every=7200, **settings)
    assert len(executor.days) > len(set(executor.days)) == 3
    assert all(len(day.customers.log.times) < rows / 2 for day in executor.days)
