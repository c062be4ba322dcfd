"""What has been measured since the warm-up, batch by batch."""

import math
from collections.abc import Callable
from operator import methodcaller
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._analyses.partial import too_large
from jointq_solver._api.errors import LimitError
from jointq_solver._api.events import TOKEN_TIMES, Distribution
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import Problem
from jointq_solver._engine.history import CLASS_TOTALS, History
from jointq_solver._traffic.service import sampler

from .cells import Cells
from .draws import Samplers
from .kernels.tallies import integrate
from .scales import Scales
from .timeline import Timeline
from .times import WORKLOAD, Times

#: The workload changes little in one step, so it is probed only once in this many.
_STEPS_A_PROBE = 16


class Sums(NamedTuple):
    """The sums over one batch or, with a first axis for the batch, over each."""

    duration: Floats
    #: As in `History`.
    busy_runs: Floats
    #: For each class, as in `CLASS_TOTALS`.
    arrived: Floats
    offered: Floats
    blocked: Floats
    abandoned: Floats
    #: For each class k, ∫ N_k dt, where N_k is the number present.
    areas: Floats
    #: For each pair of classes, a matrix P such that P + Pᵀ is 2 ∫ N_j N_k dt.
    products: Floats


class Tally:
    """The `Recorder` from which a simulation's summary and distributions are estimated."""

    def __init__(
        self, problem: Problem, scales: Scales, relative_half_width: float, rng: np.random.Generator
    ) -> None:
        self._rng, self._classes = rng, len(problem.classes.names)
        options = problem.options
        self.times = Times(problem, scales, relative_half_width)
        #: At token servers: the same rows again, with `first_token` in place of the wait and
        #: `per_token` in place of the sojourn.
        self.token_times = (
            Times(problem, scales, relative_half_width) if problem.station.tokens else None
        )
        self._cells = [
            Cells(target, self._classes, problem.classes.phases, options.limits)
            for target in options.targets
        ]
        self._approximation_error = scales.approximation_error
        self.warnings: list[Notice] = []
        self._wants_probes = len(options.quantiles) + len(options.times) > 0
        self._batches: list[Sums] = []
        self._current = self._zeros()
        #: The classes with no customers whose times are read from the workload. At one FIFO server,
        #: the workload is what a customer would wait.
        self.probed = np.flatnonzero(~scales.is_active & _waits_for_workload(problem))
        self._services = [sampler(problem.classes.services[k], Samplers(rng)) for k in self.probed]
        self._speed = problem.station.speed

    def _zeros(self) -> Sums:
        shapes = [(), (), *5 * [(self._classes,)], (self._classes, self._classes)]
        return Sums._make(map(np.zeros, shapes))

    @property
    def memory_bytes(self) -> int:
        # Estimating the covariances takes three more copies of the products.
        sums = 32 * (len(self._batches) + 1) * (self._classes + 4) ** 2
        return sums + sum(cells.memory_bytes for cells in self._cells)

    @property
    def sums(self) -> Sums:
        return Sums._make(map(np.array, zip(*self._batches, strict=True)))

    def distributions(self) -> tuple[dict[str, Distribution], dict[str, Distribution]]:
        """Returns the estimated distributions and their half-widths, each by name."""
        results = [cells.result(self._approximation_error) for cells in self._cells]
        return (
            {estimate.name: estimate for estimate, _ in results},
            {half_widths.name: half_widths for _, half_widths in results},
        )

    def add(self, history: History, weight: float = 1.0) -> None:
        """Tallies a history, each of whose customers and moments counts `weight` times."""
        classes = self._classes
        self.times.add(history.served_classes, history.waits, weight)
        self.times.add(history.served_classes + classes, history.sojourns, weight)
        if self.token_times:
            for position, name in enumerate(TOKEN_TIMES):
                known = history.records[~np.isnan(history.records[name])]
                rows = known["class_index"].astype(np.int64) + position * classes
                self.token_times.add(rows, known[name].copy(), weight)
        areas, products = np.zeros(classes), np.zeros((classes, classes))
        needs_probes = self._wants_probes or len(self.probed) > 0
        probes = np.zeros(math.ceil(len(history.steps) / _STEPS_A_PROBE) * needs_probes)
        counts = history.first_counts.astype(float)
        integrals = integrate(history.steps, counts, areas, products, self._rng.random(), probes)
        idle, active, *workload_integrals = (weight * integral for integral in integrals)
        self._add_workload(probes, idle, active, workload_integrals)
        by_class = (weight * history.by_class[name] for name in CLASS_TOTALS.names or ())
        self._add_sums(
            idle + active, history.busy_runs, *by_class, weight * areas, weight * products
        )
        self._add_to_cells(methodcaller("add", Timeline(history), weight))

    def add_moments(self, counts: Ints, workloads: Floats, duration: float) -> None:
        """Tallies the state at some moments, which stand for this much time in equal parts.

        `counts` has a row for each moment and a column for each class.
        """
        weight, present = duration / len(workloads), counts.astype(float)
        integrals = [weight * float(workloads.sum()), weight * float(workloads @ workloads)]
        active = weight * np.count_nonzero(workloads)
        self._add_workload(workloads[workloads > 0], duration - active, active, integrals)
        areas, products = weight * present.sum(axis=0), weight * present.T @ present
        self._add_sums(duration, 0, 0, 0, 0, 0, areas, products)
        self._add_to_cells(methodcaller("add_moments", counts, weight))

    def add_customers(
        self, classes: Ints, waits: Floats, services: Floats, sojourns: Floats, number: float
    ) -> None:
        """Tallies some who were served, and who stand for this `number` in equal parts."""
        weight = number / len(classes)
        self.times.add(classes, waits, weight)
        self.times.add(classes + self._classes, sojourns, weight)
        arrived, offered = (
            weight * np.bincount(classes, values, self._classes) for values in (None, services)
        )
        self._add_sums(0, 0, arrived, offered, 0, 0, 0, 0)

    def _add_sums(self, *parts: ArrayLike) -> None:
        """Adds one part to each field of the current `Sums`."""
        for total, part in zip(self._current, parts, strict=True):
            total += np.asarray(part)

    def _add_to_cells(self, add: Callable[[Cells], None]) -> None:
        for cells in list(self._cells):
            try:
                add(cells)
            except LimitError as error:
                if not cells.target.optional:
                    raise
                self._cells.remove(cells)
                self.warnings.append(too_large(cells.target, f"is left out. {error}"))

    def _add_workload(
        self, probes: Floats, idle: float, active: float, integrals: list[float]
    ) -> None:
        """Tallies the workload. `integrals` are those of it and of its square, over time."""
        times = self.times
        moments = times.moments[WORKLOAD] + [idle + active, *integrals, active]
        for workloads, duration in (
            (probes, active),
            (np.zeros(len(probes) if len(self.probed) else 1), idle),
        ):
            if not (len(workloads) and duration):
                continue
            rows, weight = np.zeros(len(workloads), dtype=np.int64), duration / len(workloads)
            times.add(rows + 2 * self._classes, workloads, weight)
            for class_index, services in zip(self.probed, self._services, strict=True):
                times.add(rows + class_index, workloads, weight)
                sojourns = workloads + services.draw(len(workloads)) / self._speed
                times.add(rows + class_index + self._classes, sojourns, weight)
        # The probes have added to the moments too, but the integrals are more precise.
        times.moments[WORKLOAD] = moments

    def end_batch(self) -> None:
        self.times.end_batch()
        if self.token_times:
            self.token_times.end_batch()
        for cells in self._cells:
            cells.end_batch()
        self._batches.append(self._current)
        self._current = self._zeros()


def _waits_for_workload(problem: Problem) -> bool:
    station = problem.station
    is_single = station.servers == station.slots == 1 and not station.has_contention
    is_plain = is_single and station.discipline == "fifo" and station.room is None
    return is_plain and all(problem.classes.is_patient)
