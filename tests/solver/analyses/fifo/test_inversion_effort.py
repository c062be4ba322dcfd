"""The work of an inversion, counted and not timed."""

from unittest.mock import patch

import numpy as np

import jointq_solver as jq
from jointq_solver._analyses.fifo.waiting.fifo_subject import FifoSubject
from jointq_solver._analyses.fifo.waiting.inversion import Inversion
from tests.models import cases, to_model


def watched(owner, name):
    return patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


def test_quantiles_among_jumps_take_far_fewer_rounds_than_bisection():
    model = to_model(cases("paper")["example1-I-GD-g10"]["model"])
    with watched(Inversion, "survival") as survival:
        jq.solve(model, distributions=())
    # Bisecting to the tolerance takes over 20 rounds, and there are two searches.
    assert 0 < survival.call_count < 20


def test_one_time_takes_few_points_and_later_questions_stay_right():
    model = jq.Model([jq.TrafficClass(jq.Poisson(1), jq.Exponential(0.5))])
    sojourn = jq.WaitingTimes(model).sojourn()
    with watched(FifoSubject, "on_line") as on_line:
        assert abs(sojourn.cdf(3.0) + np.expm1(-3)) < 1e-6
    assert 0 < sum(call.args[-1] for call in on_line.call_args_list) < 100
    times = np.geomspace(0.01, 20, 50)
    assert np.abs(sojourn.cdf(times) + np.expm1(-times)).max() < 1e-6
    assert abs(sojourn.quantile(0.9) - np.log(10)) < 1e-4
