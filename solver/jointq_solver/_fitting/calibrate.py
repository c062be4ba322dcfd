"""Adjusting a chain until its queue behaves like the trace's own, over a ladder of loads.

Likelihood weighs every gap alike, but waits come from the few longest bursts, and from service
times that go with them, which a model cannot state. Calibration makes the least change to the
chain that accounts for these. Each class keeps its rate, batch law and service law.

With θ the logarithms of factors on the chain's rates, a trust-region method minimises

    misfit(rough(θ) × measured(0) / rough(0))² + ‖stiffness · θ‖².

So the approximation is trusted for changes only, and the caller measures the result afresh. This
is output space mapping. The constants shape the fit or its speed; no bound depends on them.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from jointq_solver._arrays import Floats

from .chain import Chain, normalised, with_rates
from .marks import Marks
from .target import Target

#: Each free parameter costs one approximation in every step.
_MOST_FREE_MOVES = 32
#: Changing a parameter costs likelihood in proportion to the share of the gaps behind it. The first
#: number keeps one with next to none from running away.
_LEAST_STIFFNESS, _STIFFNESS = 0.004, 0.08
#: No phase gets faster than this share of the mean gap, unless one already is: it slows the solver.
_SHORTEST_STAGE = 0.05
#: No rate changes by more than e to this power, which keeps trial chains solvable.
_LARGEST_LOG = 8
#: Beyond this an error counts more than its square: two small ones are better than one large.
_LARGE_ERROR = 0.2
#: Stands for an error that the approximation fails to give, so that the step is taken back.
_FAILED = 10
#: For the slopes: far above the approximation's rounding, and far below any step.
_NUDGE = 1e-3
#: The search ends on a smaller relative gain, or after so many steps: the approximation is rough.
_LEAST_GAIN, _MOST_STEPS = 0.02, 16


def way_to_target(
    chain: Chain, figures: Floats, marks: Marks, target: Target
) -> Callable[[float], Chain]:
    """From this chain, whose measured `figures` are given, to the best the approximation finds.

    The result gives the chain at any share of that way.
    """
    states = len(chain.gaps)
    visits = chain.visits
    flows = chain.moves.sum(0) * visits[:, None]
    # The rarest moves set the length of bursts, and the trace says least about them.
    free = np.flatnonzero((flows > 0) & ~np.eye(states, dtype=bool))
    free = free[np.argsort(flows.flat[free], kind="stable")[:_MOST_FREE_MOVES]]
    # Each state's rate is free for the busiest class and, apart from it, for the others.
    groups = (~marks.in_busiest_class).astype(np.int64)
    rate_count = states * (int(groups.max()) + 1)
    behind = np.append(np.resize(visits, rate_count), flows.flat[free])
    stiffness = (_LEAST_STIFFNESS + _STIFFNESS * np.sqrt(behind)) * target.doubt
    shortest = min((chain.gaps / chain.stages).min(), _SHORTEST_STAGE / marks.rates.sum())

    def changed(logs: Floats) -> Chain:
        factors = np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))
        scale = np.ones((states, states))
        scale.flat[free] = factors[rate_count:]
        moves = normalised(chain.moves * scale)
        moves *= factors[:rate_count].reshape(-1, states, 1)[groups]
        gaps = np.maximum(chain.gaps / moves.sum((0, 2)), shortest * chain.stages)
        return with_rates(Chain(gaps, chain.stages, normalised(moves)), marks.rates)

    def rough_errors(trial: Chain) -> Floats:
        with np.errstate(all="ignore"):
            rough = target.rough(trial, marks)
            return np.nan_to_num(target.errors(rough), nan=_FAILED, posinf=_FAILED)

    start = np.zeros(len(stiffness))
    bias = target.errors(figures) - rough_errors(changed(start))

    def residuals(logs: Floats) -> Floats:
        trial = changed(logs)
        waits = target.weights * (rough_errors(trial) + bias)
        waits *= np.sqrt(1 + (waits / target.weights.max() / _LARGE_ERROR) ** 2)
        return np.concatenate([waits.ravel(), target.count_errors(trial, marks), stiffness * logs])

    def slopes(logs: Floats) -> Floats:
        here = residuals(logs)
        nudged = [residuals(logs + nudge) - here for nudge in _NUDGE * np.eye(len(logs))]
        return np.array(nudged).T / _NUDGE

    best = least_squares(residuals, start, slopes, ftol=_LEAST_GAIN, max_nfev=_MOST_STEPS).x
    return lambda share: changed(share * best)
