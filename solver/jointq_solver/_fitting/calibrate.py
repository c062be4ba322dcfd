"""Adjusting a chain's rates until its waits are close to those of the trace's replays.

Likelihood weighs every gap alike. Waits, however, come from the few longest bursts, and from long
services that coincide with them, which a model cannot express. Calibration makes the least change
to the chain that accounts for these. Each class keeps its rate, batch law and service law.

With θ the logarithms of factors on the chain's rates, a trust-region method minimises

    misfit(approximate(θ) × measured(0) / approximate(0))² + ‖penalty · θ‖².

So the approximation only predicts changes, and the caller measures the result afresh. This is
output space mapping. The constants shape the fit or its speed; no bound depends on them.
The weights and penalties were chosen on the Azure trace, and the manual's page on fitting gives
their worth on other traffic.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from jointq_solver._arrays import Floats

from .chain import Chain, normalised, with_rates
from .marks import Marks
from .target import Target

#: Bounds the time of a step, in which each free parameter costs one approximation.
_MOST_FREE_MOVES = 32
#: The penalty on a parameter is this times the square root of the share of gaps that depend on
#: it, because a change loses likelihood in proportion to that share.
_PENALTY = 0.08
#: This is added to each penalty, so that a parameter with almost no gaps cannot run away.
_LEAST_PENALTY = 0.004
#: No stage becomes shorter than this share of the mean gap, as that would slow the solver.
_SHORTEST_STAGE = 0.05
#: No rate changes by more than e to this power, which keeps trial chains solvable.
_LARGEST_LOG = 8
#: An error beyond this counts for more than its square, to prefer two small errors to a large one.
_LARGE_ERROR = 0.2
#: Replaces an error that the approximation fails to give. It is so large that the step is undone.
_FAILED = 10
#: The step of the finite differences: far above the approximation's rounding error.
_DIFFERENCE_STEP = 1e-3
#: The optimiser stops at this relative gain, which is within the approximation's own error.
_LEAST_GAIN = 0.02
#: Bounds the optimiser's time.
_MOST_STEPS = 16


def calibration_path(
    chain: Chain, figures: Floats, marks: Marks, target: Target
) -> Callable[[float], Chain]:
    """Return a function that gives this chain at 0, and at 1 the best that the approximation finds.

    `figures` are this chain's measured figures.
    """
    states = len(chain.gaps)
    visits = chain.visits
    flows = chain.moves.sum(0) * visits[:, None]
    # The rarest moves set the length of bursts, and the trace says least about them.
    free = np.flatnonzero((flows > 0) & ~np.eye(states, dtype=bool))
    free = free[np.argsort(flows.flat[free], kind="stable")[:_MOST_FREE_MOVES]]
    # Each state has two free rates: one for the busiest class, and one for all other classes.
    groups = (~marks.in_busiest_class).astype(np.int64)
    rate_count = states * (int(groups.max()) + 1)
    gap_shares = np.append(np.resize(visits, rate_count), flows.flat[free])
    penalty = (_LEAST_PENALTY + _PENALTY * np.sqrt(gap_shares)) * target.uncertainty
    shortest = min((chain.gaps / chain.stages).min(), _SHORTEST_STAGE / marks.rates.sum())

    def changed(logs: Floats) -> Chain:
        factors = np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))
        scale = np.ones((states, states))
        scale.flat[free] = factors[rate_count:]
        moves = normalised(chain.moves * scale)
        moves *= factors[:rate_count].reshape(-1, states, 1)[groups]
        gaps = np.maximum(chain.gaps / moves.sum((0, 2)), shortest * chain.stages)
        return with_rates(Chain(gaps, chain.stages, normalised(moves)), marks.rates)

    def approximate_errors(trial: Chain) -> Floats:
        with np.errstate(all="ignore"):
            errors = target.errors(target.approximate(trial, marks))
            return np.nan_to_num(errors, nan=_FAILED, posinf=_FAILED)

    start = np.zeros(len(penalty))
    bias = target.errors(figures) - approximate_errors(changed(start))

    def residuals(logs: Floats) -> Floats:
        trial = changed(logs)
        waits = target.weights * (approximate_errors(trial) + bias)
        waits *= np.sqrt(1 + (waits / target.weights.max() / _LARGE_ERROR) ** 2)
        return np.concatenate([waits.ravel(), target.count_errors(trial, marks), penalty * logs])

    def jacobian(logs: Floats) -> Floats:
        here = residuals(logs)
        differences = [
            residuals(logs + step) - here for step in _DIFFERENCE_STEP * np.eye(len(logs))
        ]
        return np.array(differences).T / _DIFFERENCE_STEP

    best = least_squares(residuals, start, jacobian, ftol=_LEAST_GAIN, max_nfev=_MOST_STEPS).x
    return lambda share: changed(share * best)
