"""One distribution of counts, by the paper's recursion with the age's weights.

Those present are the crew, and if someone waits also the head, the rest of its batch, and all who
came during its age. With z^σ marking the crew's classes and B the head's batch,

    p*(z) = Σ_idle π z^σ + Σ_m Σ_(head, σ) u^(m) z^σ B(z) F(z)^m e.

After departures of class k each crew is weighted by its rate of ending such a service, over λ_k.
No term is negative, so the mass that is missing is the error, as for one server.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._analyses.fifo.method import too_fine
from jointq_solver._analyses.fifo.recursion.driving import Recursion
from jointq_solver._analyses.fifo.recursion.plain import PlainLayers
from jointq_solver._analyses.fifo.scales import Scales
from jointq_solver._analyses.meter import Meter
from jointq_solver._api.events import Distribution, Progress
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import Problem
from jointq_solver._checking.target import Target
from jointq_solver._traffic import Traffic

from .crew_layers import CrewLayers
from .crews import service_phases
from .steady_state import SteadyState
from .weights import head_channels, layer_weights

#: Forecasts of the layers and of the box are stretched by these. Speed only.
_MORE_LAYERS, _MORE_ROOM = 1.15, 1.6


def _class_marks(traffic: Traffic, target: Target) -> Ints:
    """What one customer adds to each axis, a row for each class."""
    marks = np.zeros((len(traffic.names), len(target.axes)), dtype=np.int64)
    for axis, members in enumerate(target.axes):
        weights = {k: target.weight(k) for k in members if traffic.arrival_rates[k] > 0}
        # A class with no customers is marked like another, so that it needs no phases of its own.
        marks[list(members), axis] = min(weights.values(), default=0)
        marks[list(weights), axis] = list(weights.values())
    return marks


class Counts:
    """Making one is cheap. `phases` are those of the steady state that `run` needs."""

    def __init__(self, problem: Problem, scales: Scales, target: Target) -> None:
        self.problem, self.scales, self.target = problem, scales, target
        traffic, servers = problem.traffic, problem.station.servers
        marks = _class_marks(traffic, target)
        labels = [(row.tobytes(), k == target.departing) for k, row in enumerate(marks)]
        self.phases = service_phases(traffic, labels)
        #: A row for each phase of service, with what it adds to each axis.
        self._marks = marks[self.phases.owners]
        self._departing = np.array([owner == target.departing for owner in self.phases.owners])
        self._leaver = 0 * marks[0] if target.departing is None else marks[target.departing]
        #: What every full crew adds to each axis; the recursion counts from there.
        self._least = np.maximum(servers * self._marks.min(axis=0) - self._leaver, 0)
        #: The most that a crew adds to each axis.
        self.most: list[int] = (servers * np.maximum(self._marks.max(axis=0), 1)).tolist()
        #: The ways in which a service can be counted: on which axis, if any, and by what weight.
        self.kinds = len(np.unique(self._marks, axis=0))
        self.lattice = self._line_lattice()
        #: Set by the plan.
        self.uses_kernels = False

    def _line_lattice(self) -> Lattice | None:
        """None if every state in which someone waits is beyond the caps."""
        target, least = self.target, self._least.tolist()
        caps = tuple(c if c is None else c - n for c, n in zip(target.caps, least, strict=True))
        most = target.max_total if target.max_total is None else target.max_total - sum(least)
        if any(bound is not None and bound < 0 for bound in (*caps, most)):
            return None
        line = replace(target.part(target.axes, caps), max_total=most, departing=None)
        lengths = self.scales.lengths(line)
        return Lattice(self.problem.traffic, line, np.argsort(lengths, kind="stable").tolist())

    def _crews(self, state: SteadyState, busy: int) -> tuple[Ints, Floats]:
        """What each crew adds to each axis, and its weight."""
        counts, departing = state.crews.counts(busy), self.target.departing
        if departing is None:
            return counts @ self._marks, np.ones(len(counts))
        rates = counts @ (self.phases.exits * self._departing)
        added = np.maximum(counts @ self._marks - self._leaver, 0)
        return added, rates / self.problem.traffic.arrival_rates[departing]

    def run(
        self, state: SteadyState, step: Floats, meter: Meter
    ) -> Iterator[Progress | Distribution]:
        """`step` is the state's `tick`."""
        epsilon = self.problem.options.epsilon
        places, values = self._without_a_line(state)
        added, weights = self._crews(state, state.crews.servers)
        mass = float(state.entering @ state.ages @ np.tile(weights, state.heads.count))
        bound = state.error + 2 * abs(values.sum() + mass - 1)
        if self.target.departing is not None:
            bound += mass * state.relative_error
        if self.lattice is not None:
            for event in self._recursion(state, step, added, weights, mass, bound).run(meter):
                if isinstance(event, Progress):
                    yield event
                    continue
                behind = np.array(np.unravel_index(event.indices, event.shape))
                behind[: len(self._least)] += self._least[:, None]
                places, values = np.hstack([places, behind]), np.append(values, event.values)
                bound = event.error_bound
        elif bound > epsilon:
            raise too_fine(self.target, epsilon, bound)
        yield self._distribution(places, values, bound)

    def _without_a_line(self, state: SteadyState) -> tuple[Ints, Floats]:
        """Coordinates in columns, which may repeat, and their probabilities."""
        places, values = [], []
        for busy, level in enumerate(state.levels):
            if not level.any():
                continue
            added, weights = self._crews(state, busy)
            if self.target.by_phase:
                phases = np.repeat(self.problem.traffic.kept_phases, len(added))
                added = np.column_stack([np.tile(added, (len(level), 1)), phases])
            places.append(added)
            values.append(
                ((level if self.target.by_phase else level.sum(axis=0)) * weights).ravel()
            )
        return np.vstack(places).T, np.concatenate(values)

    def _recursion(
        self,
        state: SteadyState,
        step: Floats,
        added: Ints,
        weights: Floats,
        mass: float,
        error: float,
    ) -> Recursion:
        lattice, options = self.lattice, self.problem.options
        assert lattice is not None
        further = (added - self._least)[:, lattice.order]
        shifts, kinds = np.unique(further, return_inverse=True, axis=0)
        channels = head_channels(state.heads, lattice)[:, None]
        beyond = len(shifts) * lattice.channels
        columns = np.where(
            channels < 0, beyond, kinds.ravel() * lattice.channels + channels
        ).ravel()
        entries = np.tile(weights, len(channels)), (np.arange(len(columns)), columns)
        to_columns = sparse.csr_array(entries, shape=(len(columns), beyond + 1))
        layers, lengths = self.scales.layers(lattice.target), self.scales.lengths(lattice.target)
        shifts = np.pad(shifts, [(0, 0), (1, 0)])
        return Recursion(
            lattice=lattice,
            weights=layer_weights(state, step, to_columns, _MORE_LAYERS * layers, options.epsilon),
            origin=np.zeros(len(lattice.origin)),
            mass=mass,
            inherited_error=error,
            epsilon=options.epsilon,
            limits=options.limits,
            layers=layers,
            extents=lattice.arrange([_MORE_ROOM * length for length in lengths]),
            uses_kernels=self.uses_kernels,
            plain=partial(CrewLayers, shifts) if self.kinds > 1 else PlainLayers,
        )

    def _distribution(self, places: Ints, values: Floats, bound: float) -> Distribution:
        target, problem = self.target, self.problem
        counts, kept = places[: len(target.axes)], values > 0
        for count, cap in zip(counts, target.caps, strict=True):
            kept &= cap is None or count <= cap
        kept &= target.max_total is None or counts.sum(axis=0) <= target.max_total
        lengths = counts[:, kept].max(axis=1, initial=0) + 1
        shape = target.shape(problem.traffic, lengths.tolist(), problem.options.limits)
        positions = np.ravel_multi_index(tuple(places[:, kept]), shape)
        indices, which = np.unique(positions, return_inverse=True)
        return target.from_cells(
            shape, indices, np.bincount(which, values[kept]).astype(float), bound
        )
