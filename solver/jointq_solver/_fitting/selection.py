"""The course of a fit: estimate chains, choose one, calibrate it, and check it.

The constants trade the fit's closeness for speed and a small model. No bound depends on them.
"""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from jointq_solver._api.errors import AccuracyError, LimitError
from jointq_solver._api.faults import enforce
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats
from jointq_solver._traffic.trace import Trace, checked_trace, invalid

from . import estimate, waits
from . import report as reporting
from .calibrate import way_to_target
from .chain import Chain, as_model, pruned, staged, with_rates
from .estimate import Candidate, Observations
from .fleet import fleet_target
from .marks import Marks, marks_of
from .results import Fit, FitProgress
from .target import Target, server_target

#: Phases tried, each about 1.5 times the last. Beyond 12 a solve is slow and a fit no better.
_SIZES = (1, 2, 3, 4, 6, 8, 12)
_MOST_PHASES = 32
#: Log-likelihood per batch that a larger chain must gain, beyond its penalty, to be worth solving.
_LEAST_GAIN = 0.001
#: Misfits to the replay: a close chain is left alone, and chance does not account for a wrong one.
#: Where the replay is sure, a chain must be closer, by a factor of at most the third.
_CLOSE, _WRONG, _CLOSEST = 0.06, 0.3, 0.5
#: Nor does chance account for so many standard errors, each counted as at least the second.
_SURE, _LEAST_NOISE = 3, 0.03
#: A misfit must shrink to this share to be worth a rival's loss of likelihood, or another round's.
_RIVAL_GAIN, _ROUND_GAIN = 0.85, 0.9
#: Of calibration. The second corrects for the approximation's bias at the first's result.
_ROUNDS = 2
#: For a fleet that bias moves with the chain, so there are more rounds, for less gain, and a step
#: that fails is tried again at this share of its length.
_FLEET_ROUNDS, _FLEET_GAIN, _SHORT_STEP = 5, 0.98, 0.4
#: Working memory for a row: the trace with its sorting, and two numbers for each phase.
_ROW_BYTES, _PHASE_BYTES = 200, 16
#: Steps of expectation-maximisation for a size's leader, then the winner on all rows. Speed only.
_LEADER_STEPS, _LAST_STEPS = 40, 8
_DEFAULT_LIMITS = Limits()

_Step = tuple[Literal["estimate", "calibrate", "check"], int]


def fit(
    times: ArrayLike,
    services: ArrayLike,
    classes: Sequence[str] | ArrayLike | None = None,
    *,
    servers: int = 1,
    phases: int | None = None,
    seed: int = 0,
    limits: Limits = _DEFAULT_LIMITS,
) -> Fit:
    """Fits a model to a trace with one row for each customer, in any order.

    Parameters
    ----------
    times : array_like
        Of arrival. NumPy dates count as seconds. Customers of one class with equal times form a
        batch.
    services : array_like
        In the same unit, or one number for all.
    classes : sequence of str, optional
    servers : int, optional
        How many served the trace, from one line. The model has as many. With more than one, it is
        calibrated for sizing by servers, and the report's figures for it are sampled.
    phases : int, optional
        From 1 to 32: the size of the arrival chain, which is otherwise chosen and at most 12.
    seed : int, optional
        The same trace and seed give the same model.
    limits : Limits, optional
        Its `max_samples` counts rows.

    Returns
    -------
    Fit

    Raises
    ------
    InvalidInputError
        For a trace that cannot be fitted.
    LimitError

    Examples
    --------
    >>> import numpy as np
    >>> import jointq_solver as jq
    >>> times = np.random.default_rng(0).exponential(1, 2000).cumsum()
    >>> round(jq.fit(times, 0.5, phases=1).report.utilization, 1)
    0.5
    """
    *_, last = stream_fit(
        times, services, classes, servers=servers, phases=phases, seed=seed, limits=limits
    )
    assert isinstance(last, Fit)
    return last


def stream_fit(
    times: ArrayLike,
    services: ArrayLike,
    classes: Sequence[str] | ArrayLike | None = None,
    *,
    servers: int = 1,
    phases: int | None = None,
    seed: int = 0,
    limits: Limits = _DEFAULT_LIMITS,
) -> Iterator[FitProgress | Fit]:
    """As `fit`, step by step. To cancel, stop iterating.

    Parameters
    ----------
    times, services, classes, servers, phases, seed, limits
        As for `fit`, as are the errors.

    Yields
    ------
    FitProgress or Fit
        Progress, and last the result.
    """
    started = time.monotonic()
    if phases is not None:
        if not isinstance(phases, Integral) or not 1 <= phases <= _MOST_PHASES:
            raise invalid("phases", f"must be a whole number from 1 to {_MOST_PHASES}")
        if phases > limits.max_phases:
            raise LimitError(f"The limit on phases is {limits.max_phases}. Ask for fewer.")
    if isinstance(servers, bool) or not isinstance(servers, Integral) or servers < 1:
        raise invalid("servers", "must be a whole number, 1 or more")
    servers = int(servers)
    enforce(servers, limits.max_servers, "Servers", "max_servers")
    if not isinstance(seed, Integral) or seed < 0:
        raise invalid("seed", "must be a whole number, 0 or more")
    trace = checked_trace(times, services, classes, limits)
    memory = len(trace.times) * (_ROW_BYTES + _PHASE_BYTES * (phases or _SIZES[-1]))
    if memory > limits.max_memory_bytes:
        raise LimitError(
            f"The fit needs about {memory:,} bytes and the limit is {limits.max_memory_bytes:,}. "
            "Use fewer rows or fewer phases."
        )
    steps = _steps(trace, servers, phases, np.random.default_rng(seed), limits)
    while True:
        # One thread: the matrices are small, and the result must not depend on the core count.
        with threadpool_limits(1):
            step = next(steps)
        if isinstance(step, Fit):
            yield step
            return
        elapsed = time.monotonic() - started
        if elapsed > limits.max_seconds:
            raise LimitError(
                f"The fit passed the limit of {limits.max_seconds:g} seconds. "
                "Use fewer rows or fewer phases."
            )
        yield FitProgress(stage=step[0], phases=step[1], elapsed_seconds=elapsed)


def warm_up() -> None:
    """Compile the kernels of a fit, or load them from the cache."""
    trace = checked_trace(np.arange(10.0), 0.5, None, _DEFAULT_LIMITS)
    for servers in (1, 2):
        waits.replayed(trace.times, trace.services, 1.0, servers)
    chain = Chain(np.ones(1), np.ones(1, np.int64), np.ones((1, 1, 1)))
    estimate.improved(chain, estimate.observations(trace, marks_of(trace)), 1, True, steps=1)


@dataclass(frozen=True, eq=False)
class _Judged:
    """A chain in the trace's own unit of time, with the solver's figures for it."""

    chain: Chain
    figures: Floats
    misfit: float
    calibrated: bool
    #: The target, as it is best approximated near this chain.
    guide: Target


def _steps(
    trace: Trace, servers: int, phases: int | None, rng: np.random.Generator, limits: Limits
) -> Iterator[_Step | Fit]:
    marks = marks_of(trace)
    seen = estimate.observations(trace, marks)
    sample = seen.sample()
    sizes = [size for size in _SIZES if size <= limits.max_phases] if phases is None else [phases]
    exactly = phases is not None
    likeliest, others = yield from _search(sample, sizes, exactly, rng)
    if sample is not seen:
        likeliest = estimate.improved(likeliest, seen, likeliest.phases, True, _LAST_STEPS).chain
        yield "estimate", likeliest.phases

    def usable(chain: Chain) -> Chain:
        return with_rates(pruned(chain, len(seen.gaps)), marks.rates)

    target = server_target(trace) if servers == 1 else fleet_target(trace, limits.max_servers)
    judge = _Judge(marks, target, limits, is_rough=target.is_sampled)
    plain = judge.of(usable(likeliest), calibrated=False)
    best = yield from judge.calibration(plain)
    # The likeliest chain is given up only for a gap that chance in the replay does not explain.
    evidence = np.abs(target.errors(plain.figures)[:, 0]) / (target.noise + _LEAST_NOISE)
    if best.misfit > target.poor and (plain.misfit > _WRONG or evidence.max() > _SURE):
        levels = [usable(chain) for chain in estimate.segmentations(seen, sizes, exactly, rng)]
        rivals = [usable(chain) for chain in others if len(chain.gaps) > 1] + levels
        for chain in judge.promising(rivals, levels, sizes[-1]):
            rival = yield from judge.calibration(judge.of(chain, calibrated=True))
            if rival.misfit < _RIVAL_GAIN * best.misfit:
                best = rival
            if best.misfit <= target.poor:
                break
    if judge.is_rough:
        judge = replace(judge, is_rough=False)
        best = yield from judge.calibration(judge.of(best.chain, best.calibrated))

    if best.misfit == np.inf:
        raise AccuracyError(
            "The trace's time scales are too far apart for its model to be solved. "
            "Fit a period without long silences, or ask for fewer phases."
        )
    yield "check", best.chain.phases
    report = reporting.report(
        trace, servers, marks, best.chain, target, best.figures, best.calibrated, limits
    )
    model = replace(as_model(best.chain, marks), servers=servers)
    yield Fit(model=model, report=report, warnings=reporting.warnings(trace, report))


def _search(
    sample: Observations, sizes: Sequence[int], exactly: bool, rng: np.random.Generator
) -> Generator[_Step, None, tuple[Chain, list[Chain]]]:
    """The chain with the best score, and the others seen. Stops when two sizes bring nothing."""
    best: Candidate | None = None
    smaller, failures = None, 0
    others: list[Chain] = []
    for size in sizes:
        found = []
        for candidate in estimate.candidates(sample, size, exactly, smaller, rng):
            found.append(candidate)
            yield "estimate", size
        leader = max(found, key=lambda candidate: candidate.score)
        leader = estimate.improved(leader.chain, sample, size, exactly, _LEADER_STEPS)
        others += [candidate.chain for candidate in found]
        smaller = leader.chain
        if best is None or leader.score > best.score + _LEAST_GAIN * len(sample.gaps):
            best, failures = leader, 0
        elif (failures := failures + 1) == 2:
            break
    assert best is not None
    return best.chain, others


@dataclass(frozen=True, eq=False)
class _Judge:
    """Compares chains with the replay."""

    marks: Marks
    target: Target
    limits: Limits
    #: Judges by the approximation alone, where a measurement costs as much as a calibration.
    is_rough: bool

    def of(self, chain: Chain, calibrated: bool) -> _Judged:
        try:
            if self.is_rough:
                figures, guide = self.target.rough(chain, self.marks), self.target
            else:
                figures, guide = self.target.measured(chain, self.marks, self.limits)
        except AccuracyError:
            # Too stiff for the solver: any other chain is better, and calibration may find one.
            rough = self.target.rough(chain, self.marks)
            return _Judged(chain, rough, np.inf, calibrated, self.target)
        return _Judged(chain, figures, guide.misfit(chain, self.marks, figures), calibrated, guide)

    def calibration(self, best: _Judged) -> Generator[_Step, None, _Judged]:
        """Calibrates for as long as the judge confirms that this helps."""
        rounds, gain, steps = _ROUNDS, _ROUND_GAIN, [1.0]
        if self.target.is_sampled and not self.is_rough:
            rounds, gain, steps = _FLEET_ROUNDS, _FLEET_GAIN, [1.0, _SHORT_STEP]
        way = None
        for _ in range(rounds):
            yield "calibrate", best.chain.phases
            if (
                best.misfit <= _CLOSE * max(self.target.doubt, _CLOSEST)
                or len(best.chain.gaps) == 1
            ):
                break
            way = way or way_to_target(best.chain, best.figures, self.marks, best.guide)
            trial = self.of(way(steps[0]), True)
            if trial.misfit <= gain * best.misfit:
                best, way = trial, None
            elif not (steps := steps[1:]):
                break
        return best

    def promising(self, rivals: list[Chain], levels: list[Chain], phases: int) -> Iterator[Chain]:
        """The rivals that start nearest the replay, then one whose bursts are alike in length."""

        def rough(chain: Chain) -> Floats:
            return self.target.rough(chain, self.marks)

        def misfit(chain: Chain) -> float:
            return self.target.misfit(chain, self.marks, rough(chain))

        def roughly_calibrated(chain: Chain) -> Chain:
            return way_to_target(chain, rough(chain), self.marks, self.target)(1.0)

        yield from sorted(rivals, key=misfit)[:2]
        if small := [chain for chain in levels if 3 * chain.phases <= phases]:
            chain = roughly_calibrated(min(small, key=misfit))
            # Calibration also makes the copies differ; equal ones slow the solver.
            chain = staged(chain, phases // chain.phases)
            yield roughly_calibrated(with_rates(chain, self.marks.rates))
