"""The idle server's phase, against the defining equation solved with matrix exponentials."""

import numpy as np
import pytest
from scipy.linalg import expm, null_space

import jointq_solver as jq
from jointq_solver._problem import prepare
from jointq_solver._workload import Workload


def reference(c, d, service, steps):
    generator = c + d
    for _ in range(steps):
        generator = c + d @ expm(generator * service)
    kappa = null_space(generator.T, rcond=1e-10)[:, 0]
    return kappa / kappa.sum()


def on_off(rate, stop, start):
    return np.array([[-stop - rate, stop], [start, -start]]), np.diag([rate, 0.0])


CHAINS = {
    "erlang gaps": (8 * (np.eye(8, k=1) - np.eye(8)), 8 * np.eye(8, k=-7), 0.8),
    "overloaded while on": (*on_off(1.6, 0.01, 0.01), 1.0),
    "stiff": (*on_off(1.0, 1e4, 3e4), 1.0),
    # Nearly no work, so Q is nearly C + D, whose double eigenvalue has one eigenvector.
    "defective": (np.array([[-2.0, 1, 0], [0, -1, 1], [4, 0, -4]]), np.diag([1.0, 0, 0]), 1e-13),
}


@pytest.mark.parametrize("by_contour", [False, True])
@pytest.mark.parametrize("name", CHAINS)
def test_idle_phase(name, by_contour, monkeypatch):
    if by_contour:
        monkeypatch.setattr("jointq_solver._workload.idle._WORST_EIGENBASIS", 0)
    c, d, service = CHAINS[name]
    model = jq.Model([jq.TrafficClass(jq.Independent(c, d), jq.Deterministic(service))])
    queue = prepare(model, {}).queue
    workload = Workload(queue)
    found = workload.empty / (1 - queue.utilization)
    assert found == pytest.approx(reference(c, d, service, steps=1500), abs=1e-10)
    assert workload.error < 1e-10
