"""Seeded random requests of each kind. They are small, since the reference is slow."""

import dataclasses
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator as Random

import jointq_solver as jq

from .reference.laws import Service
from .reference.traffic import Traffic


class Case(NamedTuple):
    model: jq.Model
    options: dict
    #: Whether the solver takes its compiled path where it has a choice.
    is_compiled: bool
    #: Set if every service time is a multiple of it.
    lattice: float | None = None


def _pick(rng: Random, options: Sequence):
    return options[rng.integers(len(options))]


def _decades(rng: Random, low: float, high: float) -> float:
    return float(10 ** rng.uniform(low, high))


def _batch(rng: Random, largest: int = 8) -> jq.Batch | None:
    sizes = [1, 2, int(rng.integers(2, largest)) + 1]
    kinds = [
        jq.FixedBatch(int(rng.integers(2, 4))),
        jq.GeometricBatch(rng.uniform(1, 2.5)),
        jq.DiscreteBatch(sizes, rng.dirichlet([6, 3, 1])),
        jq.PhaseTypeBatch(rng.dirichlet([1, 1]), rng.uniform(0, 0.3, (2, 2))),
    ]
    return _pick(rng, [None, None, *kinds])


def _two_phases(rng: Random, mean: float) -> jq.PhaseType:
    moves = rng.uniform(0, 2, (2, 2)) * (1 - np.eye(2))
    leaving = moves.sum(axis=1) + 10 ** rng.uniform(-0.4, 0.6, 2)
    return jq.PhaseType(rng.dirichlet([1, 1]), (moves - np.diag(leaving)) / mean)


def _smooth(rng: Random) -> jq.Service:
    mean = rng.uniform(0.3, 2)
    gamma = jq.Gamma(mean, _decades(rng, -0.4, 0.8))
    mixture = jq.Mixture([jq.Exponential(mean / 4), gamma], rng.dirichlet([2, 2]))
    return _pick(rng, [jq.Exponential(mean), gamma, _two_phases(rng, mean), mixture])


def _long_tailed(rng: Random) -> jq.Service:
    mean = rng.uniform(0.3, 2)
    kinds = [
        jq.Lognormal(mean, rng.uniform(0.6, 4)),
        jq.Weibull(mean, 0.5),
        jq.Pareto(1, rng.uniform(1.3, 4.5)),
        jq.Pareto(1, rng.uniform(0.7, 2.5), float(rng.integers(5, 300))),
        jq.Mixture([jq.Exponential(mean / 2), jq.Exponential(50 * mean)], [0.99, 0.01]),
    ]
    return _pick(rng, kinds)


def _atoms(rng: Random, step: float) -> jq.Service:
    def rounded(times):
        return np.ceil(times / step) * step

    kinds = [
        jq.Deterministic(float(rounded(rng.uniform(0.3, 2)))),
        jq.Discrete([0, *rounded(rng.uniform(0.2, 3, 2))], rng.dirichlet([1, 3, 2])),
        jq.Empirical(rounded(rng.gamma(2, 0.5, _pick(rng, [3, 12, 200])))),
    ]
    return _pick(rng, kinds)


def _kinked(rng: Random) -> jq.Service:
    """Its jumps and kinks are at whole times."""
    low = float(rng.integers(2))
    mixture = jq.Mixture([jq.Deterministic(1), _smooth(rng)], rng.dirichlet([2, 2]))
    kinds = [jq.Deterministic(1 + low), jq.Uniform(low, low + 2), mixture, jq.Weibull(1 + low, 2)]
    return _pick(rng, kinds)


def _sparse(rng: Random, order: int) -> np.ndarray:
    rates = rng.exponential(size=(order, order)) * (rng.random((order, order)) < 0.4)
    rates[rng.integers(order), rng.integers(order)] += 0.3
    return rates


def _balanced(moves: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
    moves = moves - np.diag(moves.diagonal())
    return moves - np.diag(moves.sum(axis=1) + arrivals.sum(axis=1))


def _switching(rng: Random, order: int) -> np.ndarray:
    return _sparse(rng, order) + 0.2 * np.roll(np.eye(order), 1, axis=1)


def _loaded(build: Callable[[float], jq.Model], load: float) -> jq.Model:
    """The model in the unit of time that gives the load."""
    model = build(1)
    means = [Service(entry.service, 1).mean for entry in model.classes]
    offered = sum(r * mean for r, mean in zip(Traffic(model).rates, means, strict=True))
    return build(load / float(offered.real))


def _on_one_chain(
    moves: np.ndarray, rates: list[np.ndarray], services: list, batches: list, load: float
) -> jq.Model:
    def build(scale: float) -> jq.Model:
        each = zip(rates, services, batches, strict=True)
        classes = [jq.TrafficClass(jq.Shared(scale * d), law, batch) for d, law, batch in each]
        return jq.Model(classes, _balanced(scale * moves, scale * sum(rates)))

    return _loaded(build, load)


def _correlated(
    rng: Random, services: list, load: float, phases: int = 3, batch: Callable = _batch
) -> jq.Model:
    order = int(rng.integers(1, phases + 1))
    moves = _switching(rng, order) * _decades(rng, -1.3, 0.3)
    rates = [_sparse(rng, order) for _ in services]
    batches = [batch(rng) for _ in services]
    # The first class may have arrivals of another form.
    form, own = rng.integers(8), rng.uniform(0.3, 4, 3).tolist()
    other = _sparse(rng, order) / 3

    def build(scale: float) -> jq.Model:
        arrivals: list = [jq.Shared(scale * d) for d in rates]
        shared, first = scale * sum(rates[1:], 0 * other), batches[0]
        if form == 0:
            arrivals[0] = jq.Poisson(scale * own[0])
        elif form == 1 and 2 * order <= phases + 1:
            arrivals[0] = jq.OnOff(scale * own[0], own[1] / scale, own[2] / scale)
        elif form == 2 and batch is _batch:
            arrivals[0], first = jq.SharedBySize({1: scale * rates[0], 3: scale * other}), None
            shared += scale * (rates[0] + other)
        else:
            shared += scale * rates[0]
        classes = list(map(jq.TrafficClass, arrivals, services, [first, *batches[1:]]))
        return jq.Model(classes, _balanced(scale * moves, shared) if shared.any() else None)

    return _loaded(build, load)


def _laws(rng: Random, law: Callable, most: int = 3, least: int = 1) -> list[jq.Service]:
    return [law(rng) for _ in range(rng.integers(least, most + 1))]


def _names(model: jq.Model) -> list[str]:
    return [f"class{k + 1}" for k in range(len(model.classes))]


def _spec(
    rng: Random, names: list[str], capped: float, departs: bool = True
) -> jq.DistributionSpec:
    """Any grouping of the classes; `capped` is the chance of a cap on every axis."""
    places = rng.integers(-1, len(names), len(names))
    places[rng.integers(len(names))] = 0
    groups = [[n for n, p in zip(names, places, strict=True) if p == axis] for axis in range(3)]
    groups = [group for group in groups if group]
    most = {1: 60, 2: 11, 3: 5}[len(groups)] if rng.random() < capped else None
    axes = [jq.Axis(group, most and int(rng.integers(1, most))) for group in groups]
    departing = _pick(rng, names) if departs and rng.random() < 0.3 else ""
    return jq.DistributionSpec("counts", axes, departing, by_phase=bool(rng.random() < 0.3))


def _case(rng: Random, model: jq.Model, spec: jq.DistributionSpec | None, **options) -> Case:
    asked = {
        "epsilon": float(f"{_decades(rng, -10.5, -4):.0e}"),
        "distributions": [spec] if spec else [],
        "times": [0, _decades(rng, -1.5, 0.5), _decades(rng, 0.5, 1.5)],
        "quantiles": [_pick(rng, [0.1, 0.5, 0.9]), _pick(rng, [0.99, 0.999, 0.99999])],
    }
    return Case(model, asked | options, bool(rng.integers(2)))


def _ordinary(method: str | None) -> Callable[[Random], Case]:
    def draw(rng: Random) -> Case:
        model = _correlated(rng, _laws(rng, _smooth), rng.uniform(0.05, 0.7))
        return _case(rng, model, _spec(rng, _names(model), 0.3), method=method)

    return draw


def _slow(rng: Random) -> Case:
    """Regimes that last 1e8 to 1e13 times longer than the rest takes. One may be overloaded."""
    order, services = int(rng.integers(2, 5)), _laws(rng, _smooth, 2)
    regimes = np.append([0, 1], rng.integers(0, 3, order - 2))
    within = regimes[:, None] == regimes
    scales = np.where(within, 1, _decades(rng, -12.5, -8))
    moves = (_switching(rng, order) + 0.3 * within) * scales
    busy = 10 ** rng.uniform(-_pick(rng, [0.3, 1.5]), 0, 3)[regimes]
    rates = [(_sparse(rng, order) * within + np.eye(order)) * busy[:, None] for _ in services]
    batches = [_batch(rng) for _ in services]
    model = _on_one_chain(moves, rates, services, batches, rng.uniform(0.1, 0.9))
    spec = _spec(rng, _names(model), 1) if rng.random() < 0.4 else None
    times = [0, _decades(rng, -0.5, 1.5), _decades(rng, 2, 12)]
    return _case(rng, model, spec, times=times, epsilon=_pick(rng, [1e-4, 1e-6, 1e-6, 1e-8]))


def _stiff(rng: Random) -> Case:
    """Phases that last up to 1e8 times less than a service, and may bring bursts as dense."""
    order, services = int(rng.integers(2, 4)), _laws(rng, _smooth, 2)
    speeds = np.where(rng.random(order) < 0.5, _decades(rng, 2, 8), 1)
    speeds[0] = _decades(rng, 2, 8)
    bursts = speeds if rng.random() < 0.4 and speeds.min() == 1 else np.ones(order)
    moves = (_switching(rng, order) + 0.3) * speeds[:, None]
    rates = [_sparse(rng, order) * bursts[:, None] for _ in services]
    batches = [_batch(rng) for _ in services]
    model = _on_one_chain(moves, rates, services, batches, rng.uniform(0.1, 0.8))
    spec = _spec(rng, _names(model), 0.5)
    return _case(rng, model, spec, epsilon=_pick(rng, [1e-4, 1e-6, 1e-6, 1e-8]))


def _half_times(rng: Random) -> list[float]:
    """As far as can be from kinks at whole times, beside which the reference is unsure."""
    return [0, rng.uniform(0.3, 0.7), rng.integers(1, 4) + rng.uniform(0.4, 0.6)]


def _long(rng: Random) -> Case:
    services = [_long_tailed(rng), *_laws(rng, _smooth, 1, 0)]
    model = _correlated(rng, services, rng.uniform(0.1, 0.7), phases=2)
    times, levels = [*_half_times(rng)[:2], _decades(rng, 2, 3.5)], [0.99, 0.9999]
    spec, epsilon = _spec(rng, _names(model), 1), _pick(rng, [1e-4, 1e-6, 1e-6, 1e-8])
    if isinstance(services[0], jq.Pareto):
        # Its kink at the minimum keeps the series from settling at a moderate time.
        times, levels = [*_half_times(rng), _decades(rng, 3, 4)], []
    return _case(rng, model, spec, times=times, quantiles=levels, epsilon=epsilon)


def _discrete(rng: Random) -> Case:
    step = _pick(rng, [1 / 2, 1 / 4, 1 / 16])
    model = _correlated(rng, _laws(rng, lambda rng: _atoms(rng, step), 2), rng.uniform(0.1, 0.7))
    jump = step * rng.integers(1, 3 / step)
    times = [0, jump, jump * (1 + _pick(rng, [-1, 1]) * _decades(rng, -9, -2)), rng.uniform(0, 8)]
    levels = [_pick(rng, [0.3, 0.5, 0.7]), _pick(rng, [0.9, 0.99])]
    options = {"times": times, "quantiles": levels, "method": _pick(rng, [None, "transform"])}
    return _case(rng, model, _spec(rng, _names(model), 0.5), **options)._replace(lattice=step)


def _mixed(rng: Random) -> Case:
    model = _correlated(rng, [_kinked(rng), *_laws(rng, _smooth, 1, 0)], rng.uniform(0.1, 0.7))
    options = {
        "times": _half_times(rng),
        "quantiles": [],
        "method": _pick(rng, [None, "transform"]),
    }
    return _case(rng, model, _spec(rng, _names(model), 0.5), **options)


def _heavy(rng: Random) -> Case:
    spare = _decades(rng, -5, -1)
    model = _correlated(rng, _laws(rng, _smooth, 2), 1 - spare)
    whole = jq.DistributionSpec("counts", [jq.Axis(_names(model))])
    spec = whole if spare > 3e-3 else _spec(rng, _names(model), 1)
    times = [0, _decades(rng, 0, 1), _decades(rng, -0.5, 1.3) / spare]
    return _case(rng, model, spec, times=times, epsilon=_pick(rng, [1e-4, 1e-6, 1e-6, 1e-8]))


def _any_load(rng: Random) -> float:
    return rng.uniform(0.1, 0.8) if rng.random() < 0.75 else 1 - _decades(rng, -3.5, -1)


def _shared_line(rng: Random) -> Case:
    def small_batch(rng: Random) -> jq.Batch | None:
        return _pick(rng, [None, jq.FixedBatch(2), jq.GeometricBatch(rng.uniform(1, 2.5))])

    def exponential() -> jq.Exponential:
        return jq.Exponential(_decades(rng, -1.3, 0.7))

    servers, services = _pick(
        rng,
        [
            (rng.integers(2, 25), [exponential()]),
            (rng.integers(2, 6), [_pick(rng, [jq.Gamma(1, 2), _two_phases(rng, 1)])]),
            (rng.integers(2, 4), [exponential(), exponential()]),
            (2, [exponential(), _two_phases(rng, 1)]),
        ],
    )
    load = _any_load(rng)
    model = _correlated(rng, services, load * servers, phases=2, batch=small_batch)
    spec = _spec(rng, _names(model), 1 if load > 0.8 else 0.3, departs=False)
    return _case(rng, dataclasses.replace(model, servers=int(servers)), spec)


def _split_lines(dispatch: str) -> Callable[[Random], Case]:
    def uneven_batch(rng: Random) -> jq.Batch | None:
        batch = _batch(rng)
        return None if isinstance(batch, jq.FixedBatch) else batch

    def draw(rng: Random) -> Case:
        servers = int(rng.integers(2, 40 if dispatch == "random" else 4))
        batch, phases = (_batch, 3) if dispatch == "random" else (uneven_batch, 2)
        model = _correlated(rng, _laws(rng, _smooth, 2), _any_load(rng) * servers, phases, batch)
        return _case(rng, dataclasses.replace(model, servers=servers, dispatch=dispatch), None)

    return draw


def _room(rng: Random) -> Case:
    servers = int(_decades(rng, 0, 1.7))
    room = _pick(rng, [None, 0, *rng.integers(1, 40, 2).tolist()])
    is_patient = room is not None and rng.random() < 0.5
    patience = None if is_patient else jq.Exponential(_decades(rng, -1, 0.4))
    services = [jq.Exponential(rng.uniform(0.5, 2))] * int(rng.integers(1, 3))
    model = _correlated(rng, services, servers * rng.uniform(0.3, 1.5), phases=2)
    classes = [dataclasses.replace(entry, patience=patience) for entry in model.classes]
    model = dataclasses.replace(model, classes=classes, servers=servers, room=room)
    total = jq.DistributionSpec("counts", [jq.Axis(_names(model))], by_phase=rng.random() < 0.3)
    return _case(rng, model, total, times=[0, _decades(rng, -2, -0.5), _decades(rng, -0.5, 0.7)])


def _priorities(rng: Random) -> Case:
    services, options = _laws(rng, _smooth, 3, 2), {}
    if rng.random() < 0.25:
        services[rng.integers(2)] = _kinked(rng)
        options = {"times": _half_times(rng)[:2], "quantiles": []}
    load = _any_load(rng)
    model = _correlated(rng, services, load, phases=2)
    ranks = rng.permutation([0, 1, int(rng.integers(3))][: len(services)]).tolist()
    classes = [
        dataclasses.replace(e, priority=r) for e, r in zip(model.classes, ranks, strict=True)
    ]
    discipline = _pick(rng, ["priority", "preemptive"])
    model = dataclasses.replace(model, classes=classes, discipline=discipline)
    rank = _pick(rng, ranks)
    peers = [name for name, own in zip(_names(model), ranks, strict=True) if own == rank]
    return _case(rng, model, _spec(rng, peers, 1 if load > 0.8 else 0.5), **options)


def _poisson_room(rng: Random) -> Case:
    """The only traffic for which a station that loses customers has exact counts by class."""
    case = _room(rng)
    first = case.model.classes[0]
    rates = (
        rng.dirichlet([2, 2, 2]) * case.model.servers * rng.uniform(0.3, 1.3) / first.service.mean
    )
    classes = [dataclasses.replace(first, arrivals=jq.Poisson(rate), batch=None) for rate in rates]
    model = dataclasses.replace(case.model, classes=classes, c=None)
    total = jq.DistributionSpec("counts", [jq.Axis(_names(model))])
    return case._replace(model=model, options=case.options | {"distributions": [total]})


def _weighted(*kinds: Callable[[Random], Case]) -> Callable[[Random], Case]:
    """A case of one of these kinds in which some axis has classes of different weights."""

    def weighed(rng: Random, axis: jq.Axis) -> jq.Axis:
        weights = rng.choice([1, 2, 3, 5, 11], len(axis.classes), replace=False)
        weights[1:] *= rng.random(len(weights) - 1) > 0.15
        return dataclasses.replace(axis, weights=(weights * _pick(rng, [1, 1, 2])).tolist())

    def draw(rng: Random) -> Case:
        kind = _pick(rng, kinds)
        while True:
            case = kind(rng)
            (spec,) = case.options["distributions"]
            if any(len(axis.classes) > 1 for axis in spec.axes):
                spec = dataclasses.replace(spec, axes=[weighed(rng, axis) for axis in spec.axes])
                return case._replace(options=case.options | {"distributions": [spec]})

    return draw


#: How each kind is drawn, and how many of it a whole audit has.
KINDS: dict[str, tuple[Callable[[Random], Case], int]] = {
    "recursion": (_ordinary("recursion"), 200),
    "transform": (_ordinary("transform"), 200),
    "default": (_ordinary(None), 100),
    "slow": (_slow, 500),
    "stiff": (_stiff, 150),
    "long-tailed": (_long, 100),
    "discrete": (_discrete, 120),
    "kinked": (_mixed, 60),
    "heavy": (_heavy, 120),
    "shared-line": (_shared_line, 120),
    "random": (_split_lines("random"), 70),
    "round-robin": (_split_lines("round_robin"), 60),
    "room": (_room, 120),
    "priorities": (_priorities, 80),
    "weights": (_weighted(_ordinary("recursion"), _ordinary("transform"), _discrete, _long), 80),
    "weights-more": (_weighted(_shared_line, _priorities, _poisson_room), 60),
}


def draw(kind: str, seed: int) -> Case:
    return KINDS[kind][0](np.random.default_rng([zlib.crc32(kind.encode()), seed]))
