"""What has been measured since the warm-up, stretch by stretch."""

import math
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.partial import too_large
from jointq_solver._api.errors import LimitError
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import Problem
from jointq_solver._traffic.service import sampler

from .cells import Cells
from .draws import Samplers
from .kernels.tallies import integrate
from .scales import Scales
from .station import History
from .times import WORKLOAD, Times

#: The workload changes little in a step, so its distribution is read less often.
_STEPS_A_PROBE = 16


class Sums(NamedTuple):
    """Over one stretch, or with a first axis for the stretch."""

    duration: Floats
    places: Floats
    #: These have an axis for the class, and the last has two.
    arrived: Floats
    offered: Floats
    blocked: Floats
    abandoned: Floats
    areas: Floats
    products: Floats


class Tally:
    def __init__(
        self, problem: Problem, scales: Scales, rng: np.random.Generator, width: float
    ) -> None:
        self._rng, self._classes = rng, len(problem.classes.names)
        options = problem.options
        self.times = Times(problem, scales, width)
        self.cells = [
            Cells(target, self._classes, problem.classes.phases, options.limits)
            for target in options.targets
        ]
        self.warnings: list[Notice] = []
        self._wants_probes = len(options.quantiles) + len(options.times) > 0
        self._stretches: list[Sums] = []
        self._open = self._zeros()
        #: Those with no customers, whose wait at one FIFO server is the workload.
        self.probed = np.flatnonzero(~scales.is_active & _waits_for_workload(problem))
        self._services = [sampler(problem.classes.services[k], Samplers(rng)) for k in self.probed]
        self._speed = problem.station.speed

    def _zeros(self) -> Sums:
        shapes = [(), (), *5 * [(self._classes,)], (self._classes, self._classes)]
        return Sums._make(map(np.zeros, shapes))

    @property
    def memory_bytes(self) -> int:
        # Estimating the covariances takes three more copies of the products.
        sums = 32 * (self.stretches + 1) * (self._classes + 4) ** 2
        return sums + sum(cells.memory_bytes for cells in self.cells)

    @property
    def stretches(self) -> int:
        return len(self._stretches)

    @property
    def sums(self) -> Sums:
        return Sums._make(map(np.array, zip(*self._stretches, strict=True)))

    def add(self, history: History) -> None:
        classes, (waits, sojourns) = self._classes, history.times
        self.times.add(history.served, waits)
        self.times.add(history.served + classes, sojourns)
        areas, products = np.zeros(classes), np.zeros((classes, classes))
        wanted = self._wants_probes or len(self.probed) > 0
        probes = np.zeros(math.ceil(len(history.steps) / _STEPS_A_PROBE) * wanted)
        counts = history.first_counts.astype(float)
        idle, active, *powers = integrate(
            history.steps, counts, areas, products, self._rng.random(), probes
        )
        self._add_workload(probes, idle, active, powers)
        parts = (idle + active, history.places, history.arrived, history.offered, *history.lost)
        for total, part in zip(self._open, (*parts, areas, products), strict=True):
            total += np.asarray(part)
        for cells in list(self.cells):
            try:
                cells.add(history)
            except LimitError as error:
                if not cells.target.optional:
                    raise
                self.cells.remove(cells)
                self.warnings.append(too_large(cells.target, f"is left out. {error}"))

    def _add_workload(
        self, probes: Floats, idle: float, active: float, powers: list[float]
    ) -> None:
        times = self.times
        moments = times.moments[WORKLOAD] + [idle + active, *powers, active]
        for works, duration in (
            (probes, active),
            (np.zeros(len(probes) if len(self.probed) else 1), idle),
        ):
            if not (len(works) and duration):
                continue
            rows, weight = np.zeros(len(works), dtype=np.int64), duration / len(works)
            times.add(rows + 2 * self._classes, works, weight)
            for owner, services in zip(self.probed, self._services, strict=True):
                times.add(rows + owner, works, weight)
                sojourns = works + services.draw(len(works)) / self._speed
                times.add(rows + owner + self._classes, sojourns, weight)
        # The integrals are better than the probes' sums.
        times.moments[WORKLOAD] = moments

    def end_stretch(self) -> None:
        self.times.end_stretch()
        for cells in self.cells:
            cells.end_stretch()
        self._stretches.append(self._open)
        self._open = self._zeros()


def _waits_for_workload(problem: Problem) -> bool:
    station = problem.station
    is_plain = (station.servers, station.discipline, station.room) == (1, "fifo", None)
    return is_plain and all(problem.classes.is_patient)
