"""The target for several servers: the replay's waits, from too few servers to enough.

The rungs are numbers of servers that the trace itself chooses, so the model does not depend on how
many wrote the log. At each, the figures are the mean wait and the shares Pr[W > x] at x = 0 and at
some of the replay's quantiles, of all customers and of the busiest classes. A share is smooth in
the chain's rates where a quantile would stick at 0.

Sizing is the purpose, so an error is counted in capacity. If a figure falls as c^(−s) in the
replay, a chain that is off by a factor of q would be sized wrongly by q^(1/s).

One server as fast as all c together has the fleet's backlog, but for the work that the fleet holds
in service:

    Pr[W_c > x] ≈ Pr[W_1 > y],    E[W_c] ≈ E[(W_1 − y)⁺],

each y being the one that makes this exact for the trace, or for a sample of the chain. Both sides
swing with the bursts that a sample happens to hold, so y hardly does. The right side is computed,
which removes most of a sample's noise and gives the figures' changes with the chain. No bound
depends on any constant here. They were chosen on parts of the Azure trace, and
`benchmarks/fleets.py` tries them on others.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints
from jointq_solver._traffic.trace import Trace

from . import counts
from .chain import Chain, as_model
from .marks import Marks
from .target import Target, count_windows, standard_error
from .waits import drawn, exponential_tails, replayed

#: The shares who wait on the first rung and on the last two. A trace's share falls in steps that no
#: chain follows, so those two are at the shares that objectives name.
_MOST_WAIT, _FEW_WAIT, _FEWEST_WAIT = 0.7, 0.01, 0.001
_RUNGS = 9
#: The report's loads, and the least ratio of the heaviest to the lightest.
_LOADS, _LEAST_SPAN = 5, 1.2
#: The tails that objectives mostly name, p80 to p99.9, and how much each counts.
_TAILS, _TAIL_WEIGHTS = (0.2, 0.05, 0.01, 0.001), (1.0, 1.0, 1.5, 1.0)
#: A quantile of 0 repeats the share who wait, which is then most of what the rung shows.
_REPEAT_WEIGHT = 0.5
#: A tail of fewer than one in so many of those who wait lies where the trace's worst burst ends. A
#: chain matches it only by weakening its bursts, which sizes too low for short waits.
_DEEPEST = 30
#: Where a smaller share wait, a mean is too slight to be an objective, and counts less.
_SLIGHT_SHARE = 0.07
#: A share of fewer customers than this is largely chance, and counts less.
_FEWEST_CUSTOMERS = 20
#: So many of the busiest classes have figures of their own.
_CLASSES = 3
#: A slope s is taken over this share of the spare capacity. It is kept between the second number
#: and the third over 1 − ρ: a trace's tail ends with its worst burst, and a model's falls gently.
_STEP, _LEAST_SLOPE, _STEEPEST = 0.2, 1.3, 5.0
#: One server's waits go about as this power of its speed, so one scale of misfit serves both.
_USUAL_SLOPE = 3.0
#: Customers in a sample: so many times the trace, which leaves a tenth of its noise, within limits.
_TRACES_A_SAMPLE, _SAMPLE = 100, (200_000, 1_500_000)
#: With the fast server's help a shorter sample calibrates as well; the report takes it whole.
_MOST_CALIBRATING = 800_000
#: The approximation's usual relative error on the Azure models, against which a sample's is
#: weighed; and by how many of its standard errors a sample is corrected at most.
_ROUGH_ERROR, _MOST_ERRORS = 0.03, 4


@dataclass(frozen=True, kw_only=True, eq=False)
class FleetTarget(Target):
    """A row for each rung: each group's mean wait, and then its shares."""

    #: About 4% of the servers. No chain follows every step of a trace's tails.
    poor = 0.12
    is_sampled = True

    erlangs: float
    servers: Ints
    #: Whether each group holds each class. The first holds all.
    groups: Floats
    #: By rung, group and figure: x (0 for the mean) and y.
    limits: Floats
    fast_limits: Floats
    slopes: Floats
    customers: int

    def errors(self, figures: Floats) -> Floats:
        return super().errors(figures) * _USUAL_SLOPE / self.slopes

    def loads(self, own: float) -> Floats:
        """For the report: those of all rungs but the last, with the trace's `own`."""
        servers = self.servers[:-1] if len(self.servers) > 1 else self.servers
        lightest, heaviest = self.erlangs / servers[[-1, 0]]
        between = np.linspace(min(lightest, heaviest / _LEAST_SPAN), heaviest, _LOADS).tolist()
        near = (between[1] - between[0]) / 3
        others = [load for load in between if abs(load - own) > near or own >= 1]
        return np.sort([*others, own] if own < 1 else others)

    def measured(self, chain: Chain, marks: Marks, limits: Limits) -> tuple[Floats, Target]:
        customers = min(self.customers, _MOST_CALIBRATING)
        times, services, classes, trust = drawn(as_model(chain, marks), customers, limits)
        members = [np.flatnonzero(group[classes]) for group in self.groups]
        sampled, error, fast_limits = np.zeros((3, *self.limits.shape))
        for rung, (count, x) in enumerate(zip(self.servers.tolist(), self.limits, strict=True)):
            waits, fast = replayed(times, services, 1.0, count), replayed(times, services, count)
            figures = partial(_figures, groups=self.groups, limits=x)
            sampled[rung] = figures(waits, classes)
            error[rung] = standard_error(figures, waits, classes)
            fast_limits[rung] = list(
                map(_fast_limits, (fast[own] for own in members), sampled[rung])
            )
        guide = replace(self, fast_limits=fast_limits)
        sampled, error = (each.reshape(self.floor.shape) for each in (sampled, error))
        sampled += self.floor
        rough = np.maximum(np.nan_to_num(guide.rough(chain, marks)), 0) + self.floor
        weight = error**2 / (error**2 + (_ROUGH_ERROR * sampled) ** 2)
        change = np.clip(weight * (rough - sampled), -_MOST_ERRORS * error, _MOST_ERRORS * error)
        # A sample that is short beside the chain's memory misses whole states, so that its
        # standard errors are too small. There the approximation is the better guide.
        return (sampled + change) ** trust * rough ** (1 - trust) - self.floor, guide

    def rough(self, chain: Chain, marks: Marks) -> Floats:
        tails, roots, ahead, unit = exponential_tails(chain, marks, self.servers.astype(float))
        sizes = self.groups[:, marks.classes] * marks.size
        customers = sizes @ marks.rates
        scale = (unit / self.servers)[:, None, None]
        points = self.fast_limits / scale - (sizes @ (marks.rates * ahead) / customers)[:, None]
        terms = np.exp(np.maximum(points, 0)[..., None] * roots[:, None, None])
        terms *= (sizes @ tails / customers[:, None])[:, :, None]
        terms[:, :, 0] *= scale / -roots[:, None]
        return np.reshape(terms.sum(3).real, (len(roots), -1))


def fleet_target(trace: Trace, most_servers: int) -> FleetTarget:
    servers = _rungs(trace, most_servers)
    busiest = np.argsort(-trace.customers, kind="stable")[: _CLASSES * (len(trace.names) > 1)]
    groups = np.vstack([np.ones(len(trace.names)), np.eye(len(trace.names))[busiest]])
    sizes = groups @ trace.customers
    members = [np.flatnonzero(group[trace.classes]) for group in groups]
    shape = (len(servers), len(groups), 2 + len(_TAILS))
    limits, fast_limits, figures, slopes, floor = np.zeros((5, *shape))
    noise = np.zeros(len(servers))
    for rung, count in enumerate(servers.tolist()):
        waits = replayed(trace.times, trace.services, 1.0, count)
        fast = replayed(trace.times, trace.services, count)
        limits[rung, :, 2:] = [np.quantile(waits[own], 1 - np.array(_TAILS)) for own in members]
        figures[rung] = _figures(waits, trace.classes, groups, limits[rung])
        fast_limits[rung] = list(map(_fast_limits, (fast[own] for own in members), figures[rung]))
        # As if one more customer had waited, for as long as it takes one server to come free.
        floor[rung] = 1 / sizes[:, None]
        floor[rung, :, 0] *= trace.services.mean() / count
        spare = 1 - trace.erlangs / count
        speed = 1 - _STEP * spare
        slower = replayed(trace.times, trace.services, speed, count)
        rise = _figures(slower, trace.classes, groups, limits[rung])
        slope = np.log((rise + floor[rung]) / (figures[rung] + floor[rung])) / -math.log(speed)
        slopes[rung] = np.clip(slope, _LEAST_SLOPE, _STEEPEST / spare)
        relative = standard_error(np.mean, waits) / (waits.mean() + floor[rung, 0, 0])
        noise[rung] = relative * _USUAL_SLOPE / slopes[rung, 0, 0]

    weights = _weights(figures, limits, sizes)
    windows = count_windows(trace)
    return FleetTarget(
        erlangs=trace.erlangs,
        servers=servers,
        groups=groups,
        limits=limits,
        fast_limits=fast_limits,
        slopes=slopes.reshape(len(servers), -1),
        customers=int(np.clip(_TRACES_A_SAMPLE * len(trace.times), *_SAMPLE)),
        figures=figures.reshape(len(servers), -1),
        weights=weights.reshape(len(servers), -1) / np.linalg.norm(weights),
        floor=floor.reshape(len(servers), -1),
        noise=noise,
        windows=windows,
        covariances=counts.observed(trace, windows),
    )


def _weights(figures: Floats, limits: Floats, sizes: Floats) -> Floats:
    """By rung, group and figure, for groups of these sizes."""
    waiting = figures[:, :, 1:2]
    weights = np.ones_like(figures) * [1, 1, *_TAIL_WEIGHTS] * np.sqrt(sizes[:, None])
    weights[:, :, :1] *= np.minimum(waiting / _SLIGHT_SHARE, 1)
    weights[:, :, 2:] /= np.maximum(waiting / _TAILS / _DEEPEST, 1)
    weights[:, :, 2:] *= np.where(limits[:, :, 2:] > 0, 1, _REPEAT_WEIGHT)
    behind = np.concatenate([waiting, figures[:, :, 1:]], axis=2) * sizes[:, None]
    return np.asarray(weights * np.clip(behind / _FEWEST_CUSTOMERS, 1e-9, 1))


def _rungs(trace: Trace, most: int) -> Ints:
    """All but the last are evenly spaced in the logarithm of the spare servers."""
    # A chain's load is the trace's only to four digits, and it must be stable on every rung.
    fewest = math.floor(1.002 * trace.erlangs) + 1
    choices = range(fewest, max(fewest, min(most, len(trace.times))))

    def spare_for(share: float) -> float:
        def is_enough(count: int) -> bool:
            return bool(np.mean(replayed(trace.times, trace.services, 1.0, count) > 0) <= share)

        return fewest + bisect_left(choices, True, key=is_enough) - trace.erlangs

    spares = np.geomspace(spare_for(_MOST_WAIT), spare_for(_FEW_WAIT), _RUNGS - 1)
    spares = np.append(spares, spare_for(_FEWEST_WAIT))
    return np.unique(np.rint(trace.erlangs + spares).astype(np.int64))


def _figures(waits: Floats, classes: Ints, groups: Floats, limits: Floats) -> Floats:
    """One rung's, by group."""
    sizes = np.maximum(groups @ np.bincount(classes, minlength=groups.shape[1]), 1)
    waiting = np.flatnonzero(waits > 0)
    waits, classes = waits[waiting], classes[waiting]
    rows = []
    for group, (_, *points) in zip(groups, limits, strict=True):
        own = waits if group.all() else waits.compress(classes == group.argmax())
        rows.append([own.sum(), *(np.count_nonzero(own > point) for point in points)])
    return np.asarray(np.array(rows) / sizes[:, None])


def _fast_limits(fast: Floats, figures: Floats) -> list[float]:
    """Each y, from one group's waits at the fast server and its figures in the fleet."""
    longest = np.append(-np.sort(-fast[fast > 0]), 0.0)
    excess = (longest.cumsum() - longest * np.arange(1, len(longest) + 1)) / max(len(fast), 1)
    places = np.minimum(np.rint(figures[1:] * len(fast)).astype(np.int64), len(longest) - 1)
    return [np.interp(figures[0], excess, longest), *longest[places]]
