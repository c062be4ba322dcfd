"""The target for a fleet: the replay's waits at several numbers of servers, from few to enough.

The numbers depend on the trace alone, so the model does not depend on how many servers wrote the
log. At each number, the figures are the mean wait and the shares Pr[W > x], for x = 0 and for some
of the replay's quantiles. They are taken for all customers and for the busiest classes. Shares are
used because they are smooth in the chain's rates, where a quantile would stick at 0.

The model is meant for sizing, so errors are measured in capacity. If a figure falls as c^(−s) in
the replay, a chain that is off by a factor of q would be sized wrongly by a factor of q^(1/s).

A chain's figures are sampled, with help from a pooled server: one that is as fast as all c
together. It has the fleet's backlog, except for the work that the fleet holds in service. So

    Pr[W_c > x] ≈ Pr[W_1 > y],    E[W_c] ≈ E[(W_1 − y)⁺],

where each threshold y is chosen to make this exact for the trace, or for a sample of the chain.
Both sides vary with the bursts that a sample happens to hold, so y hardly does. The right side can
be computed, which removes most of a sample's noise and predicts the effect of changing the chain.

No bound depends on any constant here. They were chosen on the Azure trace, and the manual's page on
fitting gives their worth on other traffic.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints
from jointq_solver._numerics.quantile import quantile
from jointq_solver._replay.sample import drawn
from jointq_solver._sizing.search import CapacitySearch, sign_only
from jointq_solver._traffic.trace import Trace

from . import counts
from .approximation import exponential_tails
from .chain import Chain, as_model
from .marks import Marks
from .target import Target, count_windows, standard_error
from .waits import replayed

#: With the fewest servers that are replayed, this share of the customers wait.
_MOST_WAIT = 0.7
#: With the most servers but one, this share wait. It matches an objective on the 0.99 quantile.
_FEW_WAIT = 0.01
#: With the most servers, this share wait. It matches an objective on the 0.999 quantile.
_FEWEST_WAIT = 0.001
#: How many numbers of servers are replayed. Each adds two replays to every sample.
_SERVER_COUNTS = 9
#: How many loads the report compares: as many as for one server.
_REPORT_LOADS = 5
#: The least ratio of the report's heaviest load to its lightest, so that its rows differ.
_LEAST_SPAN = 1.2
#: The tails that objectives mostly name: p80, p95, p99 and p99.9.
_TAILS = (0.2, 0.05, 0.01, 0.001)
#: The weight of each of those tails.
_TAIL_WEIGHTS = (1.0, 1.0, 1.5, 1.0)
#: The weight of a tail whose quantile is 0, and which therefore repeats the share who wait.
_REPEAT_WEIGHT = 0.5
#: A tail that holds under one in so many of those who wait counts less. It lies where the worst
#: burst ends, and a chain matches it only by weakening its bursts, which sizes too low.
_DEEPEST = 30
#: Where a smaller share wait, the mean is too small to be an objective and counts less.
_SLIGHT_SHARE = 0.07
#: A share that stands for fewer customers than this is largely chance and counts less.
_FEWEST_CUSTOMERS = 20
#: So many of the busiest classes have figures of their own.
_CLASSES = 3
#: The slope s is measured by taking away this share of the spare capacity.
_SLOPE_STEP = 0.2
#: The least slope that is used.
_LEAST_SLOPE = 1.3
#: The greatest slope is this over 1 − ρ. A trace's tail ends abruptly, and a model's cannot.
_STEEPEST = 5.0
#: One server's waits fall about as this power of its speed. It puts both misfits on one scale.
_USUAL_SLOPE = 3.0
#: A sample is so many times as long as the trace, which leaves a tenth of the trace's noise.
_TRACES_IN_SAMPLE = 100
#: The fewest and most customers in a sample. The most bounds its time and memory.
_SAMPLE_SIZES = (200_000, 1_500_000)
#: Calibration samples many chains, so its samples are cut to this size. The report's is not.
_MOST_CALIBRATING = 800_000
#: The approximation's usual relative error on the Azure models. A sample's is weighed against it.
_APPROXIMATION_ERROR = 0.03
#: The approximation moves a sampled figure by at most so many of its standard errors.
_MOST_ERRORS = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class FleetTarget(Target):
    """The figures of a fleet. A row holds each group's mean wait and then that group's shares."""

    #: This is about 4% of the servers.
    poor_misfit = 0.12
    is_sampled = True

    erlangs: float
    #: The number of servers in each row.
    servers: Ints
    #: `groups[g, k]` is 1 if group g holds class k. The first holds all classes, the others one.
    groups: Floats
    #: The x and y of the module's docstring, by row, group and figure. For a mean, x is 0.
    thresholds: Floats
    pooled_thresholds: Floats
    #: The s of the module's docstring, for each figure.
    slopes: Floats
    #: How many customers to draw from a model.
    sample_size: int

    def errors(self, figures: Floats) -> Floats:
        return super().errors(figures) * _USUAL_SLOPE / self.slopes

    def report_loads(self, trace_load: float) -> Floats:
        """Return loads that span all rows but the last, with the trace's own if it is stable."""
        servers = self.servers[:-1] if len(self.servers) > 1 else self.servers
        lightest, heaviest = self.erlangs / servers[[-1, 0]]
        loads = np.linspace(min(lightest, heaviest / _LEAST_SPAN), heaviest, _REPORT_LOADS)
        if trace_load >= 1:
            return loads
        is_distinct = np.abs(loads - trace_load) > (loads[1] - loads[0]) / 3
        return np.sort([*loads[is_distinct], trace_load])

    def measure(self, chain: Chain, marks: Marks, limits: Limits) -> tuple[Floats, Target]:
        sample_size = min(self.sample_size, _MOST_CALIBRATING)
        times, services, classes, sufficiency, _ = drawn(
            as_model(chain, marks), sample_size, limits
        )
        members = [np.flatnonzero(group[classes]) for group in self.groups]
        sampled, error, pooled_thresholds = np.zeros((3, *self.thresholds.shape))
        for row, servers in enumerate(self.servers.tolist()):
            waits = replayed(times, services, 1.0, servers)
            figures = partial(_figures, groups=self.groups, thresholds=self.thresholds[row])
            sampled[row] = figures(waits, classes)
            error[row] = standard_error(figures, waits, classes)
            pooled_waits = replayed(times, services, speed=servers)
            pooled_thresholds[row] = _pooled_thresholds(pooled_waits, members, sampled[row])
        tuned = replace(self, pooled_thresholds=pooled_thresholds)
        sampled, error = sampled.reshape(self.floor.shape), error.reshape(self.floor.shape)
        sampled += self.floor
        computed = np.maximum(np.nan_to_num(tuned.approximate(chain, marks)), 0) + self.floor
        weight = error**2 / (error**2 + (_APPROXIMATION_ERROR * sampled) ** 2)
        change = np.clip(weight * (computed - sampled), -_MOST_ERRORS * error, _MOST_ERRORS * error)
        # A sample that is short beside the chain's memory misses whole states, so that its
        # standard errors are too small. There the approximation counts for more.
        blended = (sampled + change) ** sufficiency * computed ** (1 - sufficiency)
        return blended - self.floor, tuned

    def approximate(self, chain: Chain, marks: Marks) -> Floats:
        tails, roots, ahead, unit = exponential_tails(chain, marks, self.servers.astype(float))
        sizes = self.groups[:, marks.classes] * marks.size
        customers = sizes @ marks.rates
        scale = (unit / self.servers)[:, None, None]
        ahead_in_batch = sizes @ (marks.rates * ahead) / customers
        points = self.pooled_thresholds / scale - ahead_in_batch[:, None]
        terms = np.exp(np.maximum(points, 0)[..., None] * roots[:, None, None])
        terms *= (sizes @ tails / customers[:, None])[:, :, None]
        terms[:, :, 0] *= scale / -roots[:, None]
        return np.reshape(terms.sum(3).real, (len(roots), -1))


def fleet_target(trace: Trace, most_servers: int) -> FleetTarget:
    """Return the target from replays of the trace at several numbers of servers."""
    server_counts = _server_counts(trace, most_servers)
    busiest = np.argsort(-trace.customers, kind="stable")[: _CLASSES * (len(trace.names) > 1)]
    groups = np.vstack([np.ones(len(trace.names)), np.eye(len(trace.names))[busiest]])
    sizes = groups @ trace.customers
    members = [np.flatnonzero(group[trace.classes]) for group in groups]
    rows = len(server_counts)
    shape = (rows, len(groups), 2 + len(_TAILS))
    thresholds, pooled_thresholds, figures, slopes, floor = np.zeros((5, *shape))
    noise = np.zeros(rows)
    for row, servers in enumerate(server_counts.tolist()):
        waits = replayed(trace.times, trace.services, 1.0, servers)
        levels = 1 - np.array(_TAILS)
        thresholds[row, :, 2:] = [quantile(waits[group], levels) for group in members]
        figures[row] = _figures(waits, trace.classes, groups, thresholds[row])
        pooled_waits = replayed(trace.times, trace.services, speed=servers)
        pooled_thresholds[row] = _pooled_thresholds(pooled_waits, members, figures[row])
        # The floor is as if one more customer had waited, until the next server came free.
        floor[row] = 1 / sizes[:, None]
        floor[row, :, 0] *= trace.services.mean() / servers
        idle = 1 - trace.erlangs / servers
        speed = 1 - _SLOPE_STEP * idle
        slower_waits = replayed(trace.times, trace.services, speed, servers)
        slower = _figures(slower_waits, trace.classes, groups, thresholds[row])
        slope = np.log((slower + floor[row]) / (figures[row] + floor[row])) / -math.log(speed)
        slopes[row] = np.clip(slope, _LEAST_SLOPE, _STEEPEST / idle)
        relative_error = standard_error(np.mean, waits) / (waits.mean() + floor[row, 0, 0])
        noise[row] = relative_error * _USUAL_SLOPE / slopes[row, 0, 0]

    weights = _weights(figures, thresholds, sizes)
    windows = count_windows(trace)
    return FleetTarget(
        erlangs=trace.erlangs,
        servers=server_counts,
        groups=groups,
        thresholds=thresholds,
        pooled_thresholds=pooled_thresholds,
        slopes=slopes.reshape(rows, -1),
        sample_size=int(np.clip(_TRACES_IN_SAMPLE * len(trace.times), *_SAMPLE_SIZES)),
        figures=figures.reshape(rows, -1),
        weights=weights.reshape(rows, -1) / np.linalg.norm(weights),
        floor=floor.reshape(rows, -1),
        noise=noise,
        windows=windows,
        covariances=counts.observed(trace, windows),
    )


def _weights(figures: Floats, thresholds: Floats, sizes: Floats) -> Floats:
    """Return a weight for each row, group and figure. `sizes` are the groups' customers."""
    waiting = figures[:, :, 1:2]
    weights = np.ones_like(figures) * [1, 1, *_TAIL_WEIGHTS] * np.sqrt(sizes[:, None])
    weights[:, :, :1] *= np.minimum(waiting / _SLIGHT_SHARE, 1)
    weights[:, :, 2:] /= np.maximum(waiting / _TAILS / _DEEPEST, 1)
    weights[:, :, 2:] *= np.where(thresholds[:, :, 2:] > 0, 1, _REPEAT_WEIGHT)
    customers = np.concatenate([waiting, figures[:, :, 1:]], axis=2) * sizes[:, None]
    return np.asarray(weights * np.clip(customers / _FEWEST_CUSTOMERS, 1e-9, 1))


def _server_counts(trace: Trace, most: int) -> Ints:
    """Return the numbers of servers to replay.

    All but the last are evenly spaced in the logarithm of the number of idle servers.
    """
    # A chain's load matches the trace's only to four digits, and it must be stable in every row.
    fewest = math.floor(1.002 * trace.erlangs) + 1
    most = max(fewest, min(most, len(trace.times)))

    def idle_for(share_waiting: float) -> float:
        def judge(servers: float) -> list[float]:
            waits = replayed(trace.times, trace.services, 1.0, int(servers))
            return sign_only(bool(np.mean(waits > 0) <= share_waiting))

        search = CapacitySearch(fewest, fewest, most, math.sqrt(fewest), tolerance=None)
        return (search.run(judge) or most) - trace.erlangs

    idle = np.geomspace(idle_for(_MOST_WAIT), idle_for(_FEW_WAIT), _SERVER_COUNTS - 1)
    idle = np.append(idle, idle_for(_FEWEST_WAIT))
    return np.unique(np.rint(trace.erlangs + idle).astype(np.int64))


def _figures(waits: Floats, classes: Ints, groups: Floats, thresholds: Floats) -> Floats:
    """Return each group's mean wait, and the shares of its waits above its thresholds."""
    sizes = np.maximum(groups @ np.bincount(classes, minlength=groups.shape[1]), 1)
    waiting = np.flatnonzero(waits > 0)
    waits, classes = waits[waiting], classes[waiting]
    totals = []
    for group, (_, *points) in zip(groups, thresholds, strict=True):
        in_group = waits if group.all() else waits.compress(classes == group.argmax())
        totals.append([in_group.sum(), *(np.count_nonzero(in_group > point) for point in points)])
    return np.asarray(np.array(totals) / sizes[:, None])


def _pooled_thresholds(pooled_waits: Floats, members: list[Ints], figures: Floats) -> Floats:
    """Return each group's thresholds y, at which the pooled server has the fleet's `figures`."""
    thresholds = []
    for group, (mean, *shares) in zip(members, figures, strict=True):
        waits = pooled_waits[group]
        longest = np.append(-np.sort(-waits[waits > 0]), 0.0)
        # E[(W − y)⁺], with each of those waits as y.
        excess = (longest.cumsum() - longest * np.arange(1, len(longest) + 1)) / max(len(waits), 1)
        ranks = np.rint(np.multiply(shares, len(waits))).astype(np.int64)
        thresholds.append([np.interp(mean, excess, longest), *longest.take(ranks, mode="clip")])
    return np.array(thresholds)
