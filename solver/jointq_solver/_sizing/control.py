"""Narrows the sampled waits of several servers by control variates (Lavenberg and Welch, 1981).

One server as fast as all together meets the same customers. The bursts that make a fleet queue
make it queue too, and its waits are known exactly. So how far its sample is off tells how far the
fleet's is, by a regression over the batches of the run. No relation between the two is assumed:
where there is none, the interval is only about as wide as without.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from jointq_solver._analyses.simulation.intervals import CONFIDENCE, skewed
from jointq_solver._api.errors import AccuracyError, LimitError
from jointq_solver._api.events import TimeSummary
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats
from jointq_solver._checking import features
from jointq_solver._checking.problem import Problem, prepare
from jointq_solver._driver.solve import estimate, solve
from jointq_solver._numerics.machine import slowness

from .measuring import Chance, Figure
from .objectives import Measure, Objective
from .paired import BATCHES, SampledWaits, paired_waits

#: With only these, one fast server has the same customers in the same order.
_SUPPORTED = (
    features.ARRIVAL_PHASES,
    features.BATCHES,
    features.SEVERAL_SERVERS,
    features.DISPATCH["shared"],
    features.DISCIPLINE["fifo"],
    features.GENERAL_SERVICE,
    features.NON_PHASE_TYPE_SERVICE,
)
#: The controls are the fast server's tails at these multiples of the share that is sought.
_MULTIPLES = (1 / 4, 1 / 2, 1, 2, 4, 8)
#: A tail is used only if this share of the batches reach it. A slow test measures the coverage.
_LEAST_SEEN = 0.25
#: If the two samples agree on every customer near a limit, the regression sees no error at all.
#: An event that a run never met may still average three a run (the rule of three, at 95%), so the
#: interval is widened by that many clumps of long waits.
_UNSEEN_CLUMPS = 3
#: Many waits may be exactly equal. This factor moves a control's time off such a value, where
#: rounding would decide which side they fall on.
_OFF_ATOM = 1.00137
#: The candidates for a quantile are the sample's quantiles at these multiples of its tail.
_AROUND = np.geomspace(1 / 3, 3, 201)
#: Each candidate is tried just below and just above, in case many waits equal it.
_BOTH_SIDES = (1 - 1e-7, 1 + 1e-7)
#: The memory that a customer's two waits take, with the room to sort them.
_CUSTOMER_BYTES = 24
#: Reference seconds that the exact solve may take: a few times what sampling a customer does.
_SOLVING_A_CUSTOMER = 1e-6


class Narrowed:
    """One objective's figure and chance, as `Measured` would give them."""

    def __init__(self, fleet: SampledWaits, time: float, controls: Floats, errors: Floats) -> None:
        """`controls` has a row for each batch, and a true mean of 0 but for the `errors`."""
        self._fleet, self._errors = fleet, errors
        self._unseen = _UNSEEN_CLUMPS * fleet.clump(time) / fleet.counts.sum()
        design = np.column_stack([np.ones(BATCHES), controls])
        self._design, self._solver = design, np.linalg.pinv(design)

    def figure(self, measure: Measure, limit: float) -> Figure:
        if measure.quantity == "wait_probability":
            return Figure(*self._tails(np.zeros(1))[:, 0].tolist())
        if measure.level is None:
            return Figure(*skewed(self._regressed(self._fleet.sums))[:, 0].tolist())
        allowed = 1 - measure.level
        near = np.outer(self._fleet.passed_by(allowed * _AROUND), _BOTH_SIDES)
        times = np.unique(np.append(near, [0, limit]))
        tails, widths = self._tails(times)
        low, middle, high = (_last_above(tails + side * widths, allowed) for side in (-1, 0, 1))
        # The interval covers the steps of the grid at its ends.
        grid = np.concatenate([[0], times, [np.inf]]).tolist()
        value, least, most = grid[middle + 1], grid[low], grid[high + 1]
        return Figure(value, max(value - least, most - value) if most < np.inf else np.inf)

    def chance(self, limit: float) -> Chance:
        tail, width = self._tails(np.array([limit]))[:, 0].tolist()
        return Chance(1 - tail, width)

    def _tails(self, times: Floats) -> Floats:
        tails, widths = skewed(self._regressed(self._fleet.beyond(times)), most=1)
        return np.array([tails, np.hypot(widths, self._unseen)])

    def _regressed(self, totals: Floats) -> Floats:
        """Means per customer and their half-widths, from each batch's totals in columns."""
        counts = self._fleet.counts
        plain = totals.sum(axis=0) / counts.sum()
        # Relative, as squares may overflow or vanish in an extreme unit of time.
        unit = np.where(plain > 0, plain, 1)
        excess = (totals - np.outer(counts, plain)) / counts.mean() / unit
        slopes = self._solver @ excess
        # The jackknife's variance, since large bursts make both controls and residuals large.
        leverage = np.einsum("kj,jk->k", self._design, self._solver)
        influence = self._solver[0] / np.maximum(1 - leverage, 1e-9)
        spread = np.linalg.norm(influence[:, None] * (excess - self._design @ slopes), axis=0)
        factor = stdtrit(BATCHES - len(slopes), (1 + CONFIDENCE) / 2)
        width = factor * spread + self._errors @ np.abs(slopes[1:])
        return np.array([plain + unit * slopes[0], unit * width])


def _last_above(tails: Floats, allowed: float) -> int:
    """Returns the place, counted from 1, of the last tail above `allowed`, or 0 if none is."""
    return int(np.flatnonzero(np.append(True, tails > allowed))[-1])


def narrowed(
    model: Model, objectives: Sequence[Objective], customers: int, limits: Limits, seed: int = 0
) -> dict[Objective, Narrowed]:
    """Returns a narrowed estimate for each objective on waits that allows one, from one run."""
    on_waits = [o for o in objectives if o.measure.quantity in ("wait", "wait_probability")]
    class_indices = list(dict.fromkeys(objective.measure.class_index for objective in on_waits))
    fits = _CUSTOMER_BYTES * customers * min(len(class_indices), 2) <= limits.max_memory_bytes / 2
    if not (on_waits and fits):
        return {}
    problem = prepare(model, {"limits": limits, "distributions": ()})
    alone = replace(model, servers=1, speed=model.speed * model.servers)
    if not (_has_a_fast_server(problem) and _is_quick(alone, customers, limits)):
        return {}
    samples = paired_waits(problem, class_indices, customers, seed)
    points = {
        objective: times
        for objective in on_waits
        if len(times := _control_times(objective, *samples[objective.measure.class_index]))
    }
    if not points:
        return {}
    times = np.unique(np.concatenate(list(points.values())))
    try:
        solution = solve(alone, distributions=(), quantiles=(), times=times.tolist(), limits=limits)
    except (AccuracyError, LimitError):
        return {}
    if solution.half_widths is not None:
        return {}
    found = {}
    for objective, control_times in points.items():
        measure, summary = objective.measure, solution.summary
        exact = (
            summary.wait
            if measure.class_index is None
            else summary.classes[measure.class_index].wait
        )
        fleet, fast = samples[measure.class_index]
        controls = _controls(measure, fast, exact, times, control_times)
        found[objective] = Narrowed(fleet, _deciding_time(objective), *controls)
    return found


def _has_a_fast_server(problem: Problem) -> bool:
    """Whether one fast server would serve the same customers in order, and is solved exactly."""
    return (
        problem.station.servers > 1
        and not features.unsupported(problem, _SUPPORTED)
        and not any(chain.stands_for for chain in problem.classes.chains)
    )


def _is_quick(alone: Model, customers: int, limits: Limits) -> bool:
    """Whether the exact solve is cheap, in reference seconds so that all machines decide alike."""
    try:
        plan = estimate(alone, distributions=(), quantiles=(0.99,), limits=limits)
    except (AccuracyError, LimitError):
        return False
    seconds = plan.estimated_seconds / slowness()
    return plan.method != "simulation" and seconds <= _SOLVING_A_CUSTOMER * customers


def _deciding_time(objective: Objective) -> float:
    """Returns the time beyond which a wait counts against the objective."""
    return objective.limit if objective.measure.level else 0.0


def _control_times(objective: Objective, fleet: SampledWaits, fast: SampledWaits) -> Floats:
    """Returns the times at which the fast server's tails serve as controls.

    There are none if the fleet's waits reach the objective's limit in too few batches.
    """
    reached = fleet.beyond(np.array([_deciding_time(objective)]))
    if np.mean(reached > 0) < _LEAST_SEEN or objective.limit < 0:
        return np.zeros(0)
    shares = reached.sum() / fleet.counts.sum() * np.array(_MULTIPLES)
    times = np.unique(fast.passed_by(shares)) * _OFF_ATOM
    return times[np.mean(fast.beyond(times) > 0, axis=0) >= _LEAST_SEEN]


def _controls(
    measure: Measure, fast: SampledWaits, exact: TimeSummary, solved: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """How far each batch is from the exact figures, and the errors of those."""
    places = solved.searchsorted(times)
    excess = fast.beyond(times) - np.outer(fast.counts, 1 - exact.cdf[places])
    # Twice, since the error of a time's CDF is only estimated.
    errors = 2 * exact.cdf_errors[places]
    if measure.quantity == "wait" and measure.level is None:
        excess = np.column_stack([excess, fast.sums[:, 0] / exact.mean - fast.counts])
        errors = np.append(errors, 0)
    return excess / fast.counts.mean(), errors
