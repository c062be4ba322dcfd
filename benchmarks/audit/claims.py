"""Everything that a solution promises, each beside the error that the reference finds in it."""

import math
from collections.abc import Iterator
from functools import cache, partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx

import jointq_solver as jq

from .cases import Case
from .reference import Station, UnsolvedError, inversion
from .reference.balls import BITS
from .reference.station import Time

#: The relative errors of means and variances that the manual lets pass without a warning.
_MEANS, _VARIANCES = 1e-6, 1e-4
#: What the shares who are lost may be off by.
_SHARES = 1e-9
#: A warning gives one digit, so it stands for up to this much more.
_ONE_DIGIT = 1.5
#: The most counts on each axis that are compared one by one, by the number of axes.
_BOX = {1: 250, 2: 20, 3: 7}
#: Summing reported cells in doubles errs by no more than this.
_SUMMING = 4e-15


class Claim(NamedTuple):
    #: "bound", "CDF", "quantile", "moment" or "share".
    kind: str
    what: str
    error: float
    #: The reference's own error.
    doubt: float
    allowed: float

    @property
    def is_false(self) -> bool:
        return not self.error - self.doubt <= self.allowed

    @property
    def is_checked(self) -> bool:
        """Whether an error of a tenth more than is allowed would have shown."""
        return bool(self.doubt <= self.allowed / 10)


def _claim(kind: str, what: str, error: arb, allowed: float) -> Claim:
    if not error.is_finite():
        return Claim(kind, what, 0, math.inf, allowed)
    return Claim(kind, what, abs(float(error)), float(error.rad()), allowed)


def _compare(kind: str, what: str, reported: float, true: arb, allowed: float) -> Claim:
    if not math.isfinite(reported):
        return Claim(kind, what, math.nan, 0, allowed)
    return _claim(kind, what, true - float(reported), allowed)


def claims(case: Case, solution: jq.Solution, station: Station) -> list[Claim]:
    """Raises `UnsolvedError` if the reference fails."""
    summary = solution.summary
    try:
        with ctx.workprec(BITS):
            found = [*_moments(summary, station), *_cdfs(case, summary, station)]
            for (name, k), share in station.losses().items():
                reported = getattr(summary.classes[k], name)
                found.append(_compare("share", f"{name} {k}", reported, share.real, _SHARES))
            for spec in case.options["distributions"]:
                found += _bounds(case, spec, solution.distributions[spec.name], station)
            return found
    except (ZeroDivisionError, ValueError) as error:
        # How the balls say that they grew too wide.
        raise UnsolvedError(str(error)) from error


def _times(summary: jq.Summary) -> dict[Time, jq.TimeSummary]:
    times = {("workload", None): summary.workload} if summary.workload else {}
    for k, figures in [(None, summary), *enumerate(summary.classes)]:
        times |= {("wait", k): figures.wait, ("sojourn", k): figures.sojourn}
    return times


def _stated(summary: jq.Summary, code: str, *names: str, figure: str | None = None) -> list[float]:
    """These fields of the first notice that fits, to the one digit that its text shows."""
    for notice in summary.notices:
        if notice.code == code and notice.fields.get("figure") == figure:
            return [float(f"{notice.fields[name]:.0e}") for name in names]
    return []


def _moments(summary: jq.Summary, station: Station) -> Iterator[Claim]:
    stated = _stated(summary, "rounding_error", "mean_error", "variance_error")
    means, variances = np.maximum([_MEANS, _VARIANCES], _ONE_DIGIT * np.array(stated or 0))
    true = inversion.moments(station.times)
    for time, figures in _times(summary).items():
        each = zip((figures.mean, figures.variance), true[time], (means, variances), strict=True)
        for order, (reported, value, allowed) in enumerate(each, 1):
            what = f"{('mean', 'variance')[order - 1]} of {time}"
            if order > station.finite_moments:
                yield Claim("moment", what, 0 if reported == math.inf else math.inf, 0, allowed)
            else:
                # A stated error is as much a share of the figure given as of the true one.
                size = max(abs(float(value)), reported if stated else 0, 1e-30)
                yield _compare("moment", what, reported / size, value / size, allowed)
    if summary.covariance.size and station.finite_moments == 2:
        classes = range(len(summary.classes))
        for pair in map(set, combinations_with_replacement(classes, 2)):

            def together(s: acb, pair: set[int] = pair) -> dict[None, acb]:
                return {None: sum(station.counts([(-s * (k in pair)).exp() for k in classes]))}

            _, value = inversion.moments(together)[None]
            reported = summary.covariance[np.ix_(list(pair), list(pair))].sum()
            size = max(float(value), reported if stated else 0)
            what = f"variance of the count of {pair}"
            yield _compare("moment", what, reported / size, value / size, variances)


def _cdfs(case: Case, summary: jq.Summary, station: Station) -> Iterator[Claim]:
    epsilon, times = case.options["epsilon"], _times(summary)

    @cache
    def cdf(time: float, allowed: float) -> dict[Time, arb]:
        if case.lattice:
            return inversion.lattice_cdf(station.on_lattice, case.lattice, float(time))
        return inversion.cdf(station.times, float(time), allowed / 100)

    is_warned = bool(_stated(summary, "tolerance_missed", "error", figure="cdf"))
    for column, point in enumerate(case.options["times"]):
        for time, figures in times.items():
            allowed = max(epsilon, figures.cdf_errors[column] * is_warned)
            true = cdf(point, epsilon)[time]
            yield _compare("CDF", f"{time} at {point}", figures.cdf[column], true, allowed)

    stated = _stated(summary, "tolerance_missed", "error", "tolerance", figure="quantile")
    reached, asked = stated or (0, 1)
    for column, level in enumerate(case.options["quantiles"]):
        # Each needs an inversion of its own, so one time stands for all; the case picks it.
        time = list(times)[hash((epsilon, level, *case.options["times"])) % len(times)]
        allowed = epsilon * min(1, 100 * level, 100 * (1 - level))
        allowed *= max(1, _ONE_DIGIT**2 * reached / asked)
        at, what = partial(cdf, allowed=allowed), f"{level} of {time}"
        quantile = float(times[time].quantiles[column])
        if not 0 <= quantile < math.inf:
            yield Claim("quantile", what, math.nan, 0, allowed)
            continue
        above = at(quantile)[time]
        below = above if quantile else arb(0)
        if (
            case.lattice
            and quantile
            and abs(math.remainder(quantile, case.lattice)) < 1e-12 * quantile
        ):
            below, above = (at(quantile * (1 + side))[time] for side in (-2e-12, 2e-12))
        yield _claim("quantile", what, (level - above).max(below - level).max(0), allowed)


def _bounds(
    case: Case, spec: jq.DistributionSpec, found: jq.Distribution, station: Station
) -> Iterator[Claim]:
    """The summed error is exact within a box of counts, and a lower limit beyond it.

    Any sum of the errors out there, each turned by z^n with |z| = 1, is such a limit. It is the
    whole of their error when the box holds every reported cell.
    """
    names = [f"class{k + 1}" for k in range(len(case.model.classes))]
    axes = [next((i for i, a in enumerate(spec.axes) if name in a.classes), -1) for name in names]
    weights = dict.fromkeys(names, 1)
    for axis in spec.axes:
        weights.update(zip(axis.classes, axis.weights, strict=False))
    departing = names.index(spec.after_departure_of) if spec.after_departure_of else None

    def generating(z: list[acb]) -> list[acb]:
        powers = zip(axes, weights.values(), strict=True)
        values = station.counts([[*z, acb(1)][axis] ** w for axis, w in powers], departing)
        return values if spec.by_phase else [sum(values)]

    reported = found.probabilities if spec.by_phase else found.probabilities[..., None]
    box = [min(length, _BOX[len(spec.axes)]) for length in reported.shape[:-1]]
    true, inside = inversion.cells(generating, box), tuple(map(slice, box))
    error = np.abs(true - reported[inside].astype(object)).sum()
    is_whole = true.shape == reported.shape
    if spec.axes[0].max_count is None:
        rest = reported.copy()
        rest[inside] = 0
        beyond = abs(1 - true.sum() - math.fsum(rest.flat))
        for turns in () if is_whole else _turns(reported.shape[:-1]):
            whole = sum(generating([acb(2 * turn).exp_pi_i() for turn in turns]))
            near = sum(
                sum(true[at]) * acb(2 * float(np.dot(at, turns))).exp_pi_i()
                for at in np.ndindex(*box)
            )
            phases = np.tensordot(turns, np.indices(rest.shape[:-1]), 1) % 1
            far = (rest.sum(axis=-1) * np.exp(2j * np.pi * phases)).sum()
            beyond = beyond.max(abs(whole - near - acb(far)) + arb(0, _SUMMING))
        error += beyond
    if not np.isfinite(reported).all():
        yield Claim("bound", "cells", math.nan, 0, found.error_bound)
    yield _claim("bound", "every cell" if is_whole else "some cells", error, found.error_bound)
    if not found.error_bound <= case.options["epsilon"]:
        yield Claim("bound", "above epsilon", found.error_bound, 0, case.options["epsilon"])


def _turns(shape: tuple[int, ...]) -> list[list[float]]:
    """Waves from the length of the distribution down to three cells, in exact binary fractions."""
    longest = max(shape).bit_length()
    waves = sorted({round(power) for power in np.linspace(3, longest + 2, 6)})
    return [[(3 + 2 * axis) / 2**power for axis in range(len(shape))] for power in waves]
