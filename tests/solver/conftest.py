"""What the solver's tests see depends neither on what is compiled nor on the machine's speed."""

import pytest

from jointq_solver._numerics import machine
from jointq_solver._numerics.kernels import Kernels, forced


@pytest.fixture(autouse=True)
def set_slowness(monkeypatch):
    """Gives the machine the reference speed, until the test sets another."""

    def set_to(ratio):
        monkeypatch.setattr(machine, "_exercise", lambda: ratio * machine._REFERENCE_SECONDS)
        machine.slowness.cache_clear()

    set_to(1)
    yield set_to
    machine.slowness.cache_clear()


@pytest.fixture(autouse=True)
def compiled_path(monkeypatch):
    monkeypatch.setattr(Kernels, "is_loaded", True)
    with forced(uses_kernels=True):
        yield


@pytest.fixture(params=["compiled", "plain"])
def both_paths(request, compiled_path):
    with forced(uses_kernels=request.param == "compiled"):
        yield request.param


@pytest.fixture
def by_customers(monkeypatch):
    """The recursion counts no batches, and so is slow on the paper's models."""
    monkeypatch.setattr("jointq_solver._analyses.fifo.recursion.solver._MOST_DRAWN_ROUNDING", 0)
