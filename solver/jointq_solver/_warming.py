"""Gets a process ready to solve at full speed."""

import numpy as np

from ._model import Deterministic, GeometricBatch, Model, OnOff, Poisson, TrafficClass
from ._solve import solve


def warm_up(*, everything: bool = False) -> None:
    """Loads the kernels of the default methods, compiling them first if need be.

    With `everything`, also those of the published method, the simulator and the fit.
    """
    from ._recursion.readout import copy_runs

    # Only a solve that outgrows its box runs this one.
    cells, runs = np.zeros(0), np.zeros(0, np.int64)
    copy_runs(cells, runs, cells, runs, runs)
    bursty = TrafficClass(OnOff(0.1, 1, 1), Deterministic(1), GeometricBatch(1.5))
    model = Model([bursty, TrafficClass(Poisson(0.1), Deterministic(1))])
    solve(model, epsilon=1e-3, method="recursion")
    solve(model, epsilon=1e-3, method="transform", quantiles=())
    if everything:
        from . import _fitting, _simulation

        solve(model, epsilon=1e-3, method="published", quantiles=())
        _simulation.warm_up()
        _fitting.warm_up()
