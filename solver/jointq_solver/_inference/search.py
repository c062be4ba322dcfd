"""Finds the likeliest pod: its slots, and no contention, a number of cores or a smooth curve."""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .likelihood import Likelihood
from .pod import Pod, smooth_throughput
from .timeline import Timeline

#: A number of slots is impossible if a greater share of the requests would be out of turn.
MOST_OUT_OF_TURN = 0.02
#: A parameter must add this to the log-likelihood. Chance adds it about once in 4,000 logs.
_LEAST_GAIN = 6.0
#: And this for each request, since in a long log even a meaningless flaw is beyond chance.
_LEAST_GAIN_A_REQUEST = 0.0003
#: So many values are tried at once, before the search narrows to the best of them.
_GRID = 12
#: The fewest cores that are tried. Fewer would slow a lone request too, which no log can show.
_FEWEST_CORES = 1.0
#: Cores are found to within this share.
_CORES_TOLERANCE = 0.002
#: A curve is good enough once the log-likelihood moves by less than this, which chance would.
_SCORE_TOLERANCE = 0.5
#: Or once so many curves have been rated.
_MOST_RATINGS = 80
#: Slots and speeds are fitted in turn, at most this often.
_ROUNDS = 4


class Rated(NamedTuple):
    #: The log-likelihood, less the least gain for each parameter.
    score: float
    pod: Pod


#: A law of speeds, as the pod that it gives with each number of slots.
_Law = Callable[[int], Pod]


def least_gain(likelihood: Likelihood) -> float:
    """Returns how much likelier one explanation must be than another to be preferred."""
    return _LEAST_GAIN + _LEAST_GAIN_A_REQUEST * likelihood.requests


def fewest_slots(timeline: Timeline) -> int:
    """Returns the fewest slots that the order of the ends allows."""

    def is_possible(slots: int) -> bool:
        return bool(timeline.starts(slots)[1].mean() <= MOST_OUT_OF_TURN)

    return 1 + bisect_left(range(1, int(timeline.present.max())), True, key=is_possible)


class Search:
    """A search among pods. `slots` is None if it is to be found, and is then at most `most`."""

    def __init__(self, likelihood: Likelihood, slots: int | None, most: int) -> None:
        self._likelihood, self._gain = likelihood, least_gain(likelihood)
        self._most = most
        fewest = slots or min(fewest_slots(likelihood.timeline), most)
        self._choices = range(fewest, (slots or most) + 1)

    def with_law(self, law: _Law) -> Rated:
        """Returns the best pod with these speeds. A limit that explains nothing is not assumed."""
        scores: dict[int, float] = {}
        low, high = self._choices[0], self._choices[-1]
        unlimited = Rated(self._likelihood(law(high)), law(high))
        while True:
            # The true number is mostly near the fewest possible, so the steps grow from there.
            grid = low - 1 + np.unique(np.geomspace(1, high - low + 1, _GRID).round().astype(int))
            for slots in grid.tolist():
                if slots not in scores:
                    scores[slots] = self._likelihood(law(slots))
            best = int(np.argmax([scores[slots] for slots in grid]))
            if len(grid) == high - low + 1:
                break
            low, high = int(grid[max(best - 1, 0)]), int(grid[min(best + 1, len(grid) - 1)])
        slots = max(scores, key=scores.__getitem__)
        limited = Rated(scores[slots] - _LEAST_GAIN, law(slots))
        return limited if limited.score > unlimited.score else unlimited

    def contended(self, plain: Pod) -> Rated:
        """Returns the best pod in which requests slow each other. `plain` is the best without."""
        candidates = []
        for fit_law, parameters in ((self._cores, 1), (self._amdahl, 1), (self._gunther, 2)):
            # Slowing can pass for waiting and the reverse, so both are taken as starting points.
            untried = {plain.slots, self._choices[-1]}
            tried: set[int] = set()
            while untried and len(tried) < _ROUNDS:
                tried.add(slots := max(untried))
                score, pod = self.with_law(fit_law(slots))
                candidates.append(Rated(score - parameters * self._gain, pod))
                untried = (untried | {pod.slots}) - tried
        return max(candidates, key=lambda rated: rated.score)

    def _cores(self, slots: int) -> _Law:
        def misfit(log_cores: float) -> float:
            return -self._likelihood(Pod(slots, float(np.exp(log_cores))))

        grid = np.linspace(np.log(_FEWEST_CORES), np.log(min(slots, self._most)), _GRID)
        cores = float(f"{np.exp(_least(misfit, grid, _CORES_TOLERANCE)):.3g}")
        return lambda slots: Pod(slots, cores if cores < slots else None)

    def _amdahl(self, slots: int) -> _Law:
        """The smooth curve without its second term, so that it never falls."""
        return _smooth(self._contention(slots), 0)

    def _contention(self, slots: int) -> float:
        def misfit(root: float) -> float:
            return -self._likelihood(_smooth(root**2, 0)(min(slots, self._most)))

        return _least(misfit, np.linspace(0, 1, _GRID), _CORES_TOLERANCE) ** 2

    def _gunther(self, slots: int) -> _Law:
        seen = min(slots, self._most)

        def law(roots: np.ndarray) -> _Law:
            # Squares keep both terms positive, and the division puts them on one scale.
            return _smooth(roots[0] ** 2, roots[1] ** 2 / seen)

        def misfit(roots: np.ndarray) -> float:
            return -self._likelihood(law(roots)(seen))

        root = np.sqrt(self._contention(slots))
        simplex = np.array([[1, 0], [0.5, 0.5], [0.8, 1]]) * max(root, 0.1)
        found = optimize.fmin(
            misfit,
            simplex[0],
            xtol=_CORES_TOLERANCE,
            ftol=_SCORE_TOLERANCE,
            maxfun=_MOST_RATINGS,
            disp=False,
            initial_simplex=simplex,
        )
        return law(found)


def _smooth(contention: float, coherence: float) -> _Law:
    return lambda slots: Pod(slots, throughput=smooth_throughput(slots, contention, coherence))


def _least(misfit: Callable[[float], float], grid: np.ndarray, tolerance: float) -> float:
    """Returns where a function is least: near the best point of a grid."""
    values = [misfit(point) for point in grid.tolist()]
    best = int(np.argmin(values))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": tolerance})
    return float(found.x if found.fun < values[best] else grid[best])
