"""Calibrating the likeliest chain and, if it stays far from the replay, some alternatives.

The constants trade the fit's closeness for speed and a small model. No bound depends on them. They
were chosen on the Azure trace, and the manual's page on fitting gives their worth elsewhere.
"""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from jointq_solver._api.errors import AccuracyError
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats

from .calibrate import calibration_path
from .chain import Chain, staged, with_rates
from .marks import Marks
from .results import Step
from .target import Target

#: A chain with at most this misfit is not calibrated.
_CLOSE_MISFIT = 0.06
#: Against a precise replay, that limit shrinks by at most this factor.
_LEAST_CLOSE_FACTOR = 0.5
#: A misfit above this is too large to come from chance in the replay.
_WRONG_MISFIT = 0.3
#: So is an error in a mean wait of more than so many standard errors.
_SIGNIFICANT_ERRORS = 3
#: This is added to each of those standard errors, so that a tiny error is never significant.
_LEAST_NOISE = 0.03
#: An alternative is less likely, so it is taken only if it cuts the misfit to this share.
_ALTERNATIVE_GAIN = 0.85
#: Rounds of calibration. The second corrects the approximation's bias at the result of the first.
_ROUNDS = 2
#: A round is kept only if it cuts the misfit to this share.
_ROUND_GAIN = 0.9
#: For a fleet the approximation's bias moves with the chain, so there are more rounds.
_FLEET_ROUNDS = 5
#: Those rounds are kept for a smaller gain.
_FLEET_GAIN = 0.98
#: If one of them fails, this share of its step is tried.
_SHORT_STEP = 0.4


@dataclass(frozen=True, eq=False)
class RatedChain:
    """A chain in the trace's unit of time, with its figures and their distance from the target."""

    chain: Chain
    figures: Floats
    #: Infinite if the solver cannot solve the chain.
    misfit: float
    calibrated: bool
    #: The target, with its approximation tuned to chains near this one.
    target: Target


def select(
    likeliest: Chain,
    runners_up: Iterable[Chain],
    workload_chains: Iterable[Chain],
    *,
    marks: Marks,
    target: Target,
    most_phases: int,
    limits: Limits,
) -> Generator[Step, None, RatedChain]:
    """Return the calibrated chain for the model. The alternatives are read only if needed."""
    calibrator = _Calibrator(marks, target, limits, approximates=target.is_sampled)
    uncalibrated = calibrator.rate(likeliest, calibrated=False)
    best = yield from calibrator.calibrate(uncalibrated)
    if best.misfit > target.poor_misfit and _is_beyond_chance(uncalibrated, target):
        for chain in calibrator.alternatives(list(runners_up), list(workload_chains), most_phases):
            alternative = yield from calibrator.calibrate(calibrator.rate(chain, calibrated=True))
            if alternative.misfit < _ALTERNATIVE_GAIN * best.misfit:
                best = alternative
            if best.misfit <= target.poor_misfit:
                break
    if calibrator.approximates:
        calibrator = replace(calibrator, approximates=False)
        best = yield from calibrator.calibrate(calibrator.rate(best.chain, best.calibrated))
    return best


def _is_beyond_chance(rated: RatedChain, target: Target) -> bool:
    """Return whether the chain is further from the replay than the replay's noise explains."""
    errors = np.abs(target.errors(rated.figures)[:, 0]) / (target.noise + _LEAST_NOISE)
    return bool(rated.misfit > _WRONG_MISFIT or errors.max() > _SIGNIFICANT_ERRORS)


@dataclass(frozen=True, eq=False)
class _Calibrator:
    """Rates chains against one target, and calibrates them."""

    marks: Marks
    target: Target
    limits: Limits
    #: Whether chains are rated by the approximation alone, because sampling each would be slow.
    approximates: bool

    def rate(self, chain: Chain, calibrated: bool) -> RatedChain:
        """Return the chain with its figures and its misfit."""
        target = self.target
        try:
            if self.approximates:
                figures = target.approximate(chain, self.marks)
            else:
                figures, target = target.measure(chain, self.marks, self.limits)
        except AccuracyError:
            # The chain is too stiff to solve. Calibration may still lead to one that is not.
            figures = target.approximate(chain, self.marks)
            return RatedChain(chain, figures, np.inf, calibrated, target)
        misfit = target.misfit(chain, self.marks, figures)
        return RatedChain(chain, figures, misfit, calibrated, target)

    def calibrate(self, best: RatedChain) -> Generator[Step, None, RatedChain]:
        """Return the chain after as many rounds of calibration as lower its misfit."""
        rounds, gain, step_lengths = _ROUNDS, _ROUND_GAIN, [1.0]
        if self.target.is_sampled and not self.approximates:
            rounds, gain, step_lengths = _FLEET_ROUNDS, _FLEET_GAIN, [1.0, _SHORT_STEP]
        close = _CLOSE_MISFIT * max(self.target.uncertainty, _LEAST_CLOSE_FACTOR)
        path = None
        for _ in range(rounds):
            yield Step("calibrate", best.chain.phases)
            if best.misfit <= close or len(best.chain.gaps) == 1:
                break
            path = path or calibration_path(best.chain, best.figures, self.marks, best.target)
            trial = self.rate(path(step_lengths[0]), calibrated=True)
            if trial.misfit <= gain * best.misfit:
                best, path = trial, None
            elif not (step_lengths := step_lengths[1:]):
                break
        return best

    def alternatives(
        self, runners_up: list[Chain], workload_chains: list[Chain], most_phases: int
    ) -> Iterator[Chain]:
        """Yield the two chains nearest the target, then one whose bursts vary less in length."""

        def misfit(chain: Chain) -> float:
            return self.target.misfit(chain, self.marks, self.target.approximate(chain, self.marks))

        def calibrated_once(chain: Chain) -> Chain:
            figures = self.target.approximate(chain, self.marks)
            return calibration_path(chain, figures, self.marks, self.target)(1.0)

        yield from sorted(runners_up + workload_chains, key=misfit)[:2]
        if small := [chain for chain in workload_chains if 3 * chain.phases <= most_phases]:
            chain = calibrated_once(min(small, key=misfit))
            # Calibration also makes the copies differ. Equal ones would slow the solver.
            chain = staged(chain, most_phases // chain.phases)
            yield calibrated_once(with_rates(chain, self.marks.rates))
